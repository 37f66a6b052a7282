// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/estimate_to_vector.h>

#include "blocks/estimate_reader.h"
#include "blocks/shared_settings.h"
#include "engine/checks.h"
#include "math/poles.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/math.h>

#include <limits>
#include <utility>

namespace gr::emmp {
namespace {

struct vector_settings {
    std::string quantity;
    std::string tag_prefix;

    void check() const
    {
        require(quantity == "taps" || quantity == "frequency_response" ||
                    quantity == "noise_spectrum",
                "quantity", quantity, "one of taps, frequency_response, noise_spectrum");
    }
};

//! Finite whatever the power: a plot cannot scale itself to infinity.
float decibels(double power)
{
    return static_cast<float>(10 * std::log10(std::clamp(power, 1e-30, 1e38)));
}

template <class T>
class estimate_to_vector_impl final : public estimate_to_vector<T>
{
    static constexpr bool real = std::is_same_v<T, float>;
    static constexpr double lowest = real ? 0 : -GR_M_PI,
                            span = GR_M_PI - lowest; // radians a sample
    //! Of Hann's window, in bins. A line then stands as high as in a frequency sink that uses it.
    static constexpr double noise_bandwidth = 1.5;

public:
    estimate_to_vector_impl(const vector_settings& settings, int vlen)
        : gr::block(real ? "estimate_to_vector_ff" : "estimate_to_vector_cf",
                    gr::io_signature::make(1, 1, sizeof(T)),
                    gr::io_signature::make(1, 1, vlen * sizeof(float))),
          d_settings(settings), d_current(settings), d_delays(vlen), d_sums(vlen),
          d_bands(vlen, lowest, span / vlen, noise_bandwidth * span / vlen)
    {
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
        d_reader.reset(settings.tag_prefix);
        for (int i = 0; i < vlen; ++i)
            d_delays[i] = std::polar(1.0, -lowest - span * i / vlen);
    }

    std::string quantity() const override { return d_settings.get().quantity; }
    void set_quantity(const std::string& quantity) override
    {
        d_settings.set(&vector_settings::quantity, quantity);
    }
    std::string tag_prefix() const override { return d_settings.get().tag_prefix; }
    void set_tag_prefix(const std::string& tag_prefix) override
    {
        d_settings.set(&vector_settings::tag_prefix, tag_prefix);
    }

    void forecast(int, gr_vector_int& ninput_items_required) override
    {
        ninput_items_required[0] = 1;
    }

    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star&,
                     gr_vector_void_star& output_items) override
    {
        const uint64_t first = this->nitems_read(0);
        take_settings(first == 0);
        this->get_tags_in_range(d_tags, 0, first, first + ninput_items[0]);
        auto tag = d_tags.cbegin();
        int made = 0;
        float* out = static_cast<float*>(output_items[0]);
        while (tag != d_tags.cend() && made < noutput_items) {
            if (render(d_reader.read(tag, d_tags.cend()), out)) {
                out += d_sums.size();
                ++made;
            }
        }
        // The Qt vector sink of GNU Radio 3.10.5 draws the slot after the vector that it is given,
        // and so would lag by a whole buffer of estimates.
        if (made > 0 && made < noutput_items)
            std::copy(out - d_sums.size(), out, out);
        this->consume_each(tag == d_tags.cend() ? ninput_items[0] : tag->offset - first);
        return made;
    }

private:
    void take_settings(bool new_stream)
    {
        if (!d_settings.take_change() && !new_stream)
            return;
        const vector_settings before = std::exchange(d_current, d_settings.get());
        if (new_stream || before.tag_prefix != d_current.tag_prefix)
            d_reader.reset(d_current.tag_prefix);
    }

    //! Returns whether the news made a vector.
    bool render(typename estimate_reader<T>::news news, float* out)
    {
        if (d_current.quantity == "noise_spectrum")
            return news.noise && render_noise(out);
        if (news.channel && d_current.quantity == "taps")
            render_taps(out);
        else if (news.channel)
            render_response(out);
        return news.channel;
    }

    void render_taps(float* out)
    {
        constexpr double largest = std::numeric_limits<float>::max();
        const auto& taps = d_reader.latest().chan_taps;
        std::fill_n(out, d_sums.size(), 0.0F);
        for (size_t i = 0; i < std::min(taps.size(), d_sums.size()); ++i)
            out[i] = std::clamp(real ? std::real(taps[i]) : std::abs(taps[i]), -largest, largest);
    }

    void render_response(float* out)
    {
        evaluate(d_reader.latest().chan_taps);
        for (size_t i = 0; i < d_sums.size(); ++i)
            out[i] = decibels(std::norm(d_sums[i]));
    }

    bool render_noise(float* out)
    {
        const auto& model = d_reader.latest();
        if (model.ar_coeffs.empty() ? !model.noise_var : !model.ar_innovation_var)
            return false;
        const double innovation_var = model.ar_coeffs.empty() ? 0 : *model.ar_innovation_var;
        d_poles = model.ar_poles;
        if (d_poles.empty())
            find_poles({model.ar_coeffs.begin(), model.ar_coeffs.end()}, real, d_poles);
        for (const double gain : d_bands.of(d_poles))
            *out++ = decibels(innovation_var * gain + model.noise_var.value_or(0));
        return true;
    }

    //! sum_j coefficients[j] z^-j at every frequency, by Horner's rule. In double, since a deep
    //! null is a near cancellation.
    void evaluate(const std::vector<wide<T>>& coefficients)
    {
        std::fill(d_sums.begin(), d_sums.end(), 0);
        for (auto c = coefficients.rbegin(); c != coefficients.rend(); ++c)
            for (size_t i = 0; i < d_sums.size(); ++i)
                d_sums[i] = d_sums[i] * d_delays[i] + *c;
    }

    shared_settings<vector_settings> d_settings;
    vector_settings d_current;
    estimate_reader<T> d_reader{this->d_logger};
    std::vector<std::complex<double>> d_delays; // z^-1 at each element's frequency
    std::vector<std::complex<double>> d_sums, d_poles;
    band_means d_bands;
    std::vector<gr::tag_t> d_tags;
};

} // namespace

template <class T>
typename estimate_to_vector<T>::sptr
estimate_to_vector<T>::make(const std::string& quantity, int vlen, const std::string& tag_prefix)
{
    return gnuradio::make_block_sptr<estimate_to_vector_impl<T>>(
        vector_settings{quantity, tag_prefix}, in_range("vlen", vlen, 1, 65536));
}

template class estimate_to_vector<float>;
template class estimate_to_vector<gr_complex>;

} // namespace gr::emmp
