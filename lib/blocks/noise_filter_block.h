// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/estimate_reader.h"
#include "blocks/shared_settings.h"
#include "blocks/stream_block.h"

#include <gnuradio/emmp/interruption.h>

#include <utility>

namespace gr::emmp {

//! Which estimator's tags a block follows.
struct prefix_setting {
    std::string tag_prefix;
    void check() const {}
};

//! A block that filters by noise-model tags: it cuts each step where the model changes.
template <class T>
class noise_filter_block : public stream_block
{
protected:
    using noise_estimate = typename estimate_reader<T>::values;

    explicit noise_filter_block(const std::string& tag_prefix) : d_prefix({tag_prefix}) {}

    //! `model` holds from the step's sample `at` on. Returns whether it can be filtered by.
    virtual bool adopt(const noise_estimate& model, const step& s, int at) = 0;
    //! Fills the outputs [begin, end) of the step, by the model last adopted.
    virtual void filter(const step& s, int begin, int end) = 0;

    //! The position of the last break, if the same signal may have followed it.
    std::optional<int64_t> resumed_at() const { return d_resumed_at; }

    shared_settings<prefix_setting> d_prefix;

private:
    //! A filter that started on a break's mixed samples would ring, so each of them stands alone.
    void process(const step& s) final
    {
        if (d_prefix.take_change() || s.start == 0) {
            d_reader.reset(d_prefix.get().tag_prefix);
            d_filtering = false;
        }
        if (s.fresh)
            d_resumes = s.shift.has_value();
        const auto mixed = static_cast<int>(std::clamp<int64_t>(s.settled - s.start, 0, s.size));
        for (int k = 0; k < mixed; ++k)
            filter_by_tags(part_of(s, k, k + 1));
        if (mixed < s.size)
            filter_by_tags(part_of(s, mixed, s.size));
    }

    //! It sees no mixed samples but its own.
    static step part_of(const step& s, int begin, int end)
    {
        step part = s;
        part.start += begin;
        part.size = end - begin;
        part.fresh = part.start <= s.settled;
        part.history =
            static_cast<int>(std::clamp<int64_t>(part.start - s.settled, 0, s.history + begin));
        part.lookahead = part.start < s.settled ? 0 : s.lookahead;
        part.inputs[0] = s.in<T>() + begin;
        for (int port = 0; s.out<T>(port); ++port)
            part.outputs[port] = s.out<T>(port) + begin;
        return part;
    }

    void filter_by_tags(const step& s)
    {
        if (s.fresh)
            d_resumed_at = d_resumes ? std::optional(s.start) : std::nullopt;
        int done = 0;
        const auto position = [&s](auto tag) { return static_cast<int>(tag->offset - s.start); };
        auto tag = s.tags.begin();
        while (tag != s.tags.end() && position(tag) < 0)
            ++tag;
        while (tag != s.tags.end() && position(tag) < s.size) {
            const int at = position(tag);
            if (d_reader.read(tag, s.tags.end()).noise_changed) {
                fill(s, std::exchange(done, at), at);
                d_filtering =
                    !d_reader.latest().ar_coeffs.empty() && adopt(d_reader.latest(), s, at);
            }
        }
        fill(s, done, s.size);
    }

    void fill(const step& s, int begin, int end)
    {
        interruptible::poll();
        if (begin == end)
            return;
        if (d_filtering) {
            filter(s, begin, end);
            return;
        }
        std::copy(s.in<T>() + begin, s.in<T>() + end, s.out<T>() + begin);
        if (s.out<T>(1))
            std::fill(s.out<T>(1) + begin, s.out<T>(1) + end, T{});
    }

    estimate_reader<T> d_reader{d_logger};
    bool d_filtering = false;
    bool d_resumes = false; // the same signal may have followed the last break
    std::optional<int64_t> d_resumed_at;
};

} // namespace gr::emmp
