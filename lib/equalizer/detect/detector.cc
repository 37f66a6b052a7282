// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/detect/detector.h"

#include "equalizer/learn/residual.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp::equalizer {
namespace {

constexpr int max_sweeps = 12;
constexpr int least_lanes = 8;
constexpr int shortest_patch = 8;
// With 16 of these lanes a usual hop and its overlap take one batch.
constexpr int usual_lane = 288;

// A patch is detected again if the chances of a wrong decision in it add up to this.
constexpr float close_call = 1e-3F;

// Noise has this many times its power once in 1e5 samples.
constexpr double wrong_residual = 11.5;

// A change of the model, over the noise variance, that could turn a close decision; and one that
// could turn any.
constexpr float slight_change = 0.01F, large_change = 0.5F;

// The load is the nats that the channel carries over those in a symbol. Decisions are of use from
// about 1. Under these, in turn: no trellis is worth planning; nearly all symbols are in doubt;
// many are; and the second-best paths matter to the LLRs.
constexpr double hopeless_load = 0.5, doubtful_load = 0.85, deep_noise_load = 1.08,
                 summed_load = 1.5;
// Under this error exponent, about one symbol in 40 is wrong, whatever the load.
constexpr double deep_noise_exponent = 3;

// Rows to either side of a patch whose close decisions bear on it.
constexpr int patch_reach = 4;
// A total variance, in symbols, under which the posterior's covariance is only rounding.
constexpr float least_variance = 1e-3F;

//! Among few points, runs of errors are short, and a lane needs less than a segment's overlap.
//! Errors on [.227 .46 .688 .46 .227] begin to rise with 4 rows fewer still.
int plain_margin(const layout& sizes)
{
    constexpr int spare_rows = 6;
    const int weak_taps = sizes.given.ar_order == 0 ? std::max(0, sizes.span() - sizes.num_taps)
                                                    : 0; // the whitener's
    return sizes.margin - (sizes.many_points() ? 0 : spare_rows + weak_taps);
}

int longest_lane(const layout& sizes, int states)
{
    constexpr int cached_cells = 1 << 16, shortest = 128; // with fewer rows, the margins prevail
    return std::clamp(cached_cells / states - 2 * sizes.margin, shortest,
                      std::max(usual_lane, 4 * sizes.margin));
}

double effort_of(const symbol_job& job)
{
    constexpr double usual_sweeps = 10;
    const double a_branch = job.summed ? 12 : 3;
    const double factoring = squared(job.memory + 1);
    return job.rows * (job.plan ? factoring + a_branch * job.plan->states * job.symbols->size()
                                : 2 * usual_sweeps * factoring);
}

} // namespace

detector::detector(const layout& sizes, worker_pool& pool)
    : chooser(sizes), particles(sizes), d_sizes(sizes), d_margin(plain_margin(sizes)),
      d_longest(longest_lane(sizes, chooser.max_states())), d_pool(pool)
{
    const int rows = d_longest + 2 * sizes.margin + sizes.memory;
    for (int thread = 0; thread < pool.threads(); ++thread)
        d_workspaces.emplace_back(sizes.symbols, sizes.memory, rows,
                                  chooser.max_states() * (rows + sizes.memory));
}

//! A lane's taps lie on one straight line, which holds for about two knots.
int detector::longest_kept(const segment& rows) const
{
    return rows.moving ? std::min(d_longest, 2 * rows.knot_rows) : d_longest;
}

void detector::cut_evenly(const segment& rows, int first, int end)
{
    const int batch_lanes = std::max(least_lanes, symbol_lane_count());
    const int lanes = batch_lanes * divide_up(end - first, batch_lanes * longest_kept(rows));
    d_length = divide_up(end - first, std::max(1, lanes));
    d_end = end;
    d_patchy = false;
    d_firsts.clear();
    for (int k = first; k < end; k += d_length)
        d_firsts.push_back(k);
}

