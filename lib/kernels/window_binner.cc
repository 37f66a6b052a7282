// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/window_binner.h"

#include "math/fft.h"

#include <algorithm>
#include <cmath>

namespace gr::emmp {
namespace {

// Panels up to this level are made straight from the bins, as most are never split.
constexpr int last_direct_level = 3;

int source_of(int level) { return level > last_direct_level ? level - 1 : 0; }

//! The widest panel over which exp(j w degree) turns once at most, and which a quadrant holds.
int widest_panel(int samples, int degree) { return samples / std::max(degree, 4); }

} // namespace

window_binner::window_binner(int max_size, int degree)
    : d_whole(max_size / 4 * 4, true), d_window(max_size),
      d_autocorrelation(std::max(power_of_two_from(4 * degree + 32), 128))
{
    d_layers.emplace_back(panel_nodes, max_size);
    for (int size = 2 * panel_nodes; size <= widest_panel(max_size, 0); size *= 2) {
        kernels::panel_layer layer(size, max_size);
        const kernels::panel_layer& from = d_layers[source_of(int(d_layers.size()))];
        for (int first = 0; first < size; first += from.size)
            for (int m = 0; m < panel_nodes; ++m)
                layer.shares.push_back(
                    layer.rule.share(first + from.rule.nodes[m], from.rule.counts[m]));
        d_layers.push_back(std::move(layer));
    }
    for (const auto& layer : d_layers)
        d_gathered.emplace_back(layer.roughness.size());
}

void window_binner::load(const complex_d* samples, int size, double power)
{
    if (d_window.samples != size / 4 * 4) {
        d_window.samples = size / 4 * 4;
        d_whole.resize(d_window.samples);
        place_nodes();
    }
    d_whole.forward(samples + size % 4, 1 / std::sqrt(power));
    d_whole.autocorrelation(lags(), d_autocorrelation.data());
    d_autocorrelation[0] += dither * d_window.samples;
    d_whole.read(d_layers[0].spectrum);
    kernels::find_power(d_layers[0], bins::padded(size / 4));
    for (auto& flags : d_gathered)
        std::fill(flags.begin(), flags.end(), false);
}

void window_binner::place_nodes()
{
    d_layers[0].cos = d_whole.frequencies().cos;
    d_layers[0].sin = d_whole.frequencies().sin;
    const double spacing = 2 * M_PI / samples();
    for (auto layer = d_layers.begin() + 1; layer != d_layers.end(); ++layer)
        for (int m = 0; m < panel_nodes; ++m) {
            const complex_d offset = std::polar(1.0, spacing * layer->rule.nodes[m]);
            for (int k = m, first = 0; first + layer->size <= samples() / 4;
                 k += panel_nodes, first += layer->size) {
                const complex_d turn =
                    offset * complex_d(d_layers[0].cos[first], d_layers[0].sin[first]);
                layer->cos[k] = turn.real();
                layer->sin[k] = turn.imag();
            }
        }
}

void window_binner::gather(int level, int panel)
{
    if (level == 0 || d_gathered[level][panel])
        return;
    gather(source_of(level), 2 * panel);
    gather(source_of(level), 2 * panel + 1);
    kernels::gather_panel(d_layers[source_of(level)], d_layers[level], panel);
    d_gathered[level][panel] = true;
}

//! From each bin on, takes the widest panel that starts there and for which accept(level, panel).
template <class Accept>
void window_binner::cover(int degree, const Accept& accept)
{
    const int quadrant = samples() / 4;
    d_window.grid.size = 0;
    for (int first = 0, level = 0; first < quadrant; first += d_layers[level].size) {
        for (level = static_cast<int>(d_layers.size()) - 1; level > 0; --level) {
            const int size = panel_nodes << level;
            if ((first & (size - 1)) == 0 && first + size <= quadrant &&
                size <= widest_panel(samples(), degree) && accept(level, first / size))
                break;
        }
        kernels::append_panel(d_layers[level], first / d_layers[level].size, dither, d_window);
    }
    // Only the last panel can reach past the quadrant, and then its nodes are bins.
    const int spare = bins::padded(quadrant) - quadrant;
    std::fill_n(d_window.grid.counts.begin() + d_window.grid.size / 4 - spare, spare, 0.0);
}

void window_binner::select(const kernels::bin_model& model, double scale, double error)
{
    cover(model.degree, [&](int level, int panel) {
        gather(level, panel);
        return kernels::squared_panel_error(d_layers[level], panel, model, scale) < error * error;
    });
}

void window_binner::select_all()
{
    cover(0, [](int, int) { return false; });
}

} // namespace gr::emmp
