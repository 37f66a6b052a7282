// SPDX-License-Identifier: GPL-3.0-or-later
// The M-step of each term of the equalizer's model, alone and with the symbols given.
#include "known_link.h"

#include "equalizer/learn/carrier.h"
#include "equalizer/learn/clock.h"
#include "equalizer/learn/image.h"
#include "equalizer/learn/impulses.h"
#include "equalizer/learn/offset.h"
#include "equalizer/learn/response.h"
#include "equalizer/learn/span.h"

namespace gr::emmp::stages {
namespace {

using namespace equalizer;

constexpr int origin = known_link::origin;
constexpr int num_taps = 4, count = 2048, total = count + 2 * origin;
constexpr double noise_var = 0.01;
constexpr double unknown = 1e3; // the variance of a prior that says nothing

//! A link with one antenna, whose model has the true taps and noise variance.
struct multipath_link : known_link {
    explicit multipath_link(draws& random, const settings& given = qpsk_settings(num_taps))
        : known_link(given, stages::count, random), taps(random.channel(num_taps)),
          clean(filtered(taps, sent)), noise(random.white(total, noise_var))
    {
        believe(taps);
        model.noise_var = noise_var;
    }

    signal taps, clean, noise;
};

void learn_taps(known_link& link, int iterations, bool relearn_wander)
{
    response_learner learner(link.sizes);
    for (int i = 0; i < iterations; ++i) {
        learner.find_steps(link.rows, link.model);
        learner.learn(link.rows, link_model(link.model), link.model, relearn_wander);
        link.measure();
    }
}

//! Returns the mean square by which the carrier's path misses `phase`.
double learn_carrier(multipath_link& link, const std::vector<double>& phase, bool relearn_wander)
{
    link.receive(tabulated(
        total, [&](int k) { return link.clean[k] * std::polar(1., phase[k]) + link.noise[k]; }));
    link.model.carrier.spread = {1, 0, 1e-4};
    link.load();
    carrier_learner learner(link.rows);
    std::vector<float> turns(link.rows.knots.size());
    for (int i = 0; i < 12; ++i) {
        learner.learn(link.rows, link_model(link.model), link.model, relearn_wander, turns.data());
        learner.apply(link.rows);
        link.measure();
    }
    return mean_power(0, count, [&](int k) { return link.rows.phase[k] - phase[origin + k]; });
}

void learn_dc(multipath_link& link, const signal& dc, int iterations, bool relearn_wander)
{
    link.receive(added(added(link.clean, link.noise), dc));
    link.model.offset.spread = {unknown, 0, 0};
    link.load();
    trend_smoother smoother;
    for (int i = 0; i < iterations; ++i) {
        learn_offset(link.rows, link.model, relearn_wander, smoother);
        link.measure();
    }
}

//! Returns the nats a row that a new whitener gains.
double learn_whitener(known_link& link)
{
    link.load();
    const link_model prior = link.model;
    noise_learner learner(link.rows);
    learner.separate(link.rows, link.model, link.count);
    const double gain = learner.learn(link.rows, prior, link.model);
    link.resample();
    return gain;
}

//! Returns the last step's change.
double learn_image(known_link& link, int iterations)
{
    link.load();
    const link_model prior = link.model;
    noise_learner parts(link.rows);
    image_learner learner(link.sizes);
    double change = 0;
    for (int i = 0; i < iterations; ++i) {
        parts.separate(link.rows, link.model, link.count);
        change = learner.learn(link.rows, parts, prior, link.model);
        link.resample();
        learn_taps(link, 2, false);
    }
    return change;
}

void learn_mixture(known_link& link)
{
    link.load();
    const link_model prior = link.model;
    for (int i = 0; i < 4; ++i) {
        find_impulses(link.rows, link.model);
        learn_impulses(link.rows, prior, link.model);
    }
}

//! The mean square error of the best smoother of a random walk, seen in white noise (Wiener).
double smoothing_bound(double step_var, double noise) { return std::sqrt(step_var * noise) / 2; }

} // namespace

class equalizer_terms : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(equalizer_terms);
    CPPUNIT_TEST(still_taps_solve_the_expected_normal_equations);
    CPPUNIT_TEST(one_step_brings_the_taps_most_of_the_way);
    CPPUNIT_TEST(fading_taps_are_followed);
    CPPUNIT_TEST(the_span_is_placed_over_every_path);
    CPPUNIT_TEST(the_span_moves_only_for_a_path_that_it_misses);
    CPPUNIT_TEST(a_steady_carrier_reaches_its_bound);
    CPPUNIT_TEST(phase_noise_is_measured_and_smoothed);
    CPPUNIT_TEST(the_clock_finds_its_delay_and_rate);
    CPPUNIT_TEST(a_steady_offset_is_the_mean_residual);
    CPPUNIT_TEST(a_wandering_offset_is_followed);
    CPPUNIT_TEST(the_noise_variance_is_the_expected_residual_power);
    CPPUNIT_TEST(the_whitener_is_the_noises_predictor);
    CPPUNIT_TEST(the_whitener_parts_the_antennas_noise);
    CPPUNIT_TEST(an_image_is_taken_out);
    CPPUNIT_TEST(the_mixture_follows_bayes_rule);
    CPPUNIT_TEST(impulses_are_counted_and_discounted);
    CPPUNIT_TEST(a_plain_link_turns_on_no_term);
    CPPUNIT_TEST_SUITE_END();

