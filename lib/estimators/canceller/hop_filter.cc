// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/hop_filter.h"

#include "kernels/lag_sums.h"

#include <array>
#include <utility>

namespace gr::emmp {
namespace {

//! What a coefficient has to gain. Half of it would break even, and take more of a wanted signal.
constexpr double margin = 4;
constexpr int least_piece = 32, least_piece_for_each = 3; // samples, and for each coefficient
constexpr int shortest_ramp = 8;
constexpr int max_corrections = 5;
constexpr size_t deepest = 32; // pieces that may wait

//! The samples that a piece of hop.fitted serves: the first and the last reach to the hop's ends.
sample_range covered_by(const hop_filter::job& hop, sample_range range)
{
    return {range.first == hop.fitted.first ? 0 : range.first,
            range.end == hop.fitted.end ? hop.count : range.end};
}

} // namespace

hop_filter::hop_filter(const bank_shape& shape, int max_count)
    : d_message(bank_equations::make(shape)), d_taps(shape.coefficients()), d_slope(d_taps),
      d_last(d_taps), d_jump(d_taps), d_level_step(d_taps), d_slope_step(d_taps), d_sums(d_taps),
      d_step(d_taps), d_level_sums(d_taps), d_slope_sums(d_taps), d_level_way(d_taps),
      d_slope_way(d_taps), d_signal(max_count)
{
    d_pending.reserve(deepest);
}

void hop_filter::forget()
{
    std::fill(d_last.begin(), d_last.end(), 0.0);
    d_taps = d_last;
    d_pieces = d_bent_hops = 0;
    d_pending.clear(); // a fit may have been interrupted
    detach();
}

void hop_filter::rest()
{
    forget();
    d_attached = true;
}

/*!
 * What the residual in hop.out says of taps for each quarter of the range. Their errors are
 * independent and alike, so a regression on time splits their gain into that of a straight line
 * and the rest. The line is left in d_level_step and d_slope_step.
 */
hop_filter::course
hop_filter::judge(const job& hop, sample_range range, bank_equations& message, bool sloped)
{
    const int size = static_cast<int>(d_taps.size());
    const complex_d mean =
        kernels::sum_of(hop.out + range.first, range.size()) / double(range.size());
    for (int k = range.first; k < range.end; ++k)
        d_signal[k] = hop.out[k] - mean;

    std::array<double, quarters> shares{}, times{}; // of the references' energy; the middles
    double total = 0, noise = 0;
    for (int q = 0; q < quarters; ++q) {
        const sample_range part = range.part(q, quarters);
        times[q] = (part.first + part.end - 1) / 2.0;
        total += shares[q] = hop.bank.energy(part);
        noise += shares[q] * squared_norm(&d_signal[part.first], part.size()) / part.size();
    }
    d_noise_var = noise > 0 ? noise / total : 0;
    if (d_noise_var == 0 || range.size() < 2 * size)
        return course::still;

    d_pivot = inner_product(shares.data(), times.data(), quarters) / total;
    for (coefficients* each : {&d_level_step, &d_slope_step, &d_level_sums, &d_slope_sums})
        std::fill(each->begin(), each->end(), 0.0);
    const auto gain_of = [size](const coefficients& step, const coefficients& sums) {
        return inner_product(step.data(), sums.data(), size).real();
    };
    double gain = 0, spread = 0;
    for (int q = 0; q < quarters; ++q) {
        hop.bank.correlate(d_signal.data(), range.part(q, quarters), d_sums);
        message.divide(d_step = d_sums);
        const double share = std::max(shares[q] / total, 0.01); // a filter's tail may reach into it
        gain += gain_of(d_step, d_sums) / share;
        spread += share * std::pow(times[q] - d_pivot, 2);
        for (int i = 0; i < size; ++i) {
            d_level_step[i] += d_step[i];
            d_level_sums[i] += d_sums[i];
            d_slope_step[i] += d_step[i] * (times[q] - d_pivot);
            d_slope_sums[i] += d_sums[i] * (times[q] - d_pivot);
        }
    }
    const double of_line =
        gain_of(d_level_step, d_level_sums) + gain_of(d_slope_step, d_slope_sums) / spread;
    for (complex_d& step : d_slope_step)
        step /= spread;
    d_promise = of_line;
    d_chance.set(hop.y, hop.out, range);
    if (range.size() >= 2 * shortest_piece() &&
        d_chance.is_beaten((gain - of_line) / d_noise_var, 2 * size, margin))
        return course::bent;
    // Once the taps have their slope, to mend it costs no more coefficients.
    const bool pays = sloped ? of_line > size * d_noise_var / 2
                             : d_chance.is_beaten(of_line / d_noise_var, size, margin);
    return pays ? course::straight : course::still;
}

//! Least squares along the direction that judge() found, made conjugate to the last one: that is
//! added so many times.
void hop_filter::correct(const job& hop, sample_range range, double kept)
{
    const sample_range covered = covered_by(hop, range);
    for (size_t i = 0; i < d_taps.size(); ++i) {
        d_level_way[i] = d_level_step[i] + (kept > 0 ? kept * d_level_way[i] : 0);
        d_slope_way[i] = d_slope_step[i] + (kept > 0 ? kept * d_slope_way[i] : 0);
    }
    hop.bank.subtract(nullptr, covered, d_slope_way, d_signal.data());
    for (int k = covered.first; k < covered.end; ++k)
        d_signal[k] *= k - d_pivot;
    hop.bank.subtract(d_signal.data(), covered, d_level_way, d_signal.data());
    const complex_d *signal = &d_signal[range.first], *residual = hop.out + range.first;
    const int count = range.size();
    const complex_d sum = kernels::sum_of(signal, count);
    const complex_d along = inner_product(residual, signal, count) -
                            kernels::sum_of(residual, count) * std::conj(sum) / double(count);
    const double energy = squared_norm(signal, count) - std::norm(sum) / count;
    const double length = energy > 0 ? -along.real() / energy : 0;
    for (int k = covered.first; k < covered.end; ++k)
        hop.out[k] += d_signal[k] * length;
    for (size_t i = 0; i < d_taps.size(); ++i) {
        d_taps[i] += d_level_way[i] * length;
        d_slope[i] += d_slope_way[i] * length;
    }
}

//! Gives the taps a slope if that pays, and says how they run.
hop_filter::course hop_filter::fit_line(const job& hop, sample_range range, bank_equations& message)
{
    std::fill(d_slope.begin(), d_slope.end(), 0.0);
    for (int corrections = 0;; ++corrections) {
        const double last_promise = d_promise;
        const course found = judge(hop, range, message, corrections > 0);
        if (found == course::bent)
            return found;
        if (found == course::still || corrections == max_corrections)
            return corrections > 0 ? course::straight : course::still;
        correct(hop, range, corrections > 0 ? d_promise / last_promise : 0);
    }
}

//! Starts from the last taps. The more the difference stands out of the noise, the sooner it is
//! gone.
void hop_filter::join(const job& hop, sample_range covered, double power_of_jump)
{
    constexpr double real_jump = 100; // over the noise: the channel's, and not the estimate's
    if (!d_attached || power_of_jump == 0 || power_of_jump > real_jump * d_noise_var)
        return;
    const double longest = covered.size() / 8.0;
    const double wanted = std::min(longest, longest * d_noise_var / power_of_jump / 4);
    const int length = std::min(covered.size(), std::max(shortest_ramp, static_cast<int>(wanted)));
    const sample_range ramp{covered.first, covered.first + length};
    hop.bank.subtract(nullptr, ramp, d_jump, d_signal.data());
    for (int k = ramp.first; k < ramp.end; ++k)
        hop.out[k] += d_signal[k] * ((ramp.end - k) / (length + 1.0));
}

void hop_filter::finish(const job& hop, sample_range range, bank_equations& message)
{
    const sample_range covered = covered_by(hop, range);
    for (size_t i = 0; i < d_taps.size(); ++i) {
        d_jump[i] = d_last[i] - d_taps[i] - d_slope[i] * (covered.first - 0.5 - d_pivot);
        d_last[i] = d_taps[i] + d_slope[i] * (covered.end - 0.5 - d_pivot);
    }
    join(hop, covered, std::max(message.explained(d_jump), 0.0) / range.size());
    d_attached = true;
}

void hop_filter::hold(const job& hop,
                      const coefficients& taps,
                      bank_equations& message,
                      double noise_var)
{
    d_taps = taps;
    d_pieces = d_bent_hops = 0;
    d_noise_var = noise_var;
    std::fill(d_slope.begin(), d_slope.end(), 0.0);
    hop.bank.subtract(hop.y, {0, hop.count}, taps, hop.out);
    finish(hop, hop.fitted, message);
}

/*!
 * The sample at which the last taps stop working all at once, as when a gain is switched: the most
 * likely place for a step in the power of what they leave.
 */
std::optional<int> hop_filter::find_step(const job& hop, sample_range range)
{
    constexpr int span = 8;             // samples after it that must show the step
    constexpr double steep = 10;        // over the power before
    constexpr int coarse = least_piece; // samples between the places that are tried first
    const int last = range.end - shortest_piece();
    if (!d_attached || last <= range.first + span)
        return std::nullopt;
    hop.bank.subtract(hop.y, range, d_last, d_signal.data());
    const complex_d level = kernels::sum_of(&d_signal[range.first], span) / double(span);
    for (int k = range.first; k < range.end; ++k)
        d_signal[k] -= level;
    const double total = squared_norm(&d_signal[range.first], range.size());
    double least_cost = HUGE_VAL, energy_before = 0;
    int step = 0;
    const auto scan = [&](int first, int end, int stride) {
        double before = squared_norm(&d_signal[range.first], first - range.first);
        for (int k = first; k < end; before += squared_norm(&d_signal[k], stride), k += stride) {
            const int count = k - range.first, rest = range.end - k;
            const double cost = count * std::log(before / count + 1e-12 * total) +
                                rest * std::log((total - before) / rest);
            if (cost < least_cost) {
                least_cost = cost;
                energy_before = before;
                step = k;
            }
        }
    };
    const int earliest = range.first + span;
    scan(earliest, last, coarse);
    if (least_cost == HUGE_VAL)
        return std::nullopt;
    scan(std::max(step - coarse, earliest), std::min(step + 2 * coarse, last), 1);
    const double power_before = energy_before / (step - range.first);
    const bool found = squared_norm(&d_signal[step], span) > steep * span * power_before;
    return found ? std::optional(step) : std::nullopt;
}

int hop_filter::shortest_piece() const
{
    return std::max(least_piece, least_piece_for_each * static_cast<int>(d_taps.size()));
}

//! Whether taps fitted to the range beat the last ones there. If not, a wanted signal has come on.
bool hop_filter::needs_new_taps(const job& hop, sample_range range)
{
    double noise_var = 0;
    d_message->sum(hop.bank, hop.y, range, hop.dc);
    if (!d_message->fit(hop.prior_weight, noise_var, d_taps))
        return false;
    hop.bank.subtract(hop.y, range, d_taps, d_signal.data());
    d_chance.set(hop.y, d_signal.data(), range);
    return d_chance.is_beaten((d_message->error(d_last) - d_message->error(d_taps)) / noise_var,
                              d_message->size(), margin) &&
           (!hop.lock || hop.lock->add_fit(hop.y, d_signal.data(), range, d_message->size()));
}

//! One that is too short keeps the last taps.
hop_filter::course hop_filter::fit_piece(const job& hop, piece& part)
{
    d_message->sum(hop.bank, hop.y, part.range, hop.dc);
    const bool solved = part.range.size() >= shortest_piece() &&
                        d_message->fit(hop.prior_weight, part.noise_var, d_taps);
    if (!solved) {
        d_taps = d_last;
        std::fill(d_slope.begin(), d_slope.end(), 0.0);
    }
    hop.bank.subtract(hop.y, covered_by(hop, part.range), d_taps, hop.out);
    return solved ? fit_line(hop, part.range, *d_message) : course::still;
}

void hop_filter::split(const piece& part, std::optional<int> step)
{
    const int cut = step.value_or(part.range.part(1, 2).first);
    d_pending.push_back({{cut, part.range.end}, d_noise_var, step.has_value()});
    d_pending.push_back({{part.range.first, cut}, d_noise_var, part.after_step});
}

int hop_filter::fit_pending(const job& hop)
{
    int pieces = 0;
    while (!d_pending.empty()) {
        piece part = d_pending.back();
        d_pending.pop_back();
        if (fit_piece(hop, part) == course::bent && d_pending.size() + 2 <= deepest) {
            split(part, find_step(hop, part.range));
            continue;
        }
        d_attached = d_attached && !part.after_step;
        finish(hop, part.range, *d_message);
        ++pieces;
    }
    return pieces;
}

int hop_filter::follow_step(const job& hop)
{
    const std::optional<int> step = find_step(hop, hop.fitted);
    if (!step || !needs_new_taps(hop, {*step, hop.fitted.end}))
        return 0;
    split({hop.fitted, 0, false}, step);
    return fit_pending(hop);
}

int hop_filter::follow(const job& hop, const coefficients& own_fit, bank_equations& message)
{
    // While one hop after another is bent, only every few are tried whole.
    constexpr int bent_in_a_row = 2, trying_interval = 4;
    const bool tries = d_bent_hops < bent_in_a_row || d_bent_hops % trying_interval == 0 ||
                       hop.fitted.size() < 2 * shortest_piece();
    d_taps = own_fit;
    const course found = tries ? fit_line(hop, hop.fitted, message) : course::bent;
    if (found == course::straight)
        finish(hop, hop.fitted, message);
    const int last_pieces = std::exchange(d_pieces, 0);
    const int bent_hops = std::exchange(d_bent_hops, 0);
    if (found != course::bent)
        return found == course::straight ? 1 : 0;
    // A channel fades about as fast as it did, so far longer pieces than the last are not tried.
    const std::optional<int> step = find_step(hop, hop.fitted);
    d_bent_hops = step ? 0 : bent_hops + 1;
    int parts = 2;
    while (!step && 4 * parts <= last_pieces && 2 * parts * shortest_piece() <= hop.fitted.size() &&
           4 * size_t(parts) <= deepest)
        parts *= 2;
    if (step)
        split({hop.fitted, 0, false}, step);
    for (int part = parts - 1; part >= 0 && !step; --part)
        d_pending.push_back({hop.fitted.part(part, parts), d_noise_var, false});
    return d_pieces = fit_pending(hop);
}

} // namespace gr::emmp
