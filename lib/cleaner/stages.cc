// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/stages.h"

#include "cleaner/bursts/clicks.h"
#include "cleaner/bursts/long_bursts.h"
#include "cleaner/bursts/trains.h"
#include "cleaner/lines/notch_lines.h"
#include "cleaner/lines/safe_lines.h"
#include "cleaner/sweeps/sweeps.h"

namespace gr::emmp::cleaning {
namespace {

// Samples, under which a stage does nothing.
constexpr int fewest_for_lines = 512, fewest_for_bursts = 256;

//! The spectrum's median.
float noise_floor(const spectrum& bins)
{
    std::array<float, 16> levels{};
    const int length = bins.distinct_groups() / int(levels.size());
    for (int part = 0; part < int(levels.size()); ++part)
        levels[part] = bins.mean_level({part * length, (part + 1) * length});
    return quantile(levels, 0.5F);
}

void append(const std::vector<range>& bursts, int offset, removals& result)
{
    for (const range burst : bursts)
        result.bursts.push_back({burst.begin + offset, burst.end + offset});
}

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
        result.noise_floor = noise_floor(d_bins);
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
        append(holes, 0, result);
        append(d_clicks.subtract(s, 1, holes), 0, result);
    }

private:
    long_burst_remover d_long;
    click_remover d_clicks;
};

class cleaner_stages final : public stages
{
public:
    explicit cleaner_stages(int span)
        : d_plans(span), d_bins(span, d_plans), d_hop_bins(span / 2, d_plans), d_powers(span),
          d_clicks(span), d_lines(span, d_plans), d_hidden_lines(span / 2, d_plans), d_chirps(span),
          d_sweeps(span, d_chirps), d_trains(span, d_plans, d_chirps)
    {
    }

    void restart(std::optional<double> shift) override
    {
        d_lines.restart(shift);
        d_hidden_lines.restart(shift);
        if (!shift || *shift != 0) {
            d_clicks.forget();
            d_sweeps.forget();
            d_was_swept = false;
            d_trains.forget();
        }
    }

    void run(const stretch& s, const cleaner_settings& kinds, removals& result) override
    {
        if (s.size < fewest_for_bursts)
            return;
        // Lines are judged without the clicks, which would hide their sidebands, even if those
        // stay. Under a sweep, clicks go with its remains.
        click_evidence clicks{};
        if (!std::exchange(d_was_swept, false)) {
            const std::vector<range>& where = d_clicks.subtract(s, 3 * sparse_duty);
            clicks = d_clicks.evidence(s);
            if (!are_impulses(clicks))
                d_clicks.add_back(s);
            else if (kinds.impulses && are_interference(clicks))
                append(where, 0, result);
        }
        if (s.size >= 2 * fewest_for_lines) {
            d_bins.measure(s);
            result.noise_floor = noise_floor(d_bins);
            if (kinds.lines)
                d_lines.run(s, d_bins, result.lines, result.lines_left);
        }
        if (are_impulses(clicks) && result.bursts.empty()) {
            d_clicks.add_back(s);
            result.share_left = kinds.impulses ? clicks.duty : 0;
        }

        powers_of(s.x + s.view.begin, s.view.size(), d_powers.data());
        if (kinds.sweeps && s.size >= 2 * fewest_for_lines && remove_sweep(s, kinds, result))
            return;
        if (kinds.impulses) {
            append(d_trains.subtract(s, d_powers.data()), s.view.begin, result);
            result.share_left =
                result.bursts.empty() ? std::max(result.share_left, d_trains.left_share()) : 0;
        }
    }

private:
    //! With the lines that it hid, and what is loud of its remains. Only the hop is sure to be rid
    //! of it.
    bool remove_sweep(const stretch& s, const cleaner_settings& kinds, removals& result)
    {
        const auto swept = d_sweeps.run(s, d_bins, d_powers.data());
        if (!swept)
            return false;
        d_was_swept = true;
        result.sweep_rate = swept->rate;
        result.sweep_period = swept->period;
        result.lines_left.clear();
        result.share_left = 0;
        const range all{0, s.hop.size()};
        const stretch hop{s.x + s.hop.begin, all.end, all,    all,
                          s.is_real,         s.first, s.gain, s.rounding};
        if (kinds.lines && hop.size >= 2 * fewest_for_lines) {
            d_hop_bins.measure(hop);
            d_hidden_lines.run_tones(hop, d_hop_bins, result.lines, result.lines_left);
        }
        if (kinds.impulses && hop.size >= fewest_for_bursts) {
            powers_of(hop.x, hop.size, d_powers.data());
            append(d_trains.subtract_any(hop, d_powers.data()), s.hop.begin, result);
        }
        return true;
    }

    transforms d_plans;
    spectrum d_bins, d_hop_bins;
    volk::vector<float> d_powers;
    click_remover d_clicks;
    safe_lines d_lines, d_hidden_lines;
    chirp_remover d_chirps;
    sweep_remover d_sweeps;
    train_remover d_trains;
    bool d_was_swept = false;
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
        return std::make_unique<cleaner_stages>(span);
    }
}

} // namespace gr::emmp::cleaning
