// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/equalize.h>

#include "estimators/estimate.h"

namespace gr::emmp {

//! An estimate as the functions on arrays return it.
inline equalizer_estimate record_of(int64_t offset, const estimate<std::complex<float>>& found)
{
    equalizer_estimate record{offset,          to_string(found.status), found.em_iterations,
                              found.chan_taps, found.ar_coeffs,         {}};
    for (const auto& [key, value] : {std::pair{"ar_innovation_var", found.ar_innovation_var},
                                     {"noise_var", found.noise_var},
                                     {"snr_db", found.snr_db},
                                     {"freq_offset", found.freq_offset},
                                     {"clock_offset_ppm", found.clock_offset_ppm},
                                     {"expected_ser", found.expected_ser},
                                     {"log_likelihood", found.log_likelihood}})
        if (value)
            record.values[key] = *value;
    return record;
}

} // namespace gr::emmp