    // Doubt about the symbols adds their variance to the diagonal.
    void still_taps_solve_the_expected_normal_equations()
    {
        for (const float symbol_var : {0.F, 0.05F})
            for_seeds([&](draws& random) {
                known_link link(qpsk_settings(num_taps), count, random);
                const signal y =
                    added(filtered(random.channel(num_taps), link.sent), random.white(total, 0.5));
                link.receive(y);
                link.model.noise_var = 0.5;
                link.model.response.spread = {unknown, 0, 0};
                link.load(origin, symbol_var);
                learn_taps(link, 10, false);
                const signal exact = least_squares(
                    count, num_taps, [&](int k) { return y[origin + k]; },
                    [&](int k, int t) { return link.sent[origin + k - t]; }, count * symbol_var);
                CPPUNIT_ASSERT_LESS(1e-9, distance(exact, link.rows.knots[0].taps));
            });
    }

    // Repeated symbols couple the taps, and a step along the gradient would then go astray.
    void one_step_brings_the_taps_most_of_the_way()
    {
        for_seeds([](draws& random) {
            known_link link(qpsk_settings(num_taps), count, random);
            const complex_d turn = std::polar(1., M_PI / 2 * random.integer(0, 3));
            for (int k = 1; k < total; ++k)
                link.sent[k] = random.integer(0, 1) == 0 ? link.sent[k] : turn * link.sent[k - 1];
            const signal taps = random.channel(num_taps);
            link.receive(filtered(taps, link.sent));
            link.model.response.spread = {unknown, 0, 0};
            link.load();
            learn_taps(link, 1, false);
            CPPUNIT_ASSERT_LESS(1e-3, distance(taps, link.rows.knots[0].taps));
        });
    }

    void fading_taps_are_followed()
    {
        for_seeds([](draws& random) {
            multipath_link link(random);
            const double doppler = random.uniform(5e-4, 1e-3); // radians a row
            const auto tap = [&](int t, double row) {
                return link.taps[t] * std::polar(1., (t % 2 ? doppler : -doppler) * row);
            };
            for (int k = num_taps; k < total; ++k) {
                link.clean[k] = 0;
                for (int t = 0; t < num_taps; ++t)
                    link.clean[k] += tap(t, k - origin) * link.sent[k - t];
            }
            link.receive(added(link.clean, link.noise));
            link.model.response.spread = {0.01, 0, 0};
            link.load();
            learn_taps(link, 8, true);
            double error = 0;
            for (int j = 0; j < link.rows.num_knots; ++j) {
                const knot& at = link.rows.knots[j];
                error += distance(tabulated(num_taps, [&](int t) { return tap(t, at.centre()); }),
                                  at.taps);
            }
            // Least squares in each knot alone has this error, and the smoother must halve it.
            const double alone = num_taps * noise_var / link.rows.knot_rows;
            CPPUNIT_ASSERT_LESS(alone / 2, error / link.rows.num_knots);
        });
    }

