// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/describe.h"

#include "equalizer/acquire/fingerprint.h"
#include "math/polynomials.h"

#include <numeric>

namespace gr::emmp::equalizer {
namespace {

// Links are found to within a few tens of symbols. One that has fewer in a hop, and no frame, has
// only run over into it.
constexpr int least_symbols = 64;

// Samples with this share of a link's power, over so many times its noise, hold a signal that has
// been missed.
constexpr double missed_power = 0.4, noise_margin = 1.5;

// What varies by less than this share of the power is a constant's rounding.
constexpr double least_variation = 1e-5;

//! The channel between its taps, which lie `phases` to a row.
complex_d
channel_at(const layout& sizes, const std::vector<complex_d>& channel, int antenna, double x)
{
    constexpr double width = 6;
    complex_d sum;
    for (int i = 0; i < sizes.num_taps * sizes.phases; ++i) {
        const double angle = pi * (x - i);
        if (std::abs(angle) >= pi * width || (x == std::floor(x) && angle != 0))
            continue;
        const double weight =
            angle == 0 ? 1 : std::sin(angle) / angle * std::cos(angle / (2 * width));
        sum += channel[whitening_map::index(sizes, antenna, i)] *
               std::polar(1., sizes.shape.rotation * i / sizes.phases) * weight;
    }
    return sum;
}

em_status sample_status(const layout& sizes, const sample_view& view, double from, double to)
{
    const int64_t first = std::clamp<int64_t>(std::llround(from), view.begin, view.end);
    const int count =
        static_cast<int>(std::clamp<int64_t>(std::llround(to), first, view.end) - first);
    bool varies = false;
    for (int antenna = 0; antenna < sizes.antennas; ++antenna) {
        const sample_survey sums = survey(view.at(antenna, first), count);
        if (sums.unusable > 0)
            return em_status::bad_samples;
        varies =
            varies || (sums.energy > 1e-30 * count &&
                       sums.energy - std::norm(sums.sum) / count > least_variation * sums.energy);
    }
    return varies ? em_status::unlocked : em_status::no_signal;
}

//! What one link has of a hop.
struct share {
    const output_queue::piece* first;
    position begin;
    int symbols = 0, holding = 0;
    bool framed = false, limited = false;
    double errors = 0, data = 0;
    long iterations = 0;
};

double kurtosis_of(const layout& sizes,
                   const sample_view& view,
                   const output_queue& output,
                   position first,
                   int64_t count)
{
    return fingerprint(sizes, view, std::llround(output.time_of(first)),
                       std::llround(output.time_of(first + count)))
        .kurtosis;
}

//! How many of the positions [begin, end) have no link, and yet hold a signal like that of `own`.
//! A gain control makes noise as strong, but leaves it Gaussian.
double missed_symbols(const layout& sizes,
                      const sample_view& view,
                      output_queue& output,
                      position begin,
                      position end,
                      const share& own)
{
    // Between bursts of known length there may be other users' signals, which are not ours to miss.
    if (sizes.given.frame_length > 0)
        return 0;
    constexpr int measured = 256;    // symbols, over which a gain control moves little
    constexpr double prior_nats = 3; // for a signal
    const output_queue::piece& linked = *own.first;
    const double noise = linked.power * std::pow(10., -*linked.found.snr_db / 10);
    std::optional<double> usual;
    double missed = 0;
    for (const output_queue::piece& each : output.pieces()) {
        const position first = std::max(begin, each.first);
        const int64_t count = std::min(end, each.end()) - first;
        if (count <= 0 || each.link >= 0 ||
            !(each.power > missed_power * linked.power + noise_margin * noise))
            continue;
        if (!usual)
            usual = kurtosis_of(sizes, view, output,
                                own.begin + std::max(0, own.symbols - measured) / 2,
                                std::min(own.symbols, measured));
        // From n Gaussian samples, it has a variance of 4 / n.
        const double found = kurtosis_of(sizes, view, output, first, count);
        const double for_noise =
            static_cast<double>(count) / 8 *
            (squared(found - *usual) - squared(found - fingerprint::gaussian_kurtosis));
        missed += static_cast<double>(count) / (1 + std::exp(for_noise - prior_nats));
    }
    return missed;
}

} // namespace

void describe(const layout& sizes,
              const link_model& model,
              const cfloat* taps,
              double phase,
              double rate,
              noise_learner& whitening,
              estimate<cfloat>& out)
{
    const settings& given = sizes.given;
    const std::vector<complex_d>& channel = whitening.channel(model, taps);
    const int length = static_cast<int>(std::ceil(given.num_taps * given.sps));
    out.chan_taps.resize(size_t(length) * sizes.antennas);
    double signal = 0;
    for (int antenna = 0; antenna < sizes.antennas; ++antenna) {
        const complex_d turn = std::polar(1. / model.gain[antenna] / sizes.shape.sent.scale, phase);
        for (int i = 0; i < length; ++i)
            out.chan_taps[antenna * length + i] =
                turn * channel_at(sizes, channel, antenna, i * sizes.phases / sizes.sps);
    }
    for (int x = 0; x < sizes.num_taps * sizes.phases; ++x)
        signal += std::norm(channel[whitening_map::index(sizes, 0, x)]) / sizes.phases;
    out.freq_offset = wrapped(rate - sizes.shape.rotation) * sizes.shape.rows_per_symbol;
    if (sizes.has_clock)
        out.clock_offset_ppm = 1e6 * (1 / (1 + model.clock.slope[0]) - 1);

    const double to_input = 1 / squared(model.gain[0]);
    const complex_d own = model.whitener.empty() ? 1 : model.whitener[0];
    const double innovation = model.noise_var * model.noise_share / std::norm(own);
    const bool coloured = !model.whitener.empty() && !model.noise_covariance.empty();
    // With an AR model, that model takes in the white floor.
    const double noise =
        given.ar_order == 0 && coloured ? model.noise_covariance[0].real() : innovation;
    out.noise_var = given.ar_order > 0 ? 0 : noise * to_input;
    if (given.ar_order > 0) {
        out.ar_innovation_var = innovation * to_input;
        out.ar_coeffs.assign(given.ar_order, 0);
        for (int lag = 1; lag <= given.ar_order && !model.whitener.empty(); ++lag)
            out.ar_coeffs[lag - 1] = -model.whitener[lag] / own;
        std::array<complex_d, settings::max_ar_order> scratch;
        stabilise(out.ar_coeffs.data(), given.ar_order, scratch.data(), 1 - 1e-6);
    }
    out.snr_db = 10 * std::log10((signal + 1e-30) / (noise + 1e-30));
    const double spread =
        (given.real ? 2 : 1) * pi * std::exp(1.) * (innovation + 1e-30) * to_input;
    out.log_likelihood =
        -std::log(spread) * (given.real ? 0.5 : 1) - std::log(sizes.symbols.size()) / sizes.phases;
}

double described_power(const layout& sizes, const estimate<cfloat>& found)
{
    const int length = static_cast<int>(found.chan_taps.size()) / sizes.antennas;
    double energy = 0;
    for (int i = 0; i < length; ++i)
        energy += std::norm(complex_d(found.chan_taps[i]));
    return energy * squared(sizes.shape.sent.scale) / sizes.sps;
}

void describe_hop(const layout& sizes,
                  const sample_view& view,
                  output_queue& output,
                  position end,
                  estimate_list& out)
{
    const position begin = output.begin();
    std::vector<share> shares;
    for (const output_queue::piece& each : output.pieces()) {
        const position first = std::max(begin, each.first);
        const auto count = static_cast<int>(std::min(end, each.end()) - first);
        if (count <= 0 || each.link < 0)
            continue;
        if (shares.empty() || shares.back().first->link != each.link)
            shares.push_back({&each, first});
        share& own = shares.back();
        own.symbols += count;
        own.holding += each.holds ? count : 0;
        own.framed = own.framed || each.framed;
        own.limited = own.limited || each.found.status == em_status::iteration_limit;
        own.iterations = std::max(own.iterations, each.found.em_iterations);
        const float* errors = output.at(first).error;
        const tally data = sum_non_negative(errors, count);
        own.errors += data.sum;
        own.data += data.count;
    }
    double errors = 0, data = 0;
    for (const share& each : shares) {
        errors += each.errors;
        data += each.data;
    }
    const auto slight = [&](const share& each) {
        return !each.framed &&
               each.symbols < std::min<int64_t>(least_symbols, (end - begin + 1) / 2);
    };
    shares.erase(std::remove_if(shares.begin(), shares.end(), slight), shares.end());

    const em_status samples =
        sample_status(sizes, view, output.time_of(begin), output.time_of(end));
    if (shares.empty() || (samples == em_status::no_signal && end - begin > 1)) {
        out.emplace_back(begin, estimate<cfloat>{}).second.status = samples;
        return;
    }
    for (const share& each : shares) {
        const bool whole_hop = &each == shares.data();
        estimate<cfloat>& found =
            out.emplace_back(whole_hop ? begin : each.begin, each.first->found).second;
        found.em_iterations = each.iterations;
        const position next = whole_hop || &each == &shares.back() ? end : (&each + 1)->begin;
        const double missed =
            missed_symbols(sizes, view, output, whole_hop ? begin : each.begin, next, each);
        found.expected_ser =
            ((whole_hop ? errors : each.errors) + missed * (1 - 1. / sizes.shape.sent.size())) /
            std::max(1., (whole_hop ? data : each.data) + missed);
        found.status = samples == em_status::bad_samples ? samples
                       : 2 * each.holding < each.symbols ? em_status::unlocked
                       : each.limited                    ? em_status::iteration_limit
                                                         : em_status::converged;
    }
}

} // namespace gr::emmp::equalizer
