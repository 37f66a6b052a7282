// SPDX-License-Identifier: GPL-3.0-or-later
// The cleaner's fits, each alone, against the interference that was added. What is safe to remove
// is judged in qa_cleaner.py.
#include "signals.h"

#include "cleaner/bursts/clicks.h"
#include "cleaner/lines/band_filter.h"
#include "cleaner/lines/dependence.h"
#include "cleaner/lines/line_fit.h"
#include "cleaner/sweeps/chirp_remover.h"

#include "math/cholesky.h"

namespace gr::emmp::stages {
namespace {

using namespace cleaning;

constexpr int size = 8192;
constexpr range view{size / 8, size - size / 8};

//! A wanted signal with interference on it, as a stage is given them.
struct mix {
    mix(signal wanted_signal, const signal& interference, bool real = false)
        : wanted(std::move(wanted_signal)),
          x(padded<cfloat>(size)), whole{x.data(), size, view, view, real, true, 1, 0}
    {
        for (int k = 0; k < size; ++k)
            x[k] = cfloat(wanted[k] + (real ? interference[k].real() : interference[k]));
    }

    //! The power of all that differs from the wanted signal.
    double error(range part = view) const
    {
        return mean_power(part.begin, part.end, [&](int k) { return complex_d(x[k]) - wanted[k]; });
    }

    std::vector<float> powers() const
    {
        std::vector<float> values(size);
        for (int k = 0; k < size; ++k)
            values[k] = std::norm(x[k]);
        return values;
    }

    signal wanted;
    volk::vector<cfloat> x;
    stretch whole;
};

complex_d cycles(double turns) { return std::polar(1., 2 * M_PI * turns); }

signal tone(double frequency, complex_d amplitude)
{
    return tabulated(size, [&](int k) { return amplitude * cycles(frequency * k); });
}

bool covers(const std::vector<range>& pulses, int k)
{
    return std::any_of(pulses.begin(), pulses.end(),
                       [&](range pulse) { return k >= pulse.begin && k < pulse.end; });
}

} // namespace

class cleaner_stages : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(cleaner_stages);
    CPPUNIT_TEST(the_spectrum_is_a_hann_periodogram);
    CPPUNIT_TEST(a_tone_goes_and_takes_little_with_it);
    CPPUNIT_TEST(sidebands_depend_on_their_carrier);
    CPPUNIT_TEST(the_band_filter_applies_its_gains_without_delay);
    CPPUNIT_TEST(a_chirp_is_fitted_within_its_bound);
    CPPUNIT_TEST(a_sweep_is_cut_where_it_flies_back);
    CPPUNIT_TEST(a_periodic_waveform_goes_and_noise_stays);
    CPPUNIT_TEST(a_train_of_bursts_gives_its_mixture);
    CPPUNIT_TEST(outliers_are_found_only_where_they_are);
    CPPUNIT_TEST(gaps_get_the_conditional_mean);
    CPPUNIT_TEST(the_errors_of_a_real_signal_are_those_of_its_model);
    CPPUNIT_TEST(both_solvers_equal_dense_algebra);
    CPPUNIT_TEST_SUITE_END();

    void the_spectrum_is_a_hann_periodogram()
    {
        const transforms plans(size);
        spectrum bins(size, plans);
        for (const bool real : {false, true})
            for_seeds([&](draws& random) {
                const mix given(random.white(size, 1, real), signal(size), real);
                bins.measure(given.whole);
                const int bin = random.integer(-size / 2, size / 2);
                complex_d sum;
                for (int k = 0; k < size; ++k)
                    sum += given.wanted[k] * std::pow(std::sin(M_PI * k / size), 2) *
                           cycles(-double(bin) * k / size);
                // The window's squares add up to 3/8 of its length.
                CPPUNIT_ASSERT_LESS(
                    1e-4, std::abs(sum / std::sqrt(3. / 8 * size) - complex_d(bins.value(bin))));
                CPPUNIT_ASSERT_DOUBLES_EQUAL(1, bins.mean_level({0, bins.groups()}),
                                             deviations * std::sqrt(4. / size));
            });
    }

