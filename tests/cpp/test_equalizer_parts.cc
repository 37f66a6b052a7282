// SPDX-License-Identifier: GPL-3.0-or-later
// Parts of the equalizer against their definitions, on each instruction set.
#include <gnuradio/emmp/instruction_set.h>

#include "equalizer/detect/feedback_filter.h"
#include "equalizer/detect/slicer.h"
#include "kernels/symbols/response_factors.h"
#include "math/spectral_factor.h"
#include "terms/trend_smoother.h"

#include <cppunit/extensions/HelperMacros.h>

#include <random>

namespace gr::emmp::equalizer {
namespace {

const std::vector<cfloat> bpsk{-1, 1}, qpsk{{-1, -1}, {1, -1}, {-1, 1}, {1, 1}};

class draws
{
public:
    float normal() { return d_normal(d_random); }
    cfloat gaussian() { return {normal(), normal()}; }
    //! Of about this energy in all.
    std::vector<cfloat> taps(int count, float energy = 1)
    {
        std::vector<cfloat> values(count);
        for (cfloat& value : values)
            value = gaussian() * std::sqrt(energy / static_cast<float>(2 * count));
        return values;
    }

private:
    std::mt19937 d_random{1};
    std::normal_distribution<float> d_normal;
};

layout make_layout(const std::vector<cfloat>& points, int antennas)
{
    settings given;
    given.points = points;
    given.num_taps = 5;
    given.antennas = antennas;
    return layout(given);
}

//! The variance, along a symbol, of what the filters leave of noise and of other symbols.
double leftover(const layout& sizes,
                const feedback_filter& filter,
                const std::vector<cfloat>& taps,
                double noise_var)
{
    double total =
        squared_norm(filter.forward.data(), filter.length * sizes.branches) * noise_var / 2;
    for (int earlier = 1 - filter.length; earlier <= sizes.memory; ++earlier) {
        cfloat echo = earlier == 0 ? -1 : earlier > 0 ? -filter.feedback[earlier - 1] : 0;
        for (int b = 0; b < sizes.branches; ++b)
            for (int row = std::max(0, -earlier);
                 row < filter.length && row + earlier < sizes.span(); ++row)
                echo -= filter.forward[(b + 1) * filter.length - 1 - row] *
                        taps[b * sizes.span() + row + earlier];
        total += sizes.symbols.is_real ? squared(echo.real()) : std::norm(echo) / 2;
    }
    return total;
}

//! Messages on a trend of some components, and their covariance under a wander.
struct trend_case {
    static constexpr int count = 30;

    explicit trend_case(int size) : prior(size)
    {
        draws random;
        prior.spread = {0.5, 0.01, 0.002};
        prior.noise = {0.01, 1e-5};
        messages.size = size;
        for (int i = 0; i < count; ++i) {
            messages.points.push_back({3. * i + 1, 1. + i % 4});
            for (int c = 0; c < size; ++c)
                messages.means.push_back(random.normal());
        }
    }

    //! Of the levels at two rows.
    double covariance(double a, double b, const trend::wander& noise) const
    {
        const double early = std::min(a, b), late = std::max(a, b);
        return prior.spread.level + (a + b) * prior.spread.cross + a * b * prior.spread.slope +
               noise.level * early + noise.slope * squared(early) * (3 * late - early) / 6;
    }

    //! Of the first `some` messages.
    cholesky<double> factor(const trend::wander& noise, int some = count) const
    {
        cholesky<double> solver(count);
        solver.factor(some, [&](int i, int j) {
            return covariance(messages.points[i].row, messages.points[j].row, noise) +
                   (i == j ? 1 / messages.points[i].information : 0);
        });
        return solver;
    }

    std::vector<double> component(int c) const
    {
        std::vector<double> values(count);
        for (int i = 0; i < count; ++i)
            values[i] = messages.means[i * messages.size + c];
        return values;
    }

    //! A component's mean at a row, given the first `some` messages.
    double mean(int c, double row, int some = count) const
    {
        std::vector<double> weights = component(c);
        factor(prior.noise, some).solve(weights.data());
        double sum = 0;
        for (int i = 0; i < some; ++i)
            sum += covariance(row, messages.points[i].row, prior.noise) * weights[i];
        return sum;
    }

    trend prior;
    trend_messages messages;
};

} // namespace

class equalizer_parts : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(equalizer_parts);
    CPPUNIT_TEST(responses_factor_as_by_newtons_method);
    CPPUNIT_TEST(the_feedback_filter_leaves_what_it_says);
    CPPUNIT_TEST(the_slicer_finds_the_two_nearest_points);
    CPPUNIT_TEST(the_smoother_equals_dense_algebra);
    CPPUNIT_TEST(wanders_are_weighed_as_by_dense_algebra);
    CPPUNIT_TEST_SUITE_END();