    void the_span_is_placed_over_every_path()
    {
        for_seeds([](draws& random) {
            constexpr int span = 6, longer = 24;
            const layout sizes(qpsk_settings(span));
            const int first = random.integer(0, longer - span);
            const int last = first + random.integer(1, span - 1);
            signal taps = random.white(longer, 1e-6);
            taps[first] += random.phasor(random.uniform(0.2, 1));
            taps[last] += random.phasor(random.uniform(0.2, 1));
            const int found =
                span_learner(sizes).best(link_model(sizes), narrowed(taps).data(), longer);
            CPPUNIT_ASSERT_LESSEQUAL(first, found);
            CPPUNIT_ASSERT_LESS(found + span, last);
        });
    }

    void the_span_moves_only_for_a_path_that_it_misses()
    {
        constexpr int reach = 3;
        for (const int beyond : {-2, -1, 0, 1, 2})
            for_seeds([&](draws& random) {
                // The model has the main path, at the end of its span that the echo is beyond.
                known_link link(qpsk_settings(num_taps), count, random);
                const int main = beyond > 0 ? num_taps - 1 : 0;
                signal taps(num_taps + 2 * reach);
                taps[reach + main + beyond] = random.phasor(0.1);
                link.model.taps()[main] = taps[reach + main] = random.phasor();
                link.model.noise_var = 2 * noise_var;
                link.receive(added(filtered(taps, link.sent), random.white(total, noise_var)));
                link.load(origin - reach);
                const int shift = span_learner(link.sizes).best_shift(link.rows, link.model, reach);
                CPPUNIT_ASSERT_EQUAL(beyond == 0, shift == 0);
                for (const int path : {main, main + beyond})
                    CPPUNIT_ASSERT(path >= shift && path < shift + num_taps);
            });
    }

    // Each of the line's two parameters adds the variance of a mean to the path's error.
    void a_steady_carrier_reaches_its_bound()
    {
        constexpr int seeds = 12;
        double error = 0;
        for_seeds(
            [&](draws& random) {
                multipath_link link(random);
                const double start = random.uniform(-0.5, 0.5), rate = random.uniform(-3e-4, 3e-4);
                std::vector<double> phase(total);
                for (int k = 0; k < total; ++k)
                    phase[k] = start + rate * k;
                error += learn_carrier(link, phase, false) / seeds;
            },
            seeds);
        CPPUNIT_ASSERT_LESS(2.5 * noise_var / count, error);
    }

    void phase_noise_is_measured_and_smoothed()
    {
        for_seeds([](draws& random) {
            constexpr double step_var = 5e-5;
            multipath_link link(random);
            std::vector<double> phase(total);
            for (int k = origin; k < total; ++k)
                phase[k] = phase[k - 1] + random.normal(step_var);
            CPPUNIT_ASSERT_LESS(1.5 * smoothing_bound(step_var, noise_var / 2),
                                learn_carrier(link, phase, true));
            CPPUNIT_ASSERT_DOUBLES_EQUAL(std::log(step_var),
                                         std::log(link.model.carrier.noise.level), std::log(4));
        });
    }

    void the_clock_finds_its_delay_and_rate()
    {
        for_seeds([](draws& random) {
            constexpr int span = 13, middle = span / 2;
            known_link link(qpsk_settings(span, 2), count, random);
            const double delay = random.uniform(-0.15, 0.15), rate = random.uniform(-1e-4, 1e-4);
            const auto late = [&](int row) { return delay + rate * row; };
            link.receive(added(shaped(link.sent, [&](int k) { return middle + late(k - origin); }),
                               random.white(2 * total, noise_var)));
            for (const int phase : {0, 1})
                link.believe(
                    tabulated(span, [&](int t) { return raised_cosine(t - middle + phase / 2.); }),
                    phase);
            link.model.noise_var = noise_var;
            link.model.clock.spread = {1, 0, 1e-4};
            link.load();
            response_learner steps(link.sizes);
            clock_learner learner(link.rows);
            for (int i = 0; i < 4; ++i) {
                steps.find_steps(link.rows, link.model);
                learner.learn(link.rows, link.model, false);
                learner.apply(link.rows);
                link.resample();
            }
            // The squared slopes of the pulse's samples add up to over 5. Of two parameters, the
            // errors reach `deviations` more often than of one, so the bound is twice that.
            const double bound = 2 * squared(deviations) * noise_var / (2 * 5 * count);
            CPPUNIT_ASSERT_LESS(bound, mean_power(0, count, [&](int k) {
                                    return link.rows.delay[k] - late(k - middle);
                                }));
        });
    }

