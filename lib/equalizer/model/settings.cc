// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/model/settings.h"

#include "engine/checks.h"
#include "equalizer/model/pattern.h"
#include "equalizer/model/waveform.h"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace gr::emmp::equalizer {
namespace {

bool is_known(cfloat symbol) { return symbol != cfloat{}; }

double known_power(const std::vector<cfloat>& symbols)
{
    double sum = 0;
    for (const std::complex<double> symbol : symbols)
        sum += std::norm(symbol);
    return sum / static_cast<double>(std::count_if(symbols.begin(), symbols.end(), is_known));
}

//! Returns the points' root mean square.
double check_points(const std::vector<cfloat>& points, const std::vector<int>& labels)
{
    in_range("the constellation's number of points", points.size(), 2U,
             unsigned{alphabet::max_size});
    require(labels.empty() || labels.size() == points.size(), "the number of labels", labels.size(),
            "0, or one for each point");
    double power = 0;
    for (const std::complex<double> point : points)
        power += std::norm(point) / static_cast<double>(points.size());
    in_range("the constellation's power", power, 1e-20, 1e20);
    for (auto point = points.begin(); point != points.end(); ++point) {
        require(std::find(points.begin(), point, *point) == point, "a constellation point", *point,
                "different from the others");
        in_range("a constellation point's size over their root mean square",
                 std::abs(*point) / std::sqrt(power), 0, largest_symbol);
    }
    return std::sqrt(power);
}

void check_training(const std::vector<cfloat>& training, int num_taps, double scale)
{
    in_range("the length of training", training.size(), 1U, 1U << 18);
    for (const cfloat symbol : training)
        require(std::abs(symbol) <= largest_symbol * scale, "a symbol of training", symbol,
                "on the constellation's scale, and at most " + to_text(largest_symbol * scale) +
                    " in size");
    const auto first = std::find_if(training.begin(), training.end(), is_known);
    const auto count = std::count_if(
        first, first + std::min<ptrdiff_t>(training.end() - first, pattern::longest_probe),
        is_known);
    require(count > num_taps, "the number of known (non-zero) symbols in training", count,
            "more than num_taps (" + to_text(num_taps) + ") within " +
                to_text(pattern::longest_probe) +
                " of the first; or give no training, to run blind");
}

} // namespace

void settings::check() const
{
    const double scale = check_points(points, labels);
    in_range("num_taps", num_taps, 1, max_taps);
    in_range("ar_order", ar_order, 0, max_ar_order);
    in_range("sps", sps, 1, 64);
    in_range("window", window, 256, 1 << 18);
    require(hop == 0 || (hop >= 16 && hop <= window), "hop", hop,
            "0 (a whole window), or from 16 to the window (" + to_text(window) + ")");
    in_range("max_iterations", max_iterations, 1, 1000);
    in_range("threads", threads, 1, 16);
    if (!training.empty())
        check_training(training, num_taps, scale);
    require(!find_frames || !training.empty(), "find_frames", "set", "given training to look for");
    in_range("frame_length", frame_length, 0, 1 << 24);
    require(frame_length == 0 || !training.empty(), "frame_length", frame_length,
            "0 without training, which marks where a burst begins");
    in_range("header_length", header_length, 0, 1 << 16);
    if (header_length > 0) {
        require(!header_points.empty() && !training.empty() && waveform == "linear",
                "header_length", header_length,
                "0 unless there are training, a header_constellation and a linear waveform");
        check_points(header_points, header_labels);
        require(header_points.size() <= points.size(), "the header's number of points",
                header_points.size(), "at most the constellation's, to fit its LLRs");
    }
    in_range("llr_scale", llr_scale, -1e6, 1e6);
    in_range("antennas", antennas, 1, max_antennas);
    equalizer::waveform::check(*this);
    const auto is_real = [&](cfloat symbol) { return std::abs(symbol.imag()) < 1e-5 * scale; };
    for (const std::vector<cfloat>* symbols : {&points, &training, &header_points})
        for (const cfloat symbol : *symbols)
            require(!real || is_real(symbol), "a symbol", symbol, "real, as the samples are");
}

int settings::bits() const { return static_cast<int>(std::log2(points.size())); }

float settings::training_gain() const
{
    const auto first = std::find_if(training.begin(), training.end(), is_known);
    if (first == training.end())
        return 1;
    const double power = known_power(points), own = known_power(training);
    // Training may have been typed with two digits: shares of the amplitude, and of the power.
    constexpr double rounding = 0.02, same_power = 0.02;
    const auto fits = [&](float gain) {
        return std::all_of(training.begin(), training.end(), [&](cfloat symbol) {
            return !is_known(symbol) ||
                   std::any_of(points.begin(), points.end(), [&](cfloat point) {
                       return std::norm(gain * symbol - point) < rounding * rounding * power;
                   });
        });
    };
    if (fits(1) || std::abs(own / power - 1) < same_power)
        return 1;
    float best = 1;
    double least = HUGE_VAL;
    for (const cfloat point : points) {
        const float gain = std::abs(point) / std::abs(*first);
        const double mismatch = std::abs(std::log(own * gain * gain / power));
        if (mismatch < least && fits(gain)) {
            least = mismatch;
            best = gain;
        }
    }
    return best > 1 || std::abs(own - 1) < same_power ? best : 1;
}

std::string settings::training_warning() const
{
    const double level = known_power(training) * std::pow(training_gain(), 2) / known_power(points);
    constexpr double unremarkable = 0.9; // octaves of power; a factor of 2 is a common mistake
    if (training.empty() || std::abs(std::log2(level)) <= unremarkable)
        return {};
    return "training has " + to_text(level) +
           " times the constellation's power, and is taken as sent so; if it was not, scale it, or "
           "the data will come out wrong";
}

bool settings::operator==(const settings& other) const
{
    const auto members = [](const settings& s) {
        return std::tie(s.points, s.labels, s.num_taps, s.training, s.ar_order, s.sps, s.window,
                        s.hop, s.max_iterations, s.threads, s.find_frames, s.frame_length,
                        s.header_points, s.header_labels, s.header_length, s.llr_scale, s.waveform,
                        s.antennas);
    };
    return members(*this) == members(other);
}

} // namespace gr::emmp::equalizer
