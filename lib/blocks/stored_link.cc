// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stored_link.h"

#include "blocks/estimate_file.h"
#include "blocks/status_names.h"
#include "engine/checks.h"
#include "estimators/replay/noise_player.h"

#include <utility>

namespace gr::emmp {
namespace {

//! Checks the values of one stored estimate.
class stored_fields
{
public:
    stored_fields(const nlohmann::json& line, bool real) : d_line(line), d_real(real) {}

    bool has(const char* key) const { return d_line.contains(key) && !d_line[key].is_null(); }

    double number(const char* key, double low, double high, double otherwise = 0) const
    {
        if (!has(key))
            return otherwise;
        require(d_line[key].is_number(), key, d_line[key].type_name(), "a number");
        return in_range(key, d_line[key].get<double>(), low, high);
    }

    complex_d sample(const char* key) const
    {
        return has(key) ? element(key, d_line[key], d_real) : 0;
    }

    //! Empty if it is not there. Only poles may be complex for a real stream.
    std::vector<complex_d> list(const char* key, size_t longest, bool poles = false) const
    {
        std::vector<complex_d> values;
        if (!has(key))
            return values;
        require(d_line[key].is_array(), key, d_line[key].type_name(), "a list");
        in_range((std::string("the length of ") + key).c_str(), d_line[key].size(), 0U, longest);
        for (const nlohmann::json& each : d_line[key])
            values.push_back(element(key, each, d_real && !poles));
        return values;
    }

private:
    static complex_d element(const std::string& key, const nlohmann::json& value, bool real)
    {
        const bool pair =
            value.is_array() && value.size() == 2 && value[0].is_number() && value[1].is_number();
        if (!pair && !value.is_number())
            throw std::invalid_argument(key + " must hold numbers, or pairs [re, im]");
        const complex_d number =
            pair ? complex_d(value[0].get<double>(), value[1].get<double>()) : value.get<double>();
        if (real && number.imag() != 0)
            throw std::invalid_argument(key + " is complex, and the block's type is float");
        in_range(("the size of " + key).c_str(), std::abs(number), 0, 1e15);
        return number;
    }

    const nlohmann::json& d_line;
    bool d_real;
};

stored_noise stored_noise_of(const stored_fields& fields)
{
    constexpr int max_order = 256;
    return noise_of_model(
        fields.list("ar_poles", max_order, true), fields.list("ar_coeffs", max_order),
        fields.number("ar_innovation_var", 0, 1e30), fields.number("noise_var", 0, 1e30));
}

link_snapshot snapshot_of(const stored_fields& fields)
{
    constexpr int max_taps = 65536;
    // Only the equalizer has expected_ser, and only above one sample a symbol a clock.
    if (fields.number("sps", 1, 1e6, 1) > 1 ||
        (fields.has("expected_ser") && fields.has("clock_offset_ppm")))
        throw std::invalid_argument(
            "this is from an equalizer with more than one sample a symbol, whose taps hold the "
            "pulse shape too; measure the channel with channel_estimator");
    link_snapshot found;
    found.taps = fields.list("chan_taps", max_taps);
    if (found.taps.empty() && !fields.has("noise_var") && !fields.has("ar_innovation_var"))
        throw std::invalid_argument("the estimate has neither chan_taps nor a model of the noise");
    if (found.taps.empty())
        found.taps = {1};
    found.offsets.delay = fields.number("delay", -1e6, 1e6);
    found.offsets.delay_rate = -1e-6 * fields.number("clock_offset_ppm", -1e6, 1e6);
    found.offsets.frequency = fields.number("freq_offset", -2 * M_PI, 2 * M_PI);
    found.dc = fields.sample("dc_offset");
    found.noise = stored_noise_of(fields);
    return found;
}

//! Gives each estimate its place in time, which is known once the next one is.
class link_collector
{
public:
    explicit link_collector(bool real) : d_real(real) {}

    void add(const nlohmann::json& line)
    {
        const stored_fields fields(line, d_real);
        const auto offset = static_cast<int64_t>(fields.number("offset", 0, 1e18));
        // Where offsets begin again, as after a restart, time goes on.
        if (d_count++ > 0)
            close(offset > d_offset ? offset - d_offset : 0);
        d_offset = offset;
        d_stated = static_cast<int64_t>(fields.number("samples", 0, 1e15));
        if (is_locked(line.value("em_status", "converged"))) {
            d_open = snapshot_of(fields);
            d_from_equalizer = fields.has("expected_ser") || fields.has("sps");
        }
    }

    std::vector<link_snapshot> finish()
    {
        close(0);
        return std::move(d_snapshots);
    }

    size_t count() const { return d_count; }

private:
    //! `gap` is the distance to the next estimate, or 0 if that is not known.
    void close(int64_t gap)
    {
        d_hop = gap > 0 ? gap : d_stated > 0 ? d_stated : d_hop;
        if (d_open) {
            const int64_t size = d_stated > 0 ? std::min(d_stated, d_hop) : d_hop;
            // The equalizer's taps are those at its tag; an estimator's, in the middle of its hop.
            d_open->time = static_cast<double>(d_time) +
                           (d_from_equalizer ? 0 : static_cast<double>(size - 1) / 2);
            d_snapshots.push_back(*std::exchange(d_open, std::nullopt));
        }
        d_time = in_range("the time in samples", d_time + d_hop, 0, int64_t{1} << 50);
    }

    bool d_real, d_from_equalizer = false;
    std::vector<link_snapshot> d_snapshots;
    std::optional<link_snapshot> d_open;
    size_t d_count = 0;
    int64_t d_time = 0, d_offset = 0, d_stated = 0;
    int64_t d_hop = 4096; // the estimators' default, until the file tells
};

} // namespace

stored_link read_stored_link(const std::string& path, bool real)
{
    link_collector collector(real);
    const std::string warning =
        read_estimate_file(path, [&](const nlohmann::json& line) { collector.add(line); });
    stored_link link{collector.finish(), {}};
    const size_t all = collector.count(), locked = link.snapshots.size();
    if (locked == 0)
        throw std::invalid_argument("'" + path + "': " +
                                    (all == 0
                                         ? "it holds no estimates"
                                         : "none of its " + to_text(all) + " estimates is locked"));
    if (!warning.empty())
        link.warnings.push_back(warning);
    if (locked < all)
        link.warnings.push_back("'" + path + "': " + to_text(all - locked) + " of " + to_text(all) +
                                " estimates are not locked; the channel glides across them");
    return link;
}

} // namespace gr::emmp
