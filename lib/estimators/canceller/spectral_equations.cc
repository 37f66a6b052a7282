// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/spectral_equations.h"

#include "estimators/canceller/dense_equations.h"
#include "kernels/lag_sums.h"

#include <numeric>
#include <utility>

namespace gr::emmp {
namespace {

//! A step costs as much as a few taps' length of samples do, so a longer hop may take more.
constexpr int fewest_steps = 16, steps_a_length = 8, most_steps = 250;
//! References whose entropy has moved by so many nats may be of another kind.
constexpr double other_references = 0.7;

} // namespace

/*!
 * The ends of earlier hops cannot all be kept, so their W is taken to be Toeplitz, and their
 * message to peak at the last taps. The error of that adds no bias; it only weighs the hops a
 * little wrongly.
 */
class spectral_equations::pool final : public pooled_equations
{
public:
    pool(const bank_shape& shape, int bins)
        : d_spectra(shape.branches(), bins), d_preconditioner(shape)
    {
    }

    void add(const addition& hop) override
    {
        d_spectra.blend(hop.keep, of(hop).smooth_spectra(), hop.gain);
        d_preconditioner.corner.blend(hop.keep, of(hop).d_preconditioner.corner, hop.gain);
    }

    void update(const addition& hop, bool, coefficients& taps) override
    {
        d_preconditioner.corner.blend(hop.keep, of(hop).d_preconditioner.corner, hop.gain);
        if (const std::optional<double> share = even_share(hop))
            for (size_t i = 0; i < taps.size(); ++i)
                taps[i] += (hop.own_fit[i] - taps[i]) * *share;
        else
            solve(hop, taps);
        d_spectra.blend(hop.keep, of(hop).smooth_spectra(), hop.gain);
    }

private:
    static spectral_equations& of(const addition& hop)
    {
        return static_cast<spectral_equations&>(hop.message);
    }

    //! The hop's share of the weight, if that is about the same at every frequency. The taps then
    //! go so much of the way to the hop's own.
    std::optional<double> even_share(const addition& hop) const
    {
        constexpr double most_waste = 0.15; // of the hop's weight; chance gives 1 / segments
        double sum = 0, odds = 0, inverse_odds = 0, count = 0;
        for (int b = 0; b < of(hop).shape().branches(); ++b) {
            const bin_values &old = d_spectra.at(b, b), &added = of(hop).smooth_spectra().at(b, b);
            for (size_t k = 0; k < old.size(); ++k) {
                const double before = hop.keep * old[k].real(), more = hop.gain * added[k].real();
                if (before == 0 && more == 0) // a silent branch
                    continue;
                sum += more / (before + more);
                odds += more / before;
                inverse_odds += before / more;
                ++count;
            }
        }
        // The variance of such a mean of two estimates, over that of the best one, less 1
        const double share = sum / count, rest = 1 - share;
        const double excess =
            (rest * rest * odds + share * share * inverse_odds) / count - 2 * share * rest;
        return excess < most_waste * share * rest ? std::optional(share) : std::nullopt;
    }

    //! The first step goes towards the hop's own taps.
    void solve(const addition& hop, coefficients& taps)
    {
        constexpr int max_steps = 8;
        constexpr double negligible = 0.02; // of what the hop has taught
        spectral_equations& own = of(hop);
        const int size = own.size();
        const auto weigh = [&](const coefficients& h, coefficients& product) {
            own.multiply(h, product, hop.gain, &d_spectra, hop.keep);
            for (int i = 0; i < size; ++i)
                product[i] += hop.prior_weight[i] * h[i];
        };
        coefficients &gradient = own.d_steps.gradient, &way = own.d_difference;
        own.multiply(taps, gradient);
        for (int i = 0; i < size; ++i) {
            gradient[i] = hop.gain * (own.weighted_mean()[i] - gradient[i]) -
                          (1 - hop.keep) * hop.prior_weight[i] * taps[i];
            way[i] = hop.own_fit[i] - taps[i];
        }
        weigh(way, own.d_product);
        const double curvature = inner_product(own.d_product.data(), way.data(), size).real();
        const double slope = inner_product(gradient.data(), way.data(), size).real();
        const double length = curvature > 0 ? slope / curvature : 0;
        for (int i = 0; i < size; ++i) {
            taps[i] += way[i] * length;
            gradient[i] -= own.d_product[i] * length;
        }
        if (d_preconditioner.factor(hop.prior_weight, 1))
            own.d_steps.run(
                taps, max_steps, weigh,
                [this](const auto& x, auto& result) { d_preconditioner.divide(x, result); },
                [&](double promise, double gained) {
                    return promise < negligible * (slope * length + gained);
                });
    }