    // The frequency given is off by part of a bin, and the tone drifts by about as much. Each term
    // of a fit takes one sample's share of the wanted signal with it.
    void a_tone_goes_and_takes_little_with_it()
    {
        const transforms plans(size);
        line_fit fit(size, plans);
        for (const bool real : {false, true})
            for_seeds([&](draws& random) {
                constexpr double wanted_power = 0.01, terms = 30;
                const double frequency = random.uniform(0.1, 0.4);
                const double drift = random.uniform(-0.5, 0.5) / size / size;
                const complex_d amplitude = random.phasor(0.5);
                mix given(random.white(size, wanted_power, real),
                          tabulated(size,
                                    [&](int k) {
                                        return amplitude * cycles(k * (frequency + drift * k / 2));
                                    }),
                          real);
                const double bin = frequency * size + random.uniform(-0.3, 0.3);
                fit.fit(given.whole, {bin, 3, 2, 0, wanted_power, wanted_power}, size);
                fit.subtract(given.whole);
                CPPUNIT_ASSERT_LESS(terms * wanted_power / size, given.error());
            });
    }

    void sidebands_depend_on_their_carrier()
    {
        const transforms plans(size);
        spectrum bins(size, plans);
        for (const complex_d depth : signal{0., 0.5, {0, 0.5}})
            for_seeds([&](draws& random) {
                const int bin = random.integer(-size / 4, size / 4);
                const signal audio = recursed({0.9}, random.white(size, 1 - 0.9 * 0.9, true));
                const signal carrier = tone(double(bin) / size, random.phasor());
                const mix given(random.white(size, 0.01), tabulated(size, [&](int k) {
                                    return carrier[k] * (1. + depth * audio[k]);
                                }));
                bins.measure(given.whole);
                const peak line = peak_in(bins, {bin - 2, bin + 3});
                CPPUNIT_ASSERT_EQUAL(depth != 0., dependence(size).nats(bins, line, 3) > decisive);
            });
    }

    void the_band_filter_applies_its_gains_without_delay()
    {
        const transforms plans(size);
        band_filter filter(size, plans);
        for (const bool real : {false, true})
            for_seeds([&](draws& random) {
                // Under 0.2 cycles a sample nothing is left, and up to 0.35 half.
                std::vector<float> gains(size, 1);
                std::fill_n(gains.begin(), int(0.35 * size), 0.5F);
                std::fill_n(gains.begin(), int(0.2 * size), 0.F);
                const signal stopped = tone(random.uniform(0.05, 0.15), random.phasor());
                const signal halved = tone(random.uniform(0.25, 0.3), random.phasor());
                signal kept = added(halved, tone(random.uniform(0.4, 0.45), random.phasor()));
                for (complex_d& value : kept)
                    value = real ? value.real() : value;
                mix given(kept, added(stopped, halved), real);
                filter.apply(given.whole, gains.data(), size);
                CPPUNIT_ASSERT_LESS(1e-8, given.error());
            });
    }

    // The bounds are those of a polynomial phase (Peleg and Porat), with time from the middle.
    void a_chirp_is_fitted_within_its_bound()
    {
        for_seeds([](draws& random) {
            constexpr int count = 256;
            constexpr double noise = 0.05;
            const double frequency = random.uniform(-0.3, 0.3), rate = random.uniform(-1e-3, 1e-3);
            const complex_d amplitude = random.phasor();
            mix given(random.white(size, noise), tabulated(size, [&](int k) {
                          const double time = k - (count - 1) / 2.;
                          return amplitude * cycles(time * (frequency + rate * time / 2));
                      }));
            chirp_fit fit{{0, count},
                          {float(frequency + 0.2 / count), float(rate + 0.8 / count / count)}};
            fit.refine(given.x.data(), noise);
            // A step of the rate that is under two deviations is not taken.
            const double unit = (deviations + 2) * std::sqrt(noise / count) / (2 * M_PI * count);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(frequency, fit.shape.frequency, std::sqrt(6) * unit);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(rate, fit.shape.rate, std::sqrt(360) * unit / count);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(noise, fit.noise_left(given.x.data()),
                                         deviations * noise / std::sqrt(count));
            fit.subtract(given.x.data(), noise);
            CPPUNIT_ASSERT_LESS(30 * noise / count, given.error({0, count}));
        });
    }

