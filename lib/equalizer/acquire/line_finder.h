// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/units.h"
#include "math/fft.h"

namespace gr::emmp::equalizer {

//! Finds the strongest spectral line in a sequence.
class line_finder
{
public:
    static constexpr int longest = 4096;

    struct line {
        double rate;     //!< radians an entry
        double phase;    //!< at entry 0
        double strength; //!< its power over the mean of all frequencies'; at most the length
    };

    //! Where the sequence goes; find() leaves it alone.
    cfloat* values() { return d_values.data(); }
    //! Among the rates from `low` to `high`, in the first `count` values.
    line find(int count, double low, double high);
    //! The same for a line whose phase holds only for a `piece` of values (Bartlett). Its phase is
    //! from the first piece, and its strength is as unlikely by chance as that strength of find().
    line find_wandering(int count, int piece, double low, double high);

private:
    std::vector<cfloat> d_values = std::vector<cfloat>(longest);
    fft<float> d_short{2048}, d_long{4 * longest};
    volk::vector<cfloat> d_in = volk::vector<cfloat>(size_t{4} * longest), d_out = d_in;
};

} // namespace gr::emmp::equalizer
