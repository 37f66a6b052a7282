// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/filters/innovations_filter.h"
#include "estimators/filters/stretch_sweeps.h"

namespace gr::emmp {

/*!
 * Splits samples x into their white and their AR part, given a noise_model.
 *
 * The mean of the white part is r Cov(x)^-1 x. With W the lower triangular matrix of A / B, and
 * W x white of variance s, that is (r / s) W^H W x: the innovations, swept backward through the
 * same filter. So nothing is lost at the end of the samples. At their start W x is not yet white,
 * which is cured by starting early enough or, failing that, by solving for the initial state.
 */
template <class Sample>
class wiener_smoother
{
public:
    using value = wide<Sample>;

    /*!
     * With `peaks_only`, the white part reaches up to the lowest level of the spectrum. So it does
     * if the spectrum is all but flat: any split then fits the samples, and an estimate's is
     * chance.
     */
    void set_model(const noise_model<value>& model, bool peaks_only);

    //! Smooths samples[0 .. count), given `before` more ahead of them and `after` more behind.
    //! `ar_part` may be null.
    void smooth(
        const Sample* samples, int count, int before, int after, Sample* residual, Sample* ar_part);

private:
    noise_model<value> d_model;
    double d_white_share = 1;
    innovations_filter<Sample> d_forward;
    stretch_sweeps<value> d_sweeps;
};

} // namespace gr::emmp