    void a_sweep_is_cut_where_it_flies_back()
    {
        chirp_remover remover(size);
        for_seeds([&](draws& random) {
            constexpr float noise = 1e-3F;
            const int period = random.integer(150, 400);
            const double width = random.uniform(0.3, 0.6);
            double phase = 0;
            mix given(random.white(size, noise), tabulated(size, [&](int k) {
                          return cycles(phase += width * (double(k % period) / period - 0.5));
                      }));
            const std::vector<chirp_fit>& pieces =
                remover.tracer().trace(remover.analytic(given.whole), {0, size}, 0, noise, 1);
            for (int edge = period; edge < view.end; edge += period)
                CPPUNIT_ASSERT(std::any_of(pieces.begin(), pieces.end(), [&](const chirp_fit& fit) {
                    return std::abs(fit.part.end - edge) <= 1;
                }));
            remover.subtract(given.whole, pieces, noise);
            CPPUNIT_ASSERT_LESS(0.1 * noise, given.error());
        });
    }

    // One component costs the wanted signal a dimension of each period, and as many again to learn.
    void a_periodic_waveform_goes_and_noise_stays()
    {
        period_subspace subspace(size);
        for_seeds([&](draws& random) {
            constexpr double wanted_power = 0.01;
            const int period = random.integer(40, 120);
            const signal shape = random.white(period), wanted = random.white(size, wanted_power);
            const double offset = random.uniform(-0.5, 0.5);
            const auto subtract = [&](mix& from) {
                return subspace.subtract(from.x.data(), {0, size}, float(period), 4, 1);
            };
            mix jammed(wanted, tabulated(size, [&](int k) {
                           return shape[k % period] * cycles(offset * k);
                       }));
            CPPUNIT_ASSERT(subtract(jammed));
            CPPUNIT_ASSERT_LESS(2 * wanted_power * (1. / period + double(period) / size),
                                jammed.error());
            mix clean(wanted, signal(size));
            CPPUNIT_ASSERT(!subtract(clean));
            CPPUNIT_ASSERT_LESS(1e-12, clean.error());
        });
    }

    void a_train_of_bursts_gives_its_mixture()
    {
        burst_chain chain;
        for (const bool real : {false, true})
            for_seeds([&](draws& random) {
                constexpr double ratio = 300;
                const int period = random.integer(100, 200), width = random.integer(20, 40);
                const auto is_loud = [&](int k) { return k % period < width; };
                const signal bursts = random.white(size, ratio - 1, real);
                const mix given(random.white(size, 1, real),
                                tabulated(size, [&](int k) { return is_loud(k) ? bursts[k] : 0; }),
                                real);
                CPPUNIT_ASSERT(chain.find(given.powers().data(), size, real));
                const impulse_mixture& found = chain.mixture();
                CPPUNIT_ASSERT_DOUBLES_EQUAL(1, found.noise, 0.1);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(ratio - 1, found.impulse, 0.25 * ratio);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(width, found.share * period, 0.1 * width);
                int wrong = 0;
                for (int k = 0; k < size; ++k)
                    wrong += covers(chain.bursts(), k) != is_loud(k);
                CPPUNIT_ASSERT_LESS(size / period, wrong); // one for each burst
            });
    }

    void outliers_are_found_only_where_they_are()
    {
        burst_chain chain;
        for (const bool real : {false, true})
            for_seeds([&](draws& random) {
                constexpr int impulses = 16, spacing = size / impulses;
                const signal wanted = random.white(size, 1, real);
                CPPUNIT_ASSERT(
                    !chain.find(mix(wanted, signal(size), real).powers().data(), size, real, 1));
                const int first = random.integer(0, spacing - 1);
                const mix given(
                    wanted, tabulated(size, [&](int k) { return k % spacing == first ? 20 : 0; }),
                    real);
                CPPUNIT_ASSERT(chain.find(given.powers().data(), size, real, 1));
                for (int k = first; k < size; k += spacing)
                    CPPUNIT_ASSERT(covers(chain.bursts(), k));
                // The mixture's own threshold lets noise by a few times in 10000 samples.
                CPPUNIT_ASSERT_LESS(size_t{impulses + 8}, chain.bursts().size());
            });
    }

