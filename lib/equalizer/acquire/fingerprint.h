// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"

namespace gr::emmp::equalizer {

//! A few statistics of some samples. They tell one kind of input from another at far less cost than
//! a search does, and do not depend on where in the band the input lies.
struct fingerprint {
    static constexpr double gaussian_kurtosis = 2;
    static constexpr int usual_rows = 256;

    //! Of the samples [first, end), as far as they are in view.
    fingerprint(const layout& sizes, const sample_view& view, int64_t first, int64_t end);

    //! Nats for the two being of different processes, were those Gaussian.
    double distance(const fingerprint& other) const;

    double rows = 0;
    double log_power = 0;
    double log_innovation = 0; //!< of what an AR model leaves, so a spur hides no signal
    double kurtosis = 0;       //!< up to a Gaussian's: symbols lower it, whereas impulses raise it
};

} // namespace gr::emmp::equalizer
