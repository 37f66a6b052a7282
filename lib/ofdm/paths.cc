// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/paths.h"

#include "math/rows.h"

#include <gnuradio/emmp/interruption.h>

#include <algorithm>

namespace gr::emmp::ofdm {
namespace {

// A delay that the chosen ones span so nearly is lost in the rounding of the message.
constexpr double least_new_share = 1e-5;

//! Samples to either side of the cyclic prefix in which paths are looked for, as the timing may be
//! off, and a path between two samples has tails.
int margin(const layout& grid)
{
    return std::min(std::max(4, grid.cp_len / 2), (grid.fft_len - grid.cp_len) / 2);
}

} // namespace

path_fitter::path_fitter(const layout& grid, int oversampling)
    : d_grid(grid), d_oversampling(oversampling), d_size(grid.fft_len * oversampling),
      d_first(-margin(grid) * oversampling),
      d_delays(std::min(d_size, grid.cp_len * oversampling - 2 * d_first + 1)),
      d_stride(d_delays + row_padding<complex_d>), d_forward(d_size),
      d_backward(d_size, fft_kind::backward), d_in(d_size), d_out(d_size), d_gram(d_size),
      d_weighted_mean(d_delays), d_weight(d_delays), d_favour(d_delays)
{
    for (const int carrier : grid.carriers)
        d_bins.push_back((carrier + d_size) % d_size);
    for (int d = 0; d < d_delays; ++d) // a path outside the prefix must be twice as strong
        d_favour[d] = d + d_first >= 0 && d + d_first <= grid.cp_len * oversampling ? 1 : 0.5;
}

double path_fitter::sure_strength() const { return std::log(50.0 * d_delays / d_oversampling); }

//! Nats for the choice of a delay for one more path. The order of the paths does not count.
double path_fitter::place_charge(size_t paths) const
{
    return std::max(0.0, std::log(double(d_delays) / (d_oversampling * double(paths + 1))));
}

void path_fitter::to_delays(const float* weight, planar weighted_mean)
{
    std::fill(d_in.begin(), d_in.end(), 0.0);
    for (int k = 0; k < d_grid.count; ++k)
        d_in[d_bins[k]] = weight[k];
    d_backward.run(d_in.data(), d_gram.data());
    for (int k = 0; k < d_grid.count; ++k)
        d_in[d_bins[k]] = weighted_mean[k];
    d_backward.run(d_in.data(), d_out.data());
    std::copy(d_out.end() + d_first, d_out.end(), d_weighted_mean.begin());
    std::copy_n(d_out.begin(), d_delays + d_first, d_weighted_mean.begin() - d_first);
    std::fill(d_weight.begin(), d_weight.end(), d_gram[0].real());
}

int path_fitter::strongest(double& strength) const
{
    const double least = least_new_share * d_gram[0].real();
    int best = 0;
    strength = 0;
    for (int d = 0; d < d_delays; ++d) {
        const double power = std::norm(d_weighted_mean[d]) * d_favour[d];
        if (power > strength * d_weight[d] && d_weight[d] > least) {
            strength = power / d_weight[d];
            best = d;
        }
    }
    return best;
}

//! One more column of the Cholesky factor, and the messages about the other delays beside it.
void path_fitter::add(int delay)
{
    interruptible::poll();
    const int count = static_cast<int>(d_chosen.size());
    d_columns.resize(std::max(d_columns.size(), size_t(count + 1) * d_stride));
    complex_d* column = &d_columns[size_t(count) * d_stride];
    std::copy(d_gram.end() - delay, d_gram.end(), column);
    std::copy_n(d_gram.begin(), d_delays - delay, column + delay);
    subtract_rows(column, d_delays, d_columns.data(), d_stride, &d_columns[delay], d_stride, count);
    const double scale = 1 / std::sqrt(d_weight[delay]);
    const complex_d whitened = d_weighted_mean[delay] * scale;
    for (int d = 0; d < d_delays; ++d) {
        column[d] *= scale;
        d_weighted_mean[d] -= column[d] * whitened;
        d_weight[d] -= std::norm(column[d]);
    }
    d_chosen.push_back(delay);
    d_paths.push_back({double(delay + d_first) / d_oversampling, whitened, std::norm(whitened)});
}

//! The likeliest variance of a path with strength s shrinks it by 1 - 1 / s.
void path_fitter::solve(double noise, planar response)
{
    std::fill(d_in.begin(), d_in.end(), 0.0);
    for (int p = static_cast<int>(d_paths.size()) - 1; p >= 0; --p) {
        const complex_d* column = &d_columns[size_t(p) * d_stride];
        path& own = d_paths[p];
        own.strength /= noise;
        own.gain *= 1 - 1 / own.strength;
        for (size_t later = p + 1; later < d_paths.size(); ++later)
            own.gain -= std::conj(column[d_chosen[later]]) * d_paths[later].gain;
        own.gain /= column[d_chosen[p]].real();
        d_in[(d_chosen[p] + d_first + d_size) % d_size] = own.gain;
    }
    d_forward.run(d_in.data(), d_out.data());
    for (int k = 0; k < d_grid.count; ++k)
        response.set(k, cfloat(d_out[d_bins[k]]));
}

path_fitter::result
path_fitter::fit(const float* weight, planar weighted_mean, const prior& allowed, planar response)
{
    result found;
    for (int k = 0; k < d_grid.count; ++k) {
        if (weight[k] > 0) {
            found.misfit += std::norm(complex_d(weighted_mean[k])) / weight[k];
            ++found.freedom;
        }
    }
    to_delays(weight, weighted_mean);
    d_chosen.clear();
    d_paths.clear();
    const int most = std::min(allowed.most_paths, (found.freedom + 1) / 2);
    double noise = 1, strength = 0;
    while (static_cast<int>(d_paths.size()) < most) {
        // Each path that noise alone gives has taken more than its share of the misfit.
        const double freedom = found.freedom - 2.0 * double(d_paths.size());
        if (allowed.noise_is_bound)
            noise = std::clamp(found.misfit / freedom, 1e-6, noise);
        const int delay = strongest(strength);
        if (!(strength > std::max(allowed.least_strength, place_charge(d_paths.size())) * noise))
            break;
        add(delay);
        found.misfit -= d_paths.back().strength;
    }
    solve(noise, response);

    for (size_t p = 0; p < d_paths.size(); ++p) {
        const double s = d_paths[p].strength;
        const double charge = 1 - 1 / s + std::log(s) + place_charge(p);
        found.charge += charge;
        found.evidence += s - 1 / s - charge;
        found.parameters += 1 - 1 / s;
        --found.freedom;
    }
    return found;
}

} // namespace gr::emmp::ofdm
