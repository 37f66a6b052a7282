// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <mutex>

namespace gr::emmp {

//! Settings that any thread may read or change, and that the block's thread takes up between
//! steps. Settings::check() throws on a bad value, which then changes nothing.
template <class Settings>
class shared_settings
{
public:
    explicit shared_settings(Settings initial) : d_value(std::move(initial)) { d_value.check(); }

    Settings get() const
    {
        const std::lock_guard lock(d_mutex);
        return d_value;
    }

    template <class T, class Owner>
    void set(T Owner::*member, const T& value)
    {
        change([&](Settings& changed) { changed.*member = value; });
    }

    //! `edit` works on a copy, and may throw too.
    template <class Edit>
    void change(const Edit& edit)
    {
        const std::lock_guard lock(d_mutex);
        Settings changed = d_value;
        edit(changed);
        changed.check();
        d_value = std::move(changed);
        d_changed = true;
    }

    //! Whether set() was called since this was last asked.
    bool take_change() { return d_changed.exchange(false); }

private:
    mutable std::mutex d_mutex;
    Settings d_value;
    std::atomic<bool> d_changed{false};
};

} // namespace gr::emmp
