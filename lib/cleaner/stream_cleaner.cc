// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/stream_cleaner.h"

#include "cleaner/stages.h"
#include "engine/checks.h"

#include <volk/volk.h>

namespace gr::emmp {

using namespace cleaning;

namespace {

constexpr int report_size = 4096;
constexpr int shortest_span = 4096;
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

//! The power of the rounding error, if the samples lie on a grid. Its step is the least difference
//! between two of them, which without a grid is next to nothing.
float rounding_power(const cfloat* x, int count, bool is_real)
{
    std::array<float, 128> values{};
    const int used = std::min(count, int(values.size()));
    for (int k = 0; k < used; ++k)
        values[k] = x[k * count / used].real();
    std::sort(values.begin(), values.begin() + used);
    float step = INFINITY;
    for (int k = 1; k < used; ++k)
        if (const float change = values[k] - values[k - 1]; change > 0)
            step = std::min(step, change);
    return step < INFINITY ? step * step / (is_real ? 12.F : 6.F) : 0;
}

//! A notch with a short window still needs a long look, to tell a line from a voice.
int span_of(const cleaner_settings& settings)
{
    const int wanted = settings.role == cleaner_role::notch
                           ? std::min(8 * settings.window, cleaner_settings().window)
                           : 0;
    return std::max({settings.window, wanted, shortest_span});
}

} // namespace

void cleaner_settings::check() const
{
    const int shortest = role == cleaner_role::cleaner ? shortest_span : 256;
    require(window >= shortest && window <= 1 << 18 && power_of_two_from(window) == window,
            "window", window, "a power of two from " + to_text(shortest) + " to 262144");
    require(samp_rate >= 0 && std::isfinite(samp_rate), "samp_rate", samp_rate,
            "positive, or 0 for frequencies in radians a sample");
    const double highest = samp_rate > 0 ? samp_rate / 2 : double(float(M_PI));
    for (const double frequency : freqs)
        require(std::abs(frequency) <= highest, "a value of freqs", frequency,
                "from " + to_text(-highest) + " to " + to_text(highest) +
                    (samp_rate > 0 ? " Hz" : " radians a sample; for hertz, give samp_rate"));
}

struct stream_cleaner::state {
    state(cleaner_role role, int span)
        : chain(stages::make(role, span)), samples(padded<cfloat>(span))
    {
    }

    template <class T>
    bool load(const T* in, int count);
    template <class T>
    void erase_bad_samples(const T* in, int count);
    template <class T>
    void report(const T* in, const T* out, range part, int hop_begin, cleaner_report& result);

    std::unique_ptr<stages> chain;
    volk::vector<cfloat> samples;
    bool first = true;

    // Of the step in hand.
    float gain = 1; // from the input to `samples`: a power of two, and so undone exactly
    bool has_bad_samples = false;
    removals done;
    std::vector<cleaner_report> reports;
};

template <class T>
void stream_cleaner::state::erase_bad_samples(const T* in, int count)
{
    for (int k = 0; has_bad_samples && k < count; ++k)
        if (is_bad(in[k]))
            samples[k] = 0;
}

//! False if they are silent.
template <class T>
bool stream_cleaner::state::load(const T* in, int count)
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

stream_cleaner::stream_cleaner(const cleaner_settings& settings)
    : d_window(settings.window), d_span(span_of(settings)),
      d_state(std::make_unique<state>(settings.role, d_span))
{
}

stream_cleaner::~stream_cleaner() = default;

void stream_cleaner::restart(std::optional<double> shift)
{
    d_state->chain->restart(shift ? std::optional(*shift / (2 * M_PI)) : std::nullopt);
    d_state->first = !shift || *shift != 0;
}

template <class T>
const std::vector<cleaner_report>& stream_cleaner::clean(
    const T* in, int size, int history, int lookahead, const cleaner_settings& settings, T* out)
{
    state& st = *d_state;
    // The stretch is a span long and the view three quarters of one, each about the hop if it can
    // be.
    const auto around = [](range inner, int length, range outer) {
        const int begin = std::max(
            std::min(inner.begin - (length - inner.size()) / 2, outer.end - length), outer.begin);
        return range{begin, std::min(begin + length, outer.end)};
    };
    const range whole = around({0, size}, d_span, {-history, size + lookahead});
    const range hop{-whole.begin, size - whole.begin};
    stretch s{st.samples.data(),
              whole.size(),
              around(hop, d_span / 4 * 3, {0, whole.size()}),
              hop,
              std::is_same_v<T, float>,
              st.first,
              1,
              0};

    st.done = {};
    if (st.load(in + whole.begin, s.size)) {
        st.first = false;
        s.gain = st.gain;
        s.rounding = rounding_power(s.x, s.size, s.is_real);
        st.chain->run(s, settings, st.done);
        st.erase_bad_samples(in + whole.begin, s.size);
    }

    if (st.done.are_none() && !st.has_bad_samples)
        std::copy_n(in, size, out);
    else if constexpr (std::is_same_v<T, float>)
        for (int k = 0; k < size; ++k)
            out[k] = s.x[hop.begin + k].real() * (1 / st.gain);
    else
        rescale(s.x + hop.begin, size, 1 / st.gain, out);

    for (std::vector<float>* lines : {&st.done.lines, &st.done.lines_left}) {
        std::sort(lines->begin(), lines->end());
        for (float& frequency : *lines)
            frequency *= two_pi;
    }
    std::sort(st.done.bursts.begin(), st.done.bursts.end(),
              [](range a, range b) { return a.begin < b.begin; });
    st.reports.resize((size + report_size - 1) / report_size);
    for (int start = 0; start < size; start += report_size)
        st.report(in, out, range{start, start + report_size}.within({0, size}), hop.begin,
                  st.reports[start / report_size]);
    return st.reports;
}

//! `part` counts from the hop's start, which is at `hop_begin` in the stretch.
template <class T>
void stream_cleaner::state::report(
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
    result.has_bad_samples = is_spoilt;
    result.is_silent = !(before > 0);
    result.cancellation_db =
        before > 0 ? 10 * std::log10(before / std::max(after, 1e-20 * before)) : 0;
    result.noise_floor = done.noise_floor / (double(gain) * gain);
    result.line_freqs = done.lines;
    result.sweep_rate = two_pi * done.sweep_rate;
    result.sweep_period = done.sweep_period;
    int covered = 0;
    range rest{part.begin + hop_begin, part.end + hop_begin};
    for (const range burst : done.bursts) {
        const range own = burst.within(rest);
        covered += own.size();
        rest.begin = own.end;
    }
    result.impulse_share = double(covered) / part.size();
    result.left_for_notch = done.lines_left;
    result.left_for_blanker = done.share_left;
}

template const std::vector<cleaner_report>&
stream_cleaner::clean(const float*, int, int, int, const cleaner_settings&, float*);
template const std::vector<cleaner_report>&
stream_cleaner::clean(const cfloat*, int, int, int, const cleaner_settings&, cfloat*);

} // namespace gr::emmp
