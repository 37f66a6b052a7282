// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/open.h"

namespace gr::emmp::capture {

//! Plays a recording of any format as complex samples.
class recording
{
public:
    struct batch {
        size_t count = 0; //!< 0 at the end
        tuning changes;   //!< what is new at its first sample; a time, only after a gap
    };

    //! A `rate` above 0 overrides the file's. Throws std::invalid_argument.
    recording(const std::string& path, const std::string& format, double rate);

    //! Up to `most` samples. Throws `stalled`, or std::invalid_argument where a file is damaged.
    batch read(std::complex<float>* samples, size_t most);
    void skip(uint64_t count);
    void rewind();

    //! Rate and frequency at the first sample.
    const tuning& initial() const { return d_initial; }
    const sample_format& format() const { return d_format; }
    const opened& files() const { return d_files; }
    const std::vector<std::string>& warnings() const { return d_warnings.texts(); }
    //! The share of the file that has been read; 0 for a pipe.
    double progress() const;

private:
    bool advance();
    void retune(const tuning& stated);
    void pass(uint64_t count);
    void inspect_floats(const std::complex<float>* samples, size_t count);
    void warn_of_cut(size_t stray_bytes);

    warning_list d_warnings;
    opened d_files;
    sample_format d_format;
    const double d_forced_rate;
    tuning d_named, d_initial, d_current, d_changes;
    run d_run{0, 0, {}}; // what is left of it
    bool d_ended = false;
    uint64_t d_since_time = 0; // samples read since d_current.time
    size_t d_floats_seen = 0, d_floats_absurd = 0;
};

} // namespace gr::emmp::capture
