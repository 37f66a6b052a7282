// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/planar.h"

namespace gr::emmp::equalizer {

//! A frame's known symbols, as rows of unit power with 0 where data goes.
struct pattern {
    //! Over more rows than this, carrier and channel are not taken to stand still.
    static constexpr int longest_probe = 1024;

    //! The rows that hold the first of the known symbols.
    struct probe {
        int begin = 0, end = 0;
        int known = 0;

        int size() const { return end - begin; }
    };

    pattern(std::vector<cfloat> symbols, int num_taps);

    bool empty() const { return rows.empty(); }
    int size() const { return static_cast<int>(rows.size()); }
    cfloat at(int64_t row) const { return row >= 0 && row < size() ? rows[row] : cfloat{}; }
    //! The size of the first `count` known symbols' correlation with the frame, `shift` rows on.
    float likeness(int count, int shift) const;

    //! Whether a carrier that turns once in so many rows leaves all known symbols as they are.
    bool hides_alias(int period) const;

    std::vector<cfloat> rows;
    std::vector<int> known; //!< which rows
    probe learning;         //!< enough to learn a channel from
    probe finding;          //!< enough to tell a frame from data
};

} // namespace gr::emmp::equalizer