template <class Wanted>
bool detector::cut_patches(segment& rows, const Wanted& wanted)
{
    d_firsts.clear();
    d_length = patch_length;
    d_patchy = true;
    d_end = rows.rows;
    // The last symbols are in doubt for want of their echoes, whatever the effort.
    const int judged = rows.rows - d_sizes.memory;
    for (int k = 0; k < rows.rows; k += patch_length) {
        const int from = std::max(0, k - patch_reach),
                  to = std::min(judged, k + patch_length + patch_reach);
        if (wanted(k, to > from && sum(rows.error.data() + from, to - from) > close_call))
            d_firsts.push_back(k);
    }
    if (d_firsts.empty())
        return false;
    if (static_cast<int>(d_firsts.size()) * (patch_length + 2 * d_margin) >= rows.rows) {
        cut_evenly(rows, -d_sizes.memory, rows.rows);
        return true;
    }
    // Lanes that would be idle take a share.
    while (d_length > shortest_patch &&
           2 * static_cast<int>(d_firsts.size()) <= symbol_lane_count()) {
        d_length /= 2;
        for (size_t i = d_firsts.size(); i-- > 0;)
            if (d_firsts[i] + d_length < d_end)
                d_firsts.insert(d_firsts.begin() + static_cast<int>(i) + 1, d_firsts[i] + d_length);
    }
    return true;
}

bool detector::choose_method(const segment& rows, pass how, batch& to)
{
    d_responses.clear();
    for (int i = 0; i < (rows.moving ? to.count : 1); ++i)
        if (i == 0 || d_lanes[to.first + i].taps != d_responses.back())
            d_responses.push_back(d_lanes[to.first + i].taps);
    const bool priors = rows.has_priors;
    const double load =
        chooser.study_hardest(d_responses, to.job.noise_var) / std::log(d_sizes.symbols.size());
    const bool deep_noise =
        load < deep_noise_load || chooser.error_exponent() < deep_noise_exponent;
    const method_chooser::choice plans = load > hopeless_load || priors
                                             ? chooser.choose(rows.impulsive, deep_noise)
                                             : method_chooser::choice{};
    const trellis_plan* plan = how == pass::llrs                   ? plans.soft
                               : how == pass::quick && !deep_noise ? plans.quick
                                                                   : plans.thorough;
    // Where many symbols are in doubt, EM needs the moments of whole posteriors, rather than those
    // of the likeliest paths. Where nearly all are, propagation gives them best, unless the channel
    // has a null.
    constexpr double null_free_loss = 1.6, mild_loss = 2.2;
    // Among many points a trellis has too few states for that long before.
    const double loss = load < deep_noise_load ? chooser.linear_loss() : HUGE_VAL;
    const double many_points_load = loss < mild_loss ? deep_noise_load : 1;
    const bool in_doubt = (load < doubtful_load && loss < null_free_loss) ||
                          (load < many_points_load && d_sizes.many_points() && !priors);
    if (in_doubt && how != pass::llrs)
        plan = nullptr;
    to.job.summed = how == pass::llrs ? load < summed_load || plan != plans.quick
                                      : deep_noise && how != pass::decisions;
    to.job.llrs_only = how == pass::llrs;
    to.job.plan = plan ? &(to.plan = *plan) : nullptr;
    return plan && plan != plans.thorough;
}

int detector::lane_margin(const segment& rows) const
{
    // Among many points, an error may come back with each late echo, for this many lengths of a
    // channel.
    constexpr int recurrences = 4;
    const int room = d_sizes.many_points() && rows.moving ? (d_longest - d_length) / 2 : 0;
    return d_margin + std::clamp(room, 0, recurrences * d_sizes.memory);
}

int detector::lane_rows(const segment& rows) const
{
    return std::min(std::max(rows.rows, d_sizes.memory), d_length + 2 * lane_margin(rows));
}

