// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/container.h"

#include <map>

namespace gr::emmp::capture {

//! A nameless temporary file, for what is unpacked or decoded from `source`.
class scratch_file
{
public:
    //! It may grow to the greater of these, so that a small file cannot fill the disk.
    static constexpr uint64_t always_allowed = uint64_t{256} << 20, max_expansion = 200;

    explicit scratch_file(const input& source);
    scratch_file(const scratch_file&) = delete;
    scratch_file& operator=(const scratch_file&) = delete;
    ~scratch_file();

    //! Throws std::invalid_argument unless that many more bytes are within the limit.
    void require_room(uint64_t count) const;
    void append(const void* bytes, size_t count);
    //! For reading; it keeps the source's path for messages.
    std::unique_ptr<input> open() const;

private:
    [[noreturn]] void fail(const std::string& reason) const;

    std::string d_path, d_folder;
    uint64_t d_origin_size, d_size = 0, d_limit, d_free = unbounded;
    int d_descriptor = -1;
};

//! A file that has been unpacked, or decoded to plain samples.
struct conversion {
    std::shared_ptr<scratch_file> content;
    sample_format format = {};
    tuning tuned = {};
    std::string name = {};                       //!< of a member of an archive
    std::shared_ptr<scratch_file> metadata = {}; //!< the SigMF that came with that member
};

//! By step, so that a second reader of the same recording does not repeat the work.
using conversions = std::map<std::string, conversion>;

} // namespace gr::emmp::capture
