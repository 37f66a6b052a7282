// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/canceller_core.h"

#include <utility>

namespace gr::emmp {
namespace {

//! The prior lets each tap of a reference carry the input's whole power, and each of its other
//! branches this share of it.
constexpr double distortion_share = 1e-2;
//! A hop that leaves so much more than the last may hold a jump of the channel.
constexpr double worth_a_look = 2;
//! The wanted signal gets an AR model where least squares would take so many times more of it than
//! of a white one. While it does not, that is looked into only every few hops.
constexpr double worth_whitening = 2;
constexpr int hops_between_looks = 16;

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
    : d_settings(settings),
      d_bank(settings.references, settings.branches(), settings.num_taps, settings.hop()),
      d_message(settings.coefficients()), d_solver(d_message.size()), d_own_fit(d_message.size()),
      d_prior_weight(d_message.size()),
      d_whitened(settings.references, settings.branches(), settings.num_taps, settings.hop()),
      d_memory(d_message.size()), d_filter(d_message.size(), settings.hop()),
      d_input(settings.hop()), d_output(settings.hop())
{
    for (int n = 0; n < settings.references; ++n)
        d_references.emplace_back(settings, is_real<T>);
}

template <class T>
int canceller_core<T>::history() const
{
    return aligned_reference::options_for(d_settings, is_real<T>).history() + d_settings.hop();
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
    d_memory.forget();
    d_filter.forget();
    d_dc.forget();
    d_noise_var = 0;
    d_hops_to_look = 0;
    d_locked = false;
}

template <class T>
void canceller_core<T>::resume()
{
    for (aligned_reference& each : d_references)
        each.resume();
    d_filter.detach();
    d_dc.forget();
}

//! Fills the bank. Returns the samples that all references are known for, unless all are silent.
template <class T>
std::optional<sample_range>
canceller_core<T>::align(const stream_view& y, const references& u, int count)
{
    using progress = aligned_reference::progress;
    // Taps that follow a carrier by themselves need several pieces a hop.
    const progress state = !d_locked || d_estimate.em_iterations > 1 ? progress::lost
                           : d_memory.is_changing()                  ? progress::following
                                                                     : progress::settled;
    std::optional<sample_range> common;
    for (int n = 0; n < d_settings.references; ++n) {
        if (d_references[n].advance(y, u[n], count, state))
            d_filter.detach(); // the last taps belong to the last delay
        if (const auto own = d_references[n].fill(u[n], count, d_bank, n * d_settings.branches()))
            common = {std::max(own->first, common.value_or(*own).first),
                      std::min(own->end, common.value_or(*own).end)};
    }
    return common;
}

//! A bad sample is taken to be what the last taps predict.
template <class T>
void canceller_core<T>::mend_input(const T* y, int count)
{
    d_bank.subtract(nullptr, {0, count}, d_filter.taps(), d_output.data());
    for (int k = 0; k < count; ++k)
        d_input[k] = is_bad(y[k]) ? d_dc.removed() - d_output[k] : complex_d(y[k]);
}

template <class T>
void canceller_core<T>::weigh_prior()
{
    for (int j = 0; j < d_message.size(); ++j) {
        const bool linear = j / d_settings.num_taps % d_settings.branches() == 0;
        const int first_tap = j - j % d_settings.num_taps;
        const double energy = std::max(d_message.column(first_tap)[first_tap].real(), 0.0);
        d_prior_weight[j] = energy / (d_message.energy * (linear ? 1 : distortion_share));
    }
}

//! Fills hop.out, and returns the number of pieces that have their own taps.
template <class T>
int canceller_core<T>::fit(hop_filter::job hop)
{
    const int count = hop.fitted.size();
    d_bank.sum(hop.y, hop.fitted, d_message);
    if (!(d_message.energy > 0))
        return 0;
    weigh_prior();
    const double last_noise_var = d_noise_var;
    if (!d_message.fit(d_prior_weight, count, d_noise_var, d_solver, d_own_fit))
        return 0;

    hop.dc = d_dc.mean().value_or(d_bank.constant(d_own_fit));

    // The residual of the hop's own fit is seldom needed while the channel stands still.
    bool has_residual = false;
    const auto find_residual = [&] {
        if (!std::exchange(has_residual, true))
            d_bank.subtract(hop.y, {0, hop.count}, d_own_fit, hop.out);
    };
    d_chance.set(hop.y, hop.out, hop.fitted);
    for (int n = 0; n < d_settings.references; ++n)
        d_chance.add_reference(d_bank.branch(n * d_settings.branches()));
    const auto is_beyond_chance = [&](double gain, double margin) {
        if (chance_gauge::depends_on_spectra(gain, d_message.size(), margin))
            find_residual();
        return d_chance.is_beaten(gain, d_message.size(), margin);
    };
    const double share = double(count) / d_settings.hop();
    bool whitens = false;
    if (--d_hops_to_look <= 0 || d_noise_var > worth_a_look * last_noise_var) {
        find_residual();
        // Taps that leave more than chance can explain have met a limit of the model, as too few
        // taps are, and least squares then cancels best.
        whitens =
            d_chance.crowding() > worth_whitening &&
            d_whitened.run(d_bank, hop.y, hop.out, hop.fitted, d_prior_weight) &&
            !is_beyond_chance(
                (d_message.error(d_whitened.taps) - d_message.error(d_own_fit)) / d_noise_var, 0);
        d_hops_to_look = whitens ? 0 : hops_between_looks;
    }
    using observation = tap_memory::observation;
    d_memory.add(
        whitens ? observation{d_whitened.message, d_whitened.taps, d_whitened.solver,
                              d_whitened.noise_var, d_prior_weight, share}
                : observation{d_message, d_own_fit, d_solver, d_noise_var, d_prior_weight, share},
        std::cref(is_beyond_chance));
    d_locked = d_memory.cancels();
    int pieces = d_noise_var > worth_a_look * last_noise_var ? d_filter.follow_step(hop) : 0;
    if (pieces == 0 && d_memory.is_changing()) {
        find_residual();
        pieces = d_filter.follow(hop, d_own_fit, d_message, d_solver);
    }
    d_locked = d_locked || pieces > 0;
    if (pieces > 0)
        return pieces;
    d_filter.hold(hop, d_memory.taps(), d_message, d_noise_var);
    return 1;
}

//! At a reference's ends some taps have no sample, and what they should have cancelled would be a
//! click. Where it stands out, the samples get the Wiener gain of the wanted signal under it.
template <class T>
void canceller_core<T>::soften_edge(sample_range edge)
{
    constexpr double stands_out = 10;
    complex_d* samples = d_output.data() + edge.first;
    const double expected = (d_noise_var + std::norm(d_dc.kept())) * edge.size();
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
    d_estimate.delay = std::lround(offsets.delay_at(-count / 2.0));
    d_estimate.clock_offset_ppm = 0 - 1e6 * offsets.delay_rate;
    if (!is_real<T>)
        d_estimate.freq_offset = offsets.frequency;
    d_estimate.dc_offset = d_dc.removed();
}

template <class T>
const estimate<T>&
canceller_core<T>::run(const T* y, int count, int before, const references& u, T* out)
{
    const stream_view input(y + count, -count - before, 0);
    const std::optional<sample_range> fitted = align(input, u, count);
    double input_energy = input.read(-count, count, d_input.data());
    const bool bad_input = !(input_energy < stream_view::max_power);
    if (bad_input) {
        mend_input(y, count);
        input_energy = squared_norm(d_input.data(), count);
    }

    const bool enough = fitted && fitted->size() >= 2 * d_message.size() + 12;
    const int pieces =
        enough ? fit({d_bank, d_input.data(), d_output.data(), count, *fitted, d_prior_weight}) : 0;
    if (pieces == 0 && input_energy > 0)
        d_bank.subtract(d_input.data(), {0, count}, d_filter.taps(), d_output.data());
    else if (pieces == 0)
        std::fill_n(d_output.begin(), count, 0.0);
    if (input_energy > 0)
        d_dc.apply(d_output.data(), count, kernels::sum_of(d_input.data(), count) / double(count),
                   input_energy / count, d_locked && !d_settings.keep_dc);
    if (pieces > 0 && d_locked) {
        soften_edge({std::max(fitted->first - d_settings.num_taps + 1, 0), fitted->first});
        soften_edge({fitted->end, std::min(fitted->end + d_settings.num_taps - 1, count)});
    }
    for (int k = 0; k < count; ++k)
        out[k] = narrow<T>(d_output[k]);
    for (int k = 0; k < count && bad_input; ++k)
        out[k] = is_bad(y[k]) ? y[k] : out[k];

    report(count, input_energy, squared_norm(d_output.data(), count));
    const bool bad = bad_input || std::any_of(d_references.begin(), d_references.end(),
                                              [](auto& each) { return each.had_bad_samples(); });
    d_estimate.em_iterations = pieces;
    d_estimate.status = bad           ? em_status::bad_samples
                        : pieces == 0 ? em_status::no_signal
                        : d_locked    ? em_status::converged
                                      : em_status::unlocked;
    return d_estimate;
}

template class canceller_core<float>;
template class canceller_core<std::complex<float>>;

} // namespace gr::emmp
