// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/digital/constellation.h>
#include <gnuradio/emmp/api.h>
#include <gnuradio/emmp/equalizer_options.h>

namespace gr::emmp {

//! What the equalizer blocks take besides the constellation. The points and labels among the
//! options are set from the constellation objects.
struct equalizer_block_options : equalizer_options {
    //! Marks a frame's start, to within num_taps symbols.
    std::string training_tag = "corr_est";
    //! Goes before the key of each estimate tag.
    std::string tag_prefix;
    //! The key of a tagged stream's lengths; each of its packets leaves as soon as it is in.
    std::string length_tag;
    digital::constellation_sptr header_constellation;
};

/*!
 * \brief Learns the channel, the noise and the symbols together.
 *
 * There is an input for each antenna. Output 0 has one soft symbol for each one sent: the posterior
 * mean, on the constellation's own scale. The optional output 1 has each symbol's bit LLRs, in the
 * sign and order of digital::constellation_soft_decoder_cf. The optional output 2 has each symbol's
 * estimate from the samples alone. Estimates leave as tags on output 0 and on the message port
 * `estimate`.
 *
 * A setter acts from the first symbol that has not left. Unless only a tag's name changed, the
 * signal is then acquired afresh. A bad value throws std::invalid_argument and changes nothing.
 */
class EMMP_API equalizer_block : virtual public gr::block
{
public:
    virtual digital::constellation_sptr constellation() const = 0;
    //! The new constellation must have as many bits a symbol: that is output 1's rate.
    virtual void set_constellation(const digital::constellation_sptr& constellation) = 0;
    virtual int num_taps() const = 0;
    virtual void set_num_taps(int num_taps) = 0;
    virtual std::vector<gr_complex> training() const = 0;
    virtual void set_training(const std::vector<gr_complex>& training) = 0;
    virtual std::string training_tag() const = 0;
    virtual void set_training_tag(const std::string& training_tag) = 0;
    virtual int ar_order() const = 0;
    virtual void set_ar_order(int ar_order) = 0;
    //! Rounded to a whole number; options() has it as given.
    virtual int sps() const = 0;
    virtual int window() const = 0;
    virtual void set_window(int window) = 0;
    virtual int hop() const = 0;
    virtual void set_hop(int hop) = 0;
    virtual int max_iterations() const = 0;
    virtual void set_max_iterations(int max_iterations) = 0;
    virtual int threads() const = 0;
    virtual void set_threads(int threads) = 0;
    virtual std::string tag_prefix() const = 0;
    virtual void set_tag_prefix(const std::string& tag_prefix) = 0;
    virtual double llr_scale() const = 0;
    virtual void set_llr_scale(double llr_scale) = 0;
    virtual int frame_length() const = 0;
    virtual void set_frame_length(int frame_length) = 0;
    virtual std::string length_tag() const = 0;
    virtual equalizer_options options() const = 0;

    //! The most input samples that a symbol waits for before it leaves.
    virtual int latency() const = 0;
};

} // namespace gr::emmp
