// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/resampler.h"

#include <optional>

namespace gr::emmp {

/*!
 * Acquisition: the delay and the carrier offset of the strongest path, from nothing.
 *
 * Trying every pair would take thousands of transforms. Products of samples a fixed lag apart are
 * blind to the carrier, so their correlation names a few delays, and one transform then gives each
 * its carrier. That fails under about -5 dB, so every call also correlates coherently at some
 * carriers, further out each time.
 */
class reference_search
{
public:
    struct finding {
        int delay;
        double frequency;
        //! Whether the reference is more than a few lines, which would match any other line.
        bool broadband;
        //! Whether it fits nearly as well at other delays, each with its own carrier, as a chirp
        //! does.
        bool on_ridge;
    };

    //! Delays from `least_delay` to `most_delay` are tried.
    reference_search(int max_window, int least_delay, int most_delay, bool real);

    //! In the samples of y before position 0, at most max_window. `frequency` is the likeliest.
    std::optional<finding> run(const stream_view& y, const stream_view& u, double frequency);
    //! The best carrier at another delay, in the samples of the last run(), if that is in range.
    std::optional<double> carrier_at(int delay);
    void forget() { d_scanned = 0; }

private:
    using buffer = volk::vector<std::complex<float>>;

    double load(const stream_view& stream, int first, int count, buffer& time, buffer& spectrum);
    void weigh_delays();
    void correlate(const buffer& y_spectrum, const buffer& u_spectrum, int shift, bool add);
    void scan_carriers(double frequency);
    void correlate_products();
    double try_delay(int index, double& frequency);
    bool is_on_ridge(int index);
    int shortest_repeat(int index, double frequency);

    // Index i stands for the delay d_most_delay - i: y[k] then lies beside u[k + i].
    int d_max_count, d_most_delay, d_delays;
    bool d_real;
    int d_count = 0;
    int d_scanned = 0; // carriers that earlier calls have tried
    fft<float> d_forward, d_backward, d_carrier_transform;
    volk::vector<complex_d> d_wide;
    buffer d_y, d_u, d_y_spectrum, d_u_spectrum, d_work, d_result;
    std::vector<float> d_weights, d_scores, d_powers;
    std::vector<int> d_candidates;
};

} // namespace gr::emmp
