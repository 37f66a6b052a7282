// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/demodulate.h>

#include "blocks/estimate_record.h"
#include "demodulator/list_signals.h"
#include "demodulator/receiver.h"
#include "engine/checks.h"
#include "kernels/flush_denormals.h"

namespace gr::emmp {
namespace {

demodulator::settings settings_for(const demodulator_options& options, bool real, size_t antennas)
{
    demodulator::settings given{options, real};
    given.check();
    require(antennas == size_t(given.antennas), "the number of arrays of samples", antennas,
            "antennas (" + to_text(given.antennas) + ")");
    return given;
}

std::vector<const cfloat*> first_samples(const std::vector<std::vector<cfloat>>& antennas)
{
    std::vector<const cfloat*> firsts(antennas.size());
    std::transform(antennas.begin(), antennas.end(), firsts.begin(),
                   [](const auto& each) { return each.data(); });
    return firsts;
}

class signal_finder_impl final : public signal_finder
{
public:
    signal_finder_impl(bool is_real, const sample_reader& read) : d_survey(is_real, read) {}

    void add(const cfloat* samples, int64_t count) override { d_survey.add(samples, count); }
    int64_t size() const override { return d_survey.size(); }
    found_signals result() const override { return demodulator::list_signals(d_survey); }
    std::pair<std::vector<std::vector<float>>, int64_t> spectrogram() const override
    {
        sync::cells all = d_survey.spectrum().value_or(sync::cells{});
        return {std::move(all.power), all.step};
    }

private:
    sync::survey d_survey;
};

} // namespace

std::shared_ptr<signal_finder> signal_finder::make(bool is_real, const sample_reader& read)
{
    return std::make_shared<signal_finder_impl>(is_real, read);
}

demodulator_result demodulate(const std::vector<std::vector<cfloat>>& samples,
                              bool real,
                              const demodulator_options& options)
{
    const demodulator::settings given = settings_for(options, real, samples.size());
    demodulator::search_budget budget(given, false);
    demodulator::receiver receiver(given, budget);
    for (const auto& each : samples)
        require(each.size() == samples[0].size(), "an antenna's number of samples", each.size(),
                "the first's (" + to_text(samples[0].size()) + ")");
    const flush_denormals guard;
    demodulator::batch out =
        receiver.run(first_samples(samples), static_cast<int64_t>(samples[0].size()), true);
    demodulator_result result;
    result.symbols.assign(out.symbols.begin(), out.symbols.end());
    result.undecided.assign(out.undecided.begin(), out.undecided.end());
    result.llrs = std::move(out.llrs);
    result.starts = std::move(out.frames);
    result.warnings = std::move(out.warnings);
    for (const auto& [at, found] : out.estimates)
        result.estimates.push_back(record_of(at, found));
    result.tuned = receiver.tuned();
    result.first_sample = receiver.first();
    return result;
}

demodulator_result find_tuning(const std::vector<sample_reader>& antennas,
                               bool real,
                               const demodulator_options& options)
{
    constexpr int64_t piece = 1 << 18;
    const demodulator::settings given = settings_for(options, real, antennas.size());
    demodulator::search_budget budget(given, false);
    demodulator::search search(given, budget);
    const flush_denormals guard;
    for (int64_t at = 0, count = piece; count == piece && !search.found().holds(); at += piece) {
        std::vector<std::vector<cfloat>> pieces;
        for (const sample_reader& read : antennas)
            count = std::min<int64_t>(count, sync::length(pieces.emplace_back(read(at, piece))));
        search.add(first_samples(pieces), count);
    }
    search.finish();
    demodulator_result result;
    if (search.found().holds())
        result.tuned = search.found().tuned;
    result.warnings = search.found().warnings;
    return result;
}

} // namespace gr::emmp