    cross_spectra d_spectra;
    ar_preconditioner d_preconditioner;
};

spectral_equations::spectral_equations(const bank_shape& shape)
    : bank_equations(shape), d_matrix(shape.branches(), shape.num_taps),
      d_branch_energy(shape.branches()), d_load(size()), d_preconditioner(shape), d_steps(size()),
      d_lags(shape.branches(), coefficients(size())),
      d_corner_means(d_preconditioner.corner.size()), d_product(size()), d_difference(size()),
      d_fft(shape.num_taps), d_taper(d_fft.bins()), d_segment(d_fft.bins()),
      d_segment_spectra(shape.branches(), bin_values(d_fft.bins())),
      d_smooth(shape.branches(), d_fft.bins())
{
    d_course.reserve(most_steps + 1);
    // Vorbis's window: where two overlap by half, their squares add to 1.
    for (int k = 0; k < d_fft.bins(); ++k)
        d_taper[k] = std::sin(M_PI / 2 * std::pow(std::sin(M_PI * (k + 0.5) / d_fft.bins()), 2));
}

std::unique_ptr<pooled_equations> spectral_equations::make_pool() const
{
    return std::make_unique<pool>(shape(), d_fft.bins());
}

void spectral_equations::sum_weight(const filter_bank& bank, sample_range range, double share)
{
    const int branches = bank.branches(), taps = bank.num_taps();
    d_bank = &bank;
    d_range = range;
    d_share = share;
    d_has_smooth = false;
    const auto lags = [&](int row, int column) { return &d_lags[column][size_t(row) * taps]; };
    for (int b = 0; b < branches; ++b) {
        d_matrix.set_edges(b, bank.branch(b) + range.first, range.size());
        bank.correlate(bank.branch(b), range, d_lags[b]);
        d_branch_energy[b] = lags(b, b)->real() - share * std::norm(means()[size_t(b) * taps]);
    }
    for (int a = 0; a < branches; ++a)
        for (int b = 0; b <= a; ++b) {
            d_matrix.complete(a, b, lags(a, b));
            if (a != b)
                d_matrix.complete(b, a, lags(b, a));
            d_matrix.set_lags(a, b, lags(a, b), lags(b, a));
        }

    // The corner stands for every part of the diagonal, so it takes in what the last taps see too.
    // The Toeplitz part has that, and the products of the few samples before.
    const int span = d_preconditioner.span(), oldest = range.first - taps + 1;
    const sample_range seen{oldest + span - 1, range.end};
    const auto find_lags = [&](int row, int column, complex_d* result) {
        for (int i = 0; i < span; ++i)
            result[i] =
                lags(row, column)[i] - inner_product(bank.branch(column) + oldest + i,
                                                     bank.branch(row) + oldest, span - 1 - i);
    };
    const double scale = double(range.size()) / seen.size();
    bank.find_means(seen, d_corner_means);
    build_dense_weight(bank, seen, d_corner_means, share / scale, std::cref(find_lags),
                       d_preconditioner.corner);
    d_preconditioner.corner.blend(0, d_preconditioner.corner, scale);
}

void spectral_equations::multiply(const coefficients& h,
                                  coefficients& product,
                                  double gain,
                                  const cross_spectra* other,
                                  double other_gain)
{
    d_matrix.multiply(h.data(), gain, other, other_gain, product.data());
    const complex_d total =
        gain * d_share * std::inner_product(h.begin(), h.end(), means().begin(), complex_d());
    for (int i = 0; i < size(); ++i)
        product[i] -= std::conj(means()[i]) * total;
}

double spectral_equations::explained(const coefficients& h)
{
    multiply(h, d_product);
    return inner_product(d_product.data(), h.data(), size()).real();
}

void spectral_equations::divide(coefficients& x)
{
    d_preconditioner.divide(x, d_product);
    x = d_product;
}

void spectral_equations::weigh(const coefficients& h, coefficients& product)
{
    multiply(h, product);
    for (int i = 0; i < size(); ++i)
        product[i] += d_load[i] * h[i];
}

double spectral_equations::entropy() const
{
    return d_preconditioner.entropy() - shape().branches() * std::log(count());
}

// Between lines that the preconditioner does not resolve, it makes an error look small. Only steps
// that go on far longer show by how much, so now and then they do.
double spectral_equations::descend(coefficients& h, double start)
{
    constexpr int thorough_interval = 16;
    constexpr double worst_shortfall = 1e4;
    constexpr double negligible = 0.04; // of the error that the noise leaves in the taps
    constexpr size_t patience = 12;     // steps that together gain no more than that
    const bool thorough = d_solves++ % thorough_interval == 0;
    const double shortfall = thorough ? worst_shortfall : d_shortfall;
    const double tolerance = negligible * size() / (count() - size());
    const int max_steps = std::min(fewest_steps + steps_a_length * count() / size(), most_steps);
    d_course.clear();
    const auto found = d_steps.run(
        h, max_steps, [this](const auto& x, auto& product) { weigh(x, product); },
        [this](const auto& x, auto& result) { d_preconditioner.divide(x, result); },
        [&](double promise, double gained) {
            d_course.emplace_back(promise, gained);
            const double little = tolerance * less(start + gained);
            return promise * shortfall < little ||
                   (d_course.size() > patience &&
                    gained - d_course.end()[-1 - long{patience}].second < little);
        });
    if (thorough) {
        d_shortfall = 1;
        d_entropy = entropy();
    }
    for (const auto& [promise, gained] : d_course)
        d_shortfall = std::max(d_shortfall, (found.gained - gained) / promise);
    d_shortfall = std::min(d_shortfall, worst_shortfall);
    return found.gained;
}

std::optional<double> spectral_equations::solve(const std::vector<double>& prior_weight,
                                                double noise_var,
                                                coefficients& h)
{
    if (!d_preconditioner.factor(prior_weight, noise_var))
        return std::nullopt;
    for (int i = 0; i < size(); ++i) {
        const double energy = d_branch_energy[i / shape().num_taps];
        d_load[i] =
            normal_equations::rounding * std::max(energy, 0.0) + noise_var * prior_weight[i];
        h[i] = energy > 0 ? h[i] : 0;
    }
    coefficients& gradient = d_steps.gradient;
    weigh(h, gradient);
    double start = 2 * inner_product(weighted_mean().data(), h.data(), size()).real() -
                   inner_product(gradient.data(), h.data(), size()).real();
    if (!(start > 0)) { // the guess is worse than none
        start = 0;
        std::fill(h.begin(), h.end(), 0.0);
        gradient = h;
        if (!(std::abs(entropy() - d_entropy) < other_references))
            d_solves = 0;
    }
    std::transform(weighted_mean().begin(), weighted_mean().end(), gradient.begin(),
                   gradient.begin(), std::minus());
    const double gained = descend(h, start);
    double of_prior = 0;
    for (int i = 0; i < size(); ++i)
        of_prior += d_load[i] * std::norm(h[i]);
    return less(start + gained + of_prior);
}

//! Welch's method, on segments that overlap by half or more.
const cross_spectra& spectral_equations::smooth_spectra()
{
    if (std::exchange(d_has_smooth, true))
        return d_smooth;
    const int bins = d_fft.bins(), half = bins / 2, taps = shape().num_taps;
    const int first = d_range.first - taps + 1, length = std::min(bins, d_range.end - first);
    const int spare = d_range.end - first - length, segments = 1 + (spare + half - 1) / half;
    const double gain = double(count()) / segments / squared_norm(d_taper.data(), length);
    d_smooth.clear();
    for (int segment = 0; segment < segments; ++segment) {
        const int from =
            first + static_cast<int>(long{spare} * segment / std::max(segments - 1, 1));
        for (int a = 0; a < shape().branches(); ++a) {
            const complex_d *x = d_bank->branch(a) + from, mean = means()[size_t(a) * taps];
            for (int k = 0; k < length; ++k)
                d_segment[k] = (x[k] - mean) * d_taper[k];
            d_fft.forward(d_segment.data(), length, 0, d_segment_spectra[a]);
            for (int b = 0; b <= a; ++b)
                kernels::add_conjugate_products(d_segment_spectra[b].data(),
                                                d_segment_spectra[a].data(), gain, bins,
                                                d_smooth.at(a, b).data());
        }
    }
    return d_smooth;
}

} // namespace gr::emmp
