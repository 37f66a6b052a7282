// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/pmt_layout.h"

#include <map>

namespace gr::emmp::capture {

/*!
 * Finds the tags that a File Meta Sink received, from its headers.
 *
 * Each header holds the latest value of every key so far, and a tag moves its key to the front. So
 * the tags of a segment's first sample are the first few entries. A changed value or order proves
 * how many they are at least. Tags that repeat their value may lie behind those without a trace,
 * and are taken where the layout of our estimates, or a steady period, tells of them.
 */
class tag_history
{
public:
    /*!
     * Takes the header of the next segment, and returns its tags in the order in which they came.
     * \param position of the segment's first sample
     * \param is_tagged whether the segment is known to start at one of these tags
     */
    std::vector<pmt_entry> take(std::vector<pmt_entry> header, uint64_t position, bool is_tagged);

private:
    struct arrival {
        std::string value;
        uint64_t position = 0;
        uint64_t period = 0;    //!< since the one before
        bool is_repeat = false; //!< of that one's value
    };

    size_t proven_count(const std::vector<pmt_entry>& header) const;
    size_t estimate_end(const std::vector<pmt_entry>& header, size_t count, bool is_same) const;
    bool is_due(const std::vector<pmt_entry>& header, size_t at, uint64_t position) const;
    const arrival& latest(const pmt_entry& entry) const { return d_arrivals.at(entry.key); }

    std::vector<std::string> d_order; // the keys of the header before
    std::map<std::string, arrival> d_arrivals;
};

} // namespace gr::emmp::capture
