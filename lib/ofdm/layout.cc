// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/layout.h"

#include "engine/checks.h"
#include "math/fft.h"
#include "math/vectors.h"

#include <algorithm>
#include <numeric>
#include <set>

namespace gr::emmp::ofdm {
namespace {

using carrier_lists = std::vector<std::vector<int>>;

constexpr int longest_list = 4096, longest_frame = 1 << 22, most_sync_words = 16;

bool is_usable(cfloat value) { return std::norm(value) < 1e12F; }
bool is_nonzero(cfloat value) { return std::norm(value) > 1e-12F; }

int signed_carrier(int carrier, int fft_len)
{
    return (carrier + fft_len + fft_len / 2) % fft_len - fft_len / 2;
}

std::set<int> checked_set(const char* name, const std::vector<int>& list, int fft_len)
{
    std::set<int> seen;
    for (const int carrier : list) {
        in_range(("a carrier of " + std::string(name)).c_str(), carrier, -fft_len, fft_len - 1);
        if (!seen.insert(signed_carrier(carrier, fft_len)).second)
            refuse("carrier " + to_text(carrier), "twice in a list of " + std::string(name),
                   "there once");
    }
    return seen;
}

void check_carriers(const ofdm_format& given)
{
    const size_t maps = in_range("the number of lists in occupied_carriers",
                                 given.occupied_carriers.size(), 1U, size_t{longest_list});
    const size_t pilot_maps = in_range("the number of lists in pilot_carriers",
                                       given.pilot_carriers.size(), 0U, size_t{longest_list});
    // Lists i and j of two cycles meet if they are equal modulo the divisor of their lengths.
    std::vector<std::set<int>> data(std::gcd(maps, pilot_maps));
    size_t total = 0;
    for (size_t i = 0; i < maps; ++i) {
        total += given.occupied_carriers[i].size();
        data[i % data.size()].merge(
            checked_set("occupied_carriers", given.occupied_carriers[i], given.fft_len));
    }
    require(total > 0, "occupied_carriers", "empty", "a list of lists of carriers");
    for (size_t i = 0; i < pilot_maps; ++i)
        for (const int pilot :
             checked_set("pilot_carriers", given.pilot_carriers[i], given.fft_len))
            if (data[i % data.size()].count(pilot) > 0)
                refuse("carrier " + to_text(pilot), "in occupied_carriers and in pilot_carriers",
                       "in only one of them");
}

void check_pilots(const ofdm_format& given)
{
    const size_t maps = given.pilot_carriers.size(), lists = given.pilot_symbols.size();
    for (size_t i = 0; i < maps; ++i) {
        const size_t wanted = given.pilot_carriers[i].size(), period = std::gcd(maps, lists);
        require(lists > 0 || wanted == 0, "pilot_symbols", "empty", "the pilots' values");
        for (size_t j = i % period; j < lists; j += period)
            require(given.pilot_symbols[j].size() == wanted,
                    "the length of a list of pilot_symbols", given.pilot_symbols[j].size(),
                    to_text(wanted) + ", as in pilot_carriers");
    }
    for (const auto& values : given.pilot_symbols)
        require(std::all_of(values.begin(), values.end(), is_usable), "one of pilot_symbols",
                "not finite, or huge", "below 1e6");
}

void check_sync_words(const ofdm_format& given)
{
    in_range("the number of sync_words", given.sync_words.size(), 1U, size_t{most_sync_words});
    long known = 0;
    for (const auto& word : given.sync_words) {
        require(word.size() == size_t(given.fft_len), "the length of a sync word", word.size(),
                to_text(given.fft_len) + ", as fft_len");
        require(std::all_of(word.begin(), word.end(), is_usable), "a value of a sync word",
                "not finite, or huge", "below 1e6");
        known += std::count_if(word.begin(), word.end(), is_nonzero);
    }
    require(known >= 4, "the number of values in sync_words that are not 0", known, "4 or more");
}

const ofdm_options& checked(const ofdm_options& given)
{
    in_range("fft_len", given.fft_len, 8, 8192);
    in_range("cp_len", given.cp_len, 0, given.fft_len);
    in_range("frame_length", given.frame_length, 0, longest_frame);
    in_range("header_symbols", given.header_symbols, 0, 16);
    in_range("max_offset", given.max_offset, 0, 64);
    in_range("max_iterations", given.max_iterations, 1, 1000);
    require(given.llr_scale != 0 && std::abs(given.llr_scale) <= 1e6, "llr_scale", given.llr_scale,
            "from -1e6 to 1e6, and not 0");
    check_carriers(given);
    check_pilots(given);
    check_sync_words(given);
    return given;
}

bool has_repeats(const std::vector<std::vector<cfloat>>& words)
{
    const int size = static_cast<int>(words[0].size());
    const fft<float> backward(size, fft_kind::backward);
    volk::vector<cfloat> product(size), correlation(size);
    for (const auto& word : words) {
        const auto is_same = [&](const std::vector<cfloat>& other) {
            for (int k = 0; k < size; ++k)
                product[k] = word[k] * std::conj(other[k]);
            backward.run(product.data(), correlation.data());
            const float whole = squared_norm(word.data(), size) * squared_norm(other.data(), size);
            return std::any_of(correlation.begin(), correlation.end(),
                               [&](cfloat x) { return std::norm(x) > 0.9F * whole; });
        };
        if (std::count_if(words.begin(), words.end(), is_same) > 1)
            return true;
    }
    return false;
}

kernels::carrier_alphabet
make_alphabet(const std::string& name, const std::vector<cfloat>& points, std::vector<int> labels)
{
    const size_t size = points.size();
    require(size >= 2 && size <= 256 && (size & (size - 1)) == 0,
            ("the number of points of " + name).c_str(), size, "a power of two from 2 to 256");
    require(std::all_of(points.begin(), points.end(), is_usable) &&
                std::any_of(points.begin(), points.end(), is_nonzero),
            name.c_str(), "all 0, not finite or huge", "of points below 1e6");
    std::vector<int> indices(size);
    std::iota(indices.begin(), indices.end(), 0);
    if (labels.empty())
        labels = indices;
    require(std::is_permutation(labels.begin(), labels.end(), indices.begin(), indices.end()),
            ("the list of labels of " + name).c_str(), "no permutation",
            "the numbers from 0 to " + to_text(size - 1) + ", each once");
    kernels::carrier_alphabet made{points, labels, static_cast<int>(std::lround(std::log2(size)))};
    for (const cfloat point : points)
        made.power += std::norm(point) / float(size);
    return made;
}

} // namespace

layout::layout(const ofdm_options& given)
    : options(checked(given)), fft_len(given.fft_len), cp_len(given.cp_len),
      symbol_len(fft_len + cp_len), sync_symbols(static_cast<int>(given.sync_words.size())),
      first_payload(sync_symbols + given.header_symbols),
      repeats_sync_word(has_repeats(given.sync_words)),
      payload(make_alphabet("the constellation", given.points, given.labels))
{
    if (given.header_symbols > 0)
        header = make_alphabet("header_constellation", given.header_points, given.header_labels);

    std::set<int> used;
    for (const carrier_lists* lists : {&given.occupied_carriers, &given.pilot_carriers})
        for (const auto& list : *lists)
            for (const int carrier : list)
                used.insert(signed_carrier(carrier, fft_len));
    for (const auto& word : given.sync_words)
        for (int i = 0; i < fft_len; ++i)
            if (is_nonzero(word[i]))
                used.insert(i - fft_len / 2);
    carriers.assign(used.begin(), used.end());
    count = static_cast<int>(carriers.size());
    padded = (count + kernels::carrier_lanes - 1) / kernels::carrier_lanes * kernels::carrier_lanes;
    centre = std::accumulate(carriers.begin(), carriers.end(), 0.0) / count;
    places.resize(padded);
    for (int i = 0; i < count; ++i)
        places[i] = static_cast<float>(carriers[i] - centre);

    const auto placed = [&](carrier_lists lists) {
        for (auto& list : lists)
            for (int& each : list)
                each = static_cast<int>(std::lower_bound(carriers.begin(), carriers.end(),
                                                         signed_carrier(each, fft_len)) -
                                        carriers.begin());
        return lists;
    };
    d_data_places = placed(given.occupied_carriers);
    d_pilot_places = placed(given.pilot_carriers);
}

const std::vector<int>& layout::data_places(int64_t symbol) const
{
    static const std::vector<int> none;
    return symbol < sync_symbols ? none
                                 : d_data_places[(symbol - sync_symbols) % d_data_places.size()];
}

void layout::write_known(int64_t symbol, planar known, float* is_used) const
{
    if (symbol < sync_symbols) {
        for (int i = 0; i < count; ++i)
            known.set(i, options.sync_words[symbol][carriers[i] + fft_len / 2]);
        std::fill_n(is_used, count, 1.F);
    } else if (!d_pilot_places.empty() && !options.pilot_symbols.empty()) {
        const size_t turn = symbol - sync_symbols;
        const std::vector<int>& pilots = d_pilot_places[turn % d_pilot_places.size()];
        const auto& values = options.pilot_symbols[turn % options.pilot_symbols.size()];
        for (size_t i = 0; i < pilots.size(); ++i) {
            known.set(pilots[i], values[i]);
            is_used[pilots[i]] = 1;
        }
    }
}

std::vector<cfloat> layout::preamble() const
{
    const fft<float> backward(fft_len, fft_kind::backward);
    volk::vector<cfloat> bins(fft_len), body(fft_len);
    std::vector<cfloat> samples;
    for (const auto& word : options.sync_words) {
        std::rotate_copy(word.begin(), word.begin() + fft_len / 2, word.end(), bins.begin());
        backward.run(bins.data(), body.data());
        samples.insert(samples.end(), body.end() - cp_len, body.end());
        samples.insert(samples.end(), body.begin(), body.end());
    }
    return samples;
}

} // namespace gr::emmp::ofdm
