// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/bin_transform.h"

#include "kernels/lag_sums.h"

#include <fftw3.h>

#include <algorithm>
#include <cmath>
#include <mutex>

namespace gr::emmp {
namespace {

std::mutex planner_mutex; // FFTW's planner is not thread-safe

//! FFTW allocates as it runs a size with a larger prime factor.
bool is_smooth(int size)
{
    for (const int prime : {2, 3, 5, 7, 11, 13})
        while (size % prime == 0)
            size /= prime;
    return size == 1;
}

int power_of_two_from(int least)
{
    int size = 1;
    while (size < least)
        size *= 2;
    return size;
}

//! Where the k-th value of a quadrant lies in a transform of n points.
int index_of(int quadrant, int k, int n)
{
    const int origins[] = {0, n - 1, n / 2, n / 2 - 1};
    return origins[quadrant] + (quadrant % 2 == 0 ? k : -k);
}

fftw_complex* for_fftw(complex_d* values) { return reinterpret_cast<fftw_complex*>(values); }

} // namespace

class bin_transform::plan
{
public:
    //! A real plan reads `size` doubles from the start of `input`.
    plan(int size, complex_d* input, complex_d* output, bool real = false)
        : d_size(size), d_real(real), d_input(for_fftw(input))
    {
        // A measured plan would differ from run to run, and with it the last bits of a result.
        const unsigned flags = FFTW_ESTIMATE | FFTW_NO_BUFFERING | FFTW_DESTROY_INPUT;
        const std::lock_guard lock(planner_mutex);
        d_plan = real ? fftw_plan_dft_r2c_1d(size, *d_input, for_fftw(output), flags)
                      : fftw_plan_dft_1d(size, d_input, for_fftw(output), FFTW_FORWARD, flags);
    }
    ~plan()
    {
        const std::lock_guard lock(planner_mutex);
        fftw_destroy_plan(d_plan);
    }
    plan(const plan&) = delete;
    plan& operator=(const plan&) = delete;

    int size() const { return d_size; }
    void run(volk::vector<complex_d>& output) const
    {
        if (d_real)
            fftw_execute_dft_r2c(d_plan, *d_input, for_fftw(output.data()));
        else
            fftw_execute_dft(d_plan, d_input, for_fftw(output.data()));
    }

private:
    int d_size;
    bool d_real;
    fftw_complex* d_input;
    fftw_plan d_plan;
};

bin_transform::bin_transform(int max_size, bool resizable)
    : d_half_bin(max_size), d_input(resizable ? power_of_two_from(2 * max_size) : max_size),
      d_output(d_input.size()), d_spare(d_input.size())
{
    for (auto* table : {&d_frequencies.cos, &d_frequencies.sin, &d_frequencies.live})
        table->resize(bins::padded(max_size / 4));
    if (is_smooth(max_size))
        d_direct = std::make_unique<plan>(max_size, d_input.data(), d_output.data());
    if (resizable) {

        d_chirp.resize(max_size);
        d_chirp_spectrum.resize(d_input.size());
        d_padded = std::make_unique<plan>(int(d_input.size()), d_input.data(), d_output.data());
        if (d_direct)
            d_real = std::make_unique<plan>(max_size, d_input.data(), d_output.data(), true);
    }
    resize(max_size);
}

bin_transform::~bin_transform() = default;

void bin_transform::resize(int size)
{
    if (size == d_size)
        return;
    d_size = d_frequencies.size = size;
    const double root = std::sqrt(size);
    for (int k = 0; k < size; ++k)
        d_half_bin[k] = std::polar(1 / root, -M_PI * k / size);
    for (int k = 0; k < bins::padded(size / 4); ++k) {
        const bool live = k < size / 4;
        const complex_d turn = live ? std::conj(d_half_bin[2 * k + 1]) * root : 1.0;
        d_frequencies.cos[k] = turn.real();
        d_frequencies.sin[k] = turn.imag();
        d_frequencies.live[k] = live ? 1 : 0;
    }
    if (is_direct())
        return;

    const int padded = d_padded->size();
    std::fill(d_input.begin(), d_input.end(), 0.0);
    for (int k = 0; k < size; ++k) {
        const auto phase = static_cast<int>(int64_t{k} * k % (2 * size));
        d_chirp[k] = d_half_bin[phase % size] * (phase < size ? root : -root);
        d_input[k] = d_input[(padded - k) % padded] = std::conj(d_chirp[k]) / double(padded);
    }
    d_padded->run(d_chirp_spectrum);
}

bool bin_transform::is_direct() const { return d_direct && d_direct->size() == d_size; }

void bin_transform::transform(volk::vector<complex_d>& output)
{
    if (is_direct())
        d_direct->run(output);
    else
        transform_by_chirps(output);
}

// Bluestein's method: 2 k l = k^2 + l^2 - (k - l)^2 makes the transform a convolution.
void bin_transform::transform_by_chirps(volk::vector<complex_d>& output)
{
    for (int k = 0; k < d_size; ++k)
        d_input[k] *= d_chirp[k];
    std::fill(d_input.begin() + d_size, d_input.end(), 0.0);
    d_padded->run(output);
    for (size_t k = 0; k < d_input.size(); ++k)
        d_input[k] = std::conj(output[k] * d_chirp_spectrum[k]);
    d_padded->run(output);
    for (int k = 0; k < d_size; ++k)
        output[k] = std::conj(output[k]) * d_chirp[k];
}

void bin_transform::forward(const complex_d* samples, double gain)
{
    kernels::multiply(samples, d_half_bin.data(), gain, d_size, d_input.data());
    transform(d_output);
}

void bin_transform::autocorrelation(int lags, complex_d* sums)
{
    if (is_direct()) {
        auto* powers = reinterpret_cast<double*>(d_input.data());
        for (int k = 0; k < d_size; ++k)
            powers[k] = std::norm(d_output[k]);
        d_real->run(d_spare);
    } else {
        for (int k = 0; k < d_size; ++k)
            d_input[k] = std::norm(d_output[k]);
        transform_by_chirps(d_spare);
    }
    const double root = std::sqrt(d_size);
    for (int lag = 0; lag < lags; ++lag)
        sums[lag] = std::conj(d_spare[lag] * d_half_bin[lag]) * root;
}

void bin_transform::read(bins& spectrum) const
{
    const int n = d_size;
    for (int quadrant = 0; quadrant < 4; ++quadrant) {
        double* re = spectrum.re(quadrant);
        double* im = spectrum.im(quadrant);
        const complex_d* value = d_output.data() + index_of(quadrant, 0, n);
        const int direction = quadrant % 2 == 0 ? 1 : -1;
        for (int k = 0; k < n / 4; ++k) {
            re[k] = value[direction * k].real();
            im[k] = value[direction * k].imag();
        }
        std::fill(re + n / 4, re + bins::padded(n / 4), 0.0);
        std::fill(im + n / 4, im + bins::padded(n / 4), 0.0);
    }
}

void bin_transform::inverse(const bins& spectrum, complex_d* samples)
{
    const int n = d_size;
    for (int quadrant = 0; quadrant < 4; ++quadrant)
        for (int k = 0; k < n / 4; ++k)
            d_input[index_of(quadrant, k, n)] = {spectrum.re(quadrant)[k],
                                                 -spectrum.im(quadrant)[k]};
    transform(d_spare);
    for (int k = 0; k < n; ++k)
        samples[k] = std::conj(d_spare[k] * d_half_bin[k]);
}

} // namespace gr::emmp
