// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/scratch.h"

namespace gr::emmp::capture {

//! What a user asks to be read.
struct request {
    std::string path;
    std::string format = "auto"; //!< or a kind of container, or the datatype of raw samples
    double rate = 0;             //!< above 0, it overrides the file's
    std::optional<double> frequency = {};                                //!< overrides the file's
    std::string channel = {};                                            //!< see chosen_channels()
    std::shared_ptr<conversions> done = std::make_shared<conversions>(); //!< shared by its copies
};

//! A recording's files, and the container that reads them.
struct opened {
    std::unique_ptr<input> samples;
    std::unique_ptr<input> metadata = {}; //!< null unless that is a file of its own
    std::unique_ptr<container> layout = {};
    std::string kind = {};    //!< such as "raw", "wav" or "sigmf"
    std::string packing = {}; //!< such as "gzip"
    std::string name = {};    //!< without a compressor's ending; of a member, if from a zip file
    std::optional<byte_range> sigmf_text = {}; //!< in `metadata`, or else in `samples`
};

opened open_recording(const request& wanted, warning_list& warnings);

} // namespace gr::emmp::capture
