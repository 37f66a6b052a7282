// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tags.h>

#include <functional>
#include <optional>

namespace gr::emmp {

//! A place where a stream does not go on from the sample before.
struct stream_break {
    int64_t position = 0;
    //! Set if the same signal may follow: 0 after lost samples, and after a retune within the band
    //! the radians a sample by which the spectrum has moved up.
    std::optional<double> shift;
    int mixed = 0; //!< samples from there on that may still hold some of the past

    //! Takes in another break at the same place.
    void merge(const stream_break& other)
    {
        shift = shift && other.shift ? std::optional(*shift + *other.shift) : std::nullopt;
    }
};

//! Reads a radio's `rx_time`, `rx_freq` and `rx_rate` tags, in the order of their offsets.
class break_detector
{
public:
    using tag_iterator = std::vector<gr::tag_t>::const_iterator;
    //! Gives our samples for each of those that an `rx_rate` tag was put on.
    using resampling = std::function<double(const gr::tag_t&)>;

    //! Takes all the tags of one sample.
    std::optional<stream_break> read(tag_iterator tag, tag_iterator end, const resampling& ratio);

private:
    //! A sample's time. The seconds stay whole: a double would round them to 0.2 microseconds.
    struct time_mark {
        int64_t position;
        uint64_t seconds;
        double fraction;
    };

    std::optional<stream_break> read_time(int64_t position, const pmt::pmt_t& value);
    std::optional<stream_break> read_frequency(int64_t position, const pmt::pmt_t& value);
    std::optional<stream_break> read_rate(int64_t position, const pmt::pmt_t& value);
    //! Of our own samples; NaN if it is not known.
    double rate() const;

    pmt::pmt_t d_frequency, d_rate; // the latest; null before the first
    std::optional<time_mark> d_time;
    double d_resampling = 1;
    bool d_rate_is_ours = false; // the times show that rx_rate allows for the resampling
    pmt::pmt_t d_rx_freq = pmt::intern("rx_freq");
    pmt::pmt_t d_rx_rate = pmt::intern("rx_rate");
    pmt::pmt_t d_rx_time = pmt::intern("rx_time");
};

} // namespace gr::emmp
