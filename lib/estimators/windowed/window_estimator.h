// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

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
    /*!
     * \param samples, reference point just past the window's end; reference is null if blind
     * \param available samples readable before there
     * \param recent    the estimate is for the last so many
     */
    const estimate<T>& run(const T* samples, const T* reference, int available, int recent);
    //! The next window is the first of a new signal.
    void forget();

private:
    em_status load(const T* samples, const T* reference, int available, sample_window& window);
    bool publish_fit(const sample_window& window);
    void clear_estimate();

    estimator_settings d_settings;
    std::unique_ptr<fitter> d_fitter;
    volk::vector<complex_d> d_samples, d_reference;
    window_fit d_fit;
    std::vector<std::complex<long double>> d_work;
    estimate<T> d_estimate;
};

} // namespace gr::emmp
