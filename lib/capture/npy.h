// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/variables.h"

namespace gr::emmp::capture {

//! What the header of a NumPy file says.
struct npy_header {
    std::string type;                   //!< such as "<c8"
    std::optional<sample_format> value; //!< empty for a type that cannot be samples
    std::vector<uint64_t> shape;        //!< the slowest axis first, and without those of length 1
    uint64_t offset;                    //!< of the values
};

//! Of the bytes that a NumPy file starts with.
npy_header parse_npy_header(std::string_view start, const input& file);

//! A matrix of samples in a NumPy file. The shorter of its two axes counts the channels.
struct npy_array {
    sample_format value;
    uint64_t offset = 0, length = 0;
    int channels = 1;
    bool is_interleaved = true; //!< or one channel follows another
};

npy_array read_npy_array(input& file);

//! Of an interleaved array, which is read in place.
std::unique_ptr<container>
open_npy(const npy_array& array, const std::string& channel, input& file, warning_list& warnings);

//! Of any array. It reads from `file`.
matrix npy_matrix(const npy_array& array, input& file, warning_list& warnings);

} // namespace gr::emmp::capture
