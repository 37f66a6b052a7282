// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/filters/stretch_sweeps.h"

#include "estimators/filters/initial_state.h"

namespace gr::emmp {

template <class T>
void stretch_sweeps<T>::remove_initial_state(const noise_model<T>& model, T* innovations, int count)
{
    const int unknowns = std::min(count, model.order());
    d_zeros.assign(model.order(), T{});
    d_poles.set_coefficients(d_zeros, model.b());
    const auto respond_to = [&](const T* drive, int length) {
        T* const in = input(d_poles, count);
        std::fill(std::copy_n(drive, length, in), in + count, T{});
        return run_from_rest(d_poles, count);
    };
    const auto correlate = [&](const T* signal, std::vector<T>& result) {
        const T* all = run_backward(d_poles, signal, count, 1);
        result.assign(all, all + unknowns);
    };

    const T one{1};
    const T* impulse_response = respond_to(&one, 1);
    d_tail.resize(unknowns);
    std::reverse_copy(impulse_response + count - unknowns, impulse_response + count, d_tail.data());
    correlate(impulse_response, d_gram);
    correlate(innovations, d_correlation);
    solve_initial_state(model, d_gram, d_tail, d_correlation);
    std::transform(innovations, innovations + count, respond_to(d_correlation.data(), unknowns),
                   innovations, std::minus<>());
}

//! Where to put the `count` values that run_from_rest() filters.
template <class T>
auto stretch_sweeps<T>::input(const pole_zero_filter<T>& filter, int count) -> T*
{
    const int memory = filter.memory();
    d_input.resize(std::max<size_t>(d_input.size(), memory + count + pole_zero_filter<T>::block));
    d_output.resize(d_input.size());
    std::fill_n(d_input.begin(), memory, T{});
    std::fill_n(d_output.begin(), memory, T{});
    return d_input.data() + memory;
}

template <class T>
auto stretch_sweeps<T>::run_from_rest(const pole_zero_filter<T>& filter, int count) -> T*
{
    filter.run(d_input.data() + filter.memory(), d_output.data() + filter.memory(), count);
    return d_output.data() + filter.memory();
}

// That is the filter itself, on the mirrored conjugate signal.
template <class T>
auto stretch_sweeps<T>::run_backward(const pole_zero_filter<T>& filter,
                                     const T* from,
                                     int count,
                                     double gain) -> const T*
{
    T* const mirror = input(filter, count);
    mirror_conjugate(from, mirror, count, gain);
    mirror_conjugate(run_from_rest(filter, count), mirror, count, 1);
    return mirror;
}

template class stretch_sweeps<double>;
template class stretch_sweeps<std::complex<double>>;

} // namespace gr::emmp
