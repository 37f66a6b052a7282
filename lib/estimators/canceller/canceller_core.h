// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/aligned_reference.h"
#include "estimators/canceller/dc_remover.h"
#include "estimators/canceller/fast_taps.h"
#include "estimators/canceller/hop_fitter.h"
#include "estimators/canceller/output_guard.h"

namespace gr::emmp {

//! One hop after another of an input, less what its references explain. T is float or
//! std::complex<float>. A hop too short for a fit gets the last taps, until enough have gathered.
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
    void advance(const stream_view& y, const references& u, int count);
    std::optional<sample_range> fill(const references& u, int count, int elapsed);
    void read_input(const T* y, int count);
    void fit(const T* y, int count, int before, const references& u);
    void predict(const T* y, int count, const references& u);
    bool follow_quickly(sample_range hop);
    complex_d explained_dc() const;
    void soften_edge(sample_range edge);
    void report(int count, double input_energy, double output_energy);

    canceller_settings d_settings;
    std::vector<aligned_reference> d_references;
    filter_bank d_bank;
    hop_fitter d_fitter;
    std::optional<fast_taps> d_fast;
    dc_remover d_dc;
    output_guard d_guard;
    volk::vector<complex_d> d_input, d_output;
    double d_input_energy = 0;
    bool d_bad_input = false;
    int d_unfitted = 0; // samples since the last fit
    int d_pieces = 0;   // of that fit
    estimate<T> d_estimate;
};

} // namespace gr::emmp
