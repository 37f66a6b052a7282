// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/samples.h"

namespace gr::emmp::cleaning {

//! What a peak of the spectrum did in one stretch.
enum class conduct {
    steady,    //!< it carried no information
    unclear,   //!< too weak or too brief to say
    switched,  //!< it came on or went off
    modulated, //!< it behaved as a wanted signal does
    carrier,   //!< it has sidebands, beyond doubt
};

/*!
 * One stretch cannot tell a jammer from a long dash, or from a carrier in a pause of speech. So a
 * peak that was seen to come on, or to be modulated, must stay steady for a while before it goes.
 */
class probation
{
public:
    struct record {
        float frequency;
        float width;
        int wait = 0;       //!< steady steps still to serve
        int steady_for = 0; //!< steps since it came on
        int unseen_for = 0;
        int onset_in_view = 0; //!< steps whose stretches may still hold the time before it came on
        int trust = 0;         //!< earned by being steady, and spent on passing for it
        int next_test = 0;     //!< steps until `dependence` is measured again
        float dependence = 0;  //!< nats for its being a part of the signal around it
        bool by_onset = false; //!< they are from its onset alone
        conduct verdict = conduct::unclear;
        bool removed = false;
        bool was_removed = false;
    };

    probation() { d_records.reserve(capacity); }

    void clear() { d_records.clear(); }
    //! After a retune by which the spectrum has moved up.
    void shift(float frequency);
    //! Call before the verdicts of each step.
    void begin_step();
    //! Whether the last step removed a peak here.
    bool was_removed(float frequency, float width) const;
    //! The record lasts until the next begin_step(); the caller sets `removed`.
    record& note(float frequency, float width, conduct seen, bool first);

    static constexpr int most_a_step = 32;
    static constexpr int steps_to_new_samples = 2; //!< a step is half a window

private:
    static constexpr size_t capacity = 256;

    int find(float frequency, float width) const;

    std::vector<record> d_records;
};

} // namespace gr::emmp::cleaning
