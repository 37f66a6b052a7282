// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/input.h"

namespace gr::emmp::capture {

constexpr size_t max_pmt_links = 1000, longest_pmt_symbol = 1024;

struct pmt_entry {
    std::string key;
    std::string value;                 //!< still serialized
    std::optional<long double> number; //!< of a tuple, the sum: a time has two parts
    bool is_decodable;                 //!< by pmt::deserialize, quickly and with little stack
};

/*!
 * The entries of a serialized PMT dictionary, in their stored order. pmt::deserialize recurses and
 * allocates as far as a file tells it to, so it is given only values that were measured here.
 */
std::vector<pmt_entry> pmt_entries(std::string_view bytes, const input& file);

} // namespace gr::emmp::capture
