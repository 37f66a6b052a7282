// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

namespace gr::emmp {

/*!
 * \brief Writes each dict that arrives on the port `estimate` as a line of JSON.
 *
 * A line goes to the operating system at once, so a program that is killed leaves all that it had
 * written. If the disk is full, estimates are lost whole and counted, and the flowgraph runs on.
 */
class EMMP_API estimate_sink : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<estimate_sink>;

    /*!
     * \param path      is emptied when the flowgraph first starts
     * \param samp_rate at the input of the block that estimates, to be stored; 0 if unknown
     * \param sps       an equalizer's samples a symbol, to be stored
     * \throws std::invalid_argument if the file cannot be written
     */
    static sptr make(const std::string& path, double samp_rate = 0, double sps = 1);

    //! Estimates that are in the file.
    virtual uint64_t written() const = 0;
    //! Estimates that could not be written. The cause is logged.
    virtual uint64_t lost() const = 0;
};

} // namespace gr::emmp
