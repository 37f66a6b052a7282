// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/planar.h"

#include <algorithm>
#include <deque>

namespace gr::emmp::ofdm {

//! The samples [begin, end) of a stream. All others count as 0.
struct sample_view {
    const cfloat* first;
    int64_t begin, end;

    void copy(int64_t from, int count, cfloat* to) const
    {
        const int64_t low = std::clamp(begin, from, from + count);
        const int64_t high = std::clamp(end, low, from + count);
        std::fill(to, to + (low - from), cfloat{});
        if (high > low)
            std::copy(first + (low - begin), first + (high - begin), to + (low - from));
        std::fill(to + (high - from), to + count, cfloat{});
    }
};

//! Makes samples usable: 0 takes the place of each that is not finite or is absurdly large. It
//! remembers where those were.
class sample_guard
{
public:
    //! `samples` are those from `position` on.
    void clean(cfloat* samples, int64_t position, int64_t count)
    {
        constexpr int64_t at_once = 4096;
        for (int64_t first = 0; first < count; first += at_once) {
            const auto size = static_cast<int>(std::min(at_once, count - first));
            if (survey(samples + first, size).unusable == 0)
                continue;
            for (int64_t n = first; n < first + size; ++n) {
                if (!(std::norm(samples[n]) < 1e30F)) {
                    samples[n] = 0;
                    d_bad.push_back(position + n);
                }
            }
        }
    }

    bool has_bad(int64_t begin, int64_t end) const
    {
        const auto next = std::lower_bound(d_bad.begin(), d_bad.end(), begin);
        return next != d_bad.end() && *next < end;
    }

    void forget_before(int64_t position)
    {
        d_bad.erase(d_bad.begin(), std::lower_bound(d_bad.begin(), d_bad.end(), position));
    }

private:
    std::deque<int64_t> d_bad;
};

} // namespace gr::emmp::ofdm
