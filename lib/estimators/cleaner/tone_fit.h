// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/probation.h"

namespace gr::emmp::cleaning {

//! One line's complex amplitude over a stretch: measured in blocks, and fitted as a slow chirp
//! times a polynomial. A fit has no transient at the ends of a stream, as a notch filter has.
class tone_fit
{
public:
    explicit tone_fit(int largest);

    //! `floor` is the spectrum's level beside the line.
    conduct fit(const stretch& s, double frequency, float floor);
    //! Whether the line was steady from the stretch's start until it went off for good.
    bool ends_cleanly() const { return d_ends_cleanly; }
    void subtract(const stretch& s) const;

private:
    static constexpr int most_blocks = 256;

    void measure(const stretch& s);
    void find_switching(float noise);
    void fit_amplitude(float noise);
    bool explains(float noise) const;

    double d_frequency = 0;
    int d_block = 0, d_blocks = 0;
    range d_on; // blocks
    bool d_ends_cleanly = false;
    bool d_is_interrupted = false; // for one moment
    float d_power = 0;
    volk::vector<cfloat> d_carrier, d_measured, d_residual;
};

} // namespace gr::emmp::cleaning
