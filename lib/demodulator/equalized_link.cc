// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/link.h"
#include "equalizer/stream/receiver.h"
#include "sync/downconverter.h"

namespace gr::emmp::demodulator {
namespace {

constexpr double most_sps = 64; // of the equalizer, which has a filter of its own
constexpr double decimated_sps = 8;

int decimation_for(const tuning& tuned, bool discriminates)
{
    const double sps = 1 / chip_rate(tuned);
    if (discriminates && tuned.bandwidth > 0)
        return static_cast<int>(std::max(
            {1., std::ceil(sps / most_sps), std::min(sps / decimated_sps, 0.5 / tuned.bandwidth)}));
    return sps > most_sps || (tuned.bandwidth > 0 && sps > decimated_sps)
               ? static_cast<int>(sps / decimated_sps)
               : 1;
}

sync::downconverter downconverter_for(const tuning& tuned, int decimation)
{
    const double rate = chip_rate(tuned);
    if (tuned.bandwidth > 0 && (decimation == 1 || tuned.bandwidth * decimation < 1))
        return {tuned.offset, tuned.bandwidth / 2, 0.15 * tuned.bandwidth, decimation};
    return {tuned.offset, decimation > 1 ? 0.375 / decimation : 1, 2 * rate, decimation};
}

//! A downconverter and, for FSK on a carrier, a discriminator before the equalizer.
class equalized_link final : public link, private equalizer::receiver::listener
{
public:
    equalized_link(const settings& given, const tuning& tuned)
        : d_is_fsk(given.is_fsk), d_discriminates(given.is_fsk && !tuned.is_baseband),
          d_bits(given.bits()), d_decimation(decimation_for(tuned, d_discriminates)),
          d_fronts(given.antennas, downconverter_for(tuned, d_decimation)),
          d_samples(given.antennas), d_last(given.antennas),
          d_receiver(
              checked(given.for_equalizer(1 / (chip_rate(tuned) * d_decimation), tuned.data_angle)),
              true,
              true)
    {
    }

    void add_tag(int64_t sample, int64_t id) override
    {
        d_receiver.add_tag(sample / d_decimation, id, false);
    }

    void
    run(const std::vector<const cfloat*>& antennas, int64_t count, bool ended, batch& out) override
    {
        d_out = &out;
        constexpr int64_t piece = 1 << 14; // so that only a few marks wait at a time
        for (int64_t at = 0; at == 0 || at < count; at += piece) {
            const bool is_last = ended && at + piece >= count;
            equalizer::sample_view view{{}, d_begin, 0, is_last};
            for (size_t i = 0; i < antennas.size(); ++i) {
                convert(i, antennas[i] + at, std::min(piece, count - at), is_last);
                view.first[i] = d_samples[i].data();
            }
            view.end = d_begin + length(d_samples[0]);
            if (view.end > 0)
                d_receiver.run(view, *this);
            drop_before(std::clamp(d_receiver.oldest(), d_begin, view.end));
        }
    }

private:
    static equalizer::settings checked(equalizer::settings chosen)
    {
        chosen.sps = std::abs(chosen.sps - 1) < 1e-9 ? 1 : chosen.sps;
        chosen.check();
        return chosen;
    }

    void convert(size_t antenna, const cfloat* input, int64_t count, bool ended)
    {
        samples& to = d_samples[antenna];
        const size_t first = to.size();
        d_fronts[antenna].run(input, count, ended, to);
        for (size_t i = first; i < to.size() && d_is_fsk; ++i)
            to[i] = d_discriminates
                        ? std::arg(std::conj(std::exchange(d_last[antenna], to[i])) * to[i])
                        : to[i].real();
    }

    void drop_before(int64_t oldest)
    {
        if (2 * (oldest - d_begin) < length(d_samples[0]))
            return;
        for (samples& each : d_samples)
            each.erase(each.begin(), each.begin() + (oldest - d_begin));
        d_begin = oldest;
    }

    void deliver(const equalizer::receiver::delivery& from) override
    {
        const int64_t base = d_out->size();
        const auto place = [&](equalizer::position at) { return base + (at - from.first); };
        const auto add = [&](auto& to, const auto* values, int64_t width) {
            to.insert(to.end(), values, values + from.count * width);
        };
        add(d_out->symbols, from.values.symbols, 1);
        add(d_out->undecided, from.values.undecided, 1);
        add(d_out->llrs, from.values.llrs, d_bits);
        for (const auto& [at, found] : from.estimates)
            d_out->estimates.emplace_back(place(at), found);
        for (const auto& tag : from.tags)
            d_out->tags.emplace_back(place(tag.at), tag.id);
        for (const auto& burst : from.bursts)
            d_out->burst_ends.emplace_back(std::max(base, place(burst.end) - 1),
                                           burst.end - burst.first);
        for (const equalizer::position start : from.frames)
            d_out->frames.push_back(place(start));
    }

    void warn(const std::string&, const std::string& text) override
    {
        d_out->warnings.push_back(text);
    }

    const bool d_is_fsk, d_discriminates;
    const int d_bits, d_decimation;
    std::vector<sync::downconverter> d_fronts;
    std::vector<samples> d_samples;
    samples d_last; // each antenna's, before the discriminator
    int64_t d_begin = 0;
    equalizer::receiver d_receiver;
    batch* d_out = nullptr;
};

} // namespace

std::unique_ptr<link> make_equalized_link(const settings& given, const tuning& tuned)
{
    return std::make_unique<equalized_link>(given, tuned);
}

} // namespace gr::emmp::demodulator
