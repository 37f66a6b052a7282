// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>
#include <gnuradio/emmp/demodulator_options.h>

namespace gr::emmp {

/*!
 * \brief Turns a radio's samples into bit LLRs, and measures what it is not told.
 *
 * There is an input for each antenna. Output 0 has the LLRs, positive for 1 and a symbol's high bit
 * first. The optional outputs 1 and 2 have each symbol's posterior mean and its estimate from the
 * samples alone; they are complex. Estimates leave as tags on output 0 and on the port `estimate`,
 * and frames of known length on the port `frames`. Nothing leaves until a signal is found.
 */
template <class Sample>
class EMMP_API demodulator_block : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<demodulator_block>;

    //! `tag_prefix` goes before the key of each estimate tag.
    static sptr make(const demodulator_options& options, const std::string& tag_prefix = "");

    //! Nothing while it searches.
    virtual std::optional<tuning> tuned() const = 0;
};

using demodulator_cf = demodulator_block<gr_complex>;
using demodulator_ff = demodulator_block<float>;

} // namespace gr::emmp
