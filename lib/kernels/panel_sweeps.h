// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// A window's spectrum on panels of bins, and whether a model is smooth enough for them.

#include "kernels/bin_sweeps.h"
#include "kernels/panel_rule.h"

namespace gr::emmp::kernels {

//! A quadrant's bins in panels of one size, each as its nodes. See panel_rule.
struct panel_layer {
    panel_layer(int panel_size, int max_samples);

    int size;
    panel_rule rule;
    std::vector<node_values> shares;                 //!< of each value that a panel is made from
    std::array<node_values, panel_nodes> analysis{}; //!< what each node adds to each coefficient
    volk::vector<double> cos, sin;
    bins spectrum;
    bins power; //!< in the real part
    //! For each panel and quadrant: the mean square of the power's higher coefficients.
    std::vector<std::array<double, 4>> roughness;
};

//! Fills in the power, from the spectrum.
void find_power(panel_layer& layer, int count);

//! Makes one panel of `to`, from as many values of a finer layer as it has shares.
void gather_panel(const panel_layer& from, panel_layer& to, int panel);

//! Adds a panel's nodes to the window's grid, with `floor` added to their power.
void append_panel(const panel_layer& layer, int panel, double floor, binned_window& window);

//! About the square of the error that this panel puts into J, for samples divided by sqrt(scale).
double
squared_panel_error(const panel_layer& layer, int panel, const bin_model& model, double scale);

} // namespace gr::emmp::kernels