    // It is added after the carrier, which turns here.
    void a_steady_offset_is_the_mean_residual()
    {
        for_seeds([](draws& random) {
            multipath_link link(random);
            const double rate = link.model.carrier.slope[0] = random.uniform(-0.02, 0.02);
            complex_d mean = random.phasor(0.3);
            const signal dc(total, mean);
            for (int k = 0; k < count; ++k) {
                link.clean[origin + k] *= std::polar(1., rate * k);
                mean += link.noise[origin + k] / double{count};
            }
            learn_dc(link, dc, 1, false);
            for (int j = 0; j < link.rows.num_knots; ++j)
                CPPUNIT_ASSERT_LESS(1e-5,
                                    std::abs(mean - complex_d(link.rows.knots[j].offsets[0])));
        });
    }

    void a_wandering_offset_is_followed()
    {
        for_seeds([](draws& random) {
            constexpr double step_var = 1e-5;
            multipath_link link(random);
            const signal dc = recursed({1.}, random.white(total, step_var));
            learn_dc(link, dc, 8, true);
            const double error = mean_power(0, count, [&](int k) {
                return dc[origin + k] - complex_d(link.rows.knot_at(k).offsets[0]);
            });
            // Holding one value over a knot adds a sixth of the knot's steps.
            const double held = step_var * link.rows.knot_rows / 6;
            CPPUNIT_ASSERT_LESS(1.5 * (smoothing_bound(step_var, noise_var) + held), error);
        });
    }

    void the_noise_variance_is_the_expected_residual_power()
    {
        for (const double history : {0., 3. * count})
            for_seeds([&](draws& random) {
                constexpr float symbol_var = 0.02F; // times the taps' energy, which is 1
                multipath_link link(random);
                link.receive(added(link.clean, link.noise));
                link.load(origin, symbol_var);
                link_model prior = link.model;
                prior.history = history;
                learn_noise_var(link.rows, prior, link.model);
                const double own = symbol_var + mean_power(0, count, [&](int k) {
                                       return link.noise[origin + k];
                                   });
                const double expected = (history * noise_var + count * own) / (history + count);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(expected, link.model.noise_var, 1e-3 * expected);
            });
    }

    void the_whitener_is_the_noises_predictor()
    {
        for_seeds([](draws& random) {
            settings given = qpsk_settings(num_taps);
            given.ar_order = 2;
            multipath_link link(random, given);
            const complex_d first = random.phasor(0.9), second = random.phasor(0.5);
            const signal noise = recursed({first + second, -first * second}, link.noise);
            link.receive(added(link.clean, noise));
            const double gain = learn_whitener(link);

            const signal exact = least_squares(
                count, 2, [&](int k) { return noise[origin + k]; },
                [&](int k, int j) { return noise[origin + k - 1 - j]; });
            const std::vector<complex_d>& found = link.model.whitener;
            CPPUNIT_ASSERT_EQUAL(size_t{3}, found.size());
            // They may differ by a tenth of the error that either has.
            CPPUNIT_ASSERT_LESS(
                0.2 / count, distance(exact, signal{-found[1] / found[0], -found[2] / found[0]}));
            const double power = mean_power(0, count, [&](int k) { return noise[origin + k]; });
            CPPUNIT_ASSERT_DOUBLES_EQUAL(std::log(power / noise_var), gain, 0.1);
            // The taps have gone through the whitener too, and so leave only the innovations.
            CPPUNIT_ASSERT_DOUBLES_EQUAL(noise_var, link.misfit(), 0.02 * noise_var);
        });
    }