    void responses_factor_as_by_newtons_method()
    {
        constexpr int count = 19;
        draws random;
        for (const response_spectrum shape : {response_spectrum{1, 5, false, 0.04F, 1},
                                              {2, 9, true, 0.1F, 0.5F},
                                              {2, 2, false, 0.01F, 1}}) {
            const int span = shape.span, size = shape.branches * span;
            const std::vector<cfloat> taps = random.taps(count * size, count);
            std::vector<const cfloat*> responses(count);
            std::vector<complex_d> exact(size_t{count} * span);
            for (int i = 0; i < count; ++i) {
                responses[i] = &taps[size_t(i) * size];
                std::vector<complex_d> lags(span);
                for (int t = 0; t < size; ++t)
                    for (int lag = 0; lag <= t % span; ++lag) {
                        const cfloat product = responses[i][t] * std::conj(responses[i][t - lag]);
                        lags[lag] += (shape.real ? product.real() : product) / shape.noise_var;
                    }
                lags[0] += shape.prior;
                complex_d* factor = &exact[size_t(i) * span];
                const double scale =
                    spectral_factor<complex_d>(span - 1).factor(lags.data(), span - 1, factor);
                std::for_each(factor, factor + span, [=](complex_d& value) { value *= scale; });
            }
            for (const std::string& name : instruction_sets()) {
                set_instruction_set(name);
                std::vector<cfloat> found(exact.size());
                factor_responses(shape, responses.data(), count, found.data());
                for (size_t i = 0; i < exact.size(); ++i)
                    CPPUNIT_ASSERT_LESS(0.02 * exact[i - i % span].real(),
                                        std::abs(exact[i] - complex_d(found[i])));
            }
        }
    }

    void the_feedback_filter_leaves_what_it_says()
    {
        constexpr double noise_var = 0.005;
        draws random;
        for (const auto& [points, antennas] :
             {std::pair{qpsk, 1}, {qpsk, 2}, {bpsk, 1}, {bpsk, 2}}) {
            const layout sizes = make_layout(points, antennas);
            for (const std::string& name : instruction_sets()) {
                set_instruction_set(name);
                feedback_filter filter(sizes);
                std::vector<cfloat> taps = random.taps(sizes.response_size());
                filter.design(taps.data(), noise_var);
                const double claimed = filter.in_phase_var;
                CPPUNIT_ASSERT_DOUBLES_EQUAL(claimed, leftover(sizes, filter, taps, noise_var),
                                             0.01 * claimed);
                // As the taps drift far away, the decisions keep an error exponent of about 12.
                const std::vector<cfloat> step = random.taps(sizes.response_size(), noise_var / 4);
                for (int knot = 0; knot < 30; ++knot) {
                    std::transform(taps.begin(), taps.end(), step.begin(), taps.begin(),
                                   std::plus<>());
                    filter.follow(taps.data(), noise_var);
                    CPPUNIT_ASSERT_LESS(sizes.symbols.min_distance / 8. / 11,
                                        leftover(sizes, filter, taps, noise_var));
                }
            }
        }
    }

    void the_slicer_finds_the_two_nearest_points()
    {
        draws random;
        for (const std::vector<cfloat>& points :
             {bpsk, qpsk, {{0, 1}, {0, -1}}, {{2, 1}, {-2, 1}, {2, -1}, {-2, -1}}}) {
            const alphabet symbols(points, {});
            const slicer slice(symbols);
            std::vector<cfloat> sorted = symbols.points;
            for (int i = 0; i < 100; ++i) {
                const cfloat value = random.gaussian();
                std::sort(sorted.begin(), sorted.end(), [&](cfloat a, cfloat b) {
                    return std::norm(a - value) < std::norm(b - value);
                });
                CPPUNIT_ASSERT_EQUAL(sorted[0], slice.nearest(value));
                CPPUNIT_ASSERT_EQUAL(sorted[1], slice.second(value));
            }
        }
    }

    void the_smoother_equals_dense_algebra()
    {
        for (const int size : {1, 11}) {
            const trend_case given(size);
            for (const std::string& name : instruction_sets()) {
                set_instruction_set(name);
                trend_smoother smoother;
                smoother.clear(size, size);
                for (int i = 0; i < trend_case::count; ++i) {
                    const auto [row, information] = given.messages.points[i];
                    std::copy_n(&given.messages.means[size_t(i) * size], size,
                                smoother.add(row, information));
                }
                smoother.smooth(given.prior);
                trend later = given.prior;
                smoother.absorb(later, 36); // after 12 messages
                for (int c = 0; c < size; ++c) {
                    for (int i = 0; i < trend_case::count; ++i)
                        CPPUNIT_ASSERT_DOUBLES_EQUAL(given.mean(c, smoother.row(i)),
                                                     smoother.level(i)[c], 1e-9);
                    CPPUNIT_ASSERT_DOUBLES_EQUAL(given.mean(c, 36, 12), later.level[c], 1e-9);
                }
            }
        }
    }

    static void check_trial(const trend_case& given, const wander_trial& tried)
    {
        const cholesky<double> solver = given.factor(tried.noise);
        double misses = 0, widening = solver.log_determinant();
        for (int c = 0; c < given.messages.size; ++c) {
            std::vector<double> values = given.component(c);
            solver.forward(values.data());
            misses += squared_norm(values.data(), trend_case::count);
        }
        for (const trend_messages::point& each : given.messages.points)
            widening += std::log(each.information);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(misses, tried.misses, 1e-6);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(widening, tried.widening, 1e-6);
    }

    void wanders_are_weighed_as_by_dense_algebra()
    {
        std::vector<double> work;
        for (const auto& [size, count] : {std::pair{1, 3}, {1, 5}, {3, 1}, {3, 8}}) {
            const trend_case given(size);
            for (const std::string& name : instruction_sets()) {
                set_instruction_set(name);
                std::vector<wander_trial> trials(count);
                for (int i = 0; i < count; ++i)
                    trials[i] = {{0.01 * i, 1e-4 * (i % 3)}, given.prior.spread};
                try_wanders(given.prior, given.messages, trials.data(), count, work);
                for (const wander_trial& tried : trials)
                    check_trial(given, tried);
            }
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(equalizer_parts);

} // namespace gr::emmp::equalizer
