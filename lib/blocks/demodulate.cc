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

class signal_finder_impl final : public signal_finder
{
public:
    signal_finder_impl(bool is_real, sample_reader read)
        : d_is_real(is_real), d_read(std::move(read)), d_spectrogram(is_real)
    {
    }

    void add(const cfloat* samples, int64_t count) override { d_spectrogram.add(samples, count); }
    int64_t size() const override { return d_spectrogram.size(); }
    found_signals result() const override
    {
        const std::optional<sync::cells> all = d_spectrogram.result();
        const auto read = [this](int64_t start, int64_t count) { return excerpt(start, count); };
        return all ? demodulator::list_signals({d_is_real, size(), read}, *all) : found_signals{};
    }
    std::pair<std::vector<std::vector<float>>, int64_t> spectrogram() const override
    {
        sync::cells all = d_spectrogram.result().value_or(sync::cells{});
        return {std::move(all.power), all.step};
    }

private:
    sync::samples excerpt(int64_t start, int64_t count) const
    {
        using demodulator::stretch;
        const stretch held{{d_spectrogram.start().data()}, sync::length(d_spectrogram.start())};
        if (!d_read || std::min(start + count, size()) <= held.size)
            return held.part({start, start + count}).finite_samples();
        const std::vector<cfloat> read = d_read(start, count);
        return stretch{{read.data()}, sync::length(read)}.finite_samples();
    }

    const bool d_is_real;
    const sample_reader d_read;
    sync::spectrogram d_spectrogram;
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
    demodulator::search_budgets budgets(given, false);
    demodulator::receiver receiver(given, budgets, false);
    for (const auto& each : samples)
        require(each.size() == samples[0].size(), "an antenna's number of samples", each.size(),
                "the first's (" + to_text(samples[0].size()) + ")");
    const flush_denormals guard;
    demodulator::batch out = receiver.run(demodulator::view_of(samples), true);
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
    demodulator::search_budgets budgets(given, false);
    demodulator::search search(given, budgets);
    const auto settle = [&] {
        while (search.is_busy())
            search.resume(HUGE_VAL);
    };
    for (int64_t at = 0, count = piece; count == piece && !search.has_found(); at += piece) {
        std::vector<std::vector<cfloat>> pieces;
        for (const sample_reader& read : antennas)
            count = std::min<int64_t>(count, sync::length(pieces.emplace_back(read(at, piece))));
        for (int64_t taken = 0; taken < count && !search.has_found(); settle())
            taken += search.add(demodulator::view_of(pieces).part({taken, count}));
    }
    search.finish();
    settle();
    demodulator_result result;
    if (search.has_found())
        result.tuned = search.best().tuned;
    result.warnings = search.best().warnings;
    return result;
}

} // namespace gr::emmp
