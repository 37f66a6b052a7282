// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/panel_sweeps.h"

#include "math/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/panel_sweeps.cc"
#include <hwy/foreach_target.h>

#include "kernels/bin_vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::kernels::HWY_NAMESPACE {

// A line between two nodes shows only by its skirts, so their roughness counts as for this many
// bins more.
constexpr double hidden_line = 10;

constexpr int vectors = panel_nodes / lanes;

//! sums[i][m] = sum_k rows[k][m] values[i][k], for k < count.
template <int Count>
HWY_INLINE void
weigh_rows(const node_values* rows, int count, const double* const* values, double* const* sums)
{
    vec running[Count][vectors];
    for (int i = 0; i < Count; ++i)
        for (int v = 0; v < vectors; ++v)
            running[i][v] = all(0);
    for (int k = 0; k < count; ++k)
        for (int i = 0; i < Count; ++i)
            for (int v = 0; v < vectors; ++v)
                running[i][v] =
                    hn::MulAdd(load(&rows[k][v * lanes]), all(values[i][k]), running[i][v]);
    for (int i = 0; i < Count; ++i)
        for (int v = 0; v < vectors; ++v)
            store(running[i][v], sums[i] + v * lanes);
}

//! The coefficients of the orthonormal polynomials, from the values at the nodes in each quadrant.
HWY_INLINE std::array<node_values, 4> analyse(const panel_layer& layer, const double* const* values)
{
    std::array<node_values, 4> c;
    double* const sums[] = {c[0].data(), c[1].data(), c[2].data(), c[3].data()};
    weigh_rows<4>(layer.analysis.data(), panel_nodes, values, sums);
    return c;
}

HWY_INLINE double pair_energy(const node_values& c, int first)
{
    return c[first] * c[first] + c[first + 1] * c[first + 1];
}

//! The energy of the two coefficients after the last, if they go on falling as they did.
HWY_INLINE double energy_beyond(const node_values& c)
{
    const double last = pair_energy(c, panel_nodes - 2);
    return last * last / std::max({pair_energy(c, panel_nodes - 4), last, 1e-300});
}

void find_power(panel_layer& layer, int count)
{
    for (int q = 0; q < 4; ++q)
        for (int k = 0; k < count; k += lanes)
            store(norm(load(layer.spectrum, q, k)), layer.power.re(q) + k);
}

void gather_panel(const panel_layer& from, panel_layer& to, int panel)
{
    const int count = static_cast<int>(to.shares.size());
    const int source = panel * count;
    const int first = panel * panel_nodes;
    const double* powers[4];
    for (int q = 0; q < 4; ++q) {
        const double* const values[] = {from.spectrum.re(q) + source, from.spectrum.im(q) + source,
                                        from.power.re(q) + source};
        double* const sums[] = {to.spectrum.re(q) + first, to.spectrum.im(q) + first,
                                to.power.re(q) + first};
        weigh_rows<3>(to.shares.data(), count, values, sums);
        powers[q] = sums[2];
    }
    const auto c = analyse(to, powers);
    for (int q = 0; q < 4; ++q)
        to.roughness[panel][q] =
            (pair_energy(c[q], panel_nodes - 4) + pair_energy(c[q], panel_nodes - 2)) / 4;
}

void append_panel(const panel_layer& layer, int panel, double floor, binned_window& window)
{
    bin_frequencies& grid = window.grid;
    for (int m = 0; m < panel_nodes; m += lanes) {
        const int from = panel * panel_nodes + m;
        const int to = grid.size / 4 + m;
        store(load(&layer.rule.counts[m]), &grid.counts[to]);
        store(load(&layer.cos[from]), &grid.cos[to]);
        store(load(&layer.sin[from]), &grid.sin[to]);
        for (int q = 0; q < 4; ++q) {
            const cvec y = load(layer.spectrum, q, from);
            store(y, window.spectrum, q, to);
            store(load(layer.power.re(q) + from) - norm(y) + all(floor), window.excess.re(q) + to);
        }
    }
    grid.size += 4 * panel_nodes;
}

// J sums the data's power times a factor, |P|^2 / D or 1 / D, and the part of that factor beyond
// the panel's polynomials meets the like part of the power. So does that of 1 / D, in the products
// of T with the data. The other terms are smooth throughout, so their error is of the second order.
double
squared_panel_error(const panel_layer& layer, int panel, const bin_model& model, double scale)
{
    node_values weight[4], factor[4];
    for (int v = 0, k = panel * panel_nodes; v < vectors; ++v, k += lanes) {
        const auto response = evaluate_at({load(&layer.cos[k]), load(&layer.sin[k])},
                                          model.polynomial, model.degree + 1);
        for (int q = 0; q < 4; ++q) {
            const vec squared = norm(response[q]);
            const vec inverse = all(1) / hn::MulAdd(all(model.gain), squared, all(model.floor));
            store(inverse, &weight[q][v * lanes]);
            store(model.filters ? squared * inverse : inverse, &factor[q][v * lanes]);
        }
    }
    const double* const weights[] = {weight[0].data(), weight[1].data(), weight[2].data(),
                                     weight[3].data()};
    const double* const factors[] = {factor[0].data(), factor[1].data(), factor[2].data(),
                                     factor[3].data()};
    const auto w = analyse(layer, weights);
    const auto f = analyse(layer, factors);
    double rough = 0;
    double smooth = 0;
    for (int q = 0; q < 4; ++q) {
        const double relative = energy_beyond(w[q]) / (w[q][0] * w[q][0]);
        rough +=
            (energy_beyond(f[q]) + relative * f[q][0] * f[q][0] / 2) * layer.roughness[panel][q];
        smooth += relative;
    }
    smooth *= layer.size / 8.0 + hidden_line;
    return rough / (scale * scale) + smooth * smooth;
}

} // namespace gr::emmp::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp::kernels {

HWY_EXPORT(find_power);
HWY_EXPORT(gather_panel);
HWY_EXPORT(append_panel);
HWY_EXPORT(squared_panel_error);

void find_power(panel_layer& layer, int count) { HWY_DYNAMIC_DISPATCH(find_power)(layer, count); }

void gather_panel(const panel_layer& from, panel_layer& to, int panel)
{
    HWY_DYNAMIC_DISPATCH(gather_panel)(from, to, panel);
}

double
squared_panel_error(const panel_layer& layer, int panel, const bin_model& model, double scale)
{
    return HWY_DYNAMIC_DISPATCH(squared_panel_error)(layer, panel, model, scale);
}

void append_panel(const panel_layer& layer, int panel, double floor, binned_window& window)
{
    HWY_DYNAMIC_DISPATCH(append_panel)(layer, panel, floor, window);
}

panel_layer::panel_layer(int panel_size, int max_samples)
    : size(panel_size), rule(size), cos(bins::padded(max_samples / 4 * panel_nodes / size)),
      sin(cos.size()), spectrum(4 * int(cos.size())), power(4 * int(cos.size())),
      roughness(cos.size() / panel_nodes)
{
    for (int m = 0; m < panel_nodes; ++m) {
        analysis[m] = rule.polynomials(rule.nodes[m]);
        for (double& term : analysis[m])
            term *= rule.counts[m];
    }
}

} // namespace gr::emmp::kernels
#endif