void detector::lay_out(segment& rows, bool decided)
{
    const int memory = d_sizes.memory, margin = lane_margin(rows);
    const int total = std::max(rows.rows, memory), length = lane_rows(rows);
    d_lanes.clear();
    for (const int first : d_firsts) {
        const int end = std::min(d_end, first + d_length);
        const int row = std::clamp(first - margin + memory / 2, 0, total - length);
        const knot& at = rows.knot_at((first + end + memory) / 2);
        d_lanes.push_back({rows.samples.data() + row, rows.weights.data() + row, at.taps,
                           rows.moving ? at.slopes : nullptr, at.centre() - static_cast<float>(row),
                           rows.symbols(row - memory), first - row + memory, end - row + memory});
    }

    // A lane that starts from nothing may take long to recover from its first wrong decisions.
    d_entries.resize(d_lanes.size() * memory);
    for (size_t i = 0; decided && i < d_lanes.size(); ++i) {
        symbol_lane& lane = d_lanes[i];
        if (lane.keep_begin < memory + margin / 2)
            continue;
        lane.entry = &d_entries[i * memory];
        for (int k = 0; k < memory; ++k)
            d_entries[i * memory + k] = pack(lane.symbols.mean[k]);
    }
}

bool detector::run_lanes(segment& rows, double noise_var, pass how)
{
    const int length = lane_rows(rows);
    const int lanes = static_cast<int>(d_lanes.size()), width = symbol_lane_count();
    const int batches = divide_up(lanes, width);
    d_batches.resize(std::max<size_t>(d_batches.size(), batches));
    bool improvable = false;
    for (int i = 0; i < batches; ++i) {
        batch& each = d_batches[i];
        each.first = i * width;
        each.count = std::min(width, lanes - each.first);
        each.covariance.resize(d_sizes.span());
        symbol_lane *begin = &d_lanes[each.first], *end = begin + each.count;
        if (how != pass::decisions && std::none_of(begin, end, [&](const symbol_lane& lane) {
                return rows.has_weights(static_cast<int>(lane.weights - rows.weights.data()),
                                        length);
            }))
            std::for_each(begin, end, [](symbol_lane& lane) { lane.weights = nullptr; });
        if (i > 0 && !rows.moving) {
            each.job = d_batches[0].job;
            continue;
        }
        each.job = {&d_sizes.symbols,
                    nullptr,
                    d_sizes.memory,
                    d_sizes.branches,
                    rows.samples.stride(),
                    length,
                    std::min(lane_margin(rows), length / 4),
                    static_cast<float>(noise_var),
                    max_sweeps};
        improvable |= choose_method(rows, how, each);
    }
    for (int i = 0; i < batches; ++i)
        d_effort += effort_of(d_batches[i].job);
    interruptible::poll();
    d_pool.run(batches, [this](int number, int thread) {
        batch& each = d_batches[number];
        detect_symbols(each.job, &d_lanes[each.first], each.count, d_workspaces[thread],
                       each.covariance.data());
    });
    return improvable;
}

bool detector::run(segment& rows, double noise_var, pass how, bool decided)
{
    lay_out(rows, decided);
    const bool improvable = run_lanes(rows, noise_var, how);
    const int memory = d_sizes.memory;
    const int batches = divide_up(static_cast<int>(d_lanes.size()), symbol_lane_count());
    for (int lag = 0; lag <= memory; ++lag)
        for (int i = 1; i < batches; ++i)
            d_batches[0].covariance[lag] += d_batches[i].covariance[lag];
    const float variance = batches > 0 ? d_batches[0].covariance[0].real() : 0;
    for (int lag = 0; lag <= memory && variance > least_variance && how != pass::llrs; ++lag)
        rows.covariance[lag] = d_batches[0].covariance[lag] / variance;
    return improvable;
}

bool detector::detect_quickly(segment& rows, const link_model& model, bool decided)
{
    cut_evenly(rows, -d_sizes.memory, rows.rows);
    const bool improvable = run(rows, model.noise_var, pass::quick, decided);
    measure(rows, model);
    return improvable;
}

