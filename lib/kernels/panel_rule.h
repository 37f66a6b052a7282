// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <vector>

namespace gr::emmp {

constexpr int panel_nodes = 8;
using node_values = std::array<double, panel_nodes>;

/*!
 * Gauss's rule for a sum over a panel of `size` neighbouring bins:
 *
 *     sum_k f(k) = sum_m counts[m] f(nodes[m]),      if f is a polynomial of degree under 16.
 *
 * Data x are not smooth, but f x may be summed alike. If x' is the polynomial of degree under 8
 * that is nearest to x, then sum_k f(k) x[k] = sum_m counts[m] f(nodes[m]) x'(nodes[m]) for every f
 * of degree under 8. A panel of 8 bins has them as its nodes.
 */
class panel_rule
{
public:
    explicit panel_rule(int size);

    //! What a value at this position, which stands for `count` bins, adds to x' at each node.
    node_values share(double position, double count) const;
    //! The panel's orthonormal polynomials (Gram's) at a position, by degree.
    node_values polynomials(double position) const;

    node_values nodes{}; //!< in bins from the first
    node_values counts{};

private:
    double coupling(int degree) const;

    double d_size;
};

} // namespace gr::emmp
