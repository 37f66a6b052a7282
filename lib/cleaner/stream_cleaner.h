// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <memory>
#include <optional>
#include <vector>

namespace gr::emmp {

//! Which block the stages serve.
enum class cleaner_role { cleaner, notch, blanker };

struct cleaner_settings {
    cleaner_role role = cleaner_role::cleaner;
    int window = 32768;
    // The cleaner's.
    bool lines = true;
    bool sweeps = true;
    bool impulses = true;
    // The notch's.
    std::vector<double> freqs{}; //!< in hertz; without a `samp_rate`, in radians a sample
    double samp_rate = 0;

    void check() const;
};

//! What was taken out of some samples. Each number or list but `size` is the tag of the same name.
struct cleaner_report {
    int size = 0;
    bool has_bad_samples = false;
    bool is_silent = false;
    double cancellation_db = 0;
    double noise_floor = 0;
    std::vector<float> line_freqs;
    double sweep_rate = 0;
    double sweep_period = 0;
    double impulse_share = 0;
    std::vector<float> left_for_notch;
    double left_for_blanker = 0;
};

//! Takes lines, sweeps and bursts out of a stream, one hop after another.
class stream_cleaner
{
public:
    explicit stream_cleaner(const cleaner_settings& settings);
    ~stream_cleaner();
    stream_cleaner(const stream_cleaner&) = delete;
    stream_cleaner& operator=(const stream_cleaner&) = delete;

    int hop() const { return d_window / 2; }
    int history() const { return d_span; }
    int lookahead() const { return d_window / 2; }

    //! The next hop starts a stream. With a `shift`, in radians a sample, it follows a retune or a
    //! loss of samples, and what is known of the lines still holds.
    void restart(std::optional<double> shift);

    //! Cleans up to hop() samples; `history` and `lookahead` more can be read around them. T is
    //! float or std::complex<float>. The reports cover the samples in order, and last until the
    //! next call.
    template <class T>
    const std::vector<cleaner_report>& clean(const T* in,
                                             int size,
                                             int history,
                                             int lookahead,
                                             const cleaner_settings& settings,
                                             T* out);

private:
    struct state;

    int d_window;
    int d_span; // the samples that are judged together: a short window is filled up from the past
    std::unique_ptr<state> d_state;
};

} // namespace gr::emmp
