// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/scratch.h"

#include "capture/text.h"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>
#include <stdexcept>

namespace gr::emmp::capture {

scratch_file::scratch_file(const input& source)
    : d_path(source.path()), d_origin_size(source.origin_size()),
      d_limit(std::max(always_allowed, max_expansion * d_origin_size))
{
    const char* folder = std::getenv("TMPDIR");
    d_folder = folder && *folder ? folder : "/tmp";
    std::string name = d_folder + "/emmp-XXXXXX";
    d_descriptor = mkostemp(name.data(), O_CLOEXEC);
    if (d_descriptor < 0)
        fail(std::strerror(errno));
    unlink(name.c_str());
    struct statvfs disk = {};
    if (fstatvfs(d_descriptor, &disk) == 0 && disk.f_blocks > 0)
        d_free = static_cast<uint64_t>(disk.f_bavail) * disk.f_frsize / 10 * 9;
}

scratch_file::~scratch_file() { close(d_descriptor); }

void scratch_file::fail(const std::string& reason) const
{
    throw std::invalid_argument("path is " + quote(d_path) + "; it is unpacked in " +
                                quote(d_folder) + ", which failed (" + reason +
                                "); TMPDIR can name another folder");
}

void scratch_file::require_room(uint64_t count) const
{
    if (count > d_limit - d_size)
        throw std::invalid_argument(
            "path is " + quote(d_path) + "; it unpacks to more than " +
            std::to_string(always_allowed >> 20) + " MiB and " + std::to_string(max_expansion) +
            " times its size, which is the limit; if that is right, unpack it first");
    if (count > d_free - d_size)
        fail("it would take over nine tenths of the free space");
}

void scratch_file::append(const void* bytes, size_t count)
{
    require_room(count);
    for (const char* next = static_cast<const char*>(bytes); count > 0;) {
        const ssize_t written = pwrite(d_descriptor, next, count, static_cast<off_t>(d_size));
        if (written < 0 && errno != EINTR)
            fail(std::strerror(errno));
        const size_t done = std::max<ssize_t>(written, 0);
        next += done;
        count -= done;
        d_size += done;
    }
}

std::unique_ptr<input> scratch_file::open() const
{
    return std::make_unique<input>(d_path, d_descriptor, d_size, d_origin_size);
}

} // namespace gr::emmp::capture
