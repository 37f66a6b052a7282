// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <vector>

namespace gr::emmp {

//! The items [begin(), end()) of a stream, contiguous in memory.
class item_queue
{
public:
    explicit item_queue(size_t item_size) : d_item_size(item_size) {}

    int64_t begin() const { return d_begin; }
    int64_t end() const { return d_end; }
    int64_t size() const { return d_end - d_begin; }
    char* at(int64_t position) { return d_bytes.data() + bytes(position - d_origin); }

    //! Appends `count` undefined items. Allocates only to hold more than it ever has.
    char* extend(int64_t count)
    {
        if (bytes(d_end + count - d_origin) > d_bytes.size()) {
            if (size() > 0)
                std::memmove(d_bytes.data(), at(d_begin), bytes(size()));
            d_origin = d_begin;
            reserve(size() + count);
        }
        d_end += count;
        return at(d_end - count);
    }

    //! Half as much again is set aside, so that items are moved to the front only now and then.
    void reserve(int64_t count) { d_bytes.resize(std::max(d_bytes.size(), bytes(count) * 3 / 2)); }

    void drop_before(int64_t position)
    {
        d_begin = std::clamp(position, d_begin, d_end);
        if (size() == 0)
            d_origin = d_begin;
    }

    void clear() { d_origin = d_begin = d_end = 0; }
    size_t bytes(int64_t count) const { return static_cast<size_t>(count) * d_item_size; }

private:
    size_t d_item_size;
    std::vector<char> d_bytes;
    int64_t d_origin = 0; // the position that d_bytes starts with
    int64_t d_begin = 0;
    int64_t d_end = 0;
};

} // namespace gr::emmp
