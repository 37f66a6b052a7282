// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "signals.h"

#include "equalizer/front/front_end.h"
#include "equalizer/learn/residual.h"

namespace gr::emmp::stages {

inline equalizer::settings qpsk_settings(int num_taps, double sps = 1)
{
    equalizer::settings given;
    given.points = {{-1, -1}, {1, -1}, {-1, 1}, {1, 1}};
    for (cfloat& point : given.points)
        point /= std::sqrt(2.F);
    given.num_taps = num_taps;
    given.sps = sps;
    return given;
}

//! With a roll-off of 0.35, at a time in symbols.
inline double raised_cosine(double time)
{
    constexpr double roll_off = 0.35;
    const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(M_PI * x) / (M_PI * x); };
    return sinc(time) * M_PI / 4 * (sinc(roll_off * time + 0.5) + sinc(roll_off * time - 0.5));
}

//! Two samples a symbol of such pulses, with that of symbol k at the time k + late(k).
template <class Delay>
signal shaped(const signal& symbols, const Delay& late)
{
    constexpr int reach = 24; // samples
    signal y(2 * symbols.size());
    for (int k = 0; k < length(symbols); ++k) {
        const double centre = k + late(k);
        const auto middle = static_cast<int>(2 * centre);
        for (int n = std::max(0, middle - reach); n < std::min(length(y), middle + reach); ++n)
            y[n] += symbols[k] * raised_cosine(n / 2. - centre);
    }
    return y;
}

//! A segment whose E-step is replaced by the symbols that were sent, so that a stage works alone.
struct known_link {
    static constexpr int origin = 128; //!< symbols that are sent before row 0, and after the last

    known_link(const equalizer::settings& given, int rows_wanted, draws& random)
        : count(rows_wanted), sizes(given), rows(sizes, count), front(sizes), model(sizes),
          sent(random.qpsk(count + 2 * origin))
    {
        model.time = origin * sizes.sps;
        model.gain.fill(1);
    }

    //! Adds an antenna.
    void receive(const signal& samples)
    {
        view.first[d_antennas] = (d_samples[d_antennas] = narrowed(samples)).data();
        view.end = length(samples);
        view.ended = true;
        ++d_antennas;
    }

    //! Gives the model these taps, for one branch.
    void believe(const signal& taps, int branch = 0)
    {
        std::copy(taps.begin(), taps.end(), model.taps() + branch * sizes.span());
    }

    //! Lays out the rows as the model predicts them, with symbol `first` of `sent` in row 0.
    void load(int first = origin, float symbol_var = 0)
    {
        rows.begin(model, count, 64);
        for (int k = -rows.lead; k < count; ++k) {
            rows.mean.data().set(k, cfloat(sent[first + k]));
            rows.variance[k] = symbol_var;
        }
        resample();
    }

    //! After the clock's path has changed.
    void resample()
    {
        front.load(view, model, rows);
        measure();
    }

    //! After the taps, the carrier or the offset have changed.
    void measure()
    {
        equalizer::front_end::derotate(rows, 0, count);
        equalizer::measure(rows, model);
    }

    //! The mean power of what the model leaves of a sample.
    double misfit()
    {
        double sum = 0;
        for (int b = 0; b < sizes.branches; ++b)
            sum += mean_power(0, count, [&](int k) { return rows.residual[b][k]; });
        return sum / sizes.branches;
    }

    const int count;
    const equalizer::layout sizes;
    equalizer::segment rows;
    equalizer::front_end front;
    equalizer::link_model model;
    signal sent;
    equalizer::sample_view view;

private:
    std::array<std::vector<cfloat>, equalizer::settings::max_antennas> d_samples;
    int d_antennas = 0;
};

} // namespace gr::emmp::stages
