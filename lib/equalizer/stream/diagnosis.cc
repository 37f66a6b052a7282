// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/diagnosis.h"

#include "engine/checks.h"
#include "equalizer/acquire/line_finder.h"

#include <numeric>

namespace gr::emmp::equalizer {

namespace {

// Symbols with no lock, or a poor one, after which the likely cause is logged.
constexpr int64_t patience = 16384;
constexpr double good_ser = 0.01, poor_ser = 0.1;

// Chance gives such a line less than once in 1e7 tries.
constexpr double least_line = 24;
// A burst's edges, or echoes, raise the spectrum all around, so a line must be this many times as
// strong as what lies beside it: between the two distances below it, or for a rate under the first
// number, between the two multiples of it.
constexpr double standing_out = 3, near = 0.05, far = 0.2;
constexpr double low_rate = 0.5, near_multiple = 1.2, far_multiple = 1.7;
constexpr double lowest_rate = 2 * pi / 65; // sps is at most 64

//! Of the `count` values in `lines`, less their mean: the rate of a line that stands out.
std::optional<double> find_rate(line_finder& lines, int count)
{
    cfloat* values = lines.values();
    const cfloat mean =
        std::accumulate(values, values + count, cfloat{}) / static_cast<float>(count);
    std::for_each(values, values + count, [&](cfloat& value) { value -= mean; });
    const line_finder::line found = lines.find(count, lowest_rate, pi);
    const double beside =
        found.rate > low_rate
            ? lines.find(count, found.rate - far, found.rate - near).strength
            : lines.find(count, found.rate * near_multiple, found.rate * far_multiple).strength;
    return found.strength > std::max(least_line, standing_out * beside) ? std::optional(found.rate)
                                                                        : std::nullopt;
}

std::optional<double> find_period(const cfloat* samples, int count)
{
    // Samples of different symbols differ by twice their power, unless echoes join them.
    constexpr double largest_steps = 1.4;
    count = std::min(count, line_finder::longest);
    const sample_survey sums = survey(samples, count);
    const double power = (sums.energy - std::norm(sums.sum) / count) / count;
    if (sums.unusable > 0 || !(power > 1e-30))
        return std::nullopt;

    line_finder lines;
    --count; // from here on, of the steps between samples
    double mean_step = 0;
    for (int k = 0; k < count; ++k) {
        const double step = std::norm(complex_d(samples[k + 1] - samples[k])) / power;
        lines.values()[k] = static_cast<float>(step);
        mean_step += step / count;
    }
    if (mean_step > largest_steps)
        return std::nullopt;
    std::optional<double> rate = find_rate(lines, count);
    if (!rate) { // at two samples a symbol, the timing may leave the line to the power
        for (int k = 0; k < count; ++k)
            lines.values()[k] = static_cast<float>(std::norm(complex_d(samples[k])) / power);
        rate = find_rate(lines, count);
    }
    return rate ? std::optional(2 * pi / *rate) : std::nullopt;
}

// The size of a correlation: of symbols that are copies, and at most of those that are unrelated.
constexpr double copied = 0.9, unrelated = 0.3;

//! Of every `stride`th symbol from `first` on with the one `lag` before it.
complex_d correlation(const std::vector<cfloat>& symbols, int first, int stride, int lag)
{
    complex_d total;
    double power = 1e-30;
    for (size_t k = first + size_t(stride) * lag; k < symbols.size(); k += stride) {
        total += symbols[k] * std::conj(symbols[k - lag]);
        power += std::abs(symbols[k] * symbols[k - lag]);
    }
    return total / power;
}

//! Unscrambled data are not, and may use the constellation in any way.
bool is_random(const std::vector<cfloat>& symbols, int from_lag)
{
    constexpr int longest_period = 32;
    for (int lag = from_lag; lag <= longest_period; ++lag)
        if (std::abs(correlation(symbols, 0, 1, lag)) > unrelated)
            return false;
    return true;
}

//! How many times each symbol comes in a row; 1 if they do not repeat.
int find_repeats(const std::vector<cfloat>& symbols)
{
    constexpr int most_repeats = 4;
    for (int repeats = most_repeats; repeats > 1; --repeats) {
        int copies = 0;
        for (int first = 0; first < repeats; ++first)
            copies += correlation(symbols, first, repeats, 1).real() > copied ? 1 : 0;
        if (copies == repeats - 1 && is_random(symbols, repeats))
            return repeats;
    }
    return 1;
}

//! The number of points in use, if they are at most half and form a constellation of their own.
std::optional<int> find_subset(const alphabet& sent, const std::vector<cfloat>& symbols)
{
    constexpr double stray_share = 0.1; // of a point's even share
    std::vector<int> counts(sent.size());
    for (const cfloat symbol : symbols)
        ++counts[sent.nearest(symbol)];
    const auto is_used = [&](int point) {
        return counts[point] > stray_share * static_cast<double>(symbols.size()) / sent.size();
    };
    int used = 0;
    for (int point = 0; point < sent.size(); ++point) {
        if (is_used(point) && !is_used(sent.nearest(-sent.points[point])))
            return std::nullopt;
        used += is_used(point) ? 1 : 0;
    }
    return 2 * used <= sent.size() && is_random(symbols, 1) ? std::optional(used) : std::nullopt;
}

//! Symbols that were decided with next to no error may still be those of a simpler signal: one with
//! fewer points, or with fewer symbols. Returns a line that says so.
std::optional<std::string>
find_simpler_signal(const layout& sizes, const cfloat* symbols, const float* errors, int count)
{
    constexpr int fewest = 256, enough = 1024;
    const alphabet& sent = sizes.shape.sent;
    // The longest run of data, as known symbols need not be of the constellation.
    std::vector<cfloat> data;
    for (int first = 0, end = 0; first < count && data.size() < enough; first = end + 1) {
        for (end = first; end < count && errors[end] >= 0 && end - first < enough;)
            ++end;
        if (end - first > static_cast<int>(data.size()))
            data.assign(symbols + first, symbols + end);
    }
    if (data.size() < fewest)
        return std::nullopt;
    for (cfloat& symbol : data)
        symbol /= sent.scale;
    if (const int repeats = find_repeats(data); repeats > 1)
        return "each symbol comes out " + to_text(repeats) + " times in a row; sps is " +
               to_text(sizes.given.sps) + ", but the input seems to have " +
               to_text(sizes.given.sps * repeats) + " samples a symbol";
    if (const std::optional<int> used = find_subset(sent, data))
        return "the symbols use only " + to_text(*used) + " of the " + to_text(sent.size()) +
               " points; the signal seems to have a smaller constellation";
    return std::nullopt;
}

//! The samples a symbol that some samples seem to have, if they are oversampled: their steps then
//! swell and shrink at the symbol rate.
std::optional<double> find_oversampling(const cfloat* samples, int count)
{
    if (const std::optional<double> period = find_period(samples, count))
        return period;
    // From one of many samples to the next, the noise changes more than the signal does.
    constexpr int group = 8, fewest_groups = 256;
    std::vector<cfloat> sums(std::min(count / group, line_finder::longest));
    if (sums.size() < fewest_groups)
        return std::nullopt;
    for (size_t i = 0; i < sums.size() * group; ++i)
        sums[i / group] += samples[i];
    const std::optional<double> period = find_period(sums.data(), static_cast<int>(sums.size()));
    return period ? std::optional(*period * group) : std::nullopt;
}

} // namespace

void diagnosis::study(const hop& next, const warner& warn)
{
    check_rate(next, warn);
    check_constellation(next, warn);
    check_lock(next, warn);
}

void diagnosis::check_rate(const hop& next, const warner& warn)
{
    constexpr int enough_samples = 512;
    const em_status status = next.found.status;
    if (d_sizes.has_clock || d_rate_checked || status == em_status::no_signal ||
        next.num_samples <= enough_samples)
        return;
    // Unscrambled data, and a word that repeats itself, make lines too. Oversampled symbols that
    // are decided surely come several times, which check_constellation() sees.
    const bool is_read = status == em_status::converged && next.found.expected_ser < good_ser;
    const std::optional<double> sps =
        is_read ? std::nullopt : find_oversampling(next.samples, next.num_samples);
    d_rate_checked = sps || status != em_status::unlocked || d_unlocked > patience;
    if (sps)
        warn("oversampled", "sps is 1, but the input seems to have " +
                                to_text(std::round(*sps * 100) / 100) +
                                " samples a symbol; set sps to the true value");
}

void diagnosis::check_constellation(const hop& next, const warner& warn)
{
    constexpr int most_looks = 4; // hops
    if (next.found.status != em_status::converged || d_looks >= most_looks ||
        !(next.found.expected_ser < poor_ser))
        return;
    const auto text =
        find_simpler_signal(d_sizes, next.output.symbols, next.output.error, next.num_symbols);
    d_looks = text ? most_looks : d_looks + 1;
    if (text)
        warn("simpler", *text);
}

void diagnosis::check_lock(const hop& next, const warner& warn)
{
    // Another constellation may look like the right one in deep noise.
    constexpr double fair_snr_db = 10;
    const bool is_unlocked = next.found.status == em_status::unlocked;
    const bool is_poor = !is_unlocked && next.found.expected_ser > poor_ser &&
                         (d_sizes.frame.empty() || next.found.snr_db > fair_snr_db);
    d_symbols += next.num_symbols;
    d_unlocked = is_unlocked ? d_unlocked + next.num_symbols : 0;
    d_poor = is_poor ? d_poor + next.num_symbols : 0;
    if (d_poor >= patience && !std::exchange(d_explained, true))
        warn(
            "poor",
            "over a tenth of the symbols are expected to be wrong; unless the signal is that weak, "
            "likely causes are a wrong constellation or sps, too few num_taps, or a second signal");
    // With no mark at all the cause is another, which the caller knows better.
    const bool has_looked = d_sizes.frame.empty() || d_sizes.given.find_frames || marks > 0;
    const bool never_locked = next.ends_in_vain && d_unlocked == d_symbols;
    if (has_looked && !has_locked && (d_unlocked >= patience || never_locked) &&
        !std::exchange(d_explained, true))
        warn("unlocked", explain_no_lock());
}

std::string diagnosis::explain_no_lock() const
{
    const std::string sps = "sps (" + to_text(d_sizes.given.sps) + ")";
    const std::string carrier = "a carrier offset over 0.5 radians a symbol";
    if (d_sizes.frame.empty())
        return "unlocked: no signal of this constellation is found; likely causes are a wrong "
               "constellation or " +
               sps + ", " + carrier + ", too few num_taps, or too much noise";
    if (frames == 0)
        return "unlocked: the training is not found in the samples; likely causes are a wrong "
               "training or " +
               sps + ", " + carrier + ", or tags more than num_taps symbols from their frames";
    return "unlocked: the training is found, but the data do not fit; likely causes are a wrong "
           "constellation, "
           "training on another scale or rotation than it, too few num_taps, or too much noise";
}

} // namespace gr::emmp::equalizer
