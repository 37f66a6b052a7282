// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/input.h"

namespace gr::emmp::capture {

//! What a file's first bytes show it to be.
struct kind {
    enum class reader {
        none, //!< nothing that we know: perhaps raw samples
        wav,
        sigmf,
        file_meta,
        sdriq,
        npy,
        matlab,
        text,
        audio,
        compressed,
        zip,
        unreadable
    };

    reader read_by = reader::none;
    std::string name = "raw";
    const char* advice = ""; //!< for what is unreadable
};

kind kind_by_content(input& file);
//! For a pipe, which cannot be waited on for more than it has given.
kind kind_by_signature(std::string_view start);

//! The container that a value of `format`, or an ending, stands for.
kind kind_by_word(std::string_view word);

} // namespace gr::emmp::capture
