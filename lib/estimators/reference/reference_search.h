// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/resampler.h"
#include "kernels/unordered_fft.h"

#include <array>
#include <optional>

namespace gr::emmp {

struct delay_range {
    int least, most;
};

//! What a search tries.
struct search_scope {
    delay_range delays;
    //! Whether the coherent correlations go on to carriers beyond the likeliest few.
    bool far_carriers = true;
};

/*!
 * Acquisition: the delay and the carrier offset of the strongest path, from nothing.
 *
 * Trying every pair would take thousands of transforms. Products of samples a fixed lag apart are
 * blind to the carrier, so their correlation names a few delays, and one transform then gives each
 * its carrier. That fails under about -5 dB, so a call also correlates coherently at some
 * carriers, further out each time.
 *
 * A long range of delays is taken in slices, so the cost grows in proportion to it.
 */
class reference_search
{
public:
    struct finding {
        int delay;
        double frequency;
        //! Whether the reference is more than a few lines, which would match any other line.
        bool broadband;
        //! Whether it fits nearly as well at other delays, each with its own carrier, as a chirp
        //! does.
        bool on_ridge;
    };

    //! Delays from `least_delay` to `most_delay` are tried.
    reference_search(int max_window, int least_delay, int most_delay, bool real);

    //! In the samples of y before position 0, at most max_window. `frequency` is the likeliest.
    std::optional<finding> run(const stream_view& y, const stream_view& u, double frequency)
    {
        return run(y, u, frequency, {in_reach(y, u)});
    }
    //! The same for a part of range().
    std::optional<finding>
    run(const stream_view& y, const stream_view& u, double frequency, search_scope scope);
    //! The best carrier at another delay, in the samples of the last run(), if that is in range.
    std::optional<double> carrier_at(int delay);
    void forget() { d_scanned = 0; }

    delay_range range() const { return d_range; }
    //! The samples of y that a run takes, and the delays at which u has any to go with them.
    int stretch(const stream_view& y) const { return std::min(d_max_count, -y.begin()); }
    delay_range in_reach(const stream_view& y, const stream_view& u) const;
    //! The work of a run, counted in the points of its transforms.
    double cost(search_scope scope) const;
    //! The same for the last one, which may have met silence.
    double work() const { return d_work_done; }

private:
    using buffer = volk::vector<std::complex<float>>;

    //! What load() did to some samples.
    struct loaded {
        double scale = 0; //!< what they were divided by, or 0 if they are silent
        double bins = 0;  //!< how many of their bins held the power
    };

    static constexpr int near_carriers = 3, far_carriers = 8; // tried by a call; two to a main lobe
    //! The longer lags serve oversampled signals, whose neighbouring samples hardly differ.
    static constexpr std::array product_lags{1, 5, 23};

    loaded load(const stream_view& stream, int first, int count, std::complex<float>* time);
    double load_reference(const stream_view& u);
    void weigh_delays();
    const std::complex<float>* products(const std::complex<float>* x, int count, int lag);
    void transform_y(const std::complex<float>* x, int place, buffer& spectrum);
    void transform_y_at(double carrier, buffer& spectrum);
    template <class Visit>
    void for_slices(int lag, Visit&& visit);
    float correlate(const buffer& y_spectrum, int first, int count, bool add);
    void scan_carriers(double frequency, bool far);
    void correlate_products();
    double try_delay(int index, double& frequency);
    bool is_on_ridge(int index);
    int shortest_repeat(int index, double frequency);

    delay_range d_range;
    int d_max_count;
    bool d_real;
    // Of the last run. Index i stands for the delay d_most_delay - i: y[k] lies beside u[k + i].
    int d_count = 0, d_most_delay = 0, d_delays = 0;
    double d_work_done = 0;
    int d_scanned = 0; // carriers that earlier calls have tried
    kernels::unordered_fft<float> d_transform;
    fft<float> d_carrier_transform;
    volk::vector<complex_d> d_wide;
    buffer d_y, d_u, d_u_spectrum, d_work, d_result;
    std::vector<buffer>
        d_y_spectra; // conjugated; one for each carrier, if several slices need them
    std::vector<float> d_weights, d_scores, d_powers;
    std::vector<double> d_scales; // of the pieces of the reference
    std::vector<int> d_candidates;
};

} // namespace gr::emmp
