// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/equalize.h>

#include "blocks/estimate_record.h"
#include "engine/checks.h"
#include "equalizer/stream/receiver.h"
#include "kernels/flush_denormals.h"

#include <numeric>

namespace gr::emmp {
namespace {

class collector final : public equalizer::receiver::listener
{
public:
    collector(int bits, bool starts_given) : d_bits(bits), d_starts_given(starts_given) {}

    void deliver(const equalizer::receiver::delivery& out) override
    {
        const auto add = [&](auto& to, const auto* from, int64_t width) {
            to.insert(to.end(), from, from + out.count * width);
        };
        add(result.symbols, out.values.symbols, 1);
        add(result.llrs, out.values.llrs, d_bits);
        add(result.undecided, out.values.undecided, 1);
        for (const auto& tag : out.tags)
            result.starts[tag.id] = index_of(tag.at);
        for (size_t i = 0; i < out.frames.size() && !d_starts_given; ++i)
            result.starts.push_back(index_of(out.frames[i]));
        for (const auto& [at, found] : out.estimates)
            result.estimates.push_back(record_of(index_of(at), found));
    }

    void warn(const std::string&, const std::string& text) override
    {
        result.warnings.push_back(text);
    }

    equalizer_result result;

private:
    int d_bits;
    bool d_starts_given;
};

void check_priors(const std::vector<float>& llrs, const equalizer::settings& given)
{
    require(!given.training.empty(), "prior_llrs", "given",
            "left out without training, as they count from a frame's start");
    require(given.waveform == "linear" || given.waveform == "precoded_gmsk", "waveform",
            given.waveform, "linear or precoded_gmsk, to take prior_llrs");
    for (const float llr : llrs)
        require(!std::isnan(llr), "an entry of prior_llrs", llr, "a number");
}

} // namespace

equalizer_result equalize(const equalizer_input& input, const equalizer_options& options)
{
    equalizer::settings given{options, input.real};
    given.find_frames = !given.training.empty() && (given.find_frames || !input.starts);
    given.check();
    require(input.samples.size() == size_t(given.antennas), "the number of arrays of samples",
            input.samples.size(), "antennas (" + to_text(given.antennas) + ")");
    equalizer::sample_view view{{}, 0, static_cast<int64_t>(input.samples[0].size()), true};
    for (int antenna = 0; antenna < given.antennas; ++antenna) {
        require(input.samples[antenna].size() == input.samples[0].size(),
                "an antenna's number of samples", input.samples[antenna].size(),
                "the first's (" + to_text(view.end) + ")");
        view.first[antenna] = input.samples[antenna].data();
    }

    const flush_denormals guard;
    equalizer::receiver receiver(given, true, true);
    collector out(given.bits(), input.starts.has_value());
    if (const std::string text = given.training_warning(); !text.empty())
        out.warn({}, text);
    if (!input.prior_llrs.empty()) {
        check_priors(input.prior_llrs, given);
        receiver.set_priors(input.prior_llrs);
    }
    const std::vector<int64_t> starts = input.starts.value_or(std::vector<int64_t>{});
    std::vector<int64_t> order(starts.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](int64_t a, int64_t b) { return starts[a] < starts[b]; });
    out.result.starts.resize(starts.size());
    for (const int64_t start : starts)
        in_range("an entry of starts", start, 0, view.end - 1);

    // As a stream, so that only a few marks wait at a time.
    constexpr int64_t piece = 1 << 14;
    auto next = order.begin();
    for (equalizer::sample_view seen{view.first, 0, 0, false}; !seen.ended;) {
        seen.end = std::min(view.end, seen.end + piece);
        seen.ended = seen.end == view.end;
        for (; next != order.end() && starts[*next] < seen.end; ++next)
            receiver.add_tag(starts[*next], *next, true);
        receiver.run(seen, out);
    }
    return std::move(out.result);
}

} // namespace gr::emmp
