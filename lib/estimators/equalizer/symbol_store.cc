// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/symbol_store.h"

namespace gr::emmp::equalizer {
namespace {

constexpr int slack = 64; // for the rows to move by, as the taps are centred

} // namespace

symbol_store::symbol_store(const layout& sizes)
    : d_bits(sizes.symbols.bits), d_edge(2 * sizes.memory + 4),
      d_size(sizes.span + 2 * (d_edge + slack)), d_known(d_size), d_mean(d_size),
      d_variance(d_size + planar_buffer::padding), d_llrs(static_cast<size_t>(d_size) * d_bits)
{
}

void symbol_store::slide_to(int64_t row, bool fresh)
{
    const int64_t base = row - d_edge - slack;
    if (!fresh && base <= d_base)
        return;
    if (const int64_t by = base - d_base; !fresh && by < d_size) {
        for (float* array : {d_mean.data().re, d_mean.data().im, d_variance.data()})
            std::copy(array + by, array + d_size, array);
        std::copy(d_known.begin() + by, d_known.end(), d_known.begin());
        if (d_with_llrs)
            std::copy(d_llrs.begin() + by * d_bits, d_llrs.end(), d_llrs.begin());
    }
    d_base = base;
}

symbol_arrays symbol_store::at(int64_t symbol)
{
    const symbol_arrays all{d_known.data(), d_mean.data(), d_variance.data(),
                            d_with_llrs ? d_llrs.data() : nullptr};
    return all.advanced(symbol - d_base, d_bits);
}

} // namespace gr::emmp::equalizer
