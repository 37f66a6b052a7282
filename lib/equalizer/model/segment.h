// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/link_model.h"
#include "kernels/symbols/symbol_lanes.h"

namespace gr::emmp::equalizer {

//! Stands for a symbol of the header's constellation among the known ones, until it is decided.
constexpr packed_symbol header_symbol = unknown_symbol + 1;

//! Arrays that can be indexed from `-lead`, laid out as a planar_buffer.
template <class T>
class row_array
{
public:
    row_array(int size, int lead, int arrays = 1, int width = 1)
        : d_lead(lead * width), d_stride((lead + size + planar_buffer::padding) * width),
          d_values(size_t(d_stride) * arrays)
    {
    }
    T* data(int array = 0) { return d_values.data() + d_lead + int64_t{array} * d_stride; }
    T& operator[](int row) { return data()[row]; }

private:
    int d_lead, d_stride;
    std::vector<T> d_values;
};

//! Some rows over which the response is one straight line, and their share of the EM messages.
struct knot {
    int begin = 0, end = 0;
    cfloat* taps = nullptr; //!< at the centre
    cfloat* slopes = nullptr;
    std::array<cfloat, settings::max_antennas> offsets{};

    cfloat* gradient = nullptr; //!< sum of E[residual conj(symbol)], for each tap
    std::array<cfloat, settings::max_antennas> offset_gradient{};
    float weight = 0;        //!< rows, each counted by its samples' weight
    float symbol_energy = 0; //!< of those rows
    float noise_energy = 0;  //!< sum of E|residual|^2, weighted
    float peak = 0;          //!< the largest |residual|^2
    //! The share of the information in known symbols that these give. EM's messages take it for 1,
    //! and so are too sure, and take steps that are too short (Louis).
    float observed = 1;
    //! By how much the model has moved since the symbols were detected, over the noise variance.
    float change = 0;

    int size() const { return end - begin; }
    //! The taps' size shows in the samples' power, whatever the symbols; their steps must not
    //! overshoot it.
    float observed_for_taps() const
    {
        constexpr float least = 0.55F; // steps of twice EM's, or more, would diverge
        return std::max(observed, least);
    }
    float centre() const { return static_cast<float>(begin + end - 1) / 2; }
};

/*!
 * A stretch of rows: its samples at each stage, the path of each parameter along it, and its
 * symbols' prior and posterior. Symbol k first shows in row k; those from -memory on bear on it.
 */
struct segment {
    static constexpr int shortest_knot = 32;

    segment(const layout& given, int most_rows);

    //! Lays out `count` rows with the paths that `model` predicts, and no symbol known.
    void begin(const link_model& model, int count, int knot_size = 128);
    //! Drops rows, or takes in up to `lead` more on the last knot's line.
    void resize(int count);
    knot& knot_at(int row) { return knots[std::clamp(row / knot_rows, 0, num_knots - 1)]; }
    void set_taps(knot& to, const double* level, const double* slope) const;
    symbol_arrays symbols(int first);
    //! The means from this one on; see layout::for_filters().
    planar filter_input(int first) { return sizes.for_filters(mean.data() + first); }
    //! Marks the symbols [first, end) as known to be 0.
    void silence(int first, int end);
    //! Gives every row a weight of 1, unless the rows have weights already.
    void allow_weights();
    //! Scales the weight of one row, for good.
    void discount(int row, float factor);
    //! Marks one sample as missing.
    void lose(int branch, int row);
    //! Whether any of these rows counts for less than 1.
    bool has_weights(int first, int count);
    //! The same by a glance, which may err towards yes.
    bool may_have_weights(int first, int count) const
    {
        return weighted && (impulsive || first < d_plain_begin || first + count > d_plain_end);
    }

    const layout& sizes;
    const int lead; //!< rows that the arrays hold before row 0, and after the last
    const int capacity;
    int rows = 0, knot_rows = 0, num_knots = 0;
    bool interpolated = false; //!< the taps have started from known symbols alone
    bool moving = false;       //!< the knots' taps differ, and have slopes

    row_array<float> delay, phase; //!< the clock's and the carrier's paths
    planar_buffer input, corrected, filtered;
    planar_buffer *raw = &input, *white = &input; //!< a stage that does nothing is skipped
    planar_buffer carrier;                        //!< for each phase
    planar_buffer samples;                        //!< white, with offset and carrier taken out
    planar_buffer residual;                       //!< weighted

    //! `usable` is 0 for a sample that is missing; `weights` is that and the impulses' weight.
    row_array<float> usable, weights;
    bool weighted = false; //!< otherwise both are all 1, and are not filled in
    bool impulsive = false;
    //! The first rows of a link whose earlier symbols are free. Nothing else holds their own in
    //! place, so they count as outliers at most, and are never erased.
    int unanchored = 0;
    row_array<float> misfit, phase_gradient, signal_power;

    row_array<packed_symbol> known;
    planar_buffer mean;
    row_array<float> variance, error, llrs, priors;
    bool has_priors = false;
    //! The posterior covariance of symbols l apart, over their variance.
    std::vector<cfloat> covariance;

    std::vector<knot> knots;

private:
    void mark_weighted(int row);

    std::vector<cfloat> d_knot_values;
    int d_plain_begin = 0, d_plain_end = 0; // between them, only impulses have weights
};

} // namespace gr::emmp::equalizer
