// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/front/front_end.h"

#include "equalizer/front/levels.h"

#include <gnuradio/emmp/interruption.h>

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

constexpr int piece_rows = 512; // few enough for a float to hold their samples' times

// The resampling filter spans this many rows. It is flat to 0.75 of the symbol rate, and its
// window keeps aliases 50 dB down.
constexpr double filter_rows = 6.5;
constexpr double kaiser_beta = 4.5;
constexpr double delays_per_row = 1024; // a timing error of -60 dB

constexpr int fine_picks = 63; // samples, for the median that sets what is blanked

// Samples for a piece, over those at the nominal clock.
constexpr double clock_room = 1.25;

int filter_length(const layout& sizes)
{
    const double samples = filter_rows * sizes.shape.rows_per_symbol * sizes.sps;
    return sizes.has_clock ? 16 * static_cast<int>(std::ceil(samples / 16)) : 1;
}

//! By its series; the standard library's takes milliseconds for a bank of filters.
double bessel_i0(double x)
{
    double sum = 1;
    for (double k = 1, term = 1; term > 1e-9; ++k)
        sum += term *= squared(x / (2 * k));
    return sum;
}

//! Times the usual power, from which a sample is blanked. Resampling spreads an impulse over many
//! rows, so where impulses are common it takes less: a size that the signal reaches far more
//! seldom.
float blanking_limit(const layout& sizes, const link_model& model)
{
    constexpr float least_ratio = 7;
    const auto rare = static_cast<float>(-2 * std::log(model.impulse_share + 1e-9));
    return sizes.has_clock ? std::clamp(rare, least_ratio, blanking_ratio) : blanking_ratio;
}

} // namespace

front_end::front_end(const layout& sizes)
    : d_sizes(sizes), d_length(filter_length(sizes)), d_times(piece_rows + planar_buffer::padding),
      d_scaled(0), d_taps(sizes.order + 32)
{
    if (sizes.has_clock) {
        const double band = std::min(1., sizes.phases / sizes.sps);
        d_phases = static_cast<int>(std::ceil(delays_per_row / sizes.sps));
        const double half = d_length / 2., peak = bessel_i0(kaiser_beta);
        for (int phase = 0; phase <= d_phases; ++phase) {
            for (int i = 0; i < d_length; ++i) {
                const double time = i + 1 - half - static_cast<double>(phase) / d_phases;
                const double angle = pi * band * time, radius = 1 - squared(time / half);
                const double window = bessel_i0(kaiser_beta * std::sqrt(radius)) / peak;
                d_bank.push_back(
                    static_cast<float>(band * window * (angle == 0 ? 1 : std::sin(angle) / angle)));
            }
        }
    }
    d_scaled = planar_buffer(static_cast<int>(clock_room * piece_rows * sizes.sps) + 2 * d_length);
}

int front_end::guard_rows(const layout& sizes)
{
    return static_cast<int>(filter_length(sizes) / (2 * sizes.sps)) + 2 +
           image_reach(sizes) / sizes.phases;
}

void front_end::load_piece(const sample_view& view,
                           const link_model& model,
                           segment& to,
                           int antenna,
                           int first,
                           int count)
{
    const double sps = d_sizes.sps;
    // A fit that has gone astray must not take the reading with it.
    const double start =
        std::min(std::max(-1e18, model.time + (first + double{to.delay[first]}) * sps), 1e18);
    const auto oldest = static_cast<int64_t>(std::floor(start)) - std::max(0, d_length / 2 - 1);
    const double rows =
        std::min(std::max(1., count + double{to.delay[first + count - 1] - to.delay[first]}),
                 clock_room * piece_rows);
    const int length = d_sizes.has_clock ? static_cast<int>(rows * sps) + d_length + 2 : count;
    const planar scaled = d_sizes.has_clock ? d_scaled.data() : to.input[antenna] + first;

    const auto before = static_cast<int>(std::clamp<int64_t>(view.begin - oldest, 0, length));
    const auto after = static_cast<int>(std::clamp<int64_t>(view.end - oldest, before, length));
    int blanked = length - (after - before);
    scaled.clear(before);
    if (after > before) {
        const cfloat* samples = view.at(antenna, oldest + before);
        const cfloat dc = model.dc[antenna];
        const float gain = model.gain[antenna];
        const float ratio = blanking_limit(d_sizes, model);
        const auto scale = [&](float power) {
            return scale_and_blank(samples, after - before, dc, gain,
                                   std::min(1e12F, ratio * power), scaled + before);
        };
        int large = scale(1);
        if (large > 0) { // the signal may have grown
            const float power = mean_over_median *
                                median_power(samples, after - before, dc, fine_picks) * gain * gain;
            large = power > 1 ? scale(power) : large;
        }
        blanked += large;
    }
    (scaled + after).clear(length - after);

    for (int phase = 0; phase < d_sizes.phases; ++phase) {
        const int branch = phase * d_sizes.antennas + antenna;
        const auto fraction = static_cast<float>(start - std::floor(start));
        const float within = static_cast<float>(phase) / static_cast<float>(d_sizes.phases);
        const float* delay = to.delay.data() + first;
        const auto last = static_cast<float>(length - d_length);
        float* times = d_times.data();
        const float origin = delay[0], period = static_cast<float>(sps);
        for (int k = 0, timed = d_sizes.has_clock || blanked > 0 ? count : 0; k < timed; ++k) {
            const float time =
                fraction + (static_cast<float>(k) + within + (delay[k] - origin)) * period;
            const float later = time > 0 ? time : 0; // not NaN
            times[k] = later < last ? later : last;
        }
        if (d_sizes.has_clock)
            interpolate({d_bank.data(), d_length, d_phases}, scaled, d_times.data(), count,
                        to.input[branch] + first);
        if (blanked == 0)
            continue;
        const int width = std::max(1, static_cast<int>(sps / d_sizes.phases));
        const float middle =
            static_cast<float>(std::max(0, d_length / 2 - 1)) + 1 - static_cast<float>(width) / 2;
        // Most often they only lie past the view's end.
        const bool all_seen = blanked == length - (after - before);
        for (int k = 0; k < count; ++k) {
            const int nearest = static_cast<int>(d_times[k] + middle);
            if (all_seen && nearest >= before && nearest + width <= after)
                continue;
            int missing = 0;
            for (int i = nearest; i < nearest + width; ++i) { // a sample may also truly be 0
                const bool seen = i >= before && i < after;
                missing += scaled[i] == cfloat{} &&
                                   (!seen || *view.at(antenna, oldest + i) != model.dc[antenna])
                               ? 1
                               : 0;
            }
            if (most_missing * missing > width)
                to.lose(branch, first + k);
        }
    }
}

