// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/spectrum.h"
#include "cleaner/sweeps/chirp_remover.h"

namespace gr::emmp::cleaning {

struct sweep {
    float rate;   //!< cycles a sample, each sample; positive for a triangle
    float period; //!< samples
};

//! The part of the stretch that a sweep of this period is sure to be removed from.
range part_to_clean(const stretch& s, float period);

//! Removes a sweep that repeats and carries no data. It leaves FM and FSK, whose frequency does not
//! run along ramps; LoRa, whose ramps start at random places; and a radar's sparse chirps.
class sweep_remover
{
public:
    sweep_remover(int largest, chirp_remover& chirps);

    void forget() { d_known.forget(); }
    std::optional<sweep> run(const stretch& s, const spectrum& bins);

private:
    struct guess {
        float rate;
        float noise;
    };

    struct knowledge {
        std::optional<sweep> found;
        float noise = 0;      // over the stretch's power
        int seen_for = 0;     // samples
        bool repeats = false; // so exactly that it need not be traced
        int misses = 0;
        int rest_for = 0, rested = 0;

        void lose() { *this = {}; }
    };

    std::optional<guess> probe(const stretch& s, const cfloat* x, const float* powers);
    std::optional<sweep> judge(const std::vector<chirp_fit>& pieces, range where, float passband);
    float quiet_level(const cfloat* x, range where);
    float period_from(const std::vector<chirp_fit>& pieces, float rate, range where);
    template <class Value>
    float median_over_time(const std::vector<chirp_fit>& pieces, const Value& value);

    chirp_remover& d_chirps;
    memory<knowledge> d_known;
    volk::vector<float> d_powers; // of the view
    std::vector<float> d_values, d_other_values;
};

} // namespace gr::emmp::cleaning
