// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/samples.h"

namespace gr::emmp::cleaning {

/*!
 * Subtracts a waveform that repeats with a short period, whatever filters have done to it.
 *
 * Cut out and aligned to the nearest sample, its periods differ only in phase, amplitude and a
 * fraction of a sample's delay, and so lie in a few dimensions. These are learned as principal
 * components; the wanted signal loses only its share of them.
 */
class period_subspace
{
public:
    static constexpr int shortest_period = 24, longest_period = 200;

    explicit period_subspace(int largest);

    //! False, with nothing changed, unless `most_components` explain all that stands out of the
    //! noise. What is left of a period at either end is set to 0. The noise fills `noise_width` of
    //! the band.
    bool subtract(cfloat* x, range where, float period, int most_components, float noise_width);
    //! After a subtract() that succeeded.
    float period() const
    {
        return float(d_starts.back() - d_starts.front()) / float(d_starts.size() - 1);
    }

private:
    void cut(const cfloat* x, range where, float period);
    float find_component();
    bool is_narrowband() const;
    bool follows_first() const;
    cfloat* row(size_t index) { return &d_rows[index * d_length]; }

    int d_length = 0;
    std::vector<int> d_starts;
    std::vector<float> d_energies;
    volk::vector<cfloat> d_rows, d_component, d_next, d_weights, d_first_weights;
};

} // namespace gr::emmp::cleaning
