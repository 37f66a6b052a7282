// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/lines/line_fit.h"

#include <gnuradio/emmp/interruption.h>

#include <numeric>

namespace gr::emmp::cleaning {
namespace {

constexpr int fewest_blocks = 256, shortest_piece = 8;
//! Of a line's power: less than this is an oscillator's own unsteadiness, and no modulation.
constexpr float unsteadiness = 0.01F;
//! What a piece must explain, in units of the noise: it picks the best of many chirps.
constexpr float piece_price = 15;
//! The ratio of powers within which a line counts as keeping its level.
constexpr float same_level = 1.5F;

float energy_left(const chirp_fit& piece) { return piece.misfit * float(piece.part.size() - 2); }

} // namespace

line_fit::line_fit(int largest, const transforms& plans)
    : d_plans(plans), d_carrier(padded<cfloat>(largest / fewest_blocks)),
      d_baseband(padded<cfloat>(largest / 2)), d_work(padded<cfloat>(largest)), d_spectrum(largest),
      d_errors(padded<float>(largest)), d_other_errors(padded<float>(largest))
{
}

void line_fit::mix_down(const stretch& s)
{
    interruptible::poll();
    std::fill(d_carrier.begin(), d_carrier.end(), cfloat{});
    kernels::subtract(d_carrier.data(), d_block, {d_centre, 0}, 2, {-1.F / float(d_block)});
    complex_d turn = std::polar(1.0, -M_PI * d_centre * (d_block - 1));
    const complex_d step = std::polar(1.0, -2 * M_PI * d_centre * d_block);
    for (int m = 0; m < d_blocks; ++m, turn *= step)
        d_baseband[m] = inner_product(s.x + m * d_block, d_carrier.data(), d_block) * cfloat(turn);
}

//! Of the first values of d_work, within `limit`.
double line_fit::strongest_frequency(int count, double limit)
{
    const int size = std::max(power_of_two_from(3 * count / 2), transforms::smallest);
    std::fill(d_work.begin() + count, d_work.begin() + size, cfloat{});
    d_plans.forward(size).run(d_work.data(), d_spectrum.data());
    const auto power = [&](int bin) { return std::norm(d_spectrum[bin & (size - 1)]); };
    const int reach = int(limit * size);
    int top = 0;
    float most = power(0);
    for (int bin = -reach; bin <= reach; ++bin)
        if (power(bin) > most) {
            top = bin;
            most = power(bin);
        }
    return double(top) / size;
}

//! With the exact amplitude and misfit: those of a step that has not converged are too good.
void line_fit::refine(chirp_fit& piece) const
{
    piece.refine(d_baseband.data(), d_noise);
    const auto count = float(piece.part.size());
    kernels::amplitude_terms sums;
    const float energy =
        kernels::project(&d_baseband[piece.part.begin], piece.part.size(), piece.shape, 1, sums);
    // A short piece may have run off to a line that the longer ones cannot find.
    piece.amplitude = std::abs(piece.shape.frequency) <= d_reach ? sums[0] / count : 0;
    piece.misfit = std::max(energy - count * piece.power(), 0.F) / (count - 2);
}

//! The better of a still tone and one that drifts. A chirp times its conjugate from earlier is a
//! tone, whose frequency gives the rate.
chirp_fit line_fit::fit_piece(range part)
{
    interruptible::poll();
    const cfloat* z = &d_baseband[part.begin];
    const int count = part.size(), half = count / 2;
    std::copy_n(z, count, d_work.begin());
    chirp_fit still{part, {strongest_frequency(count, d_reach), 0}};
    for (int m = 0; m < half; ++m)
        d_work[m] = z[m + half] * std::conj(z[m]);
    const double rate = strongest_frequency(half, d_reach) / half;
    chirp_fit drifting = still;
    if (rate != 0) {
        std::fill_n(d_work.begin(), count, cfloat{});
        kernels::subtract(d_work.data(), count, {0, -rate}, 2, {-1});
        for (int m = 0; m < count; ++m)
            d_work[m] *= z[m];
        drifting.shape = {strongest_frequency(count, d_reach), rate};
        refine(drifting);
    }
    refine(still);
    return rate != 0 && energy_left(drifting) + decisive * d_noise < energy_left(still) ? drifting
                                                                                        : still;
}

//! Where `right` takes over from `left` with the least error.
int line_fit::boundary(const cfloat* x, const chirp_fit& left, const chirp_fit& right, range among)
{
    left.errors(x, among, d_errors.data());
    right.errors(x, among, d_other_errors.data());
    float cost = 0, least = 0;
    int best = 0;
    for (int k = 0; k < among.size(); ++k) {
        cost += d_errors[k] - d_other_errors[k];
        best = cost < least ? k + 1 : best;
        least = std::min(least, cost);
    }
    return among.begin + best;
}

//! Appends the piece, or up to `most` in its place. Returns the energy left, and their prices.
float line_fit::split(const chirp_fit& piece, int most, pieces& result)
{
    const range all = piece.part;
    const float own = energy_left(piece) + piece_price * d_noise;
    // What is left of a smooth course under this is taken by the amplitude's polynomial.
    const float tolerated =
        d_noise + (result.empty() && all.size() == d_blocks ? 0 : unsteadiness * piece.power());
    const size_t before = result.size();
    if (most > 1 && all.size() >= 2 * shortest_piece &&
        energy_left(piece) > tolerated * float(all.size()) + piece_price * d_noise) {
        const int at = all.begin + all.size() / 2;
        chirp_fit left = fit_piece({all.begin, at}), right = fit_piece({at, all.end});
        for (int round = 0; round < 2; ++round) {
            const int moved = boundary(d_baseband.data(), left, right,
                                       {all.begin + shortest_piece, all.end - shortest_piece});
            if (moved == left.part.end)
                break;
            const chirp_fit early = fit_piece({all.begin, moved}),
                            late = fit_piece({moved, all.end});
            if (energy_left(early) + energy_left(late) >= energy_left(left) + energy_left(right))
                break;
            left = early;
            right = late;
        }
        const int share = std::clamp(most * left.part.size() / all.size(), 1, most - 1);
        const float first = split(left, share, result);
        if (const float both = first + split(right, most - share, result); both < own)
            return both;
    }
    result.resize(before);
    result.push_back(piece);
    return own;
}

//! From the power of the mean residual in each part. A passing signal spoils only some parts.
line_fit::residual line_fit::residual_of(const pieces& model, bool where_on)
{
    std::copy_n(d_baseband.begin(), d_blocks, d_work.begin());
    // The parts' bandwidth is the peak's, or more.
    const int length = std::max(d_blocks / std::max(parts, 2 * d_peak.reach), 1);
    for (const chirp_fit& piece : model)
        kernels::subtract(&d_work[piece.part.begin], piece.part.size(), piece.shape, 2,
                          {piece.amplitude});
    int count = 0;
    auto piece = model.begin();
    for (int at = 0; at + length <= d_blocks; at += length) {
        while (piece->part.end <= at)
            ++piece;
        const cfloat* from = &d_work[at];
        if (!where_on || is_on(*piece))
            d_errors[count++] =
                std::norm(std::accumulate(from, from + length, cfloat{}) / float(length));
    }
    if (count == 0)
        return {INFINITY, INFINITY, 0, 0};
    std::nth_element(&d_errors[0], &d_errors[count / 2], &d_errors[count]);
    const float median = d_errors[count / 2];
    const float sum = sum_of(d_errors.data(), count);
    return {sum / float(count), median, 2 * d_peak.floor / float(d_block * length),
            std::max(sum - 4 * median * float(count), 0.F) * float(length)};
}

//! That of the piece which holds the median of the energy.
float line_fit::typical_power() const
{
    const auto energy_up_to = [&](float power) {
        float sum = 0;
        for (const chirp_fit& piece : d_pieces)
            sum += piece.power() <= power ? piece.power() * float(piece.part.size()) : 0;
        return sum;
    };
    const float all = energy_up_to(INFINITY);
    float typical = INFINITY;
    for (const chirp_fit& piece : d_pieces)
        if (2 * energy_up_to(piece.power()) >= all)
            typical = std::min(typical, piece.power());
    return typical;
}

void line_fit::fit(const stretch& s, const peak& where, int bins)
{
    constexpr int oversampling = 8; // so that the blocks' mean hardly droops within the peak
    d_peak = where;
    d_gain = s.gain;
    d_centre = where.centre / bins;
    d_block = std::max(s.size / std::max(fewest_blocks, oversampling * where.reach), 4);
    d_blocks = s.size / d_block;
    d_bin = double(d_block) / bins;
    d_reach = std::min((where.reach + 0.5) * d_bin, 0.5);
    mix_down(s);
    d_noise = std::min(where.clutter, 2 * where.floor) / float(d_block) +
              float_noise * squared_norm(d_baseband.data(), d_blocks) / float(d_blocks) + tiny;
    d_pieces.assign(1, fit_piece({0, d_blocks}));
    d_residual = residual_of(d_pieces);
    d_power = d_pieces[0].power();
}

void line_fit::try_pieces(int most, int reach, bool may_hop)
{
    const bool is_broken = may_hop && !runs_through();
    if (d_residual.typical <= d_residual.chance + float_noise * d_power && !is_broken)
        return;
    d_reach = std::min(reach * d_bin, 0.25); // further out, a line could be an alias
    d_trial.clear();
    split(d_pieces[0], most, d_trial);
    if (is_broken || 3 * residual_of(d_trial).typical < d_residual.typical) {
        d_pieces.swap(d_trial);
        d_power = typical_power();
        d_residual = residual_of(d_pieces, true); // where it is off, another line may be on
    }
}

bool line_fit::is_on(const chirp_fit& piece) const
{
    return piece.power() * std::pow(same_level, 4.F) > d_power;
}

bool line_fit::stands_out() const
{
    return d_power * float(longest_run().size()) > 2 * decisive * d_peak.floor;
}

bool line_fit::explains() const
{
    return d_residual.typical < d_residual.chance + unsteadiness * d_power && stands_out();
}

//! The share of the piece's amplitude that these blocks hold.
cfloat line_fit::presence(chirp_fit piece, range part) const
{
    piece.move_to(part);
    kernels::amplitude_terms sums;
    kernels::project(&d_baseband[part.begin], part.size(), piece.shape, 1, sums);
    return sums[0] * std::conj(piece.amplitude) / (float(part.size()) * piece.power() + tiny);
}

bool line_fit::runs_through() const
{
    const int length = 2 * d_blocks / parts;
    const float least = 0.5F - std::sqrt(2 * d_noise / (float(length) * d_power + tiny));
    return is_on(d_pieces.front()) && presence(d_pieces.front(), {0, length}).real() > least &&
           is_on(d_pieces.back()) &&
           presence(d_pieces.back(), {d_blocks - length, d_blocks}).real() > least;
}

bool line_fit::is_keyed() const
{
    float along = 0, across = 0;
    for (int k = 0; k < parts; ++k) {
        const cfloat change =
            presence(d_pieces[0], {d_blocks * k / parts, d_blocks * (k + 1) / parts}) - 1.F;
        along += change.real() * change.real() / parts;
        across += change.imag() * change.imag() / parts;
    }
    return along > 5 * across + unsteadiness / 4;
}

bool line_fit::has_plateau(const stretch& s, float duration, float least_share)
{
    constexpr float one_line = 1.5F; // the kurtosis of two that are alike
    const int shortest = int(duration * parts), length = d_blocks / parts;
    std::array<float, parts> levels{};
    for (int part = 0; part < parts; ++part)
        levels[part] = squared_norm(&d_baseband[part * length], length);
    const float mean = sum_of(levels.data(), parts) / parts;
    const int samples = length * d_block;
    for (int part = 0; part + shortest <= parts; ++part) {
        const auto [least, most] = std::minmax_element(&levels[part], &levels[part] + shortest);
        if (*most >= same_level * same_level * *least || same_level * *most <= mean)
            continue;
        if (least_share == 0)
            return true;
        const float own = sum_of(&levels[part], shortest) * float(d_block * (s.is_real ? 2 : 1));
        powers_of(&d_baseband[part * length], shortest * length, d_errors.data());
        if (kurtosis(d_errors.data(), shortest * length) < one_line &&
            own > least_share * squared_norm(s.x + part * samples, shortest * samples))
            return true;
    }
    return false;
}

bool line_fit::is_always_there() const
{
    constexpr int eighths = 8;
    // A wide peak is one piece only if that fits closely.
    const float least = d_peak.width <= main_lobe + 1 ? 0.5F : 0.9F;
    int missing = 0;
    for (int k = 0; k < eighths; ++k)
        missing +=
            presence(d_pieces[0], {d_blocks * k / eighths, d_blocks * (k + 1) / eighths}).real() <
            least;
    return missing <= 1 && runs_through() && stands_out();
}

range line_fit::longest_run() const
{
    range run, longest;
    for (const chirp_fit& piece : d_pieces) {
        const bool keeps = std::abs(std::log(piece.power() / d_power)) < std::log(same_level) / 2;
        run = {keeps ? run.begin : piece.part.end * d_block, piece.part.end * d_block};
        longest = run.size() > longest.size() ? run : longest;
    }
    return longest;
}

line_fit::course line_fit::frequencies() const
{
    course found{INFINITY, -INFINITY, 0, 0};
    int longest = 0;
    for (const chirp_fit& piece : d_pieces) {
        if (!is_on(piece))
            continue;
        const double swing = std::abs(piece.shape.rate) * piece.part.size() / 2;
        found.last = d_centre + piece.shape.frequency / d_block;
        if (piece.part.size() > longest) {
            longest = piece.part.size();
            found.longest = found.last;
        }
        found.lowest = std::min(found.lowest, found.last - swing / d_block);
        found.highest = std::max(found.highest, found.last + swing / d_block);
    }
    return found;
}

chirp_fit line_fit::at_full_rate(const chirp_fit& piece) const
{
    chirp_fit full{{piece.part.begin * d_block, piece.part.end * d_block},
                   {d_centre + piece.shape.frequency / d_block,
                    piece.shape.rate / (double(d_block) * d_block)}};
    full.amplitude = is_on(piece) ? piece.amplitude * phasor(d_centre * full.middle()) : 0;
    return full;
}

bool line_fit::subtract(const stretch& s)
{
    bool is_in_hop = false;
    int begin = 0;
    for (size_t i = 0; i < d_pieces.size(); ++i) {
        chirp_fit piece = at_full_rate(d_pieces[i]);
        const int near = piece.part.end;
        const int end = i + 1 == d_pieces.size()
                            ? s.size
                            : boundary(s.x, piece, at_full_rate(d_pieces[i + 1]),
                                       {near - 2 * d_block, near + 2 * d_block});
        piece.move_to({std::exchange(begin, end), end});
        if (!is_on(d_pieces[i]))
            continue;
        // A term of the amplitude must explain more than a passing signal could.
        const float passing = is_whole() ? d_residual.passing / 4 : 0;
        const float noise = d_peak.clutter + (float_noise * d_power + passing) * float(d_block);
        // The baseband shows at little cost whether the higher terms are needed. They must pay
        // twice there, since chance would give some to every tenth steady line.
        kernels::amplitude_terms terms;
        const bool is_plain =
            is_whole() && d_pieces[i].fit_terms(d_baseband.data(), 2 * noise / float(d_block),
                                                kernels::max_terms, terms) <= 2;
        piece.subtract(s.x, noise, s.is_real, is_plain ? 2 : kernels::max_terms);
        is_in_hop |= piece.part.within(s.hop).size() > 0;
    }
    return is_in_hop;
}

} // namespace gr::emmp::cleaning
