// SPDX-License-Identifier: GPL-3.0-or-later
// Where the equalizer finds that a signal begins, changes and ends, against where it does.
#include "known_link.h"

#include "equalizer/acquire/blind_search.h"
#include "equalizer/acquire/frame_search.h"
#include "equalizer/acquire/trained_start.h"
#include "equalizer/core/change_point.h"

namespace gr::emmp::stages {
namespace {

using namespace equalizer;

constexpr int origin = known_link::origin;
constexpr int preamble = 64;
constexpr double noise_var = 0.01;

//! A link that is as its model says, but for what `change` does to the signal at a row.
struct changing_link : known_link {
    static constexpr int all = 2048;

    template <class Change>
    changing_link(draws& random, const Change& change) : known_link(qpsk_settings(3), all, random)
    {
        const signal taps = random.channel(3), clean = filtered(taps, sent);
        believe(taps);
        model.noise_var = noise_var;
        receive(tabulated(length(clean), [&](int k) {
            return change(k - origin, clean[k]) + random.gaussian(noise_var);
        }));
        load();
    }

    int misfit_from(int first, int last)
    {
        return find_misfit(rows, model, noise_var, first, last);
    }
};

//! QPSK through a channel and a carrier offset that the receiver does not know.
struct unknown_link {
    static constexpr int symbols = 4096;

    //! Frames begin at the symbols `starts`. Without any, the receiver is blind.
    unknown_link(draws& random, int sps, const std::vector<int>& starts, double noise = noise_var)
        : given(qpsk_settings(sps == 1 ? 5 : 11, sps)), sent(random.qpsk(symbols)),
          rate(random.uniform(-0.1, 0.1))
    {
        const signal training = random.qpsk(preamble);
        if (!starts.empty())
            given.training = narrowed(training);
        for (const int start : starts)
            std::copy(training.begin(), training.end(), sent.begin() + start);
        const double delay = random.uniform(0, 1);
        const signal clean = filtered(random.channel(3, 0.4),
                                      sps == 1 ? sent : shaped(sent, [&](int) { return delay; }));
        const complex_d gain = random.phasor(std::pow(10, random.uniform(-3, 3)));
        samples = tabulated(length(clean), [&](int n) {
            return gain * (clean[n] * std::polar(1., rate * n / sps) + random.gaussian(noise));
        });
        noise_power = std::norm(gain) * noise;
        d_narrow = narrowed(samples);
    }

    sample_view view() const { return {{d_narrow.data()}, 0, length(samples), true}; }

    //! What a model leaves of some rows, over the noise, if row 0 holds symbol `first`.
    double misfit(const link_model& model, int first, int rows, complex_d turn = 1) const
    {
        draws unused(0);
        known_link link(given, rows, unused);
        link.sent = filtered({turn}, sent);
        link.model = model;
        link.receive(samples);
        link.load(first);
        const double whitening =
            model.whitener.empty() ? 1 : squared_norm(model.whitener.data(), link.sizes.order + 1);
        return link.misfit() / (noise_power * squared(model.gain[0]) * whitening);
    }

    settings given;
    signal sent, samples;
    double rate; //!< radians a symbol
    double noise_power = 0;

private:
    std::vector<cfloat> d_narrow;
};

std::vector<int64_t> find_frames(const settings& given, const sample_view& view)
{
    const layout sizes(given);
    workspace work(sizes, 1);
    std::vector<frame_search::peak> peaks;
    frame_search(sizes, work.front, work.noise).run(view, peaks);
    std::vector<int64_t> marks(peaks.size());
    std::transform(peaks.begin(), peaks.end(), marks.begin(),
                   [](const frame_search::peak& each) { return each.sample; });
    return marks;
}

std::optional<hypothesis> start_blind(const settings& given, const sample_view& view)
{
    const layout sizes(given);
    workspace work(sizes, 1);
    contest field(view, work);
    blind_search(work).run(view, std::lround(origin * given.sps), 2048, {}, field);
    return field.best;
}

} // namespace

class equalizer_acquisition : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(equalizer_acquisition);
    CPPUNIT_TEST(a_step_is_placed_from_either_side);
    CPPUNIT_TEST(noise_and_a_lone_impulse_are_no_change);
    CPPUNIT_TEST(the_end_of_a_signal_is_placed);
    CPPUNIT_TEST(a_line_is_found_within_its_bound);
    CPPUNIT_TEST(the_pattern_correlator_is_a_plain_sum);
    CPPUNIT_TEST(training_gives_a_model_of_its_samples);
    CPPUNIT_TEST(a_blind_start_gives_a_model_up_to_a_rotation);
    CPPUNIT_TEST(every_frame_is_marked);
    CPPUNIT_TEST(noise_gives_no_clear_start);
    CPPUNIT_TEST_SUITE_END();

    void a_step_is_placed_from_either_side()
    {
        static constexpr int all = changing_link::all, slack = 24; // rows
        for_seeds([](draws& random) {
            const int first = random.integer(200, 900), end = random.integer(1100, 1800);
            const complex_d step = 1. + random.phasor(0.5); // of gain and phase
            changing_link link(random, [&](int row, complex_d value) {
                return row >= first && row < end ? step * value : value;
            });
            CPPUNIT_ASSERT_LESS(slack, std::abs(link.misfit_from(0, all) - first));
            CPPUNIT_ASSERT_LESS(slack, std::abs(link.misfit_from(all - 1, -1) - end));
        });
    }

