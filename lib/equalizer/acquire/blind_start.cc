// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/blind_start.h"

#include "equalizer/acquire/declick.h"
#include "equalizer/core/evidence.h"
#include "equalizer/learn/image.h"

namespace gr::emmp::equalizer {
namespace {

// Noise gives a line this strong in about one search in a hundred.
constexpr double least_line = 10;
constexpr double least_clock_line = 7.5; // that search is far narrower, or has two lines to agree
// The data's own noise crowds around the symbol rate, and may give anything under this.
constexpr double sure_clock_line = 20;

// A line over fewer rows must be this many times least_line, and beat the longer one's strength a
// row by the second factor. One that holds this share of its rows is steady, and needs no rival.
constexpr double shorter_line = 1.3, better_line = 1.25, steady_share = 0.6;
// Rows for the carrier's line: the fewest, and enough for PSK of up to this many points.
constexpr int fewest_line_rows = 32, usual_line_rows = 1024, few_points = 8;

// Two starts whose outputs' shares differ by less have reached the same equalizer.
constexpr double same_share = 2e-4;
// Loading that keeps least squares off the band that the equalizer's output leaves empty.
constexpr float loading = 1.002F;
// The first noise variance lies within these shares of the signal, so that EM is neither too sure
// of its first decisions nor without any.
constexpr double least_noise = 0.01, most_noise = 0.25;
// Standard deviations of a clock that is read from a line: rows over the whole stretch, and rate.
constexpr double line_timing = 0.2, line_clock = 1e-4;

} // namespace

blind_start::blind_start(const layout& sizes, front_end& front, noise_learner& noise)
    : d_sizes(sizes), d_front(front), d_noise(noise), d_span(sizes),
      d_rows(sizes, sizes.blind_rows), d_model(sizes), d_equalizer(d_rows),
      d_fine((size_t{2} * sizes.phases * sizes.blind_rows + 2) * sizes.antennas),
      d_lags(6 * size_t(sizes.span()) + 16), d_taps(d_lags.size() * sizes.branches),
      d_solver(static_cast<int>(d_lags.size()))
{
}

//! A line in the samples' power, or their square if they are staggered, near `cycles` a row. Only
//! the band's edges make it; the rest would add noise, and is filtered out.
line_finder::line
blind_start::find_product_line(const cfloat* fine, int count, double cycles, double widest)
{
    constexpr float impulse = 50; // a power; of unit-power samples, through these filters
    const int per_row = 2 * d_sizes.phases, per_symbol = per_row * d_sizes.shape.rows_per_symbol;
    const int guard = d_sizes.shape.rows_per_symbol;
    const cfloat edge =
        phasor(pi * cycles * d_sizes.shape.rows_per_symbol); // a symbol's turn there
    const auto smoothed = [&](int n) {
        return fine[n] + (per_row > 2 ? fine[n - 1] + fine[n + 1] : 0);
    };
    const auto filtered = [&](int n) {
        const cfloat value = smoothed(n) + 0.5F * (smoothed(n - per_symbol) * edge +
                                                   smoothed(n + per_symbol) * std::conj(edge));
        return std::norm(value) < impulse ? value : 0;
    };
    std::array<cfloat, 8> turns;
    for (int i = 0; i < 2 * per_row; ++i)
        turns[i] = phasor(-2 * pi * cycles * i / per_row);

    std::fill_n(d_lines.values(), count, 0);
    for (int k = guard; k < count - guard; ++k) {
        for (int i = 0, n = 1 + k * per_row; i < per_row; ++i, ++n) {
            const cfloat value = filtered(n);
            d_lines.values()[k] +=
                value * (is_staggered() ? value : std::conj(value)) * turns[k % 2 * per_row + i];
        }
    }
    return d_lines.find(count, -widest, widest);
}

//! The signal's power has a line at the symbol rate (Oerder and Meyr). That of MSK or OQPSK has
//! none, but its square has two, half the rate to either side of twice the carrier. Returns whether
//! the carrier is found too.
bool blind_start::find_clock(const sample_view& view, int count)
{
    const int per_row = 2 * d_sizes.phases, antennas = d_sizes.antennas;
    const auto fine = [&](int antenna) { return &d_fine[d_fine.size() / antennas * antenna]; };
    link_model later = d_model;
    for (int half = 0; half < 2; ++half) {
        if (half == 1) {
            later.time += d_sizes.sps / per_row;
            d_front.load(view, later, d_rows);
        }
        for (int b = 0; b < d_sizes.branches; ++b)
            for (int k = 0; k < count; ++k)
                fine(b % antennas)[1 + k * per_row + 2 * (b / antennas) + half] =
                    (*d_rows.white)[b][k];
    }

    const double widest = is_staggered() ? 2 * layout::widest_rate : 2 * pi * layout::widest_clock;
    const auto best_line = [&](double cycles) {
        line_finder::line best{0, 0, 0};
        // The whitener has freed the last antenna of what the others share with it.
        for (int antenna = antennas - 1; antenna >= 0 && best.strength < sure_clock_line;
             --antenna) {
            const line_finder::line found = find_product_line(fine(antenna), count, cycles, widest);
            best = found.strength > best.strength ? found : best;
        }
        return best;
    };
    const line_finder::line upper = best_line(is_staggered() ? 0.5 : 1);
    const line_finder::line lower =
        is_staggered() ? best_line(-0.5) : line_finder::line{0, 0, HUGE_VAL};
    const double excess = (upper.rate - lower.rate) / (2 * pi);
    if (std::min(upper.strength, lower.strength) < least_clock_line ||
        std::abs(excess) > layout::widest_clock)
        return false;
    d_model.clock.slope[0] = 1 / (1 + excess) - 1;
    if (is_staggered())
        d_model.carrier.slope[0] += (upper.rate + lower.rate) / 4 / (1 + excess);
    return is_staggered();
}

//! Symbols whose square has no mean give samples whose square has none, but for an image.
void blind_start::remove_image(int count)
{
    const int reach = image_reach(d_sizes), length = 2 * reach + 1;
    for (int antenna = 0; antenna < d_sizes.antennas && d_sizes.symmetry > 2; ++antenna) {
        const planar samples = d_rows.input[antenna];
        cfloat square;
        for (int k = 0; k < count; ++k)
            square += samples[k] * samples[k];
        const float power = energy(samples, count), size = std::norm(square / power);
        // With more than too_large, the data are what is lopsided.
        constexpr float by_chance = 30, too_large = 0.8F;
        if (size * static_cast<float>(count) < by_chance || !(size < too_large))
            continue;
        d_model.image.resize(size_t(length) * d_sizes.antennas);
        const cfloat image = square / power / (1 + std::sqrt(1 - size));
        d_model.image[antenna * length + reach] = cfloat(0, 2) * image / (1.F - image);
    }
}

bool blind_start::load(const sample_view& view,
                       int64_t first,
                       int count,
                       const assumptions& assumed)
{
    d_pilots = assumed.pilots;
    d_shares.clear();
    d_model = blank_model(d_sizes, static_cast<double>(first));
    image_learner::set_skew(d_sizes, assumed.skew, d_model);
    if (!load_unknown(view, count, 0, count, d_model, d_rows, d_front, d_noise,
                      {!assumed.white_noise}))
        return false;
    if (assumed.skew == 0)
        remove_image(count);
    const bool has_carrier = (d_sizes.has_clock && find_clock(view, count)) || d_sizes.given.real;
    count = std::min(count, static_cast<int>(count / (1 + d_model.clock.slope[0])));
    if (d_sizes.symbols.is_real && !has_carrier) { // the equalizer must know their axis
        if (d_sizes.has_clock) {
            d_rows.begin(d_model, count);
            d_front.load(view, d_model, d_rows);
            front_end::derotate(d_rows, 0, count);
        }
        const double widest = d_sizes.shape.rotation == 0 ? 0.99 * pi : 2 * layout::widest_rate;
        line_finder::line best{0, 0, least_line};
        for (int b = 0; b < d_sizes.branches; ++b) {
            for (int k = 0; k < count; ++k)
                d_lines.values()[k] = d_rows.samples[b][k] * d_rows.samples[b][k];
            const line_finder::line found = d_lines.find(count, -widest, widest);
            best = found.strength > best.strength ? found : best;
        }
        d_model.carrier.slope[0] += best.rate / 2;
    }
    d_rows.begin(d_model, count);
    d_front.load(view, d_model, d_rows);
    front_end::derotate(d_rows, 0, count);
    d_model.impulse_share = declick(d_rows);
    return d_equalizer.load(d_rows);
}

double blind_start::distance(int count, double rate, double phase)
{
    double sum = 1e-6;
    constexpr int enough_rows = 256;
    const int stride = 1 + count / enough_rows;
    for (int i = 0, k = 0; k < count;
         ++i, k = i * stride + i * i / 3 % stride) { // unevenly, for aliases
        const cfloat value = d_equalizer.output()[k] * phasor(-phase - rate * k);
        sum += std::norm(value - d_sizes.symbols.points[d_sizes.symbols.nearest(value)]);
    }
    return sum * stride;
}

//! Sets `rows` to how many of the equalizer's outputs the line holds for; 0 if there is none.
void blind_start::find_carrier(link_model& model, double& rate, double& phase, int& rows)
{
    rows = std::min(d_equalizer.count(),
                    d_sizes.symbols.size() > few_points ? line_finder::longest : usual_line_rows);
    for (int k = 0; k < rows; ++k)
        d_lines.values()[k] = raised(d_equalizer.output()[k], d_sizes.line_order);
    const double widest = std::min(pi, layout::widest_rate * d_sizes.line_order);
    const int all = rows;
    line_finder::line line = d_lines.find(rows, -widest, widest);
    // A steady carrier's line grows in proportion to the rows. If it wanders, take fewer.
    for (int fewer = rows / 2; fewer >= fewest_line_rows && line.strength < steady_share * rows;
         fewer /= 2) {
        const line_finder::line shorter = d_lines.find(fewer, -widest, widest);
        if (shorter.strength > shorter_line * least_line &&
            (shorter.strength - std::sqrt(2 * shorter.strength)) / fewer >
                better_line * line.strength / rows) {
            line = shorter;
            rows = fewer;
        }
    }
    // Among many points so few rows may show no line, but many such pieces together do.
    if (d_sizes.many_points() && line.strength < 2 * least_line) {
        constexpr int piece = 128;
        const line_finder::line spread = d_lines.find_wandering(all, piece, -widest, widest);
        if (spread.strength > line.strength) {
            line = spread;
            rows = piece;
        }
    }
    rows = line.strength < least_line ? 0 : rows;
    rate = line.rate / d_sizes.line_order;

    // Of the phases that fit alike, the one that turns the strongest tap least.
    const double wanted = -std::arg(*model.largest_entry());
    // A power beyond the constellation's symmetry leaves the rate open too.
    constexpr double tie_breaker = 1e-3;
    double least = HUGE_VAL;
    for (int alias = 0; alias < divide_up(d_sizes.line_order, d_sizes.symmetry); ++alias) {
        const double tried_rate = (line.rate + 2 * pi * alternating(alias)) / d_sizes.line_order;
        for (int turn = 0; turn < d_sizes.line_order &&
                           (alias == 0 || std::abs(tried_rate) < layout::widest_rate);
             ++turn) {
            const double tried =
                (line.phase - d_sizes.line_phase + 2 * pi * turn) / d_sizes.line_order;
            const double cost = distance(rows, tried_rate, tried) *
                                (1 + tie_breaker * std::abs(wrapped(tried - wanted)));
            if (cost < least) {
                least = cost;
                phase = tried;
                rate = tried_rate;
            }
        }
    }
}

//! Pilots give a far clearer line than the symbols of a large constellation do, if it may be an
//! alias. The symbols' rate is kept if the pilots agree with it; the phase is the pilots'.
void blind_start::read_pilots(double& rate, double& phase, int& rows)
{
    constexpr double agreement = 0.8; // of the pilots' best line
    const int count = std::min(d_equalizer.count(), d_sizes.frame.size());
    line_finder::line best{0, 0, 0}, at_rate{rate, 0, 0};
    for (int delay = d_equalizer.first_row() - 2 * d_sizes.reach;
         delay < d_equalizer.first_row() + d_equalizer.length() + d_sizes.reach; ++delay) {
        for (int k = 0; k < count; ++k)
            d_lines.values()[k] = d_equalizer.output()[k] * std::conj(d_sizes.frame.at(k + delay));
        const line_finder::line found =
            d_lines.find(count, -layout::widest_rate, layout::widest_rate);
        if (found.strength <= best.strength)
            continue;
        best = found;
        cfloat sum;
        for (int k = 0; k < count; ++k)
            sum += d_lines.values()[k] * phasor(-rate * k);
        at_rate = {rate, std::arg(sum), std::norm(sum) / squared_norm(d_lines.values(), count)};
    }
    const bool agrees = rows > 0 && at_rate.strength > agreement * best.strength;
    rate = agrees ? rate : best.rate;
    phase = agrees ? at_rate.phase : best.phase;
    rows = agrees ? rows : count;
}

//! The plain receiver's channel: the pulse that its filter is matched to, and no echo. Data that
//! repeat themselves would pass for echoes in a regression.
void blind_start::take_matched_pulse(int lags)
{
    const int length = d_equalizer.length(), antennas = d_sizes.antennas,
              own = d_equalizer.antenna();
    const std::vector<cfloat>& filter = d_equalizer.taps();
    const float gain = squared_norm(filter.data(), static_cast<int>(filter.size()));
    std::fill(d_taps.begin(), d_taps.end(), 0);
    for (int b = 0; b < d_sizes.branches; ++b) {
        const int matched = b / antennas * antennas + own;
        cfloat ratio;
        correlate(d_rows.samples[b], d_rows.samples[matched], d_rows.rows, 1, &ratio);
        ratio /= gain * energy(d_rows.samples[matched], d_rows.rows);
        for (int i = 0; i < length; ++i)
            d_taps[b * lags + d_equalizer.first_row() + length - 1 - i] =
                ratio * std::conj(filter[matched * length + i]);
    }
}

//! Least squares of the samples on the equalizer's output, which need not be white.
bool blind_start::regress_on_output(int lags)
{
    const int count = d_equalizer.count();
    const planar output = d_equalizer.output();
    for (int lag = 0; lag < lags; ++lag)
        correlate(output + lag, output, count - lag, 1, &d_lags[lag]);
    if (!d_solver.factor(lags,
                         [&](int i, int j) { return d_lags[i - j] * (i == j ? loading : 1); }))
        return false;
    for (int b = 0; b < d_sizes.branches; ++b) {
        cfloat* taps = &d_taps[size_t(b) * lags];
        correlate(output, d_rows.samples[b] + (lags - 1), count, lags, taps);
        std::reverse(taps, taps + lags);
        std::transform(taps, taps + lags, taps, [](cfloat tap) { return std::conj(tap); });
        d_solver.solve(taps);
    }
    return true;
}

std::optional<link_model> blind_start::find(int start)
{
    const bool is_plain = start == 0;
    if (is_plain && !d_model.whitener.empty())
        return std::nullopt;
    const double share = d_equalizer.converge(std::max(0, start - 1));
    const auto same = [&](double other) { return std::abs(other - share) < same_share; };
    if (share == 0 || std::any_of(d_shares.begin(), d_shares.end(), same))
        return std::nullopt;
    if (!is_plain)
        d_shares.push_back(share);
    const int span = d_sizes.span(), count = d_equalizer.count();
    const int lags = d_equalizer.length() + 2 * span;

    // A tone and FM have a constant modulus too, but they can be predicted. Symbols explain the
    // output better only if that leaves more than their noise, times the number of points.
    constexpr double least_innovation = 0.03, ample_innovation = 0.3;
    if (innovation_share(d_equalizer.output(), count) <
        std::clamp((1 - share) * d_sizes.symbols.size(), least_innovation, ample_innovation))
        return std::nullopt;
    if (is_plain)
        take_matched_pulse(lags);
    else if (!regress_on_output(lags))
        return std::nullopt;
    double power = 0;
    for (int b = 0; b < d_sizes.branches; ++b)
        power += energy(d_rows.samples[b], d_rows.rows) / static_cast<double>(d_rows.rows);

    link_model model = d_model;
    const int first = d_span.best(d_model, d_taps.data(), lags);
    model.advance(d_sizes, first);
    for (int i = 0; i < d_sizes.response_size(); ++i)
        model.taps()[i] = complex_d(d_taps[i / span * lags + first + i % span]) * std::sqrt(share);
    double rate = 0, phase = 0;
    int steady = count;
    if (!d_sizes.given.real)
        find_carrier(model, rate, phase, steady);
    if (d_pilots && !d_sizes.given.real)
        read_pilots(rate, phase, steady);
    if (steady == 0)
        return std::nullopt;
    model.add_rate(d_sizes, rate);
    model.carrier.level[0] += phase;
    if (!d_pilots)
        centre_carrier(d_sizes, model, d_noise);

    const double unexplained = power - model.energy();
    model.noise_var =
        std::max(model.energy() * std::clamp(0.5 * (1 - share), least_noise, most_noise),
                 unexplained / 2) /
        (d_sizes.branches * model.noise_share);
    model.trust(d_sizes, link_model::rough_rows, steady / 2.);
    if (model.clock.slope[0] != 0)
        model.clock.spread.slope =
            std::min(model.clock.spread.slope, squared(line_timing / count) + squared(line_clock));
    return model;
}

} // namespace gr::emmp::equalizer
