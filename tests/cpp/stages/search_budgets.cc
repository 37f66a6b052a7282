// SPDX-License-Identifier: GPL-3.0-or-later
// Searches that fail get a bounded share of the work, and a signal that appears is searched at
// once.
#include "known_link.h"

#include "demodulator/search_budget.h"
#include "equalizer/stream/search_budget.h"

namespace gr::emmp::stages {
namespace {

//! Noise under a tone that wanders over the band, as FM does.
signal noise_and_fm(draws& random, int count, double size)
{
    signal values = random.white(count);
    double phase = 0, rate = 0;
    for (complex_d& value : values) {
        rate = 0.99 * rate + random.normal(0.002);
        value += std::polar(size, phase += rate);
    }
    return values;
}

void add_symbols(draws& random, signal& to, int first, int count, double size, int sps = 1)
{
    const signal symbols = random.qpsk(count);
    for (int n = 0; n < count * sps; ++n)
        to[first + n] += size * symbols[n / sps];
}

} // namespace

class search_budgets : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(search_budgets);
    CPPUNIT_TEST(the_equalizer_spends_little_on_what_has_failed);
    CPPUNIT_TEST(the_demodulator_skips_steady_noise_but_no_burst);
    CPPUNIT_TEST(the_demodulator_keeps_to_its_share_of_a_busy_band);
    CPPUNIT_TEST_SUITE_END();

    using verdict = demodulator::search_budget::verdict;

    //! A search, if one is made, fails after that much work.
    static verdict consider(demodulator::search_budget& budget, const signal& values, double work)
    {
        const sync::cells cells =
            sync::cells_of(narrowed(values).data(), length(values), false).value();
        const verdict said = budget.consider(cells, length(values));
        if (said == verdict::search)
            budget.charge(work, sync::background(cells));
        return said;
    }

    void the_equalizer_spends_little_on_what_has_failed()
    {
        constexpr int rows = 256, tries = 2000;
        constexpr double effort = 2e6, stock_effort = 300;
        for_seeds(
            [](draws& random) {
                signal values = noise_and_fm(random, rows * (tries + 1), 3 * random.integer(0, 1));
                add_symbols(random, values, rows * tries, rows, 3);
                const std::vector<cfloat> samples = narrowed(values);
                const equalizer::sample_view view{{samples.data()}, 0, length(values)};
                const equalizer::layout sizes(qpsk_settings(5));
                equalizer::search_budget budget(sizes);
                double spent = 0;
                for (int64_t first = 0; first < int64_t{rows} * tries; first += rows) {
                    if (const auto request = budget.ask(view, first, rows);
                        budget.allows(request)) {
                        budget.fail(request, effort);
                        spent += effort;
                    }
                }
                CPPUNIT_ASSERT_GREATER(10 * effort, spent);
                CPPUNIT_ASSERT_LESS(stock_effort * rows * tries, spent);
                CPPUNIT_ASSERT(budget.allows(budget.ask(view, int64_t{rows} * tries, rows)));
            },
            4);
    }

    void the_demodulator_skips_steady_noise_but_no_burst()
    {
        constexpr int count = 1 << 17, symbols = 100;
        constexpr double symbol_snr = 8;
        draws random(1);
        for (const int sps : {2, 9, 40, 200, 1000}) {
            demodulator::search_budget budget(40);
            constexpr double work = 1e9; // far more than these samples pay for
            CPPUNIT_ASSERT(consider(budget, random.white(count), work) == verdict::search);
            signal values = random.white(count);
            CPPUNIT_ASSERT(consider(budget, values, work) == verdict::nothing_new);
            add_symbols(random, values, random.integer(0, count - (symbols + 10) * sps), symbols,
                        std::sqrt(symbol_snr / sps), sps);
            CPPUNIT_ASSERT(consider(budget, values, work) == verdict::search);
        }
    }

    void the_demodulator_keeps_to_its_share_of_a_busy_band()
    {
        constexpr int count = 1 << 15, stretches = 100;
        constexpr double income = 40, work = 2500. * count;
        draws random(2);
        demodulator::search_budget live(income), stored(HUGE_VAL);
        int searches = 0;
        for (int i = 0; i < stretches; ++i) {
            signal values = random.white(count);
            add_symbols(random, values, random.integer(0, count / 2), 1000, random.uniform(3, 30));
            CPPUNIT_ASSERT(consider(stored, values, work) == verdict::search);
            searches += consider(live, values, work) == verdict::search;
        }
        CPPUNIT_ASSERT(searches > 4 && searches < stretches / 10);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(search_budgets);

} // namespace gr::emmp::stages
