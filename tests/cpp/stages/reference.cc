// SPDX-License-Identifier: GPL-3.0-or-later
// The stages that find and follow a reference, each alone, against the link that was made.
#include "signals.h"

#include "estimators/reference/fraction_folder.h"
#include "estimators/reference/reference_tracker.h"
#include "estimators/reference/tap_prior.h"

namespace gr::emmp::stages {
namespace {

constexpr int window = 2048, num_taps = 8;
constexpr int margin = 1536; // samples that a stream has before its first window and after its last
constexpr double noise_var = 0.01;

//! White noise through a Gaussian pulse's window on a sinc, which is known between its samples. It
//! fills about 0.7 of the band.
class smooth_noise
{
public:
    smooth_noise(draws& random, int count) : d_white(random.white(count + 2 * margin)) {}

    //! Time 0 is `margin` samples into it.
    complex_d operator()(double time) const
    {
        constexpr int reach = 16;
        constexpr double band = 0.7, width = 4;
        const auto middle = static_cast<int>(std::lround(time));
        complex_d sum;
        for (int n = std::max(middle - reach, -margin);
             n <= middle + reach && n + margin < length(d_white); ++n) {
            const double offset = time - n, angle = M_PI * band * offset;
            sum += d_white[n + margin] * (angle == 0 ? 1 : std::sin(angle) / angle) *
                   std::exp(-offset * offset / (2 * width * width));
        }
        return sum * std::sqrt(band);
    }

private:
    signal d_white;
};

//! Some windows of a stream, with `margin` samples to either side.
class stream
{
public:
    //! value(k) is the sample at position k, where the first window ends at 0.
    template <class Value>
    explicit stream(const Value& value, int windows = 1)
        : d_samples(narrowed(tabulated(windows * window + 2 * margin,
                                       [&](int n) { return value(n - margin - window); })))
    {
    }

    complex_d operator[](int k) const { return d_samples[k + margin + window]; }

    //! With the end of this window at position 0; with `ahead`, the samples after it are there too.
    stream_view view(bool ahead, int index = 0) const
    {
        const int end = margin + (index + 1) * window;
        return {d_samples.data() + end, -end, ahead ? margin : 0};
    }

private:
    std::vector<std::complex<float>> d_samples;
};

stream white_stream(draws& random, int windows = 1)
{
    return stream([&](int) { return random.gaussian(1); }, windows);
}

//! sum_i taps[i] u[k - i]
complex_d through(const signal& taps, const stream& u, int k)
{
    complex_d sum;
    for (int i = 0; i < length(taps) && k - i >= -margin - window; ++i)
        sum += k - i < margin ? taps[i] * u[k - i] : 0;
    return sum;
}

reference_tracker::options tracker_options()
{
    reference_tracker::options chosen{};
    chosen.num_taps = num_taps;
    chosen.window = window;
    chosen.least_samples = 64;
    chosen.max_delay = 300;
    return chosen;
}

} // namespace

class reference_stages : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(reference_stages);
    CPPUNIT_TEST(the_resampler_gives_the_signal_between_its_samples);
    CPPUNIT_TEST(taps_and_dc_are_those_of_least_squares);
    CPPUNIT_TEST(the_carriers_message_has_the_bound_for_its_weight);
    CPPUNIT_TEST(the_clocks_message_points_at_the_true_rate);
    CPPUNIT_TEST(the_search_finds_delay_and_carrier);
    CPPUNIT_TEST(searches_keep_to_their_budget_whatever_the_range);
    CPPUNIT_TEST(the_taps_are_placed_over_every_path);
    CPPUNIT_TEST(the_prior_comes_near_knowing_the_paths);
    CPPUNIT_TEST(a_folded_fraction_gives_the_same_signal);
    CPPUNIT_TEST(the_tracker_finds_and_follows_all_three_offsets);
    CPPUNIT_TEST(an_unrelated_reference_is_unlocked);
    CPPUNIT_TEST_SUITE_END();

    void the_resampler_gives_the_signal_between_its_samples()
    {
        resampler moving(window, false);
        for_seeds(
            [&](draws& random) {
                const smooth_noise sent(random, window);
                const stream u([&](int k) { return sent(k + window); });
                const link_offsets offsets{random.uniform(-50, 50), random.uniform(-1e-3, 1e-3)};
                signal values(window), slopes(window);
                moving.run(u.view(true), offsets, -window, window, values.data(), slopes.data());
                for (int n = 0; n < window; n += 7) {
                    constexpr double step = 1e-2;
                    const double time = n - offsets.delay_at(n - window);
                    CPPUNIT_ASSERT_LESS(1e-3, std::abs(values[n] - sent(time)));
                    CPPUNIT_ASSERT_LESS(
                        1e-2,
                        std::abs(slopes[n] - (sent(time + step) - sent(time - step)) / (2 * step)));
                }
            },
            3);
    }

