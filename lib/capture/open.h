// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/container.h"

namespace gr::emmp::capture {

//! A recording's files, and the container that reads them.
struct opened {
    std::unique_ptr<input> samples;
    std::unique_ptr<input> metadata; //!< null unless that is a file of its own
    std::unique_ptr<container> layout;
    std::string kind; //!< "raw", "wav", "sigmf" or "gr-meta"
};

//! `format` is "auto", a kind other than "raw", or the datatype of raw samples.
opened open_recording(const std::string& path, const std::string& format, warning_list& warnings);

} // namespace gr::emmp::capture
