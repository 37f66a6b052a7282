// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/scratch.h"

namespace gr::emmp::capture {

constexpr size_t max_members = 10000;

struct member {
    std::string name;
    uint64_t offset, size; //!< in a tar file
    bool sparse;
    std::string start = {}; //!< in a zip file
};

//! The plain files in a tar file; none if it is something else.
std::optional<std::vector<member>> tar_members(input& file);

//! The plain files in a zip file, each with its first `glance` bytes. There must be one.
std::vector<member> zip_members(input& file, size_t glance = 0);

std::shared_ptr<scratch_file>
zip_member(input& file, const std::string& name, warning_list& warnings);

//! Undoes gzip, bzip2, xz or zstd. What lies before damage is kept, with a warning.
conversion decompress(input& file, warning_list& warnings);

//! The SigMF pair in a zip file, or its only member, or the one that `choice` names.
conversion unzip(input& file, std::string choice, warning_list& warnings);

//! Whether `choice` is "NAME" or "NAME:CHANNEL" for that member. If so, it loses the name.
bool take_member_name(std::string& choice, const std::string& member_name);

//! The one that `choice` names. Else the only one, or if `first_will_do`, the first with a warning.
std::string chosen_member(const std::vector<std::string>& names,
                          std::string& choice,
                          bool first_will_do,
                          const input& file,
                          warning_list& warnings);

//! Whether it is a SigMF metadata file, and not the "._" file that macOS adds beside one.
bool is_sigmf_metadata(const member& candidate);

//! Without the ending that a compressor adds.
std::string unpacked_name(const std::string& path);
inline constexpr const char* packed_endings[] = {".gz", ".bz2", ".xz", ".zst", ".zstd"};

} // namespace gr::emmp::capture