    void taps_and_dc_are_those_of_least_squares()
    {
        offset_fitter fitter(num_taps, window, 64, 0, false);
        for_seeds([&](draws& random) {
            const int delay = random.integer(-100, 100);
            const double frequency = random.uniform(-1, 1);
            const signal taps = random.channel(num_taps);
            const complex_d dc = random.phasor(0.2);
            const stream u = white_stream(random), y([&](int k) {
                return std::polar(1., frequency * k) * through(taps, u, k - delay) + dc +
                       random.gaussian(noise_var);
            });
            fitter.load(y.view(false), u.view(true), window);
            CPPUNIT_ASSERT(fitter.fit({double(delay), 0, frequency}) == em_status::converged);
            signal exact = least_squares(
                window, num_taps + 1, [&](int n) { return y[n - window]; },
                [&](int n, int i) {
                    const int k = n - window - i;
                    return i < num_taps ? std::polar(1., frequency * k) * u[k - delay] : 1;
                });
            CPPUNIT_ASSERT_LESS(1e-9, std::abs(exact.back() - fitter.dc()));
            exact.pop_back();
            CPPUNIT_ASSERT_LESS(1e-16, distance(exact, fitter.taps()));
            CPPUNIT_ASSERT_DOUBLES_EQUAL(noise_var, fitter.noise_var(),
                                         deviations * noise_var / std::sqrt(window));
        });
    }

