// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/stream_cleaner.h"

#include "engine/checks.h"
#include "estimators/cleaner/bands.h"
#include "estimators/cleaner/pulses.h"
#include "estimators/cleaner/sweeps.h"
#include "estimators/cleaner/tones.h"

#include <volk/volk.h>

namespace gr::emmp {

using namespace cleaning;

namespace {

constexpr int report_size = 4096;
constexpr int shortest_spectrum = 1024;
constexpr float largest_sample = 1e15F;

template <class T>
bool is_bad(T x)
{
    return !(std::abs(std::real(x)) < largest_sample && std::abs(std::imag(x)) < largest_sample);
}

template <class T>
void rescale(const T* from, int count, float gain, T* to)
{
    volk_32f_s32f_multiply_32f(reinterpret_cast<float*>(to), reinterpret_cast<const float*>(from),
                               gain, std::is_same_v<T, float> ? count : 2 * count);
}

//! The power of the rounding error, if the samples lie on a grid. Its step is the least change from
//! one sample to the next, which without a grid is next to nothing.
float rounding_power(const cfloat* x, int count, bool is_real)
{
    constexpr int enough = 1024; // samples
    float step = INFINITY;
    for (int k = 1; k < std::min(count, enough); ++k) {
        const float change = std::abs(x[k].real() - x[k - 1].real());
        step = change > 0 ? std::min(step, change) : step;
    }
    return step < INFINITY ? step * step / (is_real ? 12.F : 6.F) : 0;
}

} // namespace

void cleaner_settings::check() const
{
    require(window >= 4096 && window <= 1 << 18 && power_of_two_from(window) == window, "window",
            window, "a power of two from 4096 to 262144");
}

struct stream_cleaner::stages {
    explicit stages(int window)
        : samples(padded<cfloat>(window)), powers(window), plans(window), bins(window, plans),
          hop_bins(window / 2, plans), tones(window), late_tones(window), bands(window, plans),
          chirps(window), sweeps(window, chirps), pulses(window, plans, chirps)
    {
    }

    template <class T>
    bool load(const T* in, int count);
    template <class T>
    void erase_bad_samples(const T* in, int count);
    void remove_lines(const stretch& s);
    void remove_sweeps_and_pulses(const stretch& s, const cleaner_settings& kinds);
    double noise_floor();
    template <class T>
    void report(const T* in, const T* out, range part, int hop_begin, cleaner_report& result);

    volk::vector<cfloat> samples;
    volk::vector<float> powers;
    transforms plans;
    spectrum bins, hop_bins;
    tone_remover tones;
    tone_remover late_tones; // those that a sweep hid
    band_remover bands;
    chirp_remover chirps;
    sweep_remover sweeps;
    pulse_remover pulses;
    bool first = true;

