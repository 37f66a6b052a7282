// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/estimate.h"

#include <memory>

namespace gr::emmp {

struct cleaner_settings {
    bool lines = true;
    bool sweeps = true;
    bool impulses = true;
    int window = 32768;

    void check() const;
};

//! What was taken out of some samples. Each member but `size` is the tag of the same name.
struct cleaner_report {
    int size = 0;
    em_status status = em_status::no_signal;
    double cancellation_db = 0;
    double noise_floor = 0;
    std::vector<float> line_freqs;
    double sweep_rate = 0;
    double sweep_period = 0;
    double impulse_share = 0;
};

//! Takes steady lines, sweeps and impulses out of a stream, one hop after another.
class stream_cleaner
{
public:
    explicit stream_cleaner(int window);
    ~stream_cleaner();
    stream_cleaner(const stream_cleaner&) = delete;
    stream_cleaner& operator=(const stream_cleaner&) = delete;

    int hop() const { return d_window / 2; }
    int history() const { return d_window; }
    int lookahead() const { return d_window / 2; }

    //! The next hop starts a stream. With a `shift`, in radians a sample, it follows a retune or a
    //! loss of samples, and what is known of the lines still holds.
    void restart(std::optional<double> shift);

    //! Cleans up to hop() samples; `history` and `lookahead` more can be read around them. T is
    //! float or std::complex<float>. The reports cover the samples in order, and last until the
    //! next call.
    template <class T>
    const std::vector<cleaner_report>&
    clean(const T* in, int size, int history, int lookahead, const cleaner_settings& kinds, T* out);

private:
    struct stages;

    int d_window;
    std::unique_ptr<stages> d_stages;
};

} // namespace gr::emmp
