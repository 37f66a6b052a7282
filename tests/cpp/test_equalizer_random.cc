// SPDX-License-Identifier: GPL-3.0-or-later
// The equalizer on seeded random settings and patchwork streams. It must end, place every tag in
// the stream and give finite values; the sanitizers check the rest. EMMP_TRIALS asks for more.
#include "equalizer/stream/receiver.h"
#include "kernels/flush_denormals.h"

#include <cppunit/extensions/HelperMacros.h>

#include <cstdlib>
#include <random>
#include <set>

namespace gr::emmp::equalizer {
namespace {

class random_case : receiver::listener
{
public:
    explicit random_case(int seed) : d_random(seed), d_name("seed " + std::to_string(seed))
    {
        const int size = one_of({2, 2, 3, 4, 4, 4, 8, 12, 16});
        for (int i = 0; i < size; ++i) {
            d_settings.points.push_back(phasor(2 * pi * i / size) *
                                        (size > 8 && i % 2 ? 2.F : 1.F));
            d_settings.labels.push_back(i);
        }
        d_settings.num_taps = one_of({1, 2, 3, 5, 5, 7, 14});
        d_settings.ar_order = one_of({0, 0, 0, 1, 4, 9});
        d_settings.sps = one_of({1., 1., 2., 2., 1.5, 4.3});
        d_settings.window = one_of({256, 1000, 4096});
        d_settings.hop = one_of({0, 0, 16, 77, 256});
        d_settings.max_iterations = one_of({1, 3, 10});
        const int known = one_of({0, 0, d_settings.num_taps + 1, 40, 64, 300});
        const int first = one_of({0, 0, 0, 50}), stride = one_of({1, 1, 1, 3});
        d_settings.training.resize(known ? first + known * stride + one_of({0, 20, 900}) : 0);
        for (int i = 0; i < known; ++i)
            d_settings.training[first + i * stride] = point();
        d_settings.antennas = one_of({1, 1, 1, 2});
        d_settings.find_frames = known > 0 && one_of({false, false, true});
        d_settings.frame_length = known > 0 ? one_of({0, 0, 0, 5, 300}) : 0;
        d_settings.real = size == 2 && one_of({false, true});
        if (size == 2 && !d_settings.real)
            d_settings.waveform = one_of({"linear", "gmsk"});
        if (size == 4 && d_settings.sps >= 2 && one_of({false, true}))
            use_staggered_qpsk();
        if (size == 8 && known > 0 && one_of({false, true})) {
            d_settings.header_points = {-1, 1};
            d_settings.header_length = 40;
        }
        d_settings.check();
        for (int piece = one_of({1, 2, 6, 12}); piece > 0; --piece)
            add_piece();
        std::sort(d_tags.begin(), d_tags.end());
    }

    //! Each view holds no more than the receiver has asked for, so that a stray read is seen.
    void run()
    {
        receiver equalizer(d_settings, true, true);
        const auto total = static_cast<int64_t>(d_samples.size());
        size_t tag = 0;
        for (int64_t end = 0; end < total;) {
            end = std::min<int64_t>(total, end + 1 + d_random() % 3000);
            const int64_t begin = std::clamp<int64_t>(equalizer.oldest(), 0, end);
            const std::vector<cfloat> copy(d_samples.begin() + begin, d_samples.begin() + end);
            for (; tag < d_tags.size() && d_tags[tag] < end; ++tag)
                equalizer.add_tag(d_tags[tag], static_cast<int64_t>(tag), true);
            equalizer.run({{copy.data(), copy.data()}, begin, end, end == total}, *this);
        }
        const double symbols = static_cast<double>(total) / d_settings.sps;
        check(std::abs(static_cast<double>(index_of(d_next)) - symbols) <
                  (d_settings.sps > 1 ? 0.06 * symbols + 1 : 0.5),
              "a symbol out for each one in");
        for (size_t id = 0; id < d_tags.size(); ++id)
            check(d_placed.count(static_cast<int64_t>(id)) == 1, "every tag placed once");
    }

private:
    void warn(const std::string&, const std::string&) override {}

