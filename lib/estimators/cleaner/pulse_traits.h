// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/spectrum.h"

namespace gr::emmp::cleaning {

//! What a set of pulses has in common, and so whether it can carry information.
class pulse_traits
{
public:
    //! Widths in samples: of an impulse behind a radio's own filter, and of a few bytes of data.
    static constexpr int longest_click = 4, shortest_packet = 24;
    //! With fewer pulses, their times and powers say nothing.
    static constexpr int several = 8;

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
    bool are_clicks() const { return d_width <= longest_click; }
    //! Each is long enough to be a packet.
    bool could_hold_data() const { return d_width > shortest_packet; }
    //! They come all through the samples.
    bool are_persistent() const;
    //! They bunch more than random times do.
    bool come_in_packets() const;
    //! There are many, and they neither bunch nor keep time.
    bool come_at_random() const;
    //! One interval foretells the next, as with a voice, whose pauses make it look random.
    bool keep_a_pitch() const;
    bool have_one_width() const;
    //! 0 unless they are regular, from the first sample to the last.
    float period();
    //! Their mean powers differ by no more than noise on a steady tone would make them.
    bool have_one_power();
    //! Their peaks differ from one to the next, as those of keying do not.
    bool vary_in_power();

    struct colour {
        bool is_white;   //!< they fill most of the sampled band
        bool fills_band; //!< or at least the band of the background, which a filter may have left
        bool is_flat;    //!< over that band, as closely as their number can show
        bool has_no_stop_band;
        bool is_tone;
        bool background_is_white;
    };
    colour measure_colour();

    //! Noise that a converter has clipped a little passes; PSK and QAM do not.
    bool have_gaussian_envelope() const;
    //! A tone 6 dB over the noise passes.
    bool have_steady_envelope() const;
    //! A converter has cut many of their samples off at one value.
    bool are_clipped() const;
    //! Each has much the waveform of the one before, as the passes of a sweep do.
    bool resemble_each_other() const;
    //! Each keeps its phase from end to end, as narrow FSK and PSK do only for a symbol.
    bool are_coherent() const;
    //! They are cuts of one carrier.
    bool share_a_carrier();
    //! Within a pulse something comes again, as a cyclic prefix or a preamble does.
    bool repeat_within();

private:
    int longest_gap() const;
    float envelope_kurtosis() const;
    double gap_spread() const;
    float peak_of(range pulse) const;
    int transform_pulses(int enough);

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
