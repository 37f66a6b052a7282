// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/filters/wiener_smoother.h"

namespace gr::emmp {

template <class Sample>
void wiener_smoother<Sample>::set_model(const noise_model<value>& model, bool peaks_only)
{
    // Power over prediction error: about the most that a fit to 1000 white samples finds.
    const double least_colour = 1 + (model.order() + 4) / 512.0;
    const bool flat = std::real(model.autocorrelation()[0]) < least_colour;
    d_white_share = peaks_only || flat ? model.lowest_level() : model.floor_share();
    d_model = model;
    d_forward.set_model(model);
}

template <class Sample>
void wiener_smoother<Sample>::smooth(
    const Sample* samples, int count, int before, int after, Sample* residual, Sample* ar_part)
{
    const int margin = d_model.settling_time(std::max(before, after));
    const int lead = std::min(before, margin);
    const int rest = count + std::min(after, margin);
    d_forward.restart();
    d_forward.append(samples - lead, lead + rest);
    if (lead < margin && d_model.order() > 0)
        d_sweeps.remove_initial_state(d_model, d_forward.innovations(), d_forward.size());

    value* const work = d_forward.innovations() + lead;
    const value* white = d_sweeps.run_backward(d_forward.filter(), work, rest, d_white_share);
    narrow_samples(white, residual, count);
    if (ar_part) {
        std::transform(d_forward.samples() + lead, d_forward.samples() + lead + count, white, work,
                       std::minus<>());
        narrow_samples(work, ar_part, count);
    }
}

template class wiener_smoother<float>;
template class wiener_smoother<std::complex<float>>;

} // namespace gr::emmp
