// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>

namespace gr::emmp {

//! The size of a canceller's filters.
struct bank_shape {
    //! More coefficients than this are fitted by transforms, and not by a factorisation.
    static constexpr int max_dense = 128;

    int references;
    int each; //!< branches of a reference, the linear one first
    int num_taps;

    int branches() const { return references * each; }
    int coefficients() const { return branches() * num_taps; }
    bool is_long() const { return coefficients() > max_dense; }
};

//! The parameters of the canceller, which its header describes.
struct canceller_settings {
    static constexpr int max_references = 4;
    static constexpr int max_coefficients = 1 << 14;
    static constexpr int max_hop = 1 << 16;
    //! The reference itself, its image, and the orders 3, 5 and 7.
    static constexpr int nonlinear_branches = 5;

    int num_taps = 0;
    int references = 1;
    bool nonlinear = false;
    int max_delay = 0;
    bool keep_dc = false;
    std::string tag_prefix;
    int hop = 0;
    bool broadband_only = false;

    //! Throws std::invalid_argument, naming a parameter that is out of bounds.
    void check() const;

    //! Filters that each reference feeds.
    int branches() const { return nonlinear ? nonlinear_branches : 1; }
    bank_shape shape() const { return {references, branches(), num_taps}; }
    int coefficients() const { return shape().coefficients(); }
    //! The fewest samples that give a fit.
    static int least_samples(int coefficients) { return 2 * coefficients + 12; }
    //! Samples from one output to the next.
    int step() const { return hop > 0 ? hop : usual_hop(); }
    int usual_hop() const;
    //! Samples from one fit to the next: a whole number of steps.
    int fit_interval() const;
    bool same_shape(const canceller_settings& other) const;
};

} // namespace gr::emmp
