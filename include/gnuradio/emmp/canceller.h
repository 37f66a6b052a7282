// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

namespace gr::emmp {

/*!
 * \brief Input 0, less what the other inputs explain: a noise antenna, a transmitter's own leakage,
 * an echo. Sample k out is sample k in.
 *
 * Each reference goes through its own FIR filter. There is no step size: the taps are fitted over
 * as long as they have stood still, and follow the channel within a hop where they have not. A
 * carrier offset is found and followed. No hop comes out louder than it went in, and one that is
 * `unlocked` is unchanged.
 *
 * Each hop is tagged with `cancellation_db`, `dc_offset` (what was taken off), `em_status`,
 * `em_iterations` (its pieces with taps of their own), and the first reference's `delay`,
 * `freq_offset` and `clock_offset_ppm`. The message port `estimate` gives the same as a dict.
 *
 * Any thread may call a setter; it acts from the next hop on. A bad value throws
 * std::invalid_argument and changes nothing.
 */
template <class T>
class EMMP_API canceller : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<canceller>;

    /*!
     * \param num_taps   of each filter; all filters together may have 16384
     * \param references inputs after the first, 1 to 4
     * \param nonlinear  gives each reference four more filters, for its IQ image (if it is real,
     *                   its square) and an amplifier's orders 3, 5 and 7
     * \param max_delay  a delay of up to this many samples, of either sign, is found and followed
     *                   as the sample clocks drift; up to 262144
     * \param keep_dc    otherwise DC is removed if it is 17 dB over all else that is left
     * \param tag_prefix goes before the key of each tag
     * \param hop        samples that the output waits for, up to 65536; 0 chooses 4096 to 65536
     * \param broadband_only fits the taps to broadband noise alone, which spares the stations that
     *                   a reference hears too
     */
    static sptr make(int num_taps,
                     int references = 1,
                     bool nonlinear = false,
                     int max_delay = 0,
                     bool keep_dc = false,
                     const std::string& tag_prefix = "",
                     int hop = 0,
                     bool broadband_only = false);

    virtual int references() const = 0;
    virtual int num_taps() const = 0;
    virtual void set_num_taps(int num_taps) = 0;
    virtual bool nonlinear() const = 0;
    virtual void set_nonlinear(bool nonlinear) = 0;
    virtual int max_delay() const = 0;
    virtual void set_max_delay(int max_delay) = 0;
    virtual bool keep_dc() const = 0;
    virtual void set_keep_dc(bool keep_dc) = 0;
    virtual std::string tag_prefix() const = 0;
    virtual void set_tag_prefix(const std::string& tag_prefix) = 0;
    virtual int hop() const = 0;
    virtual void set_hop(int hop) = 0;
    virtual bool broadband_only() const = 0;
    virtual void set_broadband_only(bool broadband_only) = 0;

    //! The most samples that it holds back.
    virtual int latency() const = 0;
};

using canceller_cc = canceller<gr_complex>;
using canceller_ff = canceller<float>;

} // namespace gr::emmp
