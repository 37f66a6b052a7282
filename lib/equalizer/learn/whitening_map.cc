// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/whitening_map.h"

namespace gr::emmp::equalizer {

whitening_map::whitening_map(const layout& sizes)
    : d_sizes(sizes), d_length(sizes.num_taps * sizes.phases),
      d_products(size_t(sizes.antennas) * sizes.antennas * (2 * sizes.order + 1)),
      d_work(size_t(sizes.antennas) * d_length), d_channel(sizes.response_size()),
      d_solver(sizes.antennas * d_length)
{
    for (int x = 0; x < sizes.span() * sizes.phases; ++x)
        for (int antenna = 0; antenna < sizes.antennas; ++antenna)
            d_index.push_back(index(sizes, antenna, x));
}

void whitening_map::set(const std::vector<complex_d>& whitener, double rate)
{
    d_taps = whitener;
    d_factored = false;
    const size_t lags = d_sizes.order + 1;
    for (size_t lag = 1; lag < lags && !d_taps.empty(); ++lag) {
        const complex_d turn = std::polar(1., -rate * static_cast<double>(lag) / d_sizes.phases);
        for (size_t i = lag; i < d_taps.size(); i += lags)
            d_taps[i] *= turn;
    }
}

void whitening_map::add_response(const complex_d* channel, double sign, complex_d* response) const
{
    const int antennas = d_sizes.antennas;
    for (int x = 0; x < d_length; ++x) {
        for (int from = 0; from < antennas; ++from) {
            const complex_d value = sign * channel[d_index[x * antennas + from]];
            if (d_taps.empty())
                response[d_index[x * antennas + from]] += value;
            for (int to = 0; to < antennas && !d_taps.empty(); ++to)
                for (int lag = 0; lag <= d_sizes.order; ++lag)
                    response[d_index[(x + lag) * antennas + to]] += tap(to, from, lag) * value;
        }
    }
}

void whitening_map::find_channel(const complex_d* response, complex_d* channel)
{
    const int antennas = d_sizes.antennas, order = d_sizes.order, size = antennas * d_length;
    std::fill_n(channel, d_sizes.response_size(), 0);
    if (!d_taps.empty() && !d_factored) {
        const auto product = [&](int a, int b, int lag) -> complex_d& {
            return d_products[(a * antennas + b) * (2 * order + 1) + order + lag];
        };
        std::fill(d_products.begin(), d_products.end(), 0);
        for (int pair = 0; pair < antennas * antennas; ++pair)
            for (int to = 0, a = pair / antennas, b = pair % antennas; to < antennas; ++to)
                for (int i = 0; i <= order; ++i)
                    for (int j = 0; j <= order; ++j)
                        product(a, b, j - i) += std::conj(tap(to, a, i)) * tap(to, b, j);
        d_factored = d_solver.factor(size, [&](int i, int j) {
            const int lag = i / antennas - j / antennas;
            return lag > order ? 0
                               : product(i % antennas, j % antennas, lag) * (i == j ? 1 + 1e-9 : 1);
        });
    }
    for (int i = 0; i < size; ++i) {
        d_work[i] = d_factored ? 0 : response[d_index[i]];
        for (int to = 0, from = i % antennas; d_factored && to < antennas; ++to)
            for (int lag = 0; lag <= order; ++lag)
                d_work[i] += std::conj(tap(to, from, lag)) *
                             response[d_index[i - from + lag * antennas + to]];
    }
    if (d_factored)
        d_solver.solve(d_work.data());
    for (int i = 0; i < size; ++i)
        channel[d_index[i]] = d_work[i];
}

void whitening_map::convert(whitening_map& old, complex_d* response)
{
    old.find_channel(response, d_channel.data());
    old.add_response(d_channel.data(), -1, response);
    add_response(d_channel.data(), 1, response);
}

} // namespace gr::emmp::equalizer