void front_end::load(const sample_view& view, const link_model& model, segment& to)
{
    constexpr double effort_a_sample = 30, overhead = 128; // rows
    interruptible::poll();
    d_effort += effort_a_sample * d_sizes.branches * (to.rows + overhead);
    for (int antenna = 0; antenna < d_sizes.antennas; ++antenna)
        for (int first = -to.lead; first < to.rows + to.lead; first += piece_rows)
            load_piece(view, model, to, antenna, first,
                       std::min(piece_rows, to.rows + to.lead - first));
    correct(model, to);
}

//! to[n] += sum_j tap(j) from[n - j], where n counts the samples of all phases.
template <class Tap>
void front_end::add_filtered(planar_buffer& from,
                             int antenna,
                             bool q_only,
                             int first_lag,
                             int last_lag,
                             const Tap& tap,
                             segment& rows,
                             planar_buffer& to,
                             int to_antenna)
{
    const int phases = d_sizes.phases, antennas = d_sizes.antennas;
    const int ahead = divide_up(-first_lag, phases), behind = divide_up(last_lag, phases);
    const int first = behind - rows.lead, count = rows.rows + 2 * rows.lead - ahead - behind;
    for (int out_phase = 0; out_phase < phases; ++out_phase) {
        const planar out = to[out_phase * antennas + to_antenna] + first;
        for (int in_phase = 0; in_phase < phases; ++in_phase) {
            for (int i = -ahead; i <= behind; ++i) {
                const int lag = i * phases + out_phase - in_phase;
                d_taps[i + ahead] = lag >= first_lag && lag <= last_lag ? -cfloat(tap(lag)) : 0;
            }
            const planar in = from[in_phase * antennas + antenna] + (first + ahead);
            subtract_convolved(out, q_only ? planar{in.im} : in, d_taps.data(), ahead + behind + 1,
                               count, out);
        }
    }
}

void front_end::correct(const link_model& model, segment& to)
{
    const int antennas = d_sizes.antennas, count = to.rows + 2 * to.lead;
    to.white = to.raw = model.image.empty() ? &to.input : &to.corrected;
    if (!model.image.empty()) {
        const int reach = image_reach(d_sizes);
        for (int b = 0; b < d_sizes.branches; ++b)
            (to.input[b] - to.lead).copy_to(to.corrected[b] - to.lead, count);
        for (int a = 0; a < antennas; ++a)
            add_filtered(
                to.input, a, true, -reach, reach,
                [&](int lag) { return model.image[a * (2 * reach + 1) + reach + lag]; }, to,
                to.corrected, a);
    }
    if (model.whitener.empty())
        return;
    to.white = &to.filtered;
    for (int b = 0; b < d_sizes.branches; ++b)
        (to.filtered[b] - to.lead).clear(count);
    for (int a = 0; a < antennas; ++a)
        for (int c = 0; c <= (d_sizes.order > 0 ? antennas - 1 : a); ++c)
            add_filtered(
                *to.raw, c, false, 0, d_sizes.order,
                [&](int lag) {
                    return model.whitener[(a * antennas + c) * (d_sizes.order + 1) + lag];
                },
                to, to.filtered, a);
}

void front_end::derotate(segment& to, int first, int end)
{
    const layout& sizes = to.sizes;
    for (int phase = 0; phase < sizes.phases; ++phase) {
        phasors(to.phase.data() + first,
                static_cast<float>(phase) / static_cast<float>(sizes.phases), end - first,
                to.carrier[phase] + first);
        for (int row = first; row < end;) {
            const knot& here = to.knot_at(row);
            const int stop = here.end < to.rows ? std::min(end, here.end) : end;
            for (int a = 0, b = phase * sizes.antennas; a < sizes.antennas; ++a, ++b)
                emmp::derotate((*to.white)[b] + row, here.offsets[a], to.carrier[phase] + row,
                               stop - row, to.samples[b] + row);
            row = stop;
        }
    }
}

} // namespace gr::emmp::equalizer
