// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/core/edges.h"

#include "equalizer/core/change_point.h"
#include "equalizer/front/front_end.h"
#include "equalizer/learn/residual.h"

namespace gr::emmp::equalizer {
namespace {

// Rows beyond a response's length that show whether there is silence.
constexpr int quiet_rows = 6;

// Rows beyond a response's length by which an end may have been guessed too late.
constexpr int late_rows = 4;
// Of the rows that a segment holds after its last, so many are left to the filters.
constexpr int spare_rows = 4;

//! The signal before is taken to be like the link itself, and so to reach a row through its taps
//! from this one on.
float weight_beside(const layout& sizes, const link_model& model, int first_tap)
{
    double power = 0;
    for (int t = first_tap; t < sizes.span(); ++t)
        power += model.tap_energy(sizes, t);
    return static_cast<float>(model.noise_var / (model.noise_var + power / sizes.antennas));
}

double row_misfit(segment& rows, int row, int first_tap)
{
    double total = 0;
    for (int b = 0; b < rows.sizes.branches; ++b)
        total += std::norm(residual_at(rows, rows.mean.data(), b, row, first_tap)) *
                 (rows.weighted ? rows.usable.data(b)[row] : 1);
    return total;
}

//! The squared residual of the rows from `first` on, if the symbols end at `end`.
double misfit_with_end(segment& rows, int first, int end)
{
    double total = 0;
    for (int k = first; k < rows.rows; ++k)
        total += row_misfit(rows, k, std::max(0, k - end + 1));
    return total;
}

//! Of the ends in [first, last), the one with the least misfit_with_end(), and that misfit.
std::pair<int, double> best_earlier_end(segment& rows, int first, int last)
{
    std::pair<int, double> best{last, HUGE_VAL};
    double before = 0; // of the rows that no later end bears on
    for (int end = first; end < last; ++end) {
        if (const double found = before + misfit_with_end(rows, end, end); found < best.second)
            best = {end, found};
        before += row_misfit(rows, end, 0);
    }
    return best;
}

} // namespace

void open_link(segment& rows, const link_model& model, bool begins_known)
{
    const bool seen = !rows.weighted || rows.usable[-1] > 0;
    const bool silent = seen && is_silent(rows, model, -2 * quiet_rows, 0);
    if (!silent && !begins_known) {
        rows.unanchored = rows.sizes.span();
        return;
    }
    rows.silence(-rows.lead, 0);
    for (int k = 0; !silent && k < std::min(rows.rows, rows.sizes.memory); ++k)
        rows.discount(k, weight_beside(rows.sizes, model, k + 1));
}

int furthest_end(const segment& rows)
{
    return rows.rows + rows.lead - spare_rows - rows.sizes.memory - quiet_rows;
}

int close_link(int guess, bool exact, const link_model& model, segment& rows, detector& symbols)
{
    const int memory = rows.sizes.memory, fitted = rows.rows;
    rows.resize(std::min(guess + memory + quiet_rows, fitted + rows.lead - spare_rows));
    const int low = std::max(0, guess - memory - late_rows),
              high = std::min(rows.rows, guess + quiet_rows);
    const int first = std::max(0, std::min(low, fitted) - rows.sizes.margin);
    front_end::derotate(rows, first, rows.rows);
    for (int b = 0; rows.weighted && b < rows.sizes.branches; ++b) // the misfit passed for impulses
        std::copy(rows.usable.data(b) + low, rows.usable.data(b) + rows.rows,
                  rows.weights.data(b) + low);
    const std::vector<packed_symbol> known(&rows.known[low], &rows.known[rows.rows]);
    const auto try_end = [&](int end) {
        std::copy(known.begin(), known.end(), &rows.known[low]);
        std::replace(&rows.known[low], &rows.known[rows.rows], header_symbol, unknown_symbol);
        rows.silence(end, rows.rows);
        symbols.detect_from(rows, model.noise_var, first);
        return misfit_with_end(rows, low, end);
    };

    int end = guess;
    if (exact) {
        try_end(end);
    } else {
        double least = try_end(high);
        end = high;
        if (const auto [tried, found] = best_earlier_end(rows, low, high); found < least) {
            least = found;
            end = tried;
        }
        // Symbols that were forced on the silence may have spoilt the last true ones.
        int last_tried = std::min(high, end + 1);
        const double longer = try_end(last_tried);
        if (longer < least) {
            least = longer;
            end = last_tried;
            for (double found = 0; end < high && (found = try_end(last_tried = end + 1)) < least;
                 ++end)
                least = found;
        }
        if (last_tried != end)
            try_end(end);
    }
    for (int j = 0; j < rows.num_knots; ++j)
        if (rows.knots[j].end > first)
            measure(rows, rows.knots[j], model);
    return std::min(end, rows.rows);
}

} // namespace gr::emmp::equalizer
