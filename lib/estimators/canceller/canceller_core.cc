// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/canceller_core.h"

#include <utility>

namespace gr::emmp {
namespace {

template <class T>
constexpr bool is_real = std::is_same_v<T, float>;

template <class T>
T narrow(complex_d value)
{
    if constexpr (is_real<T>)
        return static_cast<float>(value.real());
    else
        return static_cast<T>(value);
}

template <class T>
bool is_bad(T sample)
{
    return !(std::norm(complex_d(sample)) < stream_view::max_power);
}

} // namespace

template <class T>
canceller_core<T>::canceller_core(const canceller_settings& settings)
    : d_settings(settings), d_bank(settings.shape(), settings.fit_interval()),
      d_fitter(settings, is_real<T>), d_input(settings.fit_interval()), d_output(d_input)
{
    for (int n = 0; n < settings.references; ++n)
        d_references.emplace_back(settings, is_real<T>);
    if (settings.shape().is_long() && settings.step() < settings.fit_interval() &&
        !settings.broadband_only)
        d_fast.emplace(settings, is_real<T>);
}

template <class T>
int canceller_core<T>::history() const
{
    const auto options = aligned_reference::options_for(d_settings, is_real<T>);
    return options.history() + options.window;
}

template <class T>
int canceller_core<T>::lookahead() const
{
    return aligned_reference::options_for(d_settings, is_real<T>).lookahead();
}

template <class T>
void canceller_core<T>::forget()
{
    for (aligned_reference& each : d_references)
        each.forget();
    d_fitter.forget();
    d_dc.forget();
    d_guard.forget();
    if (d_fast)
        d_fast->forget();
    d_unfitted = d_pieces = 0;
}

template <class T>
void canceller_core<T>::resume()
{
    for (aligned_reference& each : d_references)
        each.resume();
    d_fitter.detach();
    d_dc.forget();
    if (d_fast)
        d_fast->forget();
    d_unfitted = 0;
}

template <class T>
void canceller_core<T>::advance(const stream_view& y, const references& u, int count)
{
    using progress = aligned_reference::progress;
    // Taps that follow a carrier by themselves need several pieces a hop.
    const progress state = !d_fitter.locked() ? (d_pieces > 0 ? progress::unlocked : progress::lost)
                           : d_pieces > 1     ? progress::in_pieces
                           : d_fitter.is_changing() ? progress::following
                                                    : progress::settled;
    for (int n = 0; n < d_settings.references; ++n) {
        d_references[n].notch(d_fitter.notches());
        if (d_references[n].advance(y, u[n], count, state))
            d_fitter.detach(); // the last taps belong to the last delay
    }
}

//! Fills the bank. Returns the samples that all references are known for, unless all are silent.
template <class T>
std::optional<sample_range> canceller_core<T>::fill(const references& u, int count, int elapsed)
{
    std::optional<sample_range> common;
    for (int n = 0; n < d_settings.references; ++n)
        if (const auto own =
                d_references[n].fill(u[n], count, elapsed, d_bank, n * d_settings.branches()))
            common = {std::max(own->first, common.value_or(*own).first),
                      std::min(own->end, common.value_or(*own).end)};
    d_bank.filled({0, count});
    return common;
}

//! A bad sample is taken to be what the last taps predict.
template <class T>
void canceller_core<T>::read_input(const T* y, int count)
{
    d_input_energy = stream_view(y, 0, count).read(0, count, d_input.data());
    d_bad_input = !(d_input_energy < stream_view::max_power);
    if (!d_bad_input)
        return;
    d_bank.subtract(nullptr, {0, count}, d_fitter.taps(), d_output.data());
    for (int k = 0; k < count; ++k)
        d_input[k] = is_bad(y[k]) ? d_dc.removed() - d_output[k] : complex_d(y[k]);
    d_input_energy = squared_norm(d_input.data(), count);
}

template <class T>
complex_d canceller_core<T>::explained_dc() const
{
    complex_d sum = 0;
    for (int n = 0; n < d_settings.references; ++n) {
        const int first = n * d_settings.branches() * d_settings.num_taps;
        sum += d_references[n].removed_dc() *
               kernels::sum_of(&d_fitter.taps()[first], d_settings.num_taps);
    }
    return sum;
}

//! Fills d_input, and d_output if it is then locked.
template <class T>
void canceller_core<T>::fit(const T* y, int count, int before, const references& u)
{
    advance({y + count, -count - before, 0}, u, count);
    const std::optional<sample_range> fitted = fill(u, count, 0);
    read_input(y, count);
    d_pieces =
        fitted
            ? d_fitter.run({d_bank, d_input.data(), d_output.data(), count, *fitted, d_dc.mean()})
            : 0;
    if (!d_fitter.locked()) {
        d_dc.forget();
        return;
    }
    if (d_input_energy == 0)
        return;
    if (d_pieces == 0)
        d_bank.subtract(d_input.data(), {0, count}, d_fitter.taps(), d_output.data());
    d_dc.apply(d_output.data(), count, kernels::sum_of(d_input.data(), count) / double(count),
               d_input_energy / count, explained_dc(), !d_settings.keep_dc);
    if (fitted && d_pieces > 0) {
        soften_edge({std::max(fitted->first - d_settings.num_taps + 1, 0), fitted->first});
        soften_edge({fitted->end, std::min(fitted->end + d_settings.num_taps - 1, count)});
    }
}

//! The same with the last taps.
template <class T>
void canceller_core<T>::predict(const T* y, int count, const references& u)
{
    fill(u, count, d_unfitted);
    read_input(y, count);
    if (!d_fitter.locked())
        return;
    d_bank.subtract(d_input.data(), {0, count}, d_fitter.taps(), d_output.data());
    for (int k = 0; k < count; ++k)
        d_output[k] -= d_dc.removed();
}

//! Returns whether the fast taps have improved d_output, which they fill if no fit has.
template <class T>
bool canceller_core<T>::follow_quickly(sample_range hop)
{
    if (!d_fitter.locked())
        std::copy_n(&d_input[hop.first], hop.size(), &d_output[hop.first]);
    return d_fast->run({d_bank, hop, d_fitter.taps(), d_input.data(), d_output.data(),
                        d_dc.removed() + d_dc.kept(), d_dc.kept()});
}

//! At a reference's ends some taps have no sample, and what they should have cancelled would be a
//! click. Where it stands out, the samples get the Wiener gain of the wanted signal under it.
template <class T>
void canceller_core<T>::soften_edge(sample_range edge)
{
    constexpr double stands_out = 10;
    complex_d* samples = d_output.data() + edge.first;
    const double expected = (d_fitter.noise_var() + std::norm(d_dc.kept())) * edge.size();
    const double energy = squared_norm(samples, edge.size());
    for (int k = 0; k < edge.size() && energy > stands_out * expected; ++k)
        samples[k] *= expected / energy;
}

template <class T>
void canceller_core<T>::report(int count, double input_energy, double output_energy)
{
    constexpr double deepest = 1e-20;
    d_estimate.cancellation_db =
        input_energy > 0 ? -10 * std::log10(std::max(output_energy / input_energy, deepest)) : 0;
    const link_offsets& offsets = d_references[0].offsets();
    d_estimate.delay = std::lround(offsets.delay_at(d_unfitted - count / 2.0));
    d_estimate.clock_offset_ppm = 0 - 1e6 * offsets.delay_rate;
    if (!is_real<T>)
        d_estimate.freq_offset = offsets.frequency;
}

template <class T>
const estimate<T>&
canceller_core<T>::run(const T* y, int count, int before, const references& u, T* out)
{
    d_unfitted += count;
    int earlier = 0; // samples of a fit that have gone out already
    if (d_settings.step() == d_settings.fit_interval() || d_unfitted >= d_settings.fit_interval()) {
        earlier = std::exchange(d_unfitted, 0) - count;
        fit(y - earlier, earlier + count, before - earlier, u);
    } else {
        predict(y, count, u);
    }
    const complex_d* input = &d_input[earlier];
    complex_d* output = &d_output[earlier];
    const double input_energy = earlier == 0 ? d_input_energy : squared_norm(input, count);
    const bool followed = d_fast && input_energy > 0 && follow_quickly({earlier, earlier + count});
    const bool cancels = (d_fitter.locked() || followed) && input_energy > 0 &&
                         d_guard.apply(input, output, count, !d_fitter.notches().empty());
    if (cancels) {
        for (int k = 0; k < count; ++k)
            out[k] = narrow<T>(output[k]);
        for (int k = 0; k < count && d_bad_input; ++k)
            out[k] = is_bad(y[k]) ? y[k] : out[k];
    } else {
        std::copy_n(y, count, out);
    }

    report(count, input_energy, cancels ? squared_norm(output, count) : input_energy);
    d_estimate.dc_offset = cancels ? d_dc.removed() : 0;
    const bool bad = d_bad_input || std::any_of(d_references.begin(), d_references.end(),
                                                [](auto& each) { return each.had_bad_samples(); });
    d_estimate.em_iterations = d_pieces;
    d_estimate.status = bad                                                 ? em_status::bad_samples
                        : (d_pieces == 0 && !followed) || input_energy == 0 ? em_status::no_signal
                        : cancels                                           ? em_status::converged
                                                                            : em_status::unlocked;
    return d_estimate;
}

template class canceller_core<float>;
template class canceller_core<std::complex<float>>;

} // namespace gr::emmp