    void the_whitener_parts_the_antennas_noise()
    {
        for_seeds([](draws& random) {
            settings given = qpsk_settings(num_taps);
            given.antennas = 2;
            known_link link(given, count, random);
            const signal jammer = random.white(total, 20 * noise_var);
            for (const int antenna : {0, 1}) {
                const signal taps = random.channel(num_taps);
                link.believe(taps, antenna);
                link.receive(
                    added(added(filtered(taps, link.sent), filtered({random.phasor()}, jammer)),
                          random.white(total, noise_var)));
            }
            link.model.noise_var = noise_var;
            learn_whitener(link);
            for (const auto& [a, b] : {std::pair{0, 0}, {0, 1}, {1, 1}}) {
                complex_d covariance;
                for (int k = 0; k < count; ++k)
                    covariance += link.rows.residual[a][k] * std::conj(link.rows.residual[b][k]);
                CPPUNIT_ASSERT_LESS(
                    0.01, std::abs(covariance / (count * noise_var) - (a == b ? 1. : 0.)));
            }
        });
    }

    // Q has its own gain, and some of I in it. Once that is undone, only the noise is left.
    void an_image_is_taken_out()
    {
        for_seeds([](draws& random) {
            multipath_link link(random);
            const complex_d imbalance = random.phasor(0.3);
            link.receive(tabulated(total, [&](int k) {
                const complex_d y = link.clean[k] + link.noise[k];
                return y + complex_d(0, (imbalance * y).imag());
            }));
            link.model.response.spread = {unknown, 0, 0};
            link.load();
            learn_taps(link, 2, false);
            const auto noise_over_signal = [&] {
                return link.misfit() / squared_norm(link.rows.knots[0].taps, num_taps);
            };
            CPPUNIT_ASSERT_GREATER(2 * noise_var, noise_over_signal());
            learn_image(link, 4);
            CPPUNIT_ASSERT_LESS(1.15 * noise_var, noise_over_signal());
        });
    }

    void the_mixture_follows_bayes_rule()
    {
        for_seeds([](draws& random) {
            link_model model(layout(qpsk_settings(num_taps)));
            const double quiet = model.noise_var = random.uniform(0.001, 0.1);
            const double share = model.impulse_share = random.uniform(0.001, 0.1);
            const double loud = quiet * (1 + (model.impulse_ratio = random.uniform(30, 1000)));
            const mixture noise(model);
            const double peak = (1 - share) / quiet + share / loud;
            for (int times = 0; times < 30; ++times) {
                const double power = times * quiet;
                const double plain = (1 - share) * std::exp(-power / quiet) / quiet;
                const double hit = share * std::exp(-power / loud) / loud;
                CPPUNIT_ASSERT_DOUBLES_EQUAL((plain + hit * quiet / loud) / (plain + hit),
                                             noise.weight(float(power), float(quiet)), 1e-4);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(std::log(peak / (plain + hit)),
                                             noise.cost(float(power)) - noise.cost(0), 1e-4);
            }
        });
    }

    void impulses_are_counted_and_discounted()
    {
        for_seeds([](draws& random) {
            constexpr int spacing = 32;
            constexpr double ratio = 200;
            multipath_link link(random);
            const int first = random.integer(0, spacing - 1);
            for (int k = first; k < count; k += spacing)
                link.noise[origin + k] += random.phasor(std::sqrt(ratio * noise_var));
            link.receive(added(link.clean, link.noise));
            learn_mixture(link);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1. / spacing, link.model.impulse_share, 0.1 / spacing);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(ratio, link.model.impulse_ratio, 0.15 * ratio);
            for (int k = first; k < count; k += spacing)
                CPPUNIT_ASSERT_LESS(2 / ratio, double{link.rows.weights[k]});
            const double kept = sum(link.rows.weights.data(), count) / double{count};
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1 - 1. / spacing, kept, 0.005);
        });
    }

    void a_plain_link_turns_on_no_term()
    {
        for_seeds([](draws& random) {
            settings given = qpsk_settings(num_taps);
            given.ar_order = 4;
            multipath_link link(random, given);
            link.receive(added(link.clean, link.noise));
            CPPUNIT_ASSERT_EQUAL(0., learn_whitener(link));
            CPPUNIT_ASSERT(link.model.whitener.empty());
            CPPUNIT_ASSERT_EQUAL(0., learn_image(link, 1));
            CPPUNIT_ASSERT(link.model.image.empty());
            learn_mixture(link);
            CPPUNIT_ASSERT_LESSEQUAL(1. / count, link.model.impulse_share);
            link.model.response.spread = {0.01, 0, 0};
            learn_taps(link, 1, true);
            CPPUNIT_ASSERT(!link.model.is_fading());
        });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(equalizer_terms);

} // namespace gr::emmp::stages
