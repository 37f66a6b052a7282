// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/mat_layout.h"

#include "capture/text.h"
#include "capture/variables.h"

#include <matio.h>
#include <zlib.h>

namespace gr::emmp::capture {
namespace {

constexpr size_t file_header = 128, tag = 8, old_header = 20;
constexpr size_t longest_name = 4096, glance = 512;

bool is_big_endian(input& file) { return file.view(file_header - 2, 2) == "MI"; }

uint64_t version_of(input& file)
{
    const bool big_endian = is_big_endian(file);
    const std::string_view mark = file.view(file_header - 4, 4);
    return big_endian || ends_with(mark, "IM") ? integer_at(mark, 0, 2, big_endian) : 0;
}

struct variable {
    uint64_t length;
    bool is_numeric;
};

//! Type, rows, columns, whether it is complex and the name's length; then name and values.
variable in_version_4(std::string_view start)
{
    constexpr uint64_t widths[] = {8, 4, 4, 2, 2, 1, 0, 0, 0, 0}; // by the type's tens
    const bool big_endian = integer_at(start, 0, 4, false) > 9999;
    const auto field = [&](size_t number) { return integer_at(start, 4 * number, 4, big_endian); };
    const uint64_t values = std::min(field(1) * field(2), unbounded / 32) * (field(3) ? 2 : 1);
    return {old_header + field(4) + values * widths[field(0) / 10 % 10],
            field(0) % 10 == 0 && field(0) < 2000 && field(4) <= longest_name};
}

std::string inflated_start(std::string_view packed)
{
    std::string plain(glance, '\0');
    uLongf length = plain.size();
    // It reports that the output is too short, and fills it all the same.
    uncompress(reinterpret_cast<Bytef*>(plain.data()), &length,
               reinterpret_cast<const Bytef*>(packed.data()), packed.size());
    return plain;
}

//! Tagged parts: the whole, the flags with the class, two dimensions, and the name.
variable in_version_5(std::string_view start, bool big_endian)
{
    const uint64_t length = tag + integer_at(start, 4, 4, big_endian);
    const std::string head = integer_at(start, 0, 4, big_endian) == MAT_T_COMPRESSED
                                 ? inflated_start(start.substr(tag, length - tag))
                                 : std::string(start.substr(0, length));
    const auto word = [&](size_t number) { return integer_at(head, 4 * number, 4, big_endian); };
    const uint64_t kind = word(4) & 0xff;
    const bool is_short_name = (word(10) & 0xffff) == MAT_T_INT8 && word(10) >> 16 <= 4 &&
                               (word(10) >> 16 > 0 || word(11) <= longest_name);
    return {length, word(0) == MAT_T_MATRIX && word(2) == MAT_T_UINT32 && word(3) == 8 &&
                        kind >= MAT_C_DOUBLE && kind <= MAT_C_UINT64 && word(6) == MAT_T_INT32 &&
                        word(7) == 8 && is_short_name};
}

} // namespace

bool is_hdf5_mat(input& file) { return version_of(file) == MAT_FT_MAT73; }

std::unique_ptr<input> numeric_part(input& file)
{
    scratch_file copy(file);
    const auto keep = [&](uint64_t at, uint64_t end) {
        while (at < end) {
            const std::string_view bytes = file.view(at, std::min<uint64_t>(end - at, 1 << 20));
            if (bytes.empty())
                file.reject("it became shorter while it was read");
            copy.append(bytes.data(), bytes.size());
            at += bytes.size();
        }
    };
    const bool is_version_5 = version_of(file) == MAT_FT_MAT5, big_endian = is_big_endian(file);
    const uint64_t size = file.size().value_or(0);
    uint64_t at = is_version_5 ? file_header : 0;
    keep(0, at);
    for (size_t seen = 0; seen < variables::most && at + tag <= size; ++seen) {
        const std::string_view start = file.view(at, longest_name);
        const variable next = is_version_5 ? in_version_5(start, big_endian) : in_version_4(start);
        if (next.length > size - at)
            file.reject("it is damaged, or no MAT file: it ends inside a variable");
        if (next.is_numeric)
            keep(at, at + next.length);
        at += next.length;
    }
    return copy.open();
}

} // namespace gr::emmp::capture
