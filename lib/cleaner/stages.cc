// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/stages.h"

#include "cleaner/bursts/long_bursts.h"
#include "cleaner/joint_fit.h"
#include "cleaner/lines/notch_lines.h"

namespace gr::emmp::cleaning {
namespace {

class notch_stages final : public stages
{
public:
    explicit notch_stages(int span) : d_plans(span), d_bins(span, d_plans), d_lines(span, d_plans)
    {
    }

    void restart(std::optional<double> shift) override { d_lines.restart(shift); }

    void run(const stretch& s, const cleaner_settings& settings, removals& result) override
    {
        if (s.size < fewest_for_lines)
            return;
        d_only.clear();
        for (const double given : settings.freqs) {
            const double cycles = given / (settings.samp_rate > 0 ? settings.samp_rate : 2 * M_PI);
            d_only.push_back(s.is_real ? std::abs(cycles) : cycles);
        }
        d_bins.measure(s);
        result.noise_floor = d_bins.median_level();
        d_lines.run(s, d_bins, d_only, result.lines);
    }

private:
    transforms d_plans;
    spectrum d_bins;
    notch_lines d_lines;
    std::vector<double> d_only;
};

class blanker_stages final : public stages
{
public:
    explicit blanker_stages(int span) : d_long(span), d_clicks(span) {}

    void restart(std::optional<double>) override { d_clicks.forget(); }

    void run(const stretch& s, const cleaner_settings&, removals& result) override
    {
        if (s.size < fewest_for_bursts)
            return;
        const std::vector<range>& holes = d_long.subtract(s);
        result.add(holes, 0);
        result.add(d_clicks.subtract(s, 1, 0, holes), 0);
    }

private:
    long_burst_remover d_long;
    click_remover d_clicks;
};

} // namespace

std::unique_ptr<stages> stages::make(cleaner_role role, int span)
{
    switch (role) {
    case cleaner_role::notch:
        return std::make_unique<notch_stages>(span);
    case cleaner_role::blanker:
        return std::make_unique<blanker_stages>(span);
    default:
        return std::make_unique<joint_fit>(span);
    }
}

} // namespace gr::emmp::cleaning
