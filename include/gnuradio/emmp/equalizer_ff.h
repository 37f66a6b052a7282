// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/equalizer_block.h>

namespace gr::emmp {

//! \brief The equalizer for real samples and real points, such as PAM, or FSK after an FM
//! discriminator; see equalizer_block.
class EMMP_API equalizer_ff : public equalizer_block
{
public:
    using sptr = std::shared_ptr<equalizer_ff>;

    static sptr make(const digital::constellation_sptr& constellation,
                     const equalizer_block_options& options);
};

} // namespace gr::emmp
