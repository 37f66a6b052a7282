// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/filter_bank.h"
#include "math/fft.h"

namespace gr::emmp {

/*!
 * Says whether more coefficients explain more of a wanted signal than chance would.
 *
 * Each takes about one sample's worth of its power. But where the wanted signal and the references
 * crowd into the same few frequencies they match by luck far more often, up to two nearby tones,
 * of which a changing filter would turn one into the other.
 */
class chance_gauge
{
public:
    chance_gauge();

    //! The signals to judge by: y, and what a fit leaves of it. They are read only when needed.
    void set(const complex_d* y, const complex_d* residual, sample_range range);
    //! Also by these, until the next set(): the channel may hide a reference's peak.
    void add_reference(const complex_d* samples) { d_references.push_back(samples); }
    //! `gain` is the fall of the squared error over the residual's power; `margin` what each of
    //! `count` coefficients has to gain.
    bool is_beaten(double gain, int count, double margin);
    //! Whether is_beaten() would read the signals.
    static bool depends_on_spectra(double gain, int count, double margin);
    //! How many times more of y chance explains than it would of white signals.
    double crowding();

private:
    static constexpr int size = 256;
    static constexpr double luck = 20; // nats; chance gives so many more once in 5e8

    double measure_crowding();

    const complex_d *d_y = nullptr, *d_residual = nullptr;
    std::vector<const complex_d*> d_references;
    sample_range d_range{};
    double d_crowding = 0; // 1 for white signals; 0 until it is computed
    fft<double> d_transform{size};
    volk::vector<complex_d> d_time, d_spectrum;
    std::vector<double> d_taper, d_left, d_explained;
};

} // namespace gr::emmp
