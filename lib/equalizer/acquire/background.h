// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"

#include <optional>

namespace gr::emmp::equalizer {

//! What a channel holds while no signal is found in it: noise, spurs, or a signal of another kind.
//! Whether other samples are of the same process costs far less to tell than a search does.
class background
{
public:
    static constexpr int block_rows = 256; //!< that are judged together

    //! That of the samples from `first` on; nothing if too few of them are in view.
    static std::optional<background>
    measure(const layout& sizes, const sample_view& view, int64_t first);

    //! Whether each block of `rows` rows from `first` on has its power, spectrum and kurtosis.
    //! False if not even one block is in view.
    bool explains(const sample_view& view, int64_t first, int rows) const;

private:
    static constexpr int order = 8, lags = 4;

    //! Of what the predictor leaves of some samples.
    struct moments {
        double power, kurtosis;
        std::array<complex_d, lags> correlation;
    };
    struct antenna {
        std::array<complex_d, order> predictor;
        moments usual;
    };

    explicit background(int block) : d_block(block) {}
    static moments whitened(const antenna& model, const cfloat* samples, int count);

    int d_block; // samples
    std::vector<antenna> d_antennas;
};

} // namespace gr::emmp::equalizer
