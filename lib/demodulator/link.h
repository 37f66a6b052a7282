// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator/score.h"
#include "demodulator/settings.h"
#include "estimators/estimate.h"

#include <memory>

namespace gr::emmp::demodulator {

//! Some output. Places count symbols from its first.
struct batch {
    template <class T>
    using placed = std::vector<std::pair<int64_t, T>>;

    samples symbols, undecided;
    std::vector<float> llrs;
    placed<estimate<cfloat>> estimates;
    placed<int64_t> tags;        //!< the caller's ids
    placed<int64_t> burst_ends;  //!< a burst's last symbol, and its length
    std::vector<int64_t> frames; //!< where one begins
    std::vector<std::string> warnings;

    int64_t size() const { return length(symbols); }
};

//! Turns the samples of one tuned signal into symbols. The output does not depend on how the stream
//! is cut.
class link
{
public:
    virtual ~link() = default;

    //! Tags come in the order of their samples, no later than those.
    virtual void add_tag(int64_t sample, int64_t id) = 0;
    //! Takes samples of each antenna, and appends what is ready; with `ended`, all that is left.
    virtual void
    run(const std::vector<const cfloat*>& antennas, int64_t count, bool ended, batch& out) = 0;
};

std::unique_ptr<link> make_equalized_link(const settings& given, const tuning& tuned);
std::unique_ptr<link> make_level_link(const settings& given, const tuning& tuned);
//! Joins the chips of another link in pairs.
std::unique_ptr<link> make_manchester_link(std::unique_ptr<link> chips);

//! Of the kind that the settings and the tuning call for.
inline std::unique_ptr<link> make_link(const settings& given, const tuning& tuned)
{
    const bool is_plain = given.allows_plain() && (given.is_fsk || tuned.carrier_reach > 0);
    auto own = is_plain ? make_level_link(given, tuned) : make_equalized_link(given, tuned);
    return tuned.is_manchester ? make_manchester_link(std::move(own)) : std::move(own);
}

} // namespace gr::emmp::demodulator
