// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/spectrum.h"

namespace gr::emmp::cleaning {

//! What a set of pulses has in common, and so whether it can carry information.
class pulse_traits
{
public:
    pulse_traits(int largest, const transforms& plans);

    //! The functions below read these arrays, each only as far as it needs to.
    void look_at(const cfloat* x,
                 const float* powers,
                 int count,
                 const std::vector<range>& pulses,
                 bool is_real);

    float duty() const { return float(d_covered) / float(d_count); }
    //! That of the pulse which a typical loud sample is in.
    int width() const { return d_width; }
    //! They come all through the samples.
    bool are_persistent() const;
    //! They bunch more than random times do.
    bool come_in_packets() const;
    //! There are many, and they neither bunch nor keep time.
    bool come_at_random() const;
    bool have_one_width() const;
    //! 0 unless they are regular.
    float period();
    //! Their peaks differ from one to the next, as those of keying do not.
    bool vary_in_power();

    struct colour {
        bool is_white;   //!< they fill most of the sampled band
        bool fills_band; //!< or at least the band of the background, which a filter may have left
        bool has_no_stop_band;
        bool is_tone;
        bool background_is_white;
    };
    colour measure_colour();

    //! Noise that a converter has clipped a little passes; PSK and QAM do not.
    bool have_gaussian_envelope() const
    {
        return envelope_kurtosis() > (d_is_real ? 2.65F : 1.75F);
    }
    bool have_steady_envelope() const { return envelope_kurtosis() < (d_is_real ? 2.4F : 1.5F); }
    //! They are cuts of one carrier.
    bool share_a_carrier();
    //! Within a pulse something comes again, as a cyclic prefix or a preamble does.
    bool repeat_within();

private:
    float envelope_kurtosis() const;
    double gap_spread() const;
    float peak_of(range pulse) const;
    int transform_pulses();

    const transforms& d_plans;
    const cfloat* d_x = nullptr;
    const float* d_powers = nullptr;
    const std::vector<range>* d_pulses = nullptr;
    int d_count = 0, d_covered = 0, d_width = 0;
    bool d_is_real = false;
    std::vector<float> d_values;
    volk::vector<cfloat> d_masked, d_bins;
};

} // namespace gr::emmp::cleaning
