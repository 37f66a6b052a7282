// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

namespace gr::emmp {

/*!
 * \brief Passes a stream through the channel in a file of estimates, and adds the stored noise.
 *
 * Sample k meets the channel that was measured at sample k: its taps, delay, carrier and clock.
 * From one estimate to the next the channel glides, with a continuous carrier. After the last it
 * plays backward, then forward again. Estimates that are not locked are left out.
 */
template <class T>
class EMMP_API channel_replay : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel_replay>;

    /*!
     * \param path          a file that read_stored_estimates() reads
     * \param noise         adds the stored noise and DC
     * \param noise_gain_db raises the noise over its stored level: -200 to 200
     * \param carrier       applies the stored carrier offset
     * \param seed          of the noise
     * \throws std::invalid_argument if the file holds nothing to replay, with the reason
     */
    static sptr make(const std::string& path,
                     bool noise = true,
                     double noise_gain_db = 0,
                     bool carrier = true,
                     int seed = 0);

    virtual bool noise() const = 0;
    virtual void set_noise(bool noise) = 0;
    virtual double noise_gain_db() const = 0;
    virtual void set_noise_gain_db(double noise_gain_db) = 0;
    virtual bool carrier() const = 0;
    virtual void set_carrier(bool carrier) = 0;
};

using channel_replay_cc = channel_replay<gr_complex>;
using channel_replay_ff = channel_replay<float>;

} // namespace gr::emmp
