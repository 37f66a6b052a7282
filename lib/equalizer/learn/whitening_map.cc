// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/whitening_map.h"

namespace gr::emmp::equalizer {

whitening_map::whitening_map(const layout& sizes)
    : d_sizes(sizes), d_length(sizes.num_taps * sizes.phases),
      d_reach((sizes.order + 1) * sizes.antennas), d_products(size_t(sizes.antennas) * d_reach),
      d_work(sizes.response_size()), d_channel(d_work), d_solver(sizes.antennas * d_length)
{
    d_solver.set_band(d_reach - 1);
    for (int x = 0; x < sizes.span() * sizes.phases; ++x)
        for (int antenna = 0; antenna < sizes.antennas; ++antenna)
            d_index.push_back(index(sizes, antenna, x));
}

void whitening_map::set(const std::vector<complex_d>& whitener, double rate)
{
    d_taps.resize(whitener.size());
    d_factored = false;
    const int antennas = d_sizes.antennas, lags = d_sizes.order + 1;
    const complex_d step = whitener.empty() ? 1 : std::polar(1., -rate / d_sizes.phases);
    complex_d turn = 1;
    for (int lag = 0; lag < lags && !whitener.empty(); ++lag, turn *= step)
        for (int to = 0; to < antennas; ++to)
            for (int from = 0; from < antennas; ++from)
                d_taps[from * d_reach + lag * antennas + to] =
                    whitener[(to * antennas + from) * lags + lag] * turn;
}

void whitening_map::add_response(const complex_d* channel, double sign, complex_d* response) const
{
    const int antennas = d_sizes.antennas;
    for (int from = 0; from < antennas; ++from) {
        for (int x = 0; x < d_length; ++x) {
            const int* places = &d_index[size_t(x) * antennas];
            const complex_d value = sign * channel[places[from]];
            if (d_taps.empty())
                response[places[from]] += value;
            for (int i = 0; i < d_reach && !d_taps.empty(); ++i)
                response[places[i]] += echoes(from)[i] * value;
        }
    }
}

//! The normal equations of find_channel().
void whitening_map::factor()
{
    const int antennas = d_sizes.antennas;
    for (int b = 0; b < antennas; ++b)
        for (int i = 0; i < d_reach; ++i) {
            const int later = i / antennas * antennas;
            d_products[b * d_reach + i] =
                inner_product(echoes(b) + later, echoes(i - later), d_reach - later);
        }
    int column = -1, b = 0;
    d_factored = d_solver.factor(antennas * d_length, [&](int i, int j) {
        if (j != column)
            b = (column = j) % antennas;
        const int below = i - j + b;
        return below >= d_reach ? 0 : d_products[b * d_reach + below] * (i == j ? 1 + 1e-9 : 1);
    });
}

void whitening_map::find_channel(const complex_d* response, complex_d* channel)
{
    const int antennas = d_sizes.antennas;
    if (!d_taps.empty() && !d_factored)
        factor();
    for (size_t i = 0; i < d_index.size(); ++i)
        d_work[i] = response[d_index[i]];
    if (d_factored) {
        for (int first = 0; first < antennas * d_length; first += antennas) {
            std::array<complex_d, settings::max_antennas> sums;
            for (int from = 0; from < antennas; ++from)
                sums[from] = inner_product(&d_work[first], echoes(from), d_reach);
            for (int from = 0; from < antennas; ++from)
                d_work[first + from] = sums[from];
        }
        d_solver.solve(d_work.data());
    }
    for (int i = 0; i < d_sizes.response_size(); ++i)
        channel[d_index[i]] = i < antennas * d_length ? d_work[i] : 0;
}

void whitening_map::convert(whitening_map& old, complex_d* response)
{
    old.find_channel(response, d_channel.data());
    old.add_response(d_channel.data(), -1, response);
    add_response(d_channel.data(), 1, response);
}

} // namespace gr::emmp::equalizer
