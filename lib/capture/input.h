// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <exception>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace gr::emmp::capture {

//! A pipe has had nothing to give for a tenth of a second. The call that threw may be repeated.
struct stalled : std::exception {
};

//! The bytes of a file or a pipe, by offset. On a pipe, offsets go back by `pipe_memory` at most.
class input
{
public:
    static constexpr uint64_t pipe_memory = 4096;

    //! "-" is standard input.
    explicit input(const std::string& path);
    //! A copy of `descriptor`, which holds what was unpacked from `origin_size` bytes at `path`.
    input(std::string path, int descriptor, uint64_t size, uint64_t origin_size);
    input(const input&) = delete;
    input& operator=(const input&) = delete;
    ~input();

    //! `count` bytes, or fewer where the input ends. Valid until the next call.
    std::string_view view(uint64_t offset, size_t count) { return view(offset, count, count); }
    //! As above, but does not wait on a pipe for more than `least` bytes.
    std::string_view view(uint64_t offset, size_t least, size_t most);

    //! Empty for a pipe.
    std::optional<uint64_t> size() const { return d_size; }
    //! Of the file on the disk, before any unpacking.
    uint64_t origin_size() const { return d_origin_size.value_or(d_size.value_or(0)); }
    const std::string& path() const { return d_path; }
    int descriptor() const { return d_descriptor; }

    //! Throws std::invalid_argument, with the path before the reason.
    [[noreturn]] void reject(const std::string& reason) const;

    //! Repeats `step` while it stalls, and rejects a pipe that stays idle. For reading headers.
    void await(const std::function<void()>& step) const;

private:
    void fill_from_file(uint64_t offset, size_t count);
    void fill_from_pipe(uint64_t offset, size_t count);

    const std::string d_path;
    int d_descriptor;
    std::optional<uint64_t> d_size, d_origin_size;
    std::vector<char> d_buffer;
    uint64_t d_start = 0; // offset of d_buffer[0]
    size_t d_filled = 0;
    bool d_pipe_closed = false;
};

//! A file's descriptor for a library to read. It starts at offset 0 and is left there, since
//! standard input is taken for a file only then.
class lent_descriptor
{
public:
    explicit lent_descriptor(const input& file);
    lent_descriptor(const lent_descriptor&) = delete;
    lent_descriptor& operator=(const lent_descriptor&) = delete;
    ~lent_descriptor();

    int get() const { return d_descriptor; }

private:
    int d_descriptor;
};

} // namespace gr::emmp::capture
