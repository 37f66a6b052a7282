// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

namespace gr::emmp {

/*!
 * \brief Splits a stream into its white and its AR part, by the noise model in its tags.
 *
 * Output 0 is the residual: the input with narrowband interference cancelled. The optional output
 * 1 is the AR part: a narrowband signal, denoised. They add up to the input. The filter is the
 * Wiener smoother of `ar_coeffs`, `ar_innovation_var` and `noise_var`, from the sample that they
 * sit on. Until all three have come, the residual is the input.
 */
template <class T>
class EMMP_API ar_smoother : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ar_smoother>;

    /*!
     * \param tag_prefix that of the estimator to follow
     * \param lookahead  samples that an output may draw on to either side, 16 to 262144; an output
     *                   waits for at most twice as many
     * \param peaks_only take only what stands above the spectrum's lowest level for the AR part.
     *                   Choose it to cancel interference: an estimator of needlessly high order may
     *                   put the white floor, with the wanted signal, into the AR part.
     * \param max_width  over 0, take only peaks that are narrower than this and that stand clear of
     *                   the spectrum around them, whatever its shape; in cycles a sample, to 0.5
     */
    static sptr make(const std::string& tag_prefix = "",
                     int lookahead = 4096,
                     bool peaks_only = false,
                     double max_width = 0);

    virtual std::string tag_prefix() const = 0;
    //! The residual is then the input until tags with that prefix come.
    virtual void set_tag_prefix(const std::string& tag_prefix) = 0;
    virtual int lookahead() const = 0;
    virtual void set_lookahead(int lookahead) = 0;
    virtual bool peaks_only() const = 0;
    virtual void set_peaks_only(bool peaks_only) = 0;
    virtual double max_width() const = 0;
    virtual void set_max_width(double max_width) = 0;
};

using ar_smoother_cc = ar_smoother<gr_complex>;
using ar_smoother_ff = ar_smoother<float>;

} // namespace gr::emmp
