// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/filters/wiener_smoother.h"

#include "estimators/filters/initial_state.h"
#include "math/polynomials.h"

namespace gr::emmp {

template <class Sample>
void wiener_smoother<Sample>::set_model(const noise_model<value>& model, bool peaks_only)
{
    // Power over prediction error: about the most that a fit to 1000 white samples finds.
    const double least_colour = 1 + (model.order() + 4) / 512.0;
    const bool flat = std::real(model.autocorrelation()[0]) < least_colour;
    d_white_share = peaks_only || flat ? model.lowest_level() : model.floor_share();
    d_model = model;
    d_forward.set_model(model);
}

template <class Sample>
void wiener_smoother<Sample>::smooth(
    const Sample* samples, int count, int before, int after, Sample* residual, Sample* ar_part)
{
    const int margin = d_model.settling_time(std::max(before, after));
    const int lead = std::min(before, margin);
    const int rest = count + std::min(after, margin);
    d_forward.restart();
    d_forward.append(samples - lead, lead + rest);
    if (lead < margin && d_model.order() > 0)
        remove_initial_state();

    value* const work = d_forward.innovations() + lead;
    const value* white = run_backward(d_forward.filter(), work, rest, d_white_share);
    narrow_samples(white, residual, count);
    if (ar_part) {
        std::transform(d_forward.samples() + lead, d_forward.samples() + lead + count, white, work,
                       std::minus<>());
        narrow_samples(work, ar_part, count);
    }
}

//! Turns the innovations from rest into their mean given all the samples; see initial_state.h.
template <class Sample>
void wiener_smoother<Sample>::remove_initial_state()
{
    const int count = d_forward.size();
    const int unknowns = std::min(count, d_model.order());
    value* const innovations = d_forward.innovations();
    d_zeros.assign(d_model.order(), value{});
    d_poles.set_coefficients(d_zeros, d_model.b());
    const auto respond_to = [&](const value* drive, int length) {
        value* const in = input(count);
        std::fill(std::copy_n(drive, length, in), in + count, value{});
        return run_from_rest(d_poles, count);
    };
    const auto correlate = [&](const value* signal, std::vector<value>& result) {
        const value* all = run_backward(d_poles, signal, count, 1);
        result.assign(all, all + unknowns);
    };

    const value one{1};
    const value* impulse_response = respond_to(&one, 1);
    d_tail.resize(unknowns);
    std::reverse_copy(impulse_response + count - unknowns, impulse_response + count, d_tail.data());
    correlate(impulse_response, d_gram);
    correlate(innovations, d_correlation);
    solve_initial_state(d_model, d_gram, d_tail, d_correlation);
    std::transform(innovations, innovations + count, respond_to(d_correlation.data(), unknowns),
                   innovations, std::minus<>());
}

//! Where to put the `count` values that run_from_rest() filters.
template <class Sample>
auto wiener_smoother<Sample>::input(int count) -> value*
{
    const int memory = d_forward.filter().memory();
    d_input.resize(
        std::max<size_t>(d_input.size(), memory + count + pole_zero_filter<value>::block));
    d_output.resize(d_input.size());
    std::fill_n(d_input.begin(), memory, value{});
    std::fill_n(d_output.begin(), memory, value{});
    return d_input.data() + memory;
}

template <class Sample>
auto wiener_smoother<Sample>::run_from_rest(const pole_zero_filter<value>& filter, int count)
    -> value*
{
    filter.run(d_input.data() + filter.memory(), d_output.data() + filter.memory(), count);
    return d_output.data() + filter.memory();
}

//! Applies the filter's conjugate transpose: the filter itself, on the mirrored conjugate signal.
template <class Sample>
auto wiener_smoother<Sample>::run_backward(const pole_zero_filter<value>& filter,
                                           const value* from,
                                           int count,
                                           double gain) -> const value*
{
    value* const mirror = input(count);
    mirror_conjugate(from, mirror, count, gain);
    mirror_conjugate(run_from_rest(filter, count), mirror, count, 1);
    return mirror;
}

template class wiener_smoother<float>;
template class wiener_smoother<std::complex<float>>;

} // namespace gr::emmp
