// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/stream/output_queue.h"

#include <functional>
#include <string>

namespace gr::emmp::equalizer {

//! Watches the output for signs of a wrong setting, and names the likely cause.
class diagnosis
{
public:
    explicit diagnosis(const layout& sizes) : d_sizes(sizes) {}

    struct hop {
        const cfloat* samples; //!< of the first antenna, from its start on
        int num_samples;
        output_queue::arrays output;
        int num_symbols;
        const estimate<cfloat>& found; //!< at its start
        bool ends_in_vain;             //!< the stream ends here, and no link has come to anything
    };
    using warner = std::function<void(const std::string& kind, const std::string& text)>;

    //! Each kind of warning comes at most once.
    void study(const hop& next, const warner& warn);

    int64_t marks = 0;       //!< that have been tried
    int64_t frames = 0;      //!< found at them
    bool has_locked = false; //!< so the settings are right, and a pause needs no explaining

private:
    void check_rate(const hop& next, const warner& warn);
    void check_constellation(const hop& next, const warner& warn);
    void check_lock(const hop& next, const warner& warn);
    std::string explain_no_lock() const;

    const layout& d_sizes;
    int64_t d_symbols = 0;
    int64_t d_unlocked = 0, d_poor = 0; // symbols in a row
    int d_looks = 0;                    // at whether a simpler signal would do
    bool d_explained = false, d_rate_checked = false;
};

} // namespace gr::emmp::equalizer