    // Given its two neighbours, a sample of an AR(1) process has this mean, and a variance of the
    // innovations' over 1 + |a|^2. A model from the samples themselves adds a little to that.
    void gaps_get_the_conditional_mean()
    {
        for_seeds([&](draws& random) {
            constexpr double innovation_var = 0.1;
            const complex_d a = random.phasor(0.95);
            std::vector<range> gaps;
            signal impulses(size);
            for (int k = view.begin; k < view.end; k += random.integer(50, 150)) {
                gaps.push_back({k, k + 1});
                impulses[k] = random.phasor(30);
            }
            mix given(recursed({a}, random.white(size, innovation_var)), impulses);
            click_remover(size).subtract(given.whole, 1, 0);
            const signal& w = given.wanted;
            const double excess = mean_power(0, int(gaps.size()), [&](int i) {
                const int k = gaps[i].begin;
                return complex_d(given.x[k]) -
                       (a * w[k - 1] + std::conj(a) * w[k + 1]) / (1 + std::norm(a));
            });
            CPPUNIT_ASSERT_LESS(0.1 * innovation_var / (1 + std::norm(a)), excess);
            int others = 0; // noise passes for an impulse now and then
            for (int k = 0; k < size; ++k)
                others += impulses[k] == 0. && given.x[k] != cfloat(w[k]);
            CPPUNIT_ASSERT_LESS(int(gaps.size()) / 4, others);
        });
    }

    void the_errors_of_a_real_signal_are_those_of_its_model()
    {
        for_seeds([](draws& random) {
            constexpr int order = 4, count = 100;
            const auto a = float(random.uniform(-0.9, 0.9));
            std::array<cfloat, order + 1> lags;
            for (int lag = 0; lag <= order; ++lag)
                lags[lag] = std::pow(a, float(lag));
            planar_buffer buffer(count + order, 3, order);
            float *x = buffer[0].re, *forward = buffer[1].re, *backward = buffer[2].re;
            std::generate_n(x, count, [&] { return float(random.uniform(-1, 1)); });
            ar_interpolator(order, lags.data(), 1).real_errors(x, count, forward, backward);
            for (int k = 0; k < count; ++k) {
                CPPUNIT_ASSERT_DOUBLES_EQUAL(x[k] - a * x[k - 1], forward[k], 1e-4);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(x[k] - a * x[k + 1], backward[k], 1e-4);
            }
        });
    }

    void both_solvers_equal_dense_algebra()
    {
        for_seeds([](draws& random) {
            constexpr int order = 4, count = gap_filler::most_selected;
            const complex_d pole = random.phasor(0.9), other = random.phasor(0.7);
            std::array<cfloat, order + 1> lags;
            for (int lag = 0; lag <= order; ++lag)
                lags[lag] = cfloat(std::pow(pole, lag) + std::pow(other, lag));
            const ar_interpolator model(order, lags.data(), 1.01F);
            std::vector<hit> hits;
            signal expected = random.white(count);
            for (int i = 0, index = 0; i < count; ++i, index += random.integer(1, 3))
                hits.push_back({index, cfloat(expected[i]), float(random.uniform(1, 100)), 0});
            cholesky<complex_d> dense(count);
            CPPUNIT_ASSERT(dense.factor(count, [&](int row, int column) {
                const int lag = hits[row].index - hits[column].index;
                return complex_d(lag <= order ? model.precision(lag) : 0) +
                       (lag == 0 ? 1. / hits[row].variance : 0.);
            }));
            dense.solve(expected.data());
            std::vector<hit> selected = hits;
            gap_filler filler;
            filler.solve(model, hits.data(), count);
            CPPUNIT_ASSERT(filler.select(model, selected.data(), count, 0));
            for (int i = 0; i < count; ++i)
                for (const hit& found : {hits[i], selected[i]})
                    CPPUNIT_ASSERT_LESS(1e-4, std::abs(complex_d(found.impulse) - expected[i]));
        });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(cleaner_stages);

} // namespace gr::emmp::stages
