// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/gap_filler.h"

#include "math/polynomials.h"

namespace gr::emmp::cleaning {
namespace {

constexpr size_t few_gaps = 4; // in a part; fewer hardly bend its model
//! The prediction gain from which the errors show impulses that the powers do not.
constexpr float revealing_gain = 4;

} // namespace

gap_filler::gap_filler() : d_errors(part_size), d_factor(most_unknowns)
{
    d_unknowns.reserve(most_unknowns);
    d_gaps.reserve(2 * part_size);
    d_sorted.reserve(part_size);
}

//! False if prediction would gain under 1 dB.
bool gap_filler::fit_model(const cfloat* x, range part)
{
    constexpr float floor = 1e-4F; // of the power, so that no stop band is trusted further
    constexpr float least_gain = 1.25F;
    std::array<complex_d, order + 1> lags{}, filter{}, products{};
    for (int lag = 0; lag <= order; ++lag)
        lags[lag] = inner_product(x + part.begin + lag, x + part.begin, part.size() - lag);
    d_power = float(lags[0].real()) / float(part.size());
    lags[0] = lags[0].real() * (1 + floor);
    d_prediction_gain = float(lags[0].real() / (levinson(lags.data(), order, &filter[1]) + tiny));
    if (d_prediction_gain < least_gain)
        return false;
    filter[0] = -1;
    autocorrelate(filter.data(), order, products.data());
    for (int lag = -order; lag <= order; ++lag)
        d_precision[order + lag] = cfloat(hermitian_at(products, lag));
    return true;
}

//! Sets the unknowns so that the precision matrix times x is 0 at each.
void gap_filler::solve(cfloat* x)
{
    const int count = int(d_unknowns.size());
    std::array<complex_d, most_unknowns> values;
    for (const int at : d_unknowns)
        x[at] = 0;
    for (int i = 0; i < count; ++i)
        values[i] = -inner_product(x + d_unknowns[i] - order, d_precision.data(), 2 * order + 1);
    const auto element = [&](int row, int column) {
        const int lag = d_unknowns[row] - d_unknowns[column];
        return lag <= order ? complex_d(d_precision[order + lag]) : 0;
    };
    if (d_factor.factor(count, element)) {
        d_factor.solve(values.data());
        // A fill far louder than the background has rebuilt the pulse from its tails.
        constexpr int louder = 3, luck = 12; // in its power: for each sample, and for one peak
        if (squared_norm(values.data(), count) < float(louder * count + luck) * d_power)
            for (int i = 0; i < count; ++i)
                x[d_unknowns[i]] = cfloat(values[i]);
    }
    d_unknowns.clear();
}

//! Pulses within the model's reach of each other are solved for together.
void gap_filler::fill_part(cfloat* x, int count)
{
    constexpr int worth_joining = 16; // unknowns; the time grows with their cube
    for (const range gap : d_gaps) {
        if (gap.begin < order || gap.end > count - order || gap.size() > most_unknowns)
            continue;
        if (!d_unknowns.empty() && (gap.begin - d_unknowns.back() > order ||
                                    int(d_unknowns.size()) + gap.size() > worth_joining))
            solve(x);
        for (int k = gap.begin; k < gap.end; ++k)
            d_unknowns.push_back(k);
    }
    if (!d_unknowns.empty())
        solve(x);
}

//! Impulses that hide in the background's power still stand out of what their neighbours predict.
//! They are the mixture's lower tail: if they outnumber the strong ones, they are something else.
bool gap_filler::find_weak_impulses(const cfloat* x, int count, range part, size_t strong)
{
    part = part.within({order, count - order});
    const int size = part.size();
    constexpr int stride = 8, fewest_for_median = 8;
    if (size < stride * fewest_for_median)
        return false;
    std::fill_n(d_errors.begin(), size, cfloat{});
    for (int lag = -order; lag <= order; ++lag) {
        const cfloat weight = std::conj(d_precision[order + lag]);
        const cfloat* from = x + part.begin + lag;
        for (int k = 0; k < size; ++k)
            d_errors[k] += weight * from[k];
    }
    d_sorted.clear();
    for (int k = 0; k < size; k += stride)
        d_sorted.push_back(std::norm(d_errors[k]));
    // Gaussian errors get there once in 10^4 samples if they are real, and less often if complex.
    constexpr float over_median = 30;
    const float threshold = over_median * quantile(d_sorted, 0.5F);
    const size_t known = d_gaps.size();
    for (int k = 0; k < size; ++k) {
        const float error = std::norm(d_errors[k]);
        const range near = range{k - order / 2, k + order / 2 + 1}.within({0, size});
        if (error > threshold &&
            std::none_of(&d_errors[0] + near.begin, &d_errors[0] + near.end,
                         [&](cfloat other) { return std::norm(other) > error; }))
            d_gaps.push_back({part.begin + k, part.begin + k + 1});
    }
    if (d_gaps.size() == known || d_gaps.size() > 2 * strong + few_gaps)
        return false;
    std::sort(d_gaps.begin(), d_gaps.end(), [](range a, range b) { return a.begin < b.begin; });
    for (size_t i = 1; i < d_gaps.size(); ++i)
        d_gaps[i] = d_gaps[i].within({d_gaps[i - 1].end, count});
    return true;
}

void gap_filler::fill(cfloat* x, int count, const std::vector<range>& pulses, range wanted)
{
    for (const range pulse : pulses)
        std::fill(x + pulse.begin, x + pulse.end, cfloat{});
    const range* next = pulses.data();
    const range* const last = next + pulses.size();
    while (next != last && next->end <= wanted.begin)
        ++next;
    for (int done = wanted.begin; next != last && next->begin < wanted.end;) {
        // Parts follow each other where pulses are frequent, so that weak ones are sought all
        // along.
        const int from = next->end < done + part_size / 2 ? std::min(done, next->begin)
                                                          : next->begin - part_size / 8;
        const int start = std::max(std::min(from, count - part_size), 0);
        const range part = range{start, start + part_size}.within({0, count});
        done = part.end;
        const range* begin = next++;
        while (next != last && next->end <= part.end)
            ++next;
        // EM: the holes first count as a floor in the model, and once filled they no longer do.
        d_gaps.assign(begin, next);
        if (!fit_model(x, part))
            continue;
        fill_part(x, count);
        if (d_gaps.size() < few_gaps || !fit_model(x, part))
            continue;
        fill_part(x, count);
        const size_t strong = d_gaps.size();
        for (int round = 0; round < 2 && d_prediction_gain > revealing_gain &&
                            find_weak_impulses(x, count, part.within(wanted), strong);
             ++round) {
            fill_part(x, count);
            if (!fit_model(x, part))
                break;
            fill_part(x, count);
        }
    }
}

} // namespace gr::emmp::cleaning
