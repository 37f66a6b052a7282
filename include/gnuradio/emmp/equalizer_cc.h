// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/equalizer_block.h>

namespace gr::emmp {

//! \brief The equalizer for complex samples; see equalizer_block.
class EMMP_API equalizer_cc : public equalizer_block
{
public:
    using sptr = std::shared_ptr<equalizer_cc>;

    static sptr make(const digital::constellation_sptr& constellation,
                     const equalizer_block_options& options);

    //! The parameters are those of equalizer_block_options.
    static sptr make(const digital::constellation_sptr& constellation,
                     int num_taps,
                     const std::vector<gr_complex>& training = {},
                     const std::string& training_tag = "corr_est",
                     int ar_order = 0,
                     double sps = 1,
                     int window = 4096,
                     int hop = 0,
                     int max_iterations = 40,
                     int threads = 1,
                     const std::string& tag_prefix = "");
};

} // namespace gr::emmp
