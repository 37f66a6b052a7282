// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/sigmf_meta.h"

namespace gr::emmp::capture {

//! The metadata file of the pair that `path` belongs to, or is the base name of; or empty.
std::string sigmf_meta_path(const std::string& path);

//! The dataset that belongs to a metadata file.
std::string sigmf_data_path(const std::string& meta_path, const sigmf_meta& meta);

//! The runs of a dataset that takes up `size` bytes from `offset` of its file.
std::unique_ptr<container> open_sigmf_dataset(sigmf_meta meta, uint64_t offset, uint64_t size);

//! A recording in a .sigmf archive, read in place. `text` is set to where its metadata lie.
std::unique_ptr<container>
open_sigmf_archive(input& file, std::string channel, byte_range& text, warning_list& warnings);

} // namespace gr::emmp::capture
