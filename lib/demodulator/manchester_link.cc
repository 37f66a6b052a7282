// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/link.h"

namespace gr::emmp::demodulator {
namespace {

constexpr int64_t hop = 1024, lookahead = 256; // chips

//! A symbol is its first chip less its second. Where the pairs begin is the likeliest path on which
//! a chip is now and then left out, as it must be between bursts.
class manchester_link final : public link
{
public:
    explicit manchester_link(std::unique_ptr<link> chips) : d_link(std::move(chips)) {}

    void add_tag(int64_t sample, int64_t id) override { d_link->add_tag(sample, id); }

    void
    run(const std::vector<const cfloat*>& antennas, int64_t count, bool ended, batch& out) override
    {
        d_link->run(antennas, count, ended, d_chips);
        out.warnings.insert(out.warnings.end(), d_chips.warnings.begin(), d_chips.warnings.end());
        d_chips.warnings.clear();
        while (d_chips.size() >= hop + lookahead)
            pair_up(hop + lookahead, hop, out);
        if (ended && d_chips.size() > 1)
            pair_up(d_chips.size(), d_chips.size(), out);
    }

private:
    //! Of the pairs that begin before `until`, judged by the chips before `seen`.
    std::vector<int64_t> first_chips(int64_t seen, int64_t until) const
    {
        constexpr double skip_cost = 6;
        const auto unlike = [&](int64_t i) {
            const cfloat a = d_chips.symbols[i], b = d_chips.symbols[i + 1];
            const bool is_signal = d_chips.llrs[i] != 0 && d_chips.llrs[i + 1] != 0;
            return is_signal
                       ? -2 * (a * std::conj(b)).real() / (std::norm(a) + std::norm(b) + 1e-30)
                       : 0;
        };
        series best(seen + 1);
        for (int64_t i = seen - 2; i >= 0; --i)
            best[i] = std::max(best[i + 2] + unlike(i) - 1, best[i + 1] - skip_cost);
        std::vector<int64_t> firsts;
        for (int64_t i = 0; i < std::min(until, seen - 1); ++i)
            if (best[i] > best[i + 1] - skip_cost)
                firsts.push_back(i++);
        return firsts;
    }

    void pair_up(int64_t seen, int64_t until, batch& out)
    {
        const std::vector<int64_t> firsts = first_chips(seen, until);
        const int64_t base = out.size(), used = seen == until ? seen : firsts.back() + 2;
        for (const int64_t i : firsts) {
            out.symbols.push_back((d_chips.symbols[i] - d_chips.symbols[i + 1]) / 2.F);
            out.undecided.push_back((d_chips.undecided[i] - d_chips.undecided[i + 1]) / 2.F);
            out.llrs.push_back(d_chips.llrs[i] - d_chips.llrs[i + 1]);
        }
        const auto move_marks = [&](auto& from, auto& to) {
            auto kept = from;
            kept.clear();
            for (auto& [chip, value] : from) {
                const auto pair = std::lower_bound(firsts.begin(), firsts.end() - 1, chip - 1);
                if (chip < used)
                    to.emplace_back(base + (pair - firsts.begin()), std::move(value));
                else
                    kept.emplace_back(chip - used, std::move(value));
            }
            from = std::move(kept);
        };
        move_marks(d_chips.estimates, out.estimates);
        move_marks(d_chips.tags, out.tags);
        const size_t known_ends = out.burst_ends.size();
        move_marks(d_chips.burst_ends, out.burst_ends);
        for (size_t i = known_ends; i < out.burst_ends.size(); ++i)
            out.burst_ends[i].second /= 2;
        const auto drop = [&](auto& values) {
            values.erase(values.begin(), values.begin() + used);
        };
        drop(d_chips.symbols);
        drop(d_chips.undecided);
        drop(d_chips.llrs);
    }

    std::unique_ptr<link> d_link;
    batch d_chips;
};

} // namespace

std::unique_ptr<link> make_manchester_link(std::unique_ptr<link> chips)
{
    return std::make_unique<manchester_link>(std::move(chips));
}

} // namespace gr::emmp::demodulator
