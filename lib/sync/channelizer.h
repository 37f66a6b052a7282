// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/transform.h"

#include <functional>

namespace gr::emmp::sync {

//! Samples at their own rate. Times count the samples of the recording that they came from.
struct channel {
    samples values;
    double step = 1; //!< between two values

    double duration() const { return step * length(values); }
    cfloat at(double time) const { return interpolate(values, time / step); }
    float real_at(double time) const { return at(time).real(); }
};

//! Cuts any number of channels out of one transform of a stretch of samples. Frequencies are in
//! cycles a sample of the recording.
class channelizer
{
public:
    //! A real signal keeps only its positive frequencies in a channel that is off 0 Hz. Only
    //! finite() values count.
    channelizer(const cfloat* values, int count, bool is_real, double step = 1);
    channelizer(const channel& input, bool is_real)
        : channelizer(input.values.data(), length(input.values), is_real, input.step)
    {
    }

    //! Leaves out the band within `reach` of `centre` from now on.
    void remove(double centre, double reach);

    bool is_real() const { return d_is_real; }
    double duration() const { return d_duration; }

    //! The band within `reach` of `centre`, times `gain` of the frequency from there. It comes at
    //! 0 Hz, to within half a bin, and at `least_rate` or a little more.
    channel cut(double centre,
                double reach,
                double least_rate,
                const std::function<double(double)>& gain) const;
    //! The same through a root-raised-cosine filter that is 3 dB down at `cutoff`.
    channel cut(double centre, double cutoff, double rolloff, double least_rate) const;

private:
    samples d_spectrum;
    double d_duration, d_period; // of the samples, and of the transform
    bool d_is_real;
};

//! The gain of that filter, at a frequency that counts in cutoffs.
double root_raised_cosine(double frequency, double rolloff);

} // namespace gr::emmp::sync
