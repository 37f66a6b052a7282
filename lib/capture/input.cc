// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/input.h"

#include "capture/text.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <stdexcept>

namespace gr::emmp::capture {
namespace {

constexpr size_t read_ahead = 1 << 16;
constexpr int patience_ms = 100;
constexpr int header_patience_s = 5;

//! Without O_NONBLOCK, opening a named pipe would wait for its writer.
int open_path(const std::string& path)
{
    return path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                       : open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC);
}

} // namespace

input::input(const std::string& path) : d_path(path), d_descriptor(open_path(path))
{
    struct stat status = {};
    int error = d_descriptor < 0 || fstat(d_descriptor, &status) != 0 ? errno : 0;
    if (S_ISDIR(status.st_mode))
        error = EISDIR;
    if (error != 0) {
        if (d_descriptor >= 0)
            close(d_descriptor);
        throw std::invalid_argument("path is " + quote(path) + " (" + std::strerror(error) +
                                    "); it must be a readable file, or - for standard input");
    }
    if (S_ISREG(status.st_mode) && lseek(d_descriptor, 0, SEEK_CUR) == 0)
        d_size = status.st_size;
}

input::input(std::string path, int descriptor, uint64_t size, uint64_t origin_size)
    : d_path(std::move(path)), d_descriptor(fcntl(descriptor, F_DUPFD_CLOEXEC, 0)), d_size(size),
      d_origin_size(origin_size)
{
    if (d_descriptor < 0)
        reject(std::string("opening it failed: ") + std::strerror(errno));
}

input::~input() { close(d_descriptor); }

void input::reject(const std::string& reason) const
{
    throw std::invalid_argument("path is " + quote(d_path) + "; " + reason);
}

void input::await(const std::function<void()>& step) const
{
    for (int stalls = 0; stalls < 1000 * header_patience_s / patience_ms; ++stalls) {
        try {
            return step();
        } catch (const stalled&) {
            continue;
        }
    }
    reject("no header came from the pipe in " + std::to_string(header_patience_s) +
           " s; for raw samples, format must be given, such as cu8");
}

std::string_view input::view(uint64_t offset, size_t least, size_t most)
{
    const auto held = [&]() -> size_t {
        return offset >= d_start && offset - d_start < d_filled ? d_filled - (offset - d_start) : 0;
    };
    if (d_size && offset < *d_size && held() < std::min<uint64_t>(most, *d_size - offset))
        fill_from_file(offset, most);
    while (!d_size && !d_pipe_closed && held() < least)
        fill_from_pipe(offset, most);
    if (held() == 0)
        return {};
    return {d_buffer.data() + (offset - d_start), std::min(most, held())};
}

void input::fill_from_file(uint64_t offset, size_t count)
{
    count = std::min<uint64_t>(std::max(count, read_ahead), d_size.value_or(0) - offset);
    d_buffer.resize(std::max(d_buffer.size(), count));
    d_start = offset;
    d_filled = 0;
    while (d_filled < count) {
        const ssize_t got =
            pread(d_descriptor, &d_buffer[d_filled], count - d_filled, offset + d_filled);
        if (got == 0)
            return;
        if (got > 0)
            d_filled += got;
        else if (errno != EINTR)
            reject(std::string("reading it failed: ") + std::strerror(errno));
    }
}

void input::fill_from_pipe(uint64_t offset, size_t count)
{
    if (offset < d_start)
        reject("it must be a file, since its layout cannot be read from a pipe");
    const uint64_t behind = offset - d_start;
    const size_t spent = std::min<uint64_t>(behind - std::min(behind, pipe_memory), d_filled);
    d_buffer.resize(std::max(d_buffer.size(), pipe_memory + count + read_ahead));
    std::memmove(d_buffer.data(), d_buffer.data() + spent, d_filled - spent);
    d_start += spent;
    d_filled -= spent;

    pollfd waiting{d_descriptor, POLLIN, 0};
    if (poll(&waiting, 1, patience_ms) <= 0)
        throw stalled();
    const ssize_t got = read(d_descriptor, &d_buffer[d_filled], d_buffer.size() - d_filled);
    if (got < 0 && errno != EINTR && errno != EAGAIN)
        reject(std::string("reading it failed: ") + std::strerror(errno));
    d_filled += std::max<ssize_t>(got, 0);
    d_pipe_closed = got == 0;
}

lent_descriptor::lent_descriptor(const input& file) : d_descriptor(file.descriptor())
{
    lseek(d_descriptor, 0, SEEK_SET);
}

lent_descriptor::~lent_descriptor() { lseek(d_descriptor, 0, SEEK_SET); }

} // namespace gr::emmp::capture
