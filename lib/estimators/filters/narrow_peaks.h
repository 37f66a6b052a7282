// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/filters/noise_model.h"
#include "math/fft.h"
#include "math/poles.h"

#include <optional>

namespace gr::emmp {

//! The spectrum innovation_var / |A|^2 + noise_var.
template <class T>
struct ar_spectrum {
    std::vector<T> coeffs;
    std::vector<complex_d> poles; //!< may be empty
    double innovation_var = 0, noise_var = 1;
};

/*!
 * Takes the narrow peaks out of a noise model, as a model of their own over a white floor.
 *
 * A smoother removes all that stands above the spectrum's lowest level. In a real recording that is
 * the receiver's stop band, so the wanted signal would go too. A peak here is what stands clear of
 * the median on each side of it. Over a given width, the median follows what is wider and ignores
 * what is narrower.
 */
template <class Sample>
class narrow_peaks
{
public:
    using spectrum = ar_spectrum<wide<Sample>>;

    //! How many samples to show for an estimate that holds for `hop` of them.
    static int samples_for(int hop);

    //! `max_width` is in cycles a sample. The result lasts until the next call.
    const spectrum& of(const spectrum& whole, double max_width, const Sample* samples, int count);

private:
    struct peak {
        complex_d pole;
        int bin;
        double floor;          //!< the higher of its two sides
        double innovation = 0; //!< that would give it its height without the broad poles
    };

    void set_bins(int bins);
    void find_peaks(const spectrum& whole, double max_width);
    void measure(const Sample* samples, int count);
    double real_share_of_skirts(const peak& line, const std::vector<double>& shape) const;
    //! The median of `value(bin)` over the bins from `first` to `last`, which wrap around.
    template <class Function>
    double median_over(int first, int last, Function&& value);

    int d_bins = 0, d_reach = 0;
    std::optional<band_means> d_bands;
    std::optional<fft<float>> d_fft;
    std::vector<float> d_taper;
    volk::vector<std::complex<float>> d_tapered, d_measured;
    std::vector<complex_d> d_coeffs, d_poles, d_narrow, d_broad;
    std::vector<double> d_levels, d_sorted;
    std::vector<peak> d_peaks;
    spectrum d_result;
};

} // namespace gr::emmp
