// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/api.h>

#include <functional>
#include <string>

namespace gr::emmp {

/*!
 * \brief Reads the JSON lines of estimate_sink or of `emmp analyze --json`, or the annotations of
 * a SigMF recording that the command wrote.
 *
 * `take` gets each estimate as the text of a JSON object with the keys of a line.
 * \returns a warning if the last line was cut short and is left out; otherwise nothing
 * \throws std::invalid_argument if the file holds something else, with the reason
 */
EMMP_API std::string read_stored_estimates(const std::string& path,
                                           const std::function<void(const std::string&)>& take);

} // namespace gr::emmp
