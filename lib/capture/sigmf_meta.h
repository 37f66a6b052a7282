// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/container.h"

namespace gr::emmp::capture {

//! What a SigMF metadata file says about reading its dataset.
struct sigmf_meta {
    sample_format format;
    std::string dataset; //!< a file name, if the dataset does not go by the usual one
    uint64_t trailing_bytes = 0;
    std::vector<run> runs; //!< offsets count from the dataset's start; the last is unbounded
};

constexpr uint64_t max_sigmf_mebibytes = 64;

//! Parses `size` bytes at `offset`, following SigMF 1.2.
sigmf_meta read_sigmf_meta(input& file,
                           uint64_t offset,
                           uint64_t size,
                           const std::string& channel,
                           warning_list& warnings);

} // namespace gr::emmp::capture
