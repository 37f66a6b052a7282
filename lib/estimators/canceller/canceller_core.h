// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/aligned_reference.h"
#include "estimators/canceller/dc_remover.h"
#include "estimators/canceller/hop_filter.h"
#include "estimators/canceller/tap_memory.h"
#include "estimators/canceller/whitened_fit.h"

namespace gr::emmp {

//! One hop after another of an input, less what its references explain. T is float or
//! std::complex<float>.
template <class T>
class canceller_core
{
public:
    using references = std::array<stream_view, canceller_settings::max_references>;

    explicit canceller_core(const canceller_settings& settings);

    const canceller_settings& settings() const { return d_settings; }
    void set_keep_dc(bool keep) { d_settings.keep_dc = keep; }
    //! Samples that run() can use before a hop's first, and after its last.
    int history() const;
    int lookahead() const;

    //! Cancels y[0 .. count), which has `before` more ahead of it. The references have the hop's
    //! end at position 0.
    const estimate<T>& run(const T* y, int count, int before, const references& u, T* out);

    void forget();
    //! After a break: the last taps and offsets are tried first.
    void resume();

private:
    std::optional<sample_range> align(const stream_view& y, const references& u, int count);
    void mend_input(const T* y, int count);
    void weigh_prior();
    int fit(hop_filter::job hop);
    void soften_edge(sample_range edge);
    void report(int count, double input_energy, double output_energy);

    canceller_settings d_settings;
    std::vector<aligned_reference> d_references;
    filter_bank d_bank;
    normal_equations d_message;
    cholesky<complex_d> d_solver;
    normal_equations::coefficients d_own_fit;
    std::vector<double> d_prior_weight;
    chance_gauge d_chance;
    whitened_fit d_whitened;
    int d_hops_to_look = 0; // until the spectra are compared again
    tap_memory d_memory;
    hop_filter d_filter;
    dc_remover d_dc;
    volk::vector<complex_d> d_input, d_output;
    double d_noise_var = 0;
    bool d_locked = false;
    estimate<T> d_estimate;
};

} // namespace gr::emmp
