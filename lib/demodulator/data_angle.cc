// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/data_angle.h"

#include <array>

namespace gr::emmp::demodulator {
namespace {

constexpr double same_angle = 0.02; // radians

struct angle_fit {
    double score = 0; //!< in nats, beside symbols that lie anywhere
    double angle = 0;
    double error = HUGE_VAL; //!< to be added to it
    double deviation = 0;    //!< of that
    //! The squared error of the data beside the known symbols, over that of symbols that lie
    //! anywhere
    double misfit = 1;

    bool is_clear() const { return misfit < 0.5; }
    //! The equalizer can fit a dense grid clearly at a wrong angle, but not this well.
    bool needs_no_rival() const { return misfit < 0.2 && agrees(); }
    double tolerance() const { return std::max(3 * deviation, same_angle); }
    bool agrees() const { return std::abs(error) < tolerance(); }
    bool operator<(const angle_fit& other) const { return score < other.score; }
};

cfloat phasor(double angle) { return cfloat(std::polar(1., angle)); }

//! Into the period around 0; its edge counts as negative, whichever side rounding leaves it.
double wrapped(double angle, double period)
{
    return angle - period * std::floor(angle / period + 0.501);
}

cfloat nearest_point(const std::vector<cfloat>& points, cfloat value)
{
    return *std::min_element(points.begin(), points.end(), [&](cfloat a, cfloat b) {
        return std::norm(a - value) < std::norm(b - value);
    });
}

//! Whether the values lie on the points turned by `angle`, to within that share of their power.
bool lie_on(const std::vector<cfloat>& values,
            const std::vector<cfloat>& points,
            double angle,
            double share)
{
    double error = 0, power = 0;
    for (const cfloat value : values) {
        const cfloat back = value * phasor(-angle);
        error += std::norm(back - nearest_point(points, back));
        power += std::norm(value);
    }
    return error < share * power;
}

//! Those that put the training on the points, if any do; and 0, and half a step.
series usual_angles(const settings& given, double period)
{
    std::vector<cfloat> known;
    for (const cfloat symbol : given.training)
        if (symbol != cfloat{} && known.size() < 256 &&
            std::find(known.begin(), known.end(), symbol) == known.end())
            known.push_back(symbol);
    const cfloat outer = *std::max_element(
        known.begin(), known.end(), [](cfloat a, cfloat b) { return std::norm(a) < std::norm(b); });
    series fitting, angles;
    for (const cfloat point : given.points)
        if (const double turn = std::arg(outer * std::conj(point));
            lie_on(known, given.points, turn, 1e-3))
            fitting.push_back(wrapped(turn, period));
    std::stable_sort(fitting.begin(), fitting.end(),
                     [](double a, double b) { return std::abs(a) < std::abs(b); });
    fitting.insert(fitting.end(), {0, -period / 2});
    for (const double angle : fitting)
        if (std::all_of(angles.begin(), angles.end(), [&](double other) {
                return std::abs(wrapped(angle - other, period)) > same_angle;
            }))
            angles.push_back(std::abs(angle) > same_angle ? angle : 0);
    return angles;
}

//! The tracked phase hides a wrong angle, but for a step where known symbols meet data. These are
//! the places in a frame that lie near such a step.
std::vector<int> near_steps(const std::vector<cfloat>& pattern)
{
    constexpr int near = 10;
    const auto is_known = [&](int k) { return k < length(pattern) && pattern[k] != cfloat{}; };
    std::vector<int> places;
    for (int step = 1; step <= length(pattern); ++step)
        if (is_known(step) != is_known(step - 1))
            for (int k = std::max(step - near, places.empty() ? 0 : places.back() + 1);
                 k < step + near; ++k)
                places.push_back(k);
    return places;
}

//! How far the known symbols and the data each lie from where `angle` would have them.
angle_fit fit_angle(const settings& given, double angle, const batch& result)
{
    const std::vector<cfloat> points = given.for_equalizer(1, angle).points;
    double scatter = HUGE_VAL; // the error of symbols that lie anywhere
    for (const cfloat a : points)
        for (const cfloat b : points)
            scatter = a == b ? scatter : std::min(scatter, std::norm(a - b) / 6.);
    struct part {
        std::complex<double> cross;
        double weight = 0, error = 0, count = 0;
    };
    std::array<part, 2> total{}; // the known symbols, and the data
    angle_fit fit{0, angle};
    const std::vector<int> places = near_steps(given.training);
    for (size_t frame = 0; frame < result.frames.size(); ++frame) {
        const int64_t start = result.frames[frame];
        const int64_t end =
            frame + 1 < result.frames.size() ? result.frames[frame + 1] : result.size();
        std::array<part, 2> own{};
        for (const int k : places) {
            if (start + k < 0 || start + k >= end)
                continue;
            const cfloat value = result.undecided[start + k];
            const bool is_data = k >= length(given.training) || given.training[k] == cfloat{};
            const cfloat sent = is_data ? nearest_point(points, value) : given.training[k];
            part& to = own[is_data];
            to.cross += value * std::conj(sent);
            to.weight += std::norm(sent), to.error += std::norm(value - sent), ++to.count;
        }
        const double count = own[0].count + own[1].count;
        const double noise = (own[0].error + own[1].error) / count + 1e-9 * scatter;
        if (!(noise < scatter))
            continue;
        fit.score += count * std::log(scatter / noise);
        for (const int kind : {0, 1}) {
            total[kind].cross += own[kind].cross / noise;
            total[kind].weight += own[kind].weight / noise;
            total[kind].error += own[kind].error, total[kind].count += own[kind].count;
        }
    }
    if (total[0].weight == 0 || total[1].weight == 0)
        return {0, angle};
    fit.error = std::arg(total[1].cross / total[0].cross);
    fit.deviation = std::sqrt((1 / total[0].weight + 1 / total[1].weight) / 2);
    fit.misfit = total[1].error / (scatter * total[1].count);
    return fit;
}

} // namespace

double data_angle(const settings& given, const std::function<batch(double)>& receive)
{
    constexpr int steps = 8;           // angles tried over the period
    constexpr int corrections = 3;     // of the best of those
    constexpr double preference = 1.2; // by which a usual angle's score may fall short
    double period = sync::two_pi;
    for (const int symmetry : {2, 4, 8, 16})
        if (lie_on(given.points, given.points, sync::two_pi / symmetry, 1e-5))
            period = sync::two_pi / symmetry;
    const auto fit_at = [&](double angle) { return fit_angle(given, angle, receive(angle)); };
    const series usual = usual_angles(given, period);
    std::vector<angle_fit> fits(usual.size());
    std::transform(usual.begin(), usual.end(), fits.begin(), fit_at);
    angle_fit best = *std::max_element(fits.begin(), fits.end());
    if (!best.needs_no_rival()) {
        for (int step = 0; step < steps; ++step)
            best = std::max(best, fit_at(period * (step + 0.5) / steps));
        if (best.score == 0)
            return usual[0];
        // The tracked phase hides part of a large error, so that the next may seem no smaller.
        for (int step = 0; step < corrections; ++step) {
            const angle_fit again = fit_at(best.angle + best.error);
            if (std::abs(again.error) >= std::abs(best.error) && again.misfit >= best.misfit)
                break;
            best = again;
        }
    }
    for (const angle_fit& fit : fits)
        if (fit.agrees() && fit.is_clear() >= best.is_clear() &&
            fit.score > best.score / preference)
            return fit.angle;
    const double measured = wrapped(best.angle + best.error, period);
    for (const double angle : usual)
        if (std::abs(wrapped(angle - measured, period)) < best.tolerance())
            return angle;
    return measured;
}

} // namespace gr::emmp::demodulator
