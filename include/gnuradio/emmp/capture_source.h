// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/api.h>
#include <gnuradio/sync_block.h>

#include <optional>
#include <string>
#include <vector>

namespace gr::emmp {

/*!
 * \brief Plays a recording (raw, WAV, SigMF, NumPy, text and more) at full scale 1.0.
 *
 * Tags `rx_rate` and `rx_freq` where they are known and where they change, and `rx_time` where
 * the file states a time that does not follow from the samples before. The tags that a File Meta
 * Sink recorded come again. Real samples leave as the real part. See docs/recordings.md.
 */
class EMMP_API capture_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<capture_source>;

    /*!
     * \param path a file, the base name of a SigMF pair, or "-" for standard input
     * \param format "auto", "wav", "sigmf", "gr-meta", "sdriq", "npy", "mat", "text", "flac",
     *        "ogg", or a raw type such as "cf32" or "cu8"
     * \param samp_rate samples a second; 0 takes it from the header or the file's name
     * \param repeat start again at the end; not for a pipe
     * \throws std::invalid_argument if the file cannot be played, with the reason; also if a pipe
     *         must bring a header and stays idle for 5 s
     */
    static sptr make(const std::string& path,
                     const std::string& format = "auto",
                     double samp_rate = 0,
                     bool repeat = false);

    /*!
     * As above.
     * \param center_freq in Hz; overrides the file's
     * \param channel which of several: "1", two real ones as I and Q ("2,3"), or the name of a
     *        column, a variable or a member of an archive; empty for the first, or the first two
     * \param play_tags false leaves out a File Meta Sink's tags, other than rate, frequency and
     * time
     */
    static sptr make(const std::string& path,
                     const std::string& format,
                     double samp_rate,
                     bool repeat,
                     std::optional<double> center_freq,
                     const std::string& channel = "",
                     bool play_tags = true);

    //! At the first sample; 0 if unknown.
    virtual double samp_rate() const = 0;
    //! In Hz, at the first sample.
    virtual std::optional<double> center_freq() const = 0;
    //! Such as "raw", "wav", "sigmf", "gr-meta", "npy" or "flac".
    virtual std::string container() const = 0;
    //! As in SigMF, such as "ci16_le"; that of real samples starts with "r".
    virtual std::string datatype() const = 0;
    //! The files that are read.
    virtual std::vector<std::string> paths() const = 0;

    virtual bool repeat() const = 0;
    virtual void set_repeat(bool repeat) = 0;

    /*!
     * A look at the recording that does not disturb playing: `count` stretches of `length`
     * samples, spread evenly over a file, or all of a shorter one. Of a pipe, the next samples, as
     * far as they come within `timeout` seconds. At most 2^24 samples.
     */
    virtual std::vector<gr_complex> preview(int count, int length, double timeout = 3) = 0;
    //! The share of the file that has been read, from 0 to 1; 0 for a pipe.
    virtual double progress() const = 0;
    //! What has been found odd so far. Each is also logged, once the flowgraph runs.
    virtual std::vector<std::string> warnings() const = 0;
    //! Why the stream ended early, or empty.
    virtual std::string error() const = 0;

    //! Where samp_rate() and center_freq() came from: "given", "header", "name", or "" if unknown.
    virtual std::string samp_rate_origin() const = 0;
    virtual std::string center_freq_origin() const = 0;
    //! Such as "gzip" or "zip"; empty for a file that is read in place.
    virtual std::string compression() const = 0;
    //! The JSON of a SigMF recording, as UTF-8; empty for any other.
    virtual std::string sigmf_metadata() = 0;
    //! Up to `count` samples of a file, from sample `start`, without disturbing playing.
    virtual std::vector<gr_complex> excerpt(uint64_t start, int count) = 0;
};

} // namespace gr::emmp
