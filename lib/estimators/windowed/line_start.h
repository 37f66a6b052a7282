// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"
#include "estimators/windowed/spectral_likelihood.h"
#include "math/fft.h"

namespace gr::emmp {

//! A place from which to climb an autoregression's likelihood: a pole on each line of the window's
//! spectrum. It tells apart lines that are too close for the few lags that ar_starts sees.
class line_start
{
public:
    line_start(int max_order, int max_window, bool real);

    //! The window must last until the next call.
    void load(const sample_window& window);
    //! At the order that `point` has. False if the window has no line.
    bool propose(spectral_point& point);

private:
    struct line {
        double bin, power;
    };

    void find_lines();
    bool is_sidelobe(int bin) const;
    double place_of(int bin) const;

    size_t d_max_order;
    bool d_real;
    sample_window d_window{};
    bool d_searched = false;
    fft<double> d_fft;
    volk::vector<complex_d> d_tapered, d_spectrum;
    std::vector<double> d_powers, d_levels;
    std::vector<int> d_peaks;
    std::vector<line> d_lines; // the strongest first
    double d_floor = 0;        // as a share of the window's power
    std::vector<complex_d> d_poles, d_coeffs;
};

} // namespace gr::emmp