    // A message exp(-weight (x - mean)^2) has the variance 1 / (2 weight).
    void the_carriers_message_has_the_bound_for_its_weight()
    {
        offset_fitter fitter(num_taps, window, 64, 0, false);
        for_seeds([&](draws& random) {
            const double frequency = random.uniform(-0.05, 0.05) / window;
            const signal taps = random.channel(num_taps);
            const stream u = white_stream(random), y([&](int k) {
                return std::polar(1., frequency * k) * through(taps, u, k) +
                       random.gaussian(noise_var);
            });
            fitter.load(y.view(false), u.view(true), window);
            fitter.fit({});
            const scalar_message found = fitter.messages(true, false).frequency;
            const double bound = 6 * noise_var / std::pow(window, 3);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(frequency, found.mean, deviations * std::sqrt(bound));
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1, 2 * found.weight * bound, 0.25);
        });
    }

    void the_clocks_message_points_at_the_true_rate()
    {
        offset_fitter fitter(num_taps, window, 64, 0, false);
        for_seeds(
            [&](draws& random) {
                const double rate = random.integer(0, 1) ? 5e-5 : -5e-5;
                const smooth_noise sent(random, window);
                const stream u([&](int k) { return sent(k + window); }), y([&](int k) {
                    return sent(k + window - 4 - rate * k) + random.gaussian(noise_var);
                });
                fitter.load(y.view(false), u.view(true), window);
                fitter.fit({});
                const scalar_message found = fitter.messages(true, false).delay_rate;
                // As the carrier's, over the slope's power, which is (0.7 pi)^2 / 3 or a bit less.
                const double bound = 6 * noise_var / std::pow(window, 3) / 1.3;
                CPPUNIT_ASSERT_DOUBLES_EQUAL(rate, found.mean, deviations * std::sqrt(bound));
            },
            3);
    }

    void the_search_finds_delay_and_carrier()
    {
        reference_search search(window, -500, 500, false);
        for_seeds([&](draws& random) {
            const int delay = random.integer(-500, 500);
            const double frequency = random.uniform(-3, 3);
            const signal taps = random.channel(3, 0.4);
            const stream u = white_stream(random), y([&](int k) {
                return std::polar(1., frequency * k) * through(taps, u, k - delay) +
                       random.gaussian(0.5);
            });
            search.forget();
            const auto found = search.run(y.view(false), u.view(true), 0);
            CPPUNIT_ASSERT(found.has_value());
            CPPUNIT_ASSERT_EQUAL(delay, found->delay);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(frequency, found->frequency, 1. / window);
        });
    }

    //! Samples whose power keeps growing ask for a search in every window.
    void searches_keep_to_their_budget_whatever_the_range()
    {
        constexpr int windows = 3000, reach = 1 << 19;
        draws random(1);
        const auto noise = narrowed(random.white(window));
        const stream_view u(noise.data(), -reach, reach); // only its ends are looked at
        for (const int max_delay : {1000, 30000, 262144}) {
            const reference_search search(window, -max_delay, max_delay, false);
            search_schedule schedule(search, window, false);
            auto samples = noise;
            double work = 0;
            for (int index = 0; index < windows; ++index) {
                for (int k = 0; k < window; ++k)
                    samples[k] = noise[k] * float(1 << index % 20);
                schedule.earn(window);
                const stream_view y(samples.data() + window, -window, 0);
                if (const auto due = schedule.next(search, y, u, window, 1)) {
                    schedule.spend(search.cost(*due), false);
                    work += index >= windows / 3 ? search.cost(*due) : 0;
                }
            }
            const double each = work / (2.0 / 3 * windows * window);
            CPPUNIT_ASSERT(each > 4 && each < 32);
        }
    }

    void the_taps_are_placed_over_every_path()
    {
        tap_placer placer(num_taps, window, false);
        for_seeds([&](draws& random) {
            signal taps(random.integer(2, num_taps));
            taps.front() = random.phasor(0.1);
            taps.back() = random.phasor();
            const int first = random.integer(-num_taps, num_taps);
            const stream u = white_stream(random), y([&](int k) {
                return through(taps, u, k - first) + random.gaussian(noise_var);
            });
            for (const bool centred : {false, true}) {
                const int shift =
                    placer.shift(y.view(false), u.view(true), {}, {0, centred, false});
                CPPUNIT_ASSERT_LESSEQUAL(first, shift);
                CPPUNIT_ASSERT_LESSEQUAL(shift + num_taps, first + length(taps));
            }
        });
    }

    // Least squares gives each tap the same error. Knowing where the paths are would leave only
    // theirs, and an empty tap's noise passes for a path now and then.
    void the_prior_comes_near_knowing_the_paths()
    {
        constexpr int size = 48, paths = 3, seeds = 8;
        double plain_error = 0, error = 0;
        for_seeds(
            [&](draws& random) {
                signal taps(size);
                for (int path = 0; path < paths; ++path)
                    taps[random.integer(0, size - 1)] = random.phasor(0.5);
                const signal u = random.white(window + size);
                const signal y = added(filtered(taps, u), random.white(length(u), noise_var));
                reference_sums sums(size);
                sums.sum(&y[size], &u[size], window);
                signal found = least_squares(
                    window, size, [&](int k) { return y[size + k]; },
                    [&](int k, int i) { return u[size + k - i]; });
                plain_error += distance(taps, found);
                tap_prior(size).apply(sums, noise_var, false, found);
                error += distance(taps, found);
            },
            seeds);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(1, plain_error / (seeds * size * noise_var / window), 0.25);
        CPPUNIT_ASSERT_LESS(0.4 * plain_error, error);
    }

    // Cutting off the interpolator's tails alone would leave an error of about 0.01.
    void a_folded_fraction_gives_the_same_signal()
    {
        for_seeds(
            [](draws& random) {
                constexpr int main = 3;
                const smooth_noise sent(random, window);
                const signal u = tabulated(window + num_taps, sent);
                const double fraction = random.integer(0, 1) ? 0.4 : -0.4;
                const complex_d gain = random.phasor();
                signal taps(num_taps);
                taps[main] = gain;
                sample_window around{};
                around.size = window;
                around.reference = &u[num_taps];
                fraction_folder(num_taps).fold(fraction, around, 0, taps);
                const signal y = filtered(taps, u);
                CPPUNIT_ASSERT_LESS(2e-3, mean_power(num_taps, window, [&](int k) {
                                        return y[k] - gain * sent(k - main - fraction);
                                    }));
            },
            3);
    }

    void the_tracker_finds_and_follows_all_three_offsets()
    {
        for_seeds(
            [](draws& random) {
                constexpr int windows = 4;
                const link_offsets truth{random.uniform(-250, 250),
                                         random.integer(0, 1) ? 1e-4 : -1e-4,
                                         random.uniform(-1, 1)};
                const smooth_noise sent(random, windows * window);
                const stream u([&](int k) { return sent(k + window); }, windows);
                const stream y(
                    [&](int k) {
                        return std::polar(1., truth.frequency * k) *
                                   sent(k + window - truth.delay_at(k)) +
                               random.gaussian(noise_var);
                    },
                    windows);
                reference_tracker tracker(tracker_options());
                for (int i = 0; i < windows; ++i) {
                    CPPUNIT_ASSERT(tracker.track(y.view(false, i), u.view(true, i), window) ==
                                   em_status::converged);
                    CPPUNIT_ASSERT_EQUAL(i == 0, tracker.acquired());
                    const double bound = std::sqrt(6 * noise_var / std::pow(window, 3));
                    const link_offsets& found = tracker.offsets();
                    CPPUNIT_ASSERT_DOUBLES_EQUAL(truth.frequency, found.frequency,
                                                 deviations * bound);
                    CPPUNIT_ASSERT_DOUBLES_EQUAL(truth.delay_rate, found.delay_rate,
                                                 deviations * bound);
                    const double tap = truth.delay_at(i * window) - found.delay;
                    CPPUNIT_ASSERT(tap > -0.5 && tap < num_taps - 0.5);
                    CPPUNIT_ASSERT_LESS(1.3 * noise_var, tracker.fitter().noise_var());
                }
            },
            3);
    }

    void an_unrelated_reference_is_unlocked()
    {
        for_seeds([](draws& random) {
            const stream u = white_stream(random), y = white_stream(random);
            CPPUNIT_ASSERT(
                reference_tracker(tracker_options()).track(y.view(false), u.view(true), window) ==
                em_status::unlocked);
        });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(reference_stages);

} // namespace gr::emmp::stages
