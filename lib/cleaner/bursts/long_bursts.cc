// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/bursts/long_bursts.h"

namespace gr::emmp::cleaning {
namespace {

//! Calls `each` for equal parts of the range that are no longer than `longest`.
template <class Each>
void for_parts(range whole, int longest, const Each& each)
{
    const int parts = (whole.size() + longest - 1) / longest;
    for (int i = 0; i < parts; ++i)
        each(range{whole.begin + whole.size() * i / parts,
                   whole.begin + whole.size() * (i + 1) / parts});
}

} // namespace

//! Whether most of the burst has the envelope of noise, and fills this much of the band there. A
//! click or a voice's pitch pulse makes the mean power of its block far exceed the geometric one.
bool long_burst_remover::is_noise(const cfloat* errors,
                                  range burst,
                                  float least_bandwidth,
                                  bool is_real)
{
    constexpr int block = 96;   // samples; about a pitch period at 8 kS/s
    constexpr float uneven = 2; // that ratio, over that of noise
    d_parts.clear();
    for_parts(burst, block, [&](range part) {
        std::array<float, block> powers{};
        powers_of(errors + part.begin, part.size(), powers.data());
        if (sum_of(powers.data(), part.size()) <
            uneven * mean_over_geometric(is_real) * float(part.size()) *
                geometric_mean(powers.data(), part.size(), tiny))
            d_parts.push_back(part);
    });
    return 2 * covered_by(d_parts) >= burst.size() - 1 &&
           bandwidth_of(errors, d_parts) > least_bandwidth;
}

const std::vector<range>& long_burst_remover::subtract(const stretch& s)
{
    constexpr int shortest = 48;     // samples that can be judged alone
    constexpr int longest = 1024;    // that are judged together, as a crash may run into a word
    constexpr float dense = 0.12F;   // the duty from which short bursts raise the level around them
    constexpr float as_wide = 0.55F; // of the background's bandwidth
    d_bursts.clear();
    d_fit.load(s.x, s.size, s.is_real);
    d_parts.assign(1, d_fit.learn_from_quietest());
    if (!d_chain.find(d_fit.error_powers(), s.size, s.is_real))
        return d_bursts;
    const cfloat* errors = d_fit.errors();
    const float least = as_wide * bandwidth_of(errors, d_parts);

    d_parts.clear();
    for (const range burst : d_chain.bursts())
        if (burst.size() < shortest)
            d_parts.push_back(burst);
    const bool takes_short =
        float(covered_by(d_parts)) > dense * float(s.size) && bandwidth_of(errors, d_parts) > least;
    for (const range burst : d_chain.bursts())
        for_parts(burst, longest, [&](range part) {
            if (burst.size() < shortest ? takes_short : is_noise(errors, part, least, s.is_real))
                d_bursts.push_back(part);
        });
    std::fill_n(d_fit.levels(), s.size / burst_fit::block + 1, d_chain.mixture().noise);
    d_fit.subtract(s.x, d_bursts, s.hop);
    return d_bursts;
}

} // namespace gr::emmp::cleaning
