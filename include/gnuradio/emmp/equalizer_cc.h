// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/digital/constellation.h>
#include <gnuradio/emmp/api.h>

namespace gr::emmp {

/*!
 * \brief Learns the channel, the noise and the symbols together.
 *
 * Output 0 has one soft symbol for every `sps` samples: the posterior mean, on the
 * constellation's own scale. The optional output 1 has each symbol's bit LLRs, in the sign and
 * order of digital::constellation_soft_decoder_cf. Estimates leave as tags on output 0 and on the
 * message port `estimate`.
 *
 * A setter acts at the next hop. Unless only a tag's name changed, the signal is then acquired
 * afresh. A bad value throws std::invalid_argument and changes nothing.
 */
class EMMP_API equalizer_cc : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<equalizer_cc>;

    /*!
     * \param constellation  2 to 256 points, of one dimension, at any power
     * \param num_taps       the channel's length in symbols, 1 to 64
     * \param training       a frame from its tag on, on the constellation's scale, with 0 where
     *                       data goes; empty to run blind
     * \param training_tag   marks a frame's start, to within num_taps symbols
     * \param ar_order       of the model of coloured noise or a jammer, 0 to 64
     * \param sps            samples a symbol, 1 or 2
     * \param window         past symbols that an estimate may draw on, 256 to 262144
     * \param hop            symbols from one estimate to the next, 16 to window; 0 means window
     * \param max_iterations bounds each run of EM iterations, 1 to 1000
     * \param threads        that share the detection, 1 to 16; the output does not depend on it
     * \param tag_prefix     goes before the key of each estimate tag
     */
    static sptr make(const digital::constellation_sptr& constellation,
                     int num_taps,
                     const std::vector<gr_complex>& training = {},
                     const std::string& training_tag = "corr_est",
                     int ar_order = 0,
                     int sps = 1,
                     int window = 4096,
                     int hop = 0,
                     int max_iterations = 40,
                     int threads = 1,
                     const std::string& tag_prefix = "");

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

    //! The most input samples that a symbol waits for before it leaves.
    virtual int latency() const = 0;
};

} // namespace gr::emmp