void detector::improve(segment& rows, const link_model& model, bool improvable)
{
    // A run of wrong decisions leaves a large residual, and may be sure of itself.
    const auto large = static_cast<float>(wrong_residual * model.noise_var);
    const auto wanted = [&](int row, bool close) {
        const float* misfit = rows.misfit.data() + row;
        return (close && improvable) ||
               (rows.knot_at(row).peak > large && !rows.impulsive &&
                *std::max_element(misfit, misfit + std::min(patch_length, rows.rows - row)) >
                    large);
    };
    for (int round = 0; round < 2 && cut_patches(rows, wanted); ++round) {
        run(rows, model.noise_var, pass::thorough);
        float moved = 0;
        for (size_t j = 0, lane = 0; static_cast<int>(j) < rows.num_knots; ++j) {
            knot& at = rows.knots[j];
            while (lane < d_firsts.size() && d_firsts[lane] + d_length + d_sizes.memory <= at.begin)
                ++lane;
            if (lane == d_firsts.size() || d_firsts[lane] >= at.end)
                continue;
            const float before = at.noise_energy;
            measure(rows, at, model);
            moved = std::max(moved, std::abs(at.noise_energy - before));
        }
        if (!d_patchy || moved < model.noise_var) // no decision has changed
            break;
        improvable = false;
    }
    for (int j = 0; j < rows.num_knots; ++j)
        rows.knots[j].change = 0;
}

void detector::refine(segment& rows, double noise_var)
{
    const auto wanted = [&](int row, bool close) {
        return rows.knot_at(row).change > (close ? slight_change : large_change);
    };
    if (cut_patches(rows, wanted))
        run(rows, noise_var, pass::thorough);
    for (int j = 0; j < rows.num_knots; ++j)
        if (wanted(rows.knots[j].begin, false) || !d_patchy)
            rows.knots[j].change = 0;
        else if (wanted(rows.knots[j].begin, true))
            rows.knots[j].change = slight_change / 2;
}

void detector::detect_from(segment& rows, double noise_var, int first)
{
    cut_evenly(rows, std::max(0, first), rows.rows);
    run(rows, noise_var, pass::thorough);
}

void detector::detect_where(segment& rows, double noise_var, const std::function<bool(int)>& wanted)
{
    if (cut_patches(rows, [&](int row, bool) { return wanted(row); }))
        run(rows, noise_var, pass::thorough);
}

void detector::try_weights(segment& rows,
                           double noise_var,
                           const std::vector<stretch>& where,
                           const std::vector<trial>& trials)
{
    const int count = static_cast<int>(trials.size());
    const auto cost = [&](int length) {
        int lanes = 0;
        for (const auto [first, end] : where)
            lanes += count * divide_up(end - first, length);
        return divide_up(lanes, symbol_lane_count()) * (length + 2 * d_margin);
    };
    d_length = patch_length;
    for (int length = 2 * patch_length; length <= longest_kept(rows); length += patch_length)
        d_length = cost(length) < cost(d_length) ? length : d_length;
    d_end = rows.rows;
    d_firsts.clear();
    for (const auto [first, end] : where) // a lane may reach into the next stretch
        for (int k = d_firsts.empty() ? first : std::max(first, d_firsts.back() + d_length);
             k < end; k += d_length)
            d_firsts.push_back(k);
    lay_out(rows, true);

    d_lanes.resize(d_firsts.size() * count);
    for (size_t i = d_lanes.size(); i-- > 0;) {
        symbol_lane lane = d_lanes[i / count];
        const int64_t row = lane.weights - rows.weights.data();
        lane.weights = trials[i % count].weights + row;
        lane.symbols.mean = trials[i % count].means + (row - d_sizes.memory);
        lane.symbols.variance = lane.symbols.error = nullptr;
        d_lanes[i] = lane;
    }
    run_lanes(rows, noise_var, pass::decisions);
}

void detector::find_llrs(segment& rows, double noise_var, int end)
{
    cut_evenly(rows, 0, end);
    run(rows, noise_var, pass::llrs);
}

} // namespace gr::emmp::equalizer
