// SPDX-License-Identifier: GPL-3.0-or-later
// The two spectra that the emmp command takes of every window. In NumPy they would take longer
// than the estimates themselves. They are private to cli/spectra.py, which explains them.
#include "bindings.h"

#include "math/fft.h"

#include <pybind11/numpy.h>

namespace gr::emmp::python {
namespace {

template <class T>
using flat_array = py::array_t<T, py::array::c_style | py::array::forcecast>;

class spectrum_grid
{
public:
    explicit spectrum_grid(int bins)
        : d_samples(bins), d_transform(bins), d_cosines(bins + 1), d_sines(bins + 1), d_fft(bins)
    {
        for (int k = 0; k <= bins; ++k) {
            d_cosines[k] = std::cos(M_PI * (1 - 2 * k) / bins);
            d_sines[k] = std::sin(M_PI * (1 - 2 * k) / bins);
        }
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

    py::array_t<double> modelled(const flat_array<std::complex<double>>& coeffs,
                                 double innovation_var,
                                 double noise_var)
    {
        // Horner's rule for A - 1, on separate real and imaginary parts so that it vectorises
        const size_t edges = d_cosines.size();
        std::vector<double> real(edges), imag(edges);
        for (py::ssize_t j = coeffs.size() - 1; j >= 0; --j) {
            const std::complex<double> a = coeffs.data()[j];
            for (size_t k = 0; k < edges; ++k) {
                const double x = real[k] - a.real(), y = imag[k] - a.imag();
                real[k] = x * d_cosines[k] - y * d_sines[k];
                imag[k] = x * d_sines[k] + y * d_cosines[k];
            }
        }
        py::array_t<double> power(bins());
        double* out = power.mutable_data();
        for (size_t k = 0; k + 1 < edges; ++k) {
            const std::complex<double> c =
                std::complex(1 + real[k], -imag[k]) * std::complex(1 + real[k + 1], imag[k + 1]);
            const bool sharp = std::abs(c.imag()) > 0.1 * c.real();
            const double inverse_mean = sharp ? c.imag() / std::arg(c) : c.real();
            out[k] = innovation_var / std::max(inverse_mean, 1e-30) + noise_var;
        }
        return power;
    }

private:
    py::ssize_t bins() const { return static_cast<py::ssize_t>(d_samples.size()); }

    volk::vector<std::complex<float>> d_samples, d_transform;
    std::vector<double> d_cosines, d_sines; // 1 / z at the edges of the bins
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
