// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/fresh_model.h"
#include "equalizer/acquire/line_finder.h"
#include "equalizer/acquire/modulus_equalizer.h"
#include "equalizer/learn/span.h"

namespace gr::emmp::equalizer {

//! From samples alone to first models: the clock and the carrier from spectral lines, and the
//! channel from an equalizer that needs neither symbols nor carrier.
class blind_start
{
public:
    blind_start(const layout& sizes, front_end& front, noise_learner& noise);

    struct assumptions {
        int skew = 0;             //!< samples by which Q comes early
        bool pilots = false;      //!< a frame begins near the first sample
        bool white_noise = false; //!< there is no jammer to whiten
    };

    //! Takes `count` rows from sample `first` on. Returns false if they can hold no signal.
    bool load(const sample_view& view, int64_t first, int count, const assumptions& assumed);

    //! The plain receiver, and then the channel that each start of the equalizer gives.
    static constexpr int candidates = 1 + modulus_equalizer::starts;
    //! After load(), for each of those. Row 0 is near the first sample.
    std::optional<link_model> find(int start);
    //! See workspace::effort().
    double effort() const { return d_equalizer.effort(); }

private:
    bool is_staggered() const { return d_sizes.shape.is_staggered(); }
    line_finder::line
    find_product_line(const cfloat* fine, int count, double cycles, double widest);
    bool find_clock(const sample_view& view, int count);
    void find_carrier(link_model& model, double& rate, double& phase, int& rows);
    void take_matched_pulse(int lags);
    bool regress_on_output(int lags);
    void remove_image(int count);
    void read_pilots(double& rate, double& phase, int& rows);
    double distance(int count, double rate, double phase);

    const layout& d_sizes;
    front_end& d_front;
    noise_learner& d_noise;
    span_learner d_span;
    segment d_rows;
    link_model d_model;
    modulus_equalizer d_equalizer;
    line_finder d_lines;
    bool d_pilots = false;
    std::vector<double> d_shares; // that the starts so far have reached
    std::vector<cfloat> d_fine, d_lags, d_taps;
    cholesky<cfloat> d_solver;
};

} // namespace gr::emmp::equalizer