    // Of the step in hand.
    float gain = 1; // from the input to `samples`: a power of two, and so undone exactly
    bool has_bad_samples = false;
    std::vector<float> lines, levels;
    std::optional<sweep> swept;
    const std::vector<range>* pulsed = nullptr;
    int pulsed_from = 0; // where in the stretch they count from
    std::vector<cleaner_report> reports;
};

template <class T>
void stream_cleaner::stages::erase_bad_samples(const T* in, int count)
{
    for (int k = 0; has_bad_samples && k < count; ++k)
        if (is_bad(in[k]))
            samples[k] = 0;
}

//! False if they are silent.
template <class T>
bool stream_cleaner::stages::load(const T* in, int count)
{
    double energy = squared_norm(in, count);
    has_bad_samples = false;
    if (!(energy < double(largest_sample) * largest_sample && energy > 1e-20)) {
        energy = 0;
        for (int k = 0; k < count; ++k) {
            has_bad_samples |= is_bad(in[k]);
            energy += is_bad(in[k]) ? 0 : std::norm(complex_d(in[k]));
        }
    }
    const bool is_silent = energy < 1e-60;
    gain = is_silent ? 1 : std::ldexp(1.F, -std::ilogb(energy / count) / 2);
    if constexpr (std::is_same_v<T, float>)
        for (int k = 0; k < count; ++k)
            samples[k] = in[k] * gain;
    else
        rescale(in, count, gain, samples.data());
    erase_bad_samples(in, count);
    return !is_silent;
}

void stream_cleaner::stages::remove_lines(const stretch& s)
{
    tones.run(s, bins, lines);
    if (!lines.empty())
        bins.measure(s);
    bands.run(s, bins, lines);
}

void stream_cleaner::stages::remove_sweeps_and_pulses(const stretch& s,
                                                      const cleaner_settings& kinds)
{
    powers_of(s.x + s.view.begin, s.view.size(), powers.data());
    swept = kinds.sweeps && s.size >= shortest_spectrum ? sweeps.run(s, bins, powers.data())
                                                        : std::nullopt;
    if (swept && kinds.lines && s.hop.size() >= shortest_spectrum) {
        const range all{0, s.hop.size()};
        const stretch hop{s.x + s.hop.begin, all.end, all, all, s.is_real, s.first, s.rounding};
        hop_bins.measure(hop);
        late_tones.run(hop, hop_bins, lines);
    }
    if (!kinds.impulses)
        return;
    stretch rest = s;
    if (swept) { // only the hop is sure to be rid of it
        rest.view = s.hop;
        powers_of(s.x + s.hop.begin, s.hop.size(), powers.data());
    }
    pulsed = &pulses.run(rest, powers.data(), swept.has_value());
    pulsed_from = rest.view.begin;
}

//! The spectrum's median.
double stream_cleaner::stages::noise_floor()
{
    constexpr int parts = 32;
    const int length = bins.distinct_groups() / parts;
    levels.clear();
    for (int part = 0; part < parts; ++part)
        levels.push_back(bins.mean_level({part * length, (part + 1) * length}));
    return quantile(levels, 0.5F) / (double(gain) * gain);
}

stream_cleaner::stream_cleaner(int window)
    : d_window(window), d_stages(std::make_unique<stages>(window))
{
}

stream_cleaner::~stream_cleaner() = default;

void stream_cleaner::restart(std::optional<double> shift)
{
    stages& st = *d_stages;
    for (probation* history : {&st.tones.history(), &st.late_tones.history(), &st.bands.history()})
        if (shift)
            history->shift(float(*shift / (2 * M_PI)));
        else
            history->clear();
    st.first = !shift || *shift != 0;
    if (st.first) {
        st.sweeps.forget();
        st.pulses.forget();
    }
}

template <class T>
const std::vector<cleaner_report>& stream_cleaner::clean(
    const T* in, int size, int history, int lookahead, const cleaner_settings& kinds, T* out)
{
    stages& st = *d_stages;
    // The stretch is a window long and the view three quarters of one, each about the hop if it can
    // be.
    const auto around = [](range inner, int length, range outer) {
        const int begin = std::max(
            std::min(inner.begin - (length - inner.size()) / 2, outer.end - length), outer.begin);
        return range{begin, std::min(begin + length, outer.end)};
    };
    const range whole = around({0, size}, d_window, {-history, size + lookahead});
    const range hop{-whole.begin, size - whole.begin};
    stretch s{st.samples.data(),
              whole.size(),
              around(hop, d_window / 4 * 3, {0, whole.size()}),
              hop,
              std::is_same_v<T, float>,
              st.first,
              0};

    st.lines.clear();
    st.swept.reset();
    st.pulsed = nullptr;
    double floor = 0;
    if (st.load(in + whole.begin, s.size)) {
        st.first = false;
        s.rounding = rounding_power(s.x, s.size, s.is_real);
        if (s.size >= shortest_spectrum) {
            st.bins.measure(s);
            floor = st.noise_floor();
            if (kinds.lines)
                st.remove_lines(s);
        }
        st.erase_bad_samples(in + whole.begin, s.size);
        st.remove_sweeps_and_pulses(s, kinds);
        st.erase_bad_samples(in + whole.begin, s.size);
    }

    if (st.lines.empty() && !st.swept && (!st.pulsed || st.pulsed->empty()) && !st.has_bad_samples)
        std::copy_n(in, size, out);
    else if constexpr (std::is_same_v<T, float>)
        for (int k = 0; k < size; ++k)
            out[k] = s.x[hop.begin + k].real() * (1 / st.gain);
    else
        rescale(s.x + hop.begin, size, 1 / st.gain, out);

    std::sort(st.lines.begin(), st.lines.end());
    st.reports.resize((size + report_size - 1) / report_size);
    for (int start = 0; start < size; start += report_size) {
        cleaner_report& result = st.reports[start / report_size];
        result.noise_floor = floor;
        st.report(in, out, range{start, start + report_size}.within({0, size}), hop.begin, result);
    }
    return st.reports;
}

//! `part` counts from the hop's start, which is at `hop_begin` in the stretch.
template <class T>
void stream_cleaner::stages::report(
    const T* in, const T* out, range part, int hop_begin, cleaner_report& result)
{
    double before = 0;
    bool is_spoilt = false;
    if (has_bad_samples)
        for (int k = part.begin; k < part.end; ++k) {
            is_spoilt |= is_bad(in[k]);
            before += is_bad(in[k]) ? 0 : std::norm(in[k]);
        }
    else
        before = squared_norm(in + part.begin, part.size());
    const double after = squared_norm(out + part.begin, part.size());
    result.size = part.size();
    result.status = is_spoilt    ? em_status::bad_samples
                    : before > 0 ? em_status::converged
                                 : em_status::no_signal;
    result.cancellation_db =
        before > 0 ? 10 * std::log10(before / std::max(after, 1e-20 * before)) : 0;
    result.line_freqs = lines;
    for (float& frequency : result.line_freqs)
        frequency *= two_pi;
    result.sweep_rate = swept ? two_pi * swept->rate : 0;
    result.sweep_period = swept ? swept->period : 0;
    int covered = 0;
    const int offset = hop_begin - pulsed_from;
    if (pulsed)
        for (const range pulse : *pulsed)
            covered += pulse.within({part.begin + offset, part.end + offset}).size();
    result.impulse_share = double(covered) / part.size();
}

template const std::vector<cleaner_report>&
stream_cleaner::clean(const float*, int, int, int, const cleaner_settings&, float*);
template const std::vector<cleaner_report>&
stream_cleaner::clean(const cfloat*, int, int, int, const cleaner_settings&, cfloat*);

} // namespace gr::emmp
