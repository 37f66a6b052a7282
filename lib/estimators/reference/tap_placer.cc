// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/tap_placer.h"

namespace gr::emmp {
namespace {

//! With this ridge a band-limited reference blurs each path, where none would give false ones.
constexpr double ridge = 1e-2;
constexpr double least_share = 1e-5; // of the power; the ridge leaks about this much into each tap

} // namespace

int tap_placer::extension(int num_taps, int window)
{
    return std::min(std::clamp(num_taps, 8, 128), window / 8);
}

tap_placer::tap_placer(int num_taps, int window, bool real, int max_short_taps)
    : d_size(num_taps), d_extension(extension(num_taps, window)),
      d_wide(num_taps + 2 * d_extension,
             window,
             2 * (num_taps + 2 * d_extension),
             ridge,
             real,
             max_short_taps),
      d_captured(2 * d_extension + 1)
{
}

int tap_placer::shift(const stream_view& y,
                      const stream_view& u,
                      link_offsets offsets,
                      const request& how)
{
    offsets.delay -= d_extension;
    d_wide.load(y, u, -y.begin());
    if (d_wide.fit(offsets) != em_status::converged)
        return 0;
    if (how.whitening_order > 0) {
        d_wide.whiten(how.whitening_order);
        if (d_wide.fit(offsets) != em_status::converged)
            return 0;
    }
    const auto& taps = d_wide.taps();
    const double weight = d_wide.nats() * d_wide.reference_energy() / d_wide.noise_var();
    const double chance = std::max(
        worth_a_term + 2, least_share * weight * squared_norm(taps.data(), int(taps.size())));
    for (size_t start = 0; start < d_captured.size(); ++start) {
        d_captured[start] = 0;
        for (int i = 0; i < d_size; ++i)
            d_captured[start] += std::max(weight * std::norm(taps[start + i]) - chance, 0.0);
    }
    const auto first = std::max_element(d_captured.begin(), d_captured.end());
    if (*first == 0 || (how.reluctant && *first < d_captured[d_extension] + chance))
        return 0;
    const auto last = std::find(d_captured.rbegin(), d_captured.rend(), *first).base() - 1;
    const auto chosen = how.centred ? first + (last - first + 1) / 2 : last;
    return static_cast<int>(chosen - d_captured.begin()) - d_extension;
}

} // namespace gr::emmp
