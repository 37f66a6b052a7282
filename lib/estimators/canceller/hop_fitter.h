// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/hop_filter.h"
#include "estimators/canceller/settings.h"
#include "estimators/canceller/station_finder.h"
#include "estimators/canceller/tap_memory.h"
#include "estimators/canceller/whitened_fit.h"

namespace gr::emmp {

//! Chooses a canceller's taps for one hop after another: none, remembered ones, or ones that change
//! within the hop.
class hop_fitter
{
public:
    using coefficients = filter_bank::coefficients;

    //! The bank's references are known in `fitted`.
    struct samples {
        filter_bank& bank;
        const complex_d* y;
        complex_d* out;
        int count;
        sample_range fitted;
        std::optional<complex_d> dc; //!< what the taps have left of late
    };

    hop_fitter(const canceller_settings& settings, bool real);

    //! Returns the number of pieces that have their own taps, or 0 if there is no fit. If it is
    //! then locked(), `out` holds what the taps leave.
    int run(const samples& given);

    bool locked() const { return d_locked; }
    //! The predictor whose error the last taps were fitted to, if they spare stations.
    const coefficients& notches() const { return d_notches; }
    bool is_changing() const { return d_memory.is_changing(); }
    //! Those at the last sample; zeros unless locked().
    const coefficients& taps() const { return d_filter.taps(); }
    double noise_var() const { return d_noise_var; }

    //! The next taps do not go on from the last.
    void detach() { d_filter.detach(); }
    void forget();

private:
    void weigh_prior();
    void find_residual(const hop_filter::job& hop);
    void set_chance(const filter_bank& bank,
                    const complex_d* y,
                    const complex_d* residual,
                    sample_range range);
    double share_of(const hop_filter::job& hop) const;
    void try_last_taps(const filter_bank& bank,
                       const complex_d* y,
                       sample_range range,
                       bank_equations& message,
                       complex_d* scratch);
    bool fit_around_stations(const hop_filter::job& hop);
    int cancel_broadband(const hop_filter::job& hop);
    int cancel_all(hop_filter::job hop, bool noise_has_grown);
    int settle(const hop_filter::job& hop, bool cancels);

    canceller_settings d_settings;
    std::unique_ptr<bank_equations> d_message;
    coefficients d_own_fit;
    std::vector<double> d_prior_weight;
    bool d_has_residual = false; // of the own fit, in the hop's output
    chance_gauge d_chance;
    lock_detector d_lock;
    station_finder d_stations;
    coefficients d_notches;
    whitened_fit d_whitened;
    int d_hops_to_look = 0; // until the spectra are compared again
    tap_memory d_memory;
    hop_filter d_filter;
    double d_noise_var = 0;
    bool d_locked = false;
};

} // namespace gr::emmp
