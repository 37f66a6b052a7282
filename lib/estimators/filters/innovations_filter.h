// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/filters/noise_model.h"
#include "kernels/pole_zero_filter.h"

namespace gr::emmp {

template <class Sample>
constexpr int floats_in = std::is_same_v<Sample, float> ? 1 : 2;

/*!
 * The forward sweep of a noise_model over a stream: each sample less its prediction.
 *
 * A sample that is NaN or absurdly large counts as missing: its prediction takes its place.
 * The result does not depend on how the stream is cut into calls of append().
 */
template <class Sample>
class innovations_filter
{
public:
    using value = wide<Sample>;

    //! Also restarts.
    void set_model(const noise_model<value>& model);
    //! Empties the filter and puts it at rest.
    void restart();
    void append(const Sample* samples, int count);
    //! Drops what is held, but for the little that later samples need.
    void drop_old();

    int size() const { return d_size; }
    const value* samples() const { return d_x.data() + d_filter.memory(); }
    value* innovations() { return d_y.data() + d_filter.memory(); }
    const pole_zero_filter<value>& filter() const { return d_filter; }

private:
    void append_missing();

    std::vector<value> d_a, d_b;
    pole_zero_filter<value> d_filter;
    volk::vector<value> d_x, d_y; // the filter's memory, then what is held
    int d_size = 0;
    int d_block_start = 0; // of the last block, which is run again as it fills
};

//! Rounds `count` values to the stream's type.
template <class Sample>
void narrow_samples(const wide<Sample>* from, Sample* to, int count)
{
    narrow(reinterpret_cast<const double*>(from), reinterpret_cast<float*>(to),
           count * floats_in<Sample>);
}

} // namespace gr::emmp
