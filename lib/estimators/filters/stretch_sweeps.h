// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/filters/noise_model.h"
#include "kernels/pole_zero_filter.h"

namespace gr::emmp {

//! Sweeps over a whole stretch of innovations, for T = double or std::complex<double>.
template <class T>
class stretch_sweeps
{
public:
    //! Turns innovations that were filtered from rest into their mean given all the stretch's
    //! samples; see initial_state.h. A narrow notch would otherwise ring for long.
    void remove_initial_state(const noise_model<T>& model, T* innovations, int count);

    //! `gain` times the filter's conjugate transpose. The result lasts until the next call.
    const T* run_backward(const pole_zero_filter<T>& filter, const T* from, int count, double gain);

private:
    T* input(const pole_zero_filter<T>& filter, int count);
    T* run_from_rest(const pole_zero_filter<T>& filter, int count);

    pole_zero_filter<T> d_poles; // 1 / B
    volk::vector<T> d_input, d_output;
    std::vector<T> d_zeros, d_correlation, d_gram, d_tail;
};

} // namespace gr::emmp
