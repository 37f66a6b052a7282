// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/filters/innovations_filter.h"

#include <algorithm>

namespace gr::emmp {
namespace {

constexpr float largest_sample = 1e15F;

} // namespace

template <class Sample>
void innovations_filter<Sample>::set_model(const noise_model<value>& model)
{
    d_a = model.a();
    d_b = model.b();
    d_filter.set_coefficients(d_a, d_b);
    restart();
}

template <class Sample>
void innovations_filter<Sample>::restart()
{
    d_x.resize(std::max<size_t>(d_x.size(), d_filter.memory()));
    d_y.resize(d_x.size());
    std::fill_n(d_x.begin(), d_filter.memory(), value{});
    std::fill_n(d_y.begin(), d_filter.memory(), value{});
    d_size = d_block_start = 0;
}

template <class Sample>
void innovations_filter<Sample>::append(const Sample* samples, int count)
{
    constexpr int parts = floats_in<Sample>;
    constexpr int block = pole_zero_filter<value>::block;
    d_x.resize(std::max<size_t>(d_x.size(), d_filter.memory() + d_size + count + block));
    d_y.resize(d_x.size());
    value* const x = d_x.data() + d_filter.memory();

    for (const Sample* const end = samples + count; samples < end;) {
        const int good = widen_while_within(reinterpret_cast<const float*>(samples),
                                            reinterpret_cast<double*>(x + d_size),
                                            (end - samples) * parts, largest_sample) /
                         parts;
        if (good == 0) {
            append_missing();
            ++samples;
            continue;
        }
        samples += good;
        d_size += good;
        d_filter.run(x + d_block_start, innovations() + d_block_start, d_size - d_block_start);
        d_block_start += (d_size - d_block_start) / block * block;
    }
}

template <class Sample>
void innovations_filter<Sample>::append_missing()
{
    value* const x = d_x.data() + d_filter.memory() + d_size;
    value* const y = innovations() + d_size;
    value prediction{};
    for (int lag = static_cast<int>(d_a.size()); lag >= 1; --lag)
        prediction += d_a[lag - 1] * x[-lag] - d_b[lag - 1] * y[-lag];
    *x = prediction;
    *y = value{};
    d_block_start = ++d_size;
}

template <class Sample>
void innovations_filter<Sample>::drop_old()
{
    if (d_block_start == 0)
        return;
    const int end = d_filter.memory() + d_size;
    std::copy(d_x.begin() + d_block_start, d_x.begin() + end, d_x.begin());
    std::copy(d_y.begin() + d_block_start, d_y.begin() + end, d_y.begin());
    d_size -= d_block_start;
    d_block_start = 0;
}

template class innovations_filter<float>;
template class innovations_filter<std::complex<float>>;

} // namespace gr::emmp
