// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/steady_run.h"

#include "equalizer/front/levels.h"

namespace gr::emmp::equalizer {

steady_run find_steady_run(const layout& sizes, const sample_view& view, int64_t from, int64_t end)
{
    // One signal's blocks stay within these factors of their mean, even through slow fading.
    constexpr double most_rise = 3, most_fall = 4;
    constexpr int block_rows = steady_run::block_rows;
    const auto block = static_cast<int>(block_rows * sizes.sps);
    steady_run found{from, from, 0, 0, true};
    double total = 0, whole = 0; // of the blocks' powers, in the signal's band and in all
    std::array<cfloat, block_rows> sums;
    for (; found.rows < sizes.blind_rows; found.next += block, found.rows += block_rows) {
        if (found.next + block > end) {
            found.closed = view.ended || end < view.end;
            found.next = found.closed ? end : found.next;
            break;
        }
        double power = 0, raw = 0;
        for (int antenna = 0; antenna < sizes.antennas; ++antenna) {
            raw += typical_power(view.at(antenna, found.next), block);
            if (sizes.sps >= 2) {
                sum_rows(sizes, view.part(found.next, found.next + block), antenna,
                         static_cast<double>(found.next) - 0.5, block_rows, sums.data());
                power += typical_power(sums.data(), block_rows);
            }
        }
        power = sizes.sps >= 2 ? power : raw;
        const double usual = found.rows > 0 ? total * block_rows / found.rows : power;
        if (!(power > 0 && power < most_rise * usual && usual < most_fall * power)) {
            found.power = found.rows > 0 ? whole * block_rows / found.rows : raw;
            // The last block may hold part of the change.
            found.rows -= found.rows > steady_run::least_rows ? block_rows : 0;
            found.next += found.rows == 0 ? block : 0;
            return found;
        }
        total += power;
        whole += raw;
    }
    found.power = whole * block_rows / std::max(1, found.rows);
    return found;
}

} // namespace gr::emmp::equalizer
