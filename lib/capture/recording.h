// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/open.h"

namespace gr::emmp::capture {

//! Plays a recording of any format as complex samples.
class recording
{
public:
    struct batch {
        size_t count = 0;             //!< 0 at the end
        tuning changes;               //!< what is new at its first sample; a time, only after a gap
        std::vector<stored_tag> tags; //!< on its first sample
    };

    //! Throws std::invalid_argument.
    explicit recording(const request& wanted);

    //! Up to `most` samples. Throws `stalled`, or std::invalid_argument where a file is damaged.
    batch read(std::complex<float>* samples, size_t most);
    void skip(uint64_t count);
    void rewind();

    //! Rate and frequency at the first sample.
    const tuning& initial() const { return d_initial; }
    //! Where each of those came from: "given", "header", "name", or "" if it is unknown.
    const std::string& rate_origin() const { return d_rate_origin; }
    const std::string& frequency_origin() const { return d_frequency_origin; }
    //! The SigMF metadata as UTF-8, or empty. It moves what the input holds, not the position.
    std::string sigmf_text();
    const sample_format& format() const { return d_format; }
    const opened& files() const { return d_files; }
    const std::vector<std::string>& warnings() const { return d_warnings.texts(); }
    //! The share of the file that has been read; 0 for a pipe.
    double progress() const;

private:
    bool advance();
    std::vector<std::complex<float>> glimpse();
    void find_mono_audio();
    tuning in_force(const tuning& stated) const;
    void retune(const tuning& stated);
    void pass(uint64_t count);
    void inspect_floats(const std::complex<float>* samples, size_t count);
    void warn_of_cut(size_t stray_bytes);

    warning_list d_warnings;
    opened d_files;
    sample_format d_format;
    bool d_is_mono = false;
    std::string d_rate_origin, d_frequency_origin;
    tuning d_given, d_named, d_initial, d_current, d_changes;
    run d_run{0, 0, {}}; // what is left of it
    bool d_ended = false;
    long double d_elapsed = 0; // seconds from d_current.time to the start of the run
    uint64_t d_read_in_run = 0;
    double d_run_rate = 1;
    size_t d_floats_seen = 0, d_floats_absurd = 0;
};

} // namespace gr::emmp::capture
