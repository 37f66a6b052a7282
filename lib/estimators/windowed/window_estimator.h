// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/link_fitter.h"
#include "estimators/windowed/fitter.h"

#include <memory>

namespace gr::emmp {

//! A window of a stream's samples in, an estimate out; T is float or std::complex<float>.
//! It keeps windows that cannot be fitted away from the fitter, and never yields NaN.
template <class T>
class window_estimator
{
public:
    explicit window_estimator(const estimator_settings& settings) { configure(settings); }

    //! Allocates if the shape has changed, and then starts afresh.
    void configure(const estimator_settings& settings);
    const estimator_settings& settings() const { return d_settings; }

    //! Samples before the window's end that run() can use.
    int reach() const;
    //! Samples of the reference after there that it can use.
    int lookahead() const;
    /*!
     * \param samples, reference point just past the window's end; reference is null if blind
     * \param available samples readable before there
     * \param recent    the estimate is for the last so many
     * \param ahead     where the reference ends, counted from there
     */
    const estimate<T>&
    run(const T* samples, const T* reference, int available, int recent, int ahead = 0);
    //! The next window is the first of a new signal.
    void forget();
    //! The next window follows a break; see fitter::resume().
    void resume(double shift);

private:
    link_fitter::link fit_alone(const stream_view& samples, int recent);
    link_fitter::link fit_link(const stream_view& y, const stream_view& u, int recent);
    bool publish_fit(const link_fitter::link& link);
    void publish_link(const link_fitter::link& link);
    void clear_estimate();

    estimator_settings d_settings;
    estimator_settings d_moving_settings; // those that tell d_link of a learned drift
    std::unique_ptr<fitter> d_fitter;     // null if d_link needs no other
    std::unique_ptr<link_fitter> d_link;
    volk::vector<complex_d> d_samples;
    bool d_resuming = false; // no window since a break has been long enough
    window_fit d_fit;
    std::vector<complex_d> d_shrunk; // AR coefficients on their way to single precision
    std::vector<std::complex<long double>> d_work;
    estimate<T> d_estimate;
};

} // namespace gr::emmp
