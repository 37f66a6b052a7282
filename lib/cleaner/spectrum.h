// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/samples.h"
#include "math/fft.h"

#include <map>

namespace gr::emmp::cleaning {

//! Transforms of each power of two up to a limit, planned at the start.
class transforms
{
public:
    static constexpr int smallest = 32;

    explicit transforms(int largest);

    const fft<float>& forward(int size) const { return d_forward.at(size); }
    const fft<float>& real_forward(int size) const { return d_real_forward.at(size); }
    const fft<float>& backward(int size) const { return d_backward.at(size); }

private:
    std::map<int, fft<float>> d_forward, d_real_forward, d_backward;
};

//! The Hann periodogram of a stretch, with white noise of variance 1 at level 1. Bins wrap around.
class spectrum
{
public:
    static constexpr int group = 16; //!< bins that level() averages
    //! Of a bin's power: the rounding of the transform leaves so much in the others.
    static constexpr float dynamic_range = 1e-10F;

    spectrum(int largest, const transforms& plans);

    //! Of the middle of the stretch, if its size is no power of two.
    void measure(const stretch& s);

    int size() const { return d_size; }
    int groups() const { return d_size / group; }
    //! The groups in which a real stream's positive frequencies lie, or all.
    int distinct_groups() const { return d_is_real ? groups() / 2 : groups(); }
    bool is_real() const { return d_is_real; }
    const transforms& plans() const { return d_plans; }
    const float* taper() const { return &d_tapers[d_size]; }

    cfloat value(int bin) const { return d_values[bin & (d_size - 1)]; }
    float power(int bin) const { return d_powers[bin & (d_size - 1)]; }
    float level(int index) const { return d_levels[index & (groups() - 1)]; }
    float mean_level(range indices) const;
    //! The median over the distinct bins, taken in 16 parts.
    float median_level() const;
    //! Summed over the distinct bins.
    float total_power() const { return sum_of(d_levels.data(), distinct_groups()) * group; }
    //! The level of the noise in these groups, which lines among them hardly raise.
    float floor(range indices) const;
    float floor_of(int index) const { return d_floors[index & (groups() - 1)]; }
    int group_of(int bin) const { return (bin + d_size) / group - groups(); }
    //! How much of the spectrum lies over a level; at most 1/2 for a real stream.
    float width_above(float level) const;

private:
    const transforms& d_plans;
    int d_size = 0;
    bool d_is_real = false;
    volk::vector<float> d_tapers; // each starts at its own size, and is made when first needed
    volk::vector<float> d_powers, d_levels, d_floors;
    volk::vector<cfloat> d_tapered, d_values;
};

} // namespace gr::emmp::cleaning
