// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"

#include <string>

namespace gr::emmp::equalizer {

//! The samples a symbol that some samples seem to have, if they are oversampled: their steps then
//! swell and shrink at the symbol rate.
//! `clean` says that they are being equalized with next to no error.
std::optional<double> find_oversampling(const cfloat* samples, int count, bool clean);

//! Symbols that were decided with next to no error may still be those of a simpler signal: one with
//! fewer points, or with fewer symbols. Returns a line that says so.
std::optional<std::string>
find_simpler_signal(const layout& sizes, const cfloat* symbols, const float* errors, int count);

//! What the equalizer has seen of a signal that it could not lock to.
struct symptoms {
    int64_t marks = 0;  //!< tried
    int64_t frames = 0; //!< found at them
};

//! One line that names the likely causes.
std::string explain_no_lock(const layout& sizes, const symptoms& seen);

} // namespace gr::emmp::equalizer
