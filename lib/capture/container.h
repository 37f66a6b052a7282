// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/input.h"
#include "capture/sample_format.h"

#include <algorithm>
#include <limits>
#include <memory>

namespace gr::emmp::capture {

constexpr double max_rate = 1e12;      // samples a second; both limits are SigMF's
constexpr double max_frequency = 1e12; // Hz, either sign
//! A length that runs to the end of the input. Sums of a few such do not overflow.
constexpr uint64_t unbounded = uint64_t{1} << 60;

//! What is known of how samples were taken.
struct tuning {
    std::optional<double> rate, frequency;
    std::optional<long double> time; //!< of the first sample, in seconds
};

struct byte_range {
    uint64_t offset = 0, size = 0;
};

//! A stream tag that a recording holds.
struct stored_tag {
    std::string key;
    std::string value; //!< a serialized PMT that is safe to decode
};

//! Samples that lie side by side in the input.
struct run {
    uint64_t offset = 0;
    uint64_t bytes = unbounded;
    tuning tuned = {};
    std::vector<stored_tag> tags = {}; //!< on the first sample
};

//! Things that a user should know, each once.
class warning_list
{
public:
    void add(const std::string& text)
    {
        constexpr size_t most = 20;
        if (d_texts.size() < most && std::count(d_texts.begin(), d_texts.end(), text) == 0)
            d_texts.push_back(text);
    }
    const std::vector<std::string>& texts() const { return d_texts; }

private:
    std::vector<std::string> d_texts;
};

//! A file format: it finds the runs of samples, one at a time, so that memory stays constant.
class container
{
public:
    virtual ~container() = default;

    //! Empty at the end. If it throws `stalled`, calling it again carries on.
    virtual std::optional<run> next_run() = 0;
    virtual void rewind() = 0;
    //! Known once next_run() has given a run.
    virtual sample_format format() const = 0;
};

//! A container whose runs are known beforehand.
class listed_runs : public container
{
public:
    listed_runs(sample_format format, std::vector<run> runs)
        : d_format(format), d_runs(std::move(runs))
    {
    }
    std::optional<run> next_run() override
    {
        return d_next < d_runs.size() ? std::optional(d_runs[d_next++]) : std::nullopt;
    }
    void rewind() override { d_next = 0; }
    sample_format format() const override { return d_format; }

private:
    sample_format d_format;
    std::vector<run> d_runs;
    size_t d_next = 0;
};

//! The unsigned integer in `width` bytes at `at`; bytes past the end count as zero.
inline uint64_t integer_at(std::string_view bytes, size_t at, size_t width, bool big_endian)
{
    uint64_t value = 0;
    for (size_t i = 0; i < width && at + i < bytes.size(); ++i)
        value |= uint64_t{static_cast<unsigned char>(bytes[at + i])}
                 << 8 * (big_endian ? width - 1 - i : i);
    return value;
}

} // namespace gr::emmp::capture
