// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What the cleaner's stages share. Frequencies are in cycles a sample.

#include "kernels/chirps.h"
#include "math/vectors.h"

#include <volk/volk_alloc.hh>

#include <algorithm>
#include <array>
#include <cstring>
#include <optional>
#include <utility>
#include <vector>

namespace gr::emmp::cleaning {

using cfloat = std::complex<float>;

constexpr float two_pi = 2 * M_PI;
//! Added to a power before dividing by it; the samples have a power of about 1.
constexpr float tiny = 1e-30F;
//! The share of a power under which sums of floats leave only their rounding.
constexpr float float_noise = 1e-6F;
//! A log-likelihood ratio, in nats, that chance reaches in about one test of 10^4.
constexpr float decisive = 9;

//! The indices [begin, end).
struct range {
    int begin = 0;
    int end = 0;

    int size() const { return end - begin; }
    range moved(int by) const { return {begin + by, end + by}; }
    range within(range outer) const
    {
        return {std::clamp(begin, outer.begin, outer.end), std::clamp(end, outer.begin, outer.end)};
    }
};

//! The samples of one step, which each stage cleans in place. They are finite, their power is
//! about 1, and a real stream has imaginary parts of 0.
struct stretch {
    cfloat* x;
    int size;
    range view; //!< the part that the line stages clean, and the later ones judge
    range hop;  //!< the part of the view that leaves the block
    bool is_real;
    bool first;     //!< nothing is known of the time before, so what is there may always have been
    float gain;     //!< from the input to these samples
    float rounding; //!< the power of the error, if the samples were rounded to a grid; or less
    bool is_refit = false; //!< the stage has seen this step already, with other things in it

    stretch cut_to(range part) const
    {
        stretch cut = *this;
        cut.x += part.begin;
        cut.size = part.size();
        cut.view = view.within(part).moved(-part.begin);
        cut.hop = hop.moved(-part.begin);
        return cut;
    }
};

//! What a stage knows from earlier steps. Every fit of one step starts from the same knowledge.
template <class Knowledge>
class memory : public Knowledge
{
public:
    void begin(const stretch& s)
    {
        Knowledge& now = *this;
        if (s.is_refit)
            now = d_past;
        else
            d_past = now;
    }
    void forget() { *this = {}; }

private:
    Knowledge d_past;
};

//! An array with room for the kernels' overrun.
template <class T>
volk::vector<T> padded(int size)
{
    return volk::vector<T>(size + kernels::overrun);
}

inline float wrapped(float cycles) { return cycles - std::floor(cycles + 0.5F); }
inline float turns_of(cfloat z) { return std::arg(z) / two_pi; }
inline cfloat phasor(double turns)
{
    return std::polar(1.F, two_pi * float(turns - std::floor(turns)));
}

//! Reorders the values, of which there is at least one.
template <class Values>
auto quantile(Values& values, float share)
{
    const auto place = values.begin() + std::lround(share * float(values.size() - 1));
    std::nth_element(values.begin(), place, values.end());
    return *place;
}

//! The mean of the floats' bits, as a float: their geometric mean to within 6 %. Each has `least`
//! added. A few outliers hardly move it. There may be up to 512.
inline float geometric_mean(const float* values, int count, float least)
{
    constexpr int dropped = 8; // of the lowest bits, so that the sum fits
    uint32_t sum = 0;
    for (int k = 0; k < count; ++k) {
        const float value = values[k] + least;
        uint32_t bits = 0;
        std::memcpy(&bits, &value, sizeof bits);
        sum += bits >> dropped;
    }
    const uint32_t bits = sum / count << dropped;
    float mean = 0;
    std::memcpy(&mean, &bits, sizeof mean);
    return mean;
}

float sum_of(const float* values, int count);
void powers_of(const cfloat* x, int count, float* powers);

//! E|x|^4 / (E|x|^2)^2, from the |x|^2: 1 for a constant envelope, 2 for complex Gaussian noise.
float kurtosis(const float* powers, int count);

constexpr float gaussian_kurtosis(bool is_real) { return is_real ? 3 : 2; }
//! The mean power of Gaussian noise over its geometric mean.
constexpr float mean_over_geometric(bool is_real) { return is_real ? 3.56F : 1.78F; }

//! The period of these times, if they run all through `where` and keep it for this `share` of the
//! time; or 0.
float period_of(const std::vector<float>& times, range where, float share);

} // namespace gr::emmp::cleaning