    void deliver(const receiver::delivery& out) override
    {
        check(out.first == d_next, "no gap in the output");
        d_next = out.first + out.count;
        check(out.count == 0 || out.estimates.at(0).first == out.first, "an estimate for each hop");
        for (const auto& [at, found] : out.estimates) {
            check(at >= out.first && at < d_next, "an estimate's place");
            check_finite(found.chan_taps, "finite taps");
            check_finite(found.ar_coeffs, "finite coefficients");
            for (const auto& value :
                 {found.noise_var, found.ar_innovation_var, found.snr_db, found.freq_offset,
                  found.log_likelihood, found.expected_ser, found.clock_offset_ppm})
                check(std::isfinite(value.value_or(0)), "an estimate's value");
        }
        for (const cfloat* values : {out.values.symbols, out.values.undecided})
            check_finite(std::vector(values, values + out.count), "finite symbols");
        check_finite(
            std::vector(out.values.llrs, out.values.llrs + int64_t{out.count} * d_settings.bits()),
            "finite LLRs");
        for (const auto& tag : out.tags) {
            check(tag.at >= out.first && tag.at < d_next, "a tag's place");
            d_placed.insert(tag.id);
        }
    }

    template <class T>
    T one_of(std::initializer_list<T> choices)
    {
        return choices.begin()[d_random() % choices.size()];
    }
    void use_staggered_qpsk()
    {
        for (std::vector<cfloat>* symbols : {&d_settings.points, &d_settings.training})
            for (cfloat& symbol : *symbols)
                symbol *= phasor(pi / 4);
        d_settings.waveform = one_of({"oqpsk", "pi4dqpsk"});
    }
    cfloat point() { return d_settings.points[d_random() % d_settings.points.size()]; }
    cfloat gaussian() { return {d_normal(d_random), d_normal(d_random)}; }

    void add_piece()
    {
        const int length = 1 + static_cast<int>(d_random() % one_of({20, 300, 3000, 6000}));
        const float gain = one_of({1.F, 1.F, 1.F, 1.F, 0.F, 1e-6F, 3e4F, 1e14F, 1e-16F, 1e-40F});
        const float noise = one_of({0.F, 0.02F, 0.02F, 0.2F, 3.F}),
                    tone = one_of({0.F, 0.F, 0.F, 5.F});
        const double rate = one_of({0., 0.01, -0.04}), tone_rate = one_of({0., 1.});
        const bool constant = d_random() % 10 == 0;
        const int sps = static_cast<int>(d_settings.sps),
                  frame = std::max<int>(1, d_settings.training.size() + one_of({0, 0, 100}));
        std::vector<cfloat> taps(one_of({1, 3, d_settings.num_taps * sps, 20})), sent(length);
        std::generate(taps.begin(), taps.end(), [this] { return gaussian(); });
        const auto first = static_cast<int64_t>(d_samples.size());
        const auto stray = static_cast<unsigned>(one_of({100000, 100000, 500, 3}));
        for (int n = 0; n < length; ++n) {
            const size_t place = n / sps % frame;
            const cfloat known =
                place < d_settings.training.size() ? d_settings.training[place] : 0;
            sent[n] = n % sps ? 0 : constant ? 1 : known != cfloat{} ? known : point();
            if (!d_settings.training.empty() && (n % (frame * sps) == 0 || d_random() % stray == 0))
                d_tags.push_back(first + n);
            cfloat sum = noise * gaussian() + tone * phasor(tone_rate * n);
            for (int i = 0; i <= std::min<int>(n, taps.size() - 1); ++i)
                sum += taps[i] * sent[n - i] * phasor(rate * n);
            sum.imag(d_settings.real ? 0 : sum.imag());
            d_samples.push_back(d_random() % 2000 ? gain * sum
                                                  : one_of({NAN, INFINITY, 1e30F, 1e9F}));
        }
    }

    void check(bool holds, const char* what) const
    {
        if (!holds)
            CPPUNIT_FAIL(d_name + ": " + what);
    }

    template <class T>
    void check_finite(const std::vector<T>& values, const char* what) const
    {
        for (const T value : values)
            check(std::isfinite(std::real(value)) && std::isfinite(std::imag(value)), what);
    }

    std::mt19937 d_random;
    std::normal_distribution<float> d_normal;
    std::string d_name;
    settings d_settings;
    std::vector<cfloat> d_samples;
    std::vector<int64_t> d_tags;
    std::multiset<int64_t> d_placed;
    position d_next{};
};

} // namespace

class equalizer_random : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(equalizer_random);
    CPPUNIT_TEST(survives);
    CPPUNIT_TEST_SUITE_END();

    void survives()
    {
        const flush_denormals guard;
        const char* asked = std::getenv("EMMP_TRIALS");
        for (int seed = 0; seed < (asked ? std::stoi(asked) : 60); ++seed) {
            random_case(seed).run();
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(equalizer_random);

} // namespace gr::emmp::equalizer
