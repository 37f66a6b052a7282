// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/estimate_to_value.h>

#include "blocks/shared_settings.h"
#include "blocks/status_names.h"
#include "engine/checks.h"

#include <gnuradio/io_signature.h>

#include <limits>
#include <utility>

namespace gr::emmp {
namespace {

struct value_settings {
    std::string key;
    std::string tag_prefix;
    double scale;

    void check() const
    {
        require(!key.empty(), "key", "empty", "that of a tag, such as snr_db");
        require(std::isfinite(scale), "scale", scale, "finite");
    }
};

template <class T>
class estimate_to_value_impl final : public estimate_to_value<T>
{
    using tag_iterator = std::vector<gr::tag_t>::const_iterator;

public:
    estimate_to_value_impl(const value_settings& settings, std::optional<double> missing)
        : gr::block(std::is_same_v<T, float> ? "estimate_to_value_ff" : "estimate_to_value_cf",
                    gr::io_signature::make(1, 1, sizeof(T)),
                    gr::io_signature::make(0, 1, sizeof(float))),
          d_settings(settings), d_missing(missing)
    {
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
        this->message_port_register_out(d_port);
        take_settings();
    }

    std::string key() const override { return d_settings.get().key; }
    void set_key(const std::string& key) override { d_settings.set(&value_settings::key, key); }
    std::string tag_prefix() const override { return d_settings.get().tag_prefix; }
    void set_tag_prefix(const std::string& tag_prefix) override
    {
        d_settings.set(&value_settings::tag_prefix, tag_prefix);
    }
    double scale() const override { return d_settings.get().scale; }
    void set_scale(double scale) override { d_settings.set(&value_settings::scale, scale); }

    void forecast(int, gr_vector_int& ninput_items_required) override
    {
        ninput_items_required[0] = 1;
    }

    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star&,
                     gr_vector_void_star& output_items) override
    {
        if (d_settings.take_change())
            take_settings();
        const uint64_t first = this->nitems_read(0);
        this->get_tags_in_range(d_tags, 0, first, first + ninput_items[0]);
        auto tag = d_tags.cbegin();
        int made = 0;
        while (tag != d_tags.cend() && made < noutput_items) {
            const auto begin = tag;
            while (tag != d_tags.cend() && tag->offset == begin->offset)
                ++tag;
            const pmt::pmt_t given = find(begin, tag, d_key), status = find(begin, tag, d_status);
            if (!given && !status)
                continue;
            if (!given && !d_seen && !d_missing && is_locked(pmt::write_string(status)))
                complain("is not in the estimate, whose tags are" + keys_of(begin, tag));
            const std::optional<double> value = given ? number_in(given) : d_missing;
            if (value)
                this->message_port_pub(d_port, pmt::cons(d_name, pmt::from_double(*value)));
            if (!output_items.empty())
                static_cast<float*>(output_items[0])[made++] =
                    static_cast<float>(value.value_or(std::numeric_limits<double>::quiet_NaN()));
        }
        this->consume_each(tag == d_tags.cend() ? ninput_items[0] : tag->offset - first);
        return made;
    }

private:
    void take_settings()
    {
        const value_settings now = d_settings.get();
        const pmt::pmt_t key = pmt::intern(now.tag_prefix + now.key);
        if (std::exchange(d_key, key) != key)
            d_seen = d_complained = false;
        d_name = pmt::intern(now.key);
        d_status = pmt::intern(now.tag_prefix + "em_status");
        d_scale = now.scale;
    }

    //! Null if there is no such tag.
    static pmt::pmt_t find(tag_iterator begin, tag_iterator end, const pmt::pmt_t& key)
    {
        const auto found = std::find_if(begin, end, [&](auto& tag) { return tag.key == key; });
        return found == end ? pmt::pmt_t() : found->value;
    }

    static std::string keys_of(tag_iterator begin, tag_iterator end)
    {
        std::string text;
        for (auto tag = begin; tag != end; ++tag)
            text += (tag == begin ? " " : ", ") + pmt::write_string(tag->key);
        return text;
    }

    std::optional<double> number_in(const pmt::pmt_t& value)
    {
        d_seen = true;
        if (d_key == d_status)
            return d_scale * is_locked(pmt::write_string(value));
        if (pmt::is_real(value) || pmt::is_integer(value))
            return d_scale * pmt::to_double(value);
        if (pmt::is_uint64(value))
            return d_scale * static_cast<double>(pmt::to_uint64(value));
        if (pmt::is_complex(value))
            return d_scale * std::abs(pmt::to_complex(value));
        complain("is not a number; Estimate to Vector shows taps and spectra");
        return d_missing;
    }

    void complain(const std::string& text)
    {
        if (!std::exchange(d_complained, true))
            this->d_logger->warn("the tag {:s} {:s}", pmt::symbol_to_string(d_key), text);
    }

    shared_settings<value_settings> d_settings;
    const std::optional<double> d_missing;
    const pmt::pmt_t d_port = pmt::intern("value");
    pmt::pmt_t d_name, d_key, d_status; // the last two with the prefix
    double d_scale = 1;
    bool d_seen = false, d_complained = false;
    std::vector<gr::tag_t> d_tags;
};

} // namespace

template <class T>
typename estimate_to_value<T>::sptr estimate_to_value<T>::make(const std::string& key,
                                                               const std::string& tag_prefix,
                                                               double scale,
                                                               std::optional<double> missing)
{
    return gnuradio::make_block_sptr<estimate_to_value_impl<T>>(
        value_settings{key, tag_prefix, scale}, missing);
}

template class estimate_to_value<float>;
template class estimate_to_value<gr_complex>;

} // namespace gr::emmp
