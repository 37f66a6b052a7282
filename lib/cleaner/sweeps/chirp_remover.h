// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/sweeps/chirp_tracer.h"
#include "cleaner/sweeps/period_subspace.h"

namespace gr::emmp::cleaning {

//! Traces and subtracts chirps in a stretch, real or complex.
class chirp_remover
{
public:
    explicit chirp_remover(int largest);

    chirp_tracer& tracer() { return d_tracer; }
    //! The stretch as complex samples, valid in its view: the analytic signal, if it is real.
    cfloat* analytic(const stretch& s);
    //! Pieces traced in analytic(s), which it subtracts from the stretch.
    void subtract(const stretch& s, const std::vector<chirp_fit>& pieces, float noise);

    //! After analytic(s): subtracts a waveform of about this period from the hop, if it has few
    //! dimensions. Returns the period that it measured.
    std::optional<float> subtract_periodic(const stretch& s, float period, int most_components);

private:
    static constexpr int hilbert_pairs = 16;

    void subtract(const stretch& s, const chirp_fit& piece, float noise);

    chirp_tracer d_tracer;
    period_subspace d_subspace;
    std::array<float, hilbert_pairs> d_hilbert{};
    volk::vector<float> d_real;
    volk::vector<cfloat> d_analytic;
};

} // namespace gr::emmp::cleaning
