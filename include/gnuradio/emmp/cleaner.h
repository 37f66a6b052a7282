// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

namespace gr::emmp {

/*!
 * \brief Removes steady lines, sweeps and impulses, and leaves whatever may carry information.
 *
 * It needs no estimator. Sample k out is sample k in, and where nothing is found it is unchanged.
 * Every 4096 samples, tags and a message on the port "estimate" say what was removed, and what
 * was left that the notch or the blanker would remove.
 */
template <class T>
class EMMP_API cleaner : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cleaner>;

    /*!
     * \param lines      remove tones, DC and narrow noise
     * \param sweeps     remove jammers that sweep in a sawtooth or a triangle
     * \param impulses   remove impulses and trains of pulses
     * \param window     samples that are judged together, and the most that are held back: a power
     *                   of two from 4096 to 262144. It should outlast the wanted signal's longest
     *                   stretch of plain carrier.
     * \param tag_prefix goes before each tag's key
     */
    static sptr make(bool lines = true,
                     bool sweeps = true,
                     bool impulses = true,
                     int window = 32768,
                     const std::string& tag_prefix = "");

    virtual bool lines() const = 0;
    virtual void set_lines(bool lines) = 0;
    virtual bool sweeps() const = 0;
    virtual void set_sweeps(bool sweeps) = 0;
    virtual bool impulses() const = 0;
    virtual void set_impulses(bool impulses) = 0;
    virtual int window() const = 0;
    virtual std::string tag_prefix() const = 0;
};

using cleaner_cc = cleaner<gr_complex>;
using cleaner_ff = cleaner<float>;

} // namespace gr::emmp
