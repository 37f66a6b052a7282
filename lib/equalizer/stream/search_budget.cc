// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/search_budget.h"

#include "equalizer/core/evidence.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

// Effort is in about nanoseconds. The stock decision-feedback equalizer takes 300 a symbol.
constexpr double repaid_a_row = 100;
constexpr double least_credit = 1e7, most_credit = 3e8;
constexpr double credit_a_novel_nat = 2.5e5, credit_a_frame_nat = 1e6;
// No one failure may use up the credit of a signal that is yet to come.
constexpr double largest_charge = 4e7;
constexpr double usual_span = 8;

// Samples are familiar once searches have failed so often on their like, among the last so many.
constexpr size_t familiar_after = 4, remembered = 32;
// A weak signal is not found at every try.
constexpr int failures_a_success = 4;

} // namespace

search_budget::search_budget(const layout& sizes)
    : d_sizes(sizes), d_scale(std::pow(std::max(1., sizes.span() / usual_span), 1.5))
{
}

double search_budget::novelty(const fingerprint& samples) const
{
    if (d_failures.size() < familiar_after)
        return HUGE_VAL;
    std::array<double, remembered> distances{};
    const auto end =
        std::transform(d_failures.begin(), d_failures.end(), distances.begin(),
                       [&](const fingerprint& each) { return samples.distance(each); });
    std::nth_element(distances.begin(), distances.begin() + familiar_after - 1, end);
    return distances[familiar_after - 1];
}

bool search_budget::is_promising(const fingerprint& samples) const
{
    return d_free_failures > 0 && d_success && samples.distance(*d_success) < decisive_nats;
}

double search_budget::debt_at(double time) const
{
    return std::max(0., d_repaid_at - time) / d_sizes.sps * repaid_a_row;
}

search_budget::request search_budget::ask(const sample_view& view, int64_t first, int rows) const
{
    const int parts = std::max(1, rows / fingerprint::usual_rows);
    const auto length = static_cast<int64_t>(rows * d_sizes.sps / parts);
    request best{static_cast<double>(first), {d_sizes, view, first, first + length}, 0};
    double most = novelty(best.samples);
    for (int part = 1; part < parts && most < HUGE_VAL; ++part) {
        const fingerprint samples(d_sizes, view, first + part * length,
                                  first + (part + 1) * length);
        if (const double nats = novelty(samples); nats > most) {
            most = nats;
            best.samples = samples;
        }
    }
    best.credit = least_credit + credit_a_novel_nat * most;
    return best;
}

bool search_budget::can_afford(const request& search, double frame_nats) const
{
    const double credit = search.credit + credit_a_frame_nat * std::max(0., frame_nats);
    return debt_at(search.time) < std::min(credit, most_credit);
}

bool search_budget::allows(const request& search, double frame_nats) const
{
    return can_afford(search, frame_nats) || is_promising(search.samples);
}

void search_budget::charge(const request& search, double effort)
{
    const double charged = std::min(effort / d_scale, largest_charge);
    d_repaid_at = std::max(d_repaid_at, search.time) + charged / repaid_a_row * d_sizes.sps;
}

void search_budget::fail(const request& search, double effort, bool is_final)
{
    if (is_promising(search.samples)) {
        --d_free_failures;
        return;
    }
    charge(search, effort);
    if (is_final)
        d_failures.push_back(search.samples);
    if (d_failures.size() > remembered)
        d_failures.pop_front();
}

void search_budget::succeed(const request& search)
{
    d_success = search.samples;
    d_free_failures = failures_a_success;
}

} // namespace gr::emmp::equalizer
