// SPDX-License-Identifier: GPL-3.0-or-later
// The two spectra that the emmp command takes of every window. In NumPy they would take longer
// than the estimates themselves. They are private to cli/spectra.py, which explains them.
#include "bindings.h"

#include "math/fft.h"
#include "math/poles.h"

#include <pybind11/numpy.h>

namespace gr::emmp::python {
namespace {

template <class T>
using flat_array = py::array_t<T, py::array::c_style | py::array::forcecast>;

class spectrum_grid
{
public:
    explicit spectrum_grid(int bins)
        : d_samples(bins), d_transform(bins), d_bands(bins, 0, 2 * M_PI / bins, 2 * M_PI / bins),
          d_fft(bins)
    {
    }

    py::array_t<double> periodogram(const flat_array<std::complex<float>>& samples,
                                    const flat_array<double>& taper)
    {
        if (samples.size() > bins() || taper.size() != samples.size())
            throw std::invalid_argument("the samples must fit the grid and match the taper");
        const auto end = std::transform(
            samples.data(), samples.data() + samples.size(), taper.data(), d_samples.begin(),
            [](std::complex<float> x, double weight) { return x * static_cast<float>(weight); });
        std::fill(end, d_samples.end(), 0);
        d_fft.run(d_samples.data(), d_transform.data());
        py::array_t<double> power(bins());
        std::transform(d_transform.begin(), d_transform.end(), power.mutable_data(),
                       [](std::complex<double> x) { return std::norm(x); });
        return power;
    }

    //! Of segments of the taper's length, `hop` apart. Those that are not finite are left out.
    py::tuple periodogram_sum(const flat_array<std::complex<float>>& samples,
                              const flat_array<float>& taper,
                              py::ssize_t hop)
    {
        if (taper.size() != bins() || hop < 1)
            throw std::invalid_argument("the taper must match the grid, and the hop be positive");
        py::array_t<double> total(bins());
        double* sum = total.mutable_data();
        std::fill_n(sum, bins(), 0);
        int count = 0;
        for (py::ssize_t at = 0; at + bins() <= samples.size(); at += hop) {
            const std::complex<float>* segment = samples.data() + at;
            std::transform(segment, segment + bins(), taper.data(), d_samples.begin(),
                           std::multiplies<>());
            d_fft.run(d_samples.data(), d_transform.data());
            if (!(std::norm(d_transform[0]) < 1e30f))
                continue;
            std::transform(d_transform.begin(), d_transform.end(), sum, sum,
                           [](std::complex<float> x, double total) {
                               return total + (x.real() * x.real() + x.imag() * x.imag());
                           });
            ++count;
        }
        return py::make_tuple(total, count);
    }

    py::array_t<double>
    modelled(const flat_array<std::complex<double>>& poles, double innovation_var, double noise_var)
    {
        const std::vector<double>& gains = d_bands.of({poles.data(), poles.data() + poles.size()});
        py::array_t<double> power(bins());
        std::transform(gains.begin(), gains.end(), power.mutable_data(),
                       [&](double gain) { return innovation_var * gain + noise_var; });
        return power;
    }

private:
    py::ssize_t bins() const { return static_cast<py::ssize_t>(d_samples.size()); }

    volk::vector<std::complex<float>> d_samples, d_transform;
    band_means d_bands;
    fft<float> d_fft;
};

const registration spectra_binding([](py::module& m) {
    py::class_<spectrum_grid>(m, "_SpectrumGrid")
        .def(py::init<int>())
        .def("periodogram", &spectrum_grid::periodogram)
        .def("periodogram_sum", &spectrum_grid::periodogram_sum)
        .def("modelled", &spectrum_grid::modelled);
});

} // namespace
} // namespace gr::emmp::python
