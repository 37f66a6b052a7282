// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/panel_rule.h"

#include "math/vectors.h"

#include <boost/math/tools/roots.hpp>

namespace gr::emmp {

// The nodes are the zeros of the polynomial of degree 8. Between two of them lies one of 64 even
// steps across the panel.
panel_rule::panel_rule(int size) : d_size(size)
{
    constexpr int steps = 64;
    const auto next = [this](double x) {
        const node_values p = polynomials(x);
        return (x - (d_size - 1) / 2) * p[panel_nodes - 1] -
               coupling(panel_nodes - 1) * p[panel_nodes - 2];
    };
    const auto at = [this](int step) { return d_size * step / steps - 0.51; };
    for (int step = 0, m = 0; step < steps && m < panel_nodes; ++step) {
        if (next(at(step)) * next(at(step + 1)) > 0)
            continue;
        const auto near = [this](double a, double b) { return b - a < 4e-16 * d_size; };
        nodes[m] = boost::math::tools::bisect(next, at(step), at(step + 1), near).first;
        counts[m] = 1 / squared_norm(polynomials(nodes[m]).data(), panel_nodes);
        ++m;
    }
}

//! About the panel's middle, x p[k] = coupling(k + 1) p[k + 1] + coupling(k) p[k - 1].
double panel_rule::coupling(int degree) const
{
    const double squared = degree * degree;
    return std::sqrt(squared * (d_size * d_size - squared) / (16 * squared - 4));
}

node_values panel_rule::polynomials(double position) const
{
    const double x = position - (d_size - 1) / 2;
    node_values p{1 / std::sqrt(d_size)};
    for (int k = 0; k + 1 < panel_nodes; ++k)
        p[k + 1] = (x * p[k] - (k > 0 ? coupling(k) * p[k - 1] : 0)) / coupling(k + 1);
    return p;
}

node_values panel_rule::share(double position, double count) const
{
    const node_values here = polynomials(position);
    node_values shares;
    for (int m = 0; m < panel_nodes; ++m)
        shares[m] = count * inner_product(here.data(), polynomials(nodes[m]).data(), panel_nodes);
    return shares;
}

} // namespace gr::emmp
