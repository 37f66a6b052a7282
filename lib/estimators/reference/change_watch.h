// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/stream_view.h"

#include <volk/volk_alloc.hh>

#include <array>

namespace gr::emmp {

//! A cheap test for a new signal. One adds to the error of the predictor that whitened the stream
//! before, even beside a strong line.
class change_watch
{
public:
    change_watch(int window, bool real);

    //! Takes the window of y that ends at position 0 for the background.
    void learn(const stream_view& y);
    //! Nats by which that window is likelier with an error of its own power; about 1 by chance.
    double surprise(const stream_view& y);

private:
    static constexpr int order = 4;

    int read(const stream_view& y);
    double error_power(int count);

    double d_nats;
    volk::vector<complex_d> d_samples, d_errors;
    std::array<complex_d, order> d_predictor{};
    double d_error_power = 0;
};

} // namespace gr::emmp
