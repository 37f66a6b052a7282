// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator/candidates.h"

#include <deque>

namespace gr::emmp::demodulator {

//! Samples of each antenna that wait their turn.
class backlog
{
public:
    //! The most that front() gives.
    static constexpr int64_t piece = 4096;

    int64_t size() const { return d_size; }

    void push_back(const stretch& input)
    {
        if (d_parts.empty() || length(d_parts.back().antennas[0]) >= piece)
            d_parts.push_back({std::vector<samples>(input.antennas.size())});
        for (size_t i = 0; i < input.antennas.size(); ++i) {
            samples& to = d_parts.back().antennas[i];
            to.insert(to.end(), input.antennas[i], input.antennas[i] + input.size);
        }
        d_size += input.size;
    }
    void push_front(std::vector<samples> antennas)
    {
        d_size += length(antennas[0]);
        d_parts.push_front({std::move(antennas)});
    }

    stretch front() const
    {
        const part& first = d_parts.front();
        return view_of(first.antennas).part({first.used, first.used + piece});
    }
    //! No more than front() has.
    void pop_front(int64_t count)
    {
        d_size -= count;
        if ((d_parts.front().used += count) == length(d_parts.front().antennas[0]))
            d_parts.pop_front();
    }

private:
    struct part {
        std::vector<samples> antennas;
        int64_t used = 0;
    };

    std::deque<part> d_parts;
    int64_t d_size = 0;
};

} // namespace gr::emmp::demodulator
