// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"

#include <cstdint>
#include <optional>
#include <vector>

namespace gr::emmp {

/*!
 * Proposes where, and at what carrier offset, a known waveform may start after a channel with
 * echoes. It gives no verdict: noise gets a few proposals in a million samples.
 *
 * Each block of samples has its narrow peaks taken out, and passes a bank of matched filters, one
 * for each offset. A filter's output power is summed over the delays of the echoes, and divided by
 * the power of the samples under it.
 */
class preamble_search
{
public:
    using sample = std::complex<float>;

    struct settings {
        std::vector<sample> waveform;
        int spread;              //!< samples from the first path to the last
        double low, high;        //!< the signal's band, in cycles a sample
        double occupancy;        //!< the share of all frequencies that it fills
        double max_offset;       //!< in cycles a sample; beyond it, only a band that shows is tried
        int resolution;          //!< a narrow peak is about one part in so many of the spectrum
        int repeat_lag, repeats; //!< in each `repeat_lag + repeats` samples, `repeats` come again
    };

    struct proposal {
        double position;  //!< of the waveform's first sample, by the paths' mean delay
        double frequency; //!< in radians a sample
    };

    explicit preamble_search(const settings& given);

    //! A block has so many samples. Starts are looked for from its sample lead() on.
    int block_size() const { return d_size; }
    int lead() const { return d_taper + d_window; }

    //! Sets `found`, in the order of time and with positions in the block. Returns where in the
    //! block the search should go on.
    int scan(const sample* block, std::vector<proposal>& found);

    //! This offset is tried first, as that of the last signal.
    void expect(std::optional<double> frequency) { d_expected = frequency; }

private:
    bool load(const sample* block);
    void excise();
    double locate_band();
    bool is_repeating(int first, int periods, double power);
    bool is_quiet(int end);
    void filter(int shift);
    void try_shift(int shift);
    std::vector<int> peaks() const;
    proposal refine(int group);

    const settings d_settings;
    const int d_length, d_group, d_window, d_taper, d_size;
    const int d_step;   // bins from one offset to the next
    const int d_groups; // of d_group starts each, that a block tries
    const float d_threshold;
    const fft<float> d_forward, d_backward;
    std::vector<float> d_ramp;
    std::vector<sample> d_folded;
    volk::vector<sample> d_matched, d_samples, d_spectrum, d_product, d_output;
    std::vector<float> d_bands, d_sorted; // the power at each of about `resolution` frequencies
    std::vector<double> d_energy;         // of all samples before each
    std::vector<float> d_powers, d_sums;  // of the last filter's output, and of each group of it
    std::vector<float> d_scales, d_scores, d_best;
    std::vector<int> d_best_shift;
    std::optional<int> d_filtered;
    std::optional<double> d_expected;
};

} // namespace gr::emmp