    void noise_and_a_lone_impulse_are_no_change()
    {
        static constexpr int all = changing_link::all;
        for_seeds([](draws& random) {
            const int hit = random.integer(0, all - 1);
            changing_link link(
                random, [&](int row, complex_d value) { return value + (row == hit ? 2. : 0.); });
            CPPUNIT_ASSERT_EQUAL(all, link.misfit_from(0, all));
            CPPUNIT_ASSERT_EQUAL(all, find_silence(link.rows, link.model, 0, all));
            CPPUNIT_ASSERT_DOUBLES_EQUAL(noise_var, typical_misfit(link.rows, link.model, 0, all),
                                         deviations * noise_var / std::sqrt(all));
        });
    }

    void the_end_of_a_signal_is_placed()
    {
        for_seeds([](draws& random) {
            const int end = random.integer(200, 1800);
            changing_link link(random,
                               [&](int row, complex_d value) { return row < end ? value : 0; });
            CPPUNIT_ASSERT_LESS(
                12, std::abs(find_silence(link.rows, link.model, 0, changing_link::all) - end));
        });
    }

    // The bound is Rife and Boorstyn's, at 0 dB. A stronger line lies outside the range.
    void a_line_is_found_within_its_bound()
    {
        line_finder finder;
        for_seeds([&](draws& random) {
            const int count = random.integer(200, line_finder::longest);
            const double rate = random.uniform(-1, 1), phase = random.uniform(-pi, pi);
            for (int k = 0; k < count; ++k)
                finder.values()[k] = cfloat(std::polar(1., phase + rate * k) +
                                            std::polar(1.5, 2.5 * k) + random.gaussian(1));
            const line_finder::line found = finder.find(count, -1.1, 1.1);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(rate, found.rate,
                                         deviations * std::sqrt(6 / std::pow(count, 3)));
            CPPUNIT_ASSERT_DOUBLES_EQUAL(0, wrapped(found.phase - phase),
                                         deviations * std::sqrt(2. / count));
        });
    }

    // Pilots that lie apart are each turned by their own phase, so nothing is approximate.
    void the_pattern_correlator_is_a_plain_sum()
    {
        for_seeds([](draws& random) {
            constexpr int pilots = 24, spacing = 4, delays = 40;
            settings given = qpsk_settings(2);
            given.training.resize(size_t{pilots} * spacing);
            for (int i = 0; i < pilots; ++i)
                given.training[size_t(i) * spacing] = given.points[random.integer(0, 3)];
            known_link link(given, 256, random);
            const signal y = random.white(length(link.sent));
            link.receive(y);
            link.load();
            pattern_correlator correlator(link.sizes, link.sizes.frame.finding, delays);
            correlator.run(link.rows, delays);
            CPPUNIT_ASSERT_GREATER(size_t{1}, correlator.rates().size());
            for (size_t r = 0; r < correlator.rates().size(); ++r) {
                for (int delay = 0; delay < delays; ++delay) {
                    complex_d sum;
                    for (int k = 0; k < pilots * spacing; k += spacing)
                        sum += y[origin + delay + k] * std::conj(complex_d(given.training[k])) *
                               std::polar(1., -correlator.rates()[r] * k);
                    CPPUNIT_ASSERT_DOUBLES_EQUAL(std::norm(sum) / pilots,
                                                 correlator.power(r)[delay], 1e-3);
                }
            }
        });
    }

    void training_gives_a_model_of_its_samples()
    {
        for (const int sps : {1, 2})
            for_seeds([&](draws& random) {
                const int start = random.integer(500, 1000);
                const unknown_link link(random, sps, {start});
                const layout sizes(link.given);
                workspace work(sizes, 1);
                const auto found = trained_start(sizes, work.front, work.noise)
                                       .find(link.view(), sps * (start + random.integer(-2, 2)));
                CPPUNIT_ASSERT(found.has_value());
                CPPUNIT_ASSERT_LESS(2., link.misfit(found->model, start, preamble));
                // The data that reach into the preamble's rows cost a part of its length.
                const double bound =
                    std::sqrt(6 * noise_var / std::pow(preamble - sizes.span(), 3));
                CPPUNIT_ASSERT_DOUBLES_EQUAL(link.rate, found->model.carrier.slope[0],
                                             deviations * bound);
            });
    }

    void a_blind_start_gives_a_model_up_to_a_rotation()
    {
        for (const int sps : {1, 2})
            for_seeds(
                [&](draws& random) {
                    const unknown_link link(random, sps, {});
                    const std::optional<hypothesis> found = start_blind(link.given, link.view());
                    CPPUNIT_ASSERT(found.has_value());
                    const auto near = static_cast<int>(found->model.time / sps);
                    double least = HUGE_VAL;
                    for (int first = near - 2; first <= near + link.given.num_taps; ++first)
                        for (const complex_d turn : signal{1., {0, 1}, -1., {0, -1}})
                            least = std::min(least, link.misfit(found->model, first, 128, turn));
                    CPPUNIT_ASSERT_LESS(1.5, least);
                },
                3);
    }

    // The marks are only candidates, so there may be others.
    void every_frame_is_marked()
    {
        for (const int sps : {1, 2})
            for_seeds([&](draws& random) {
                std::vector<int> starts{random.integer(20, 400)};
                while (starts.size() < 8)
                    starts.push_back(starts.back() + random.integer(150, 500));
                const unknown_link link(random, sps, starts, 0.1);
                const std::vector<int64_t> marks = find_frames(link.given, link.view());
                for (const int start : starts)
                    CPPUNIT_ASSERT(std::any_of(marks.begin(), marks.end(), [&](int64_t mark) {
                        return std::abs(mark - sps * start) <= 3 * sps;
                    }));
            });
    }

    void noise_gives_no_clear_start()
    {
        for_seeds([](draws& random) {
            const unknown_link link(random, 1, {}, 1e6);
            const std::optional<hypothesis> found = start_blind(link.given, link.view());
            CPPUNIT_ASSERT(!found || !found->beats_no_signal());
        });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(equalizer_acquisition);

} // namespace gr::emmp::stages
