// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/scratch.h"

namespace gr::emmp::capture {

//! A matrix of samples in a NumPy file. The shorter of its two axes counts the channels.
struct npy_array {
    sample_format value;
    uint64_t offset = 0, length = 0;
    int channels = 1;
    bool is_interleaved = true; //!< or one channel follows another
};

npy_array read_npy_header(input& file);

//! Of an interleaved array, which is read in place.
std::unique_ptr<container>
open_npy(const npy_array& array, const std::string& channel, input& file, warning_list& warnings);

//! The chosen channels of any other.
conversion
gather_npy(const npy_array& array, const std::string& channel, input& file, warning_list& warnings);

} // namespace gr::emmp::capture
