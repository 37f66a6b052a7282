// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/ar_smoother.h>

#include "blocks/noise_filter_block.h"
#include "engine/checks.h"
#include "estimators/filters/narrow_peaks.h"
#include "estimators/filters/wiener_smoother.h"

#include <gnuradio/io_signature.h>

namespace gr::emmp {
namespace {

struct smoother_settings {
    int lookahead;
    bool peaks_only;
    double max_width;

    void check() const
    {
        in_range("lookahead", lookahead, 16, 1 << 18);
        in_range("max_width", max_width, 0, 0.5);
    }
};

template <class T>
class ar_smoother_impl final : public ar_smoother<T>, public noise_filter_block<T>
{
    using step = stream_block::step;
    using typename noise_filter_block<T>::noise_estimate;

public:
    ar_smoother_impl(const std::string& tag_prefix, const smoother_settings& settings)
        : gr::block(std::is_same_v<T, float> ? "ar_smoother_ff" : "ar_smoother_cc",
                    gr::io_signature::make(1, 1, sizeof(T)),
                    gr::io_signature::make(1, 2, sizeof(T))),
          noise_filter_block<T>(tag_prefix), d_settings(settings)
    {
    }

    std::string tag_prefix() const override { return this->d_prefix.get().tag_prefix; }
    void set_tag_prefix(const std::string& tag_prefix) override
    {
        this->d_prefix.set(&prefix_setting::tag_prefix, tag_prefix);
    }
    int lookahead() const override { return d_settings.get().lookahead; }
    void set_lookahead(int lookahead) override
    {
        d_settings.set(&smoother_settings::lookahead, lookahead);
    }
    bool peaks_only() const override { return d_settings.get().peaks_only; }
    void set_peaks_only(bool peaks_only) override
    {
        d_settings.set(&smoother_settings::peaks_only, peaks_only);
    }
    double max_width() const override { return d_settings.get().max_width; }
    void set_max_width(double max_width) override
    {
        d_settings.set(&smoother_settings::max_width, max_width);
    }

private:
    stream_block::geometry next_geometry() override
    {
        d_is_designed = !d_settings.take_change() && d_is_designed;
        const int reach = lookahead();
        return {reach, reach, reach};
    }

    bool adopt(const noise_estimate& model, const step&, int) override
    {
        if (!model.ar_innovation_var || !model.noise_var) {
            this->warn_once("variances", "ar_coeffs came without ar_innovation_var and noise_var; "
                                         "samples pass unchanged until those come");
            return false;
        }
        if (*model.ar_innovation_var == 0) // no AR part, as in an estimate from silence
            return false;
        d_estimate.coeffs = model.ar_coeffs;
        d_estimate.poles = model.ar_poles;
        d_estimate.innovation_var = *model.ar_innovation_var;
        d_estimate.noise_var = *model.noise_var;
        d_is_designed = false;
        return true;
    }

    //! For the samples from the step's `begin` on.
    void design(const step& s, int begin)
    {
        const smoother_settings now = d_settings.get();
        const ar_spectrum<wide<T>>* model = &d_estimate;
        if (now.max_width > 0) {
            const int end = s.size + s.lookahead;
            const int count =
                std::min(d_peaks.samples_for(hop_from(s, begin, now.lookahead)), s.history + end);
            model = &d_peaks.of(d_estimate, now.max_width, s.in<T>() + std::min(begin, end - count),
                                count);
        }
        d_model.set(model->coeffs, model->innovation_var, model->noise_var);
        d_smoother.set_model(d_model, now.peaks_only || now.max_width > 0);
        d_is_designed = true;
    }

    //! The samples to the next estimate, or `most`.
    int hop_from(const step& s, int begin, int most) const
    {
        const pmt::pmt_t key = pmt::intern(tag_prefix() + "ar_innovation_var");
        for (const gr::tag_t& tag : s.tags)
            if (const int at = static_cast<int>(tag.offset - s.start); at > begin && tag.key == key)
                return std::min(at - begin, most);
        return most;
    }

    //! Each stretch is smoothed with its neighbours' samples in view, so no edge shows.
    void filter(const step& s, int begin, int end) override
    {
        // Peaks that were judged on a break's mixed samples say nothing of those that follow.
        if (!d_is_designed || (s.fresh && begin == 0 && s.start == s.settled))
            design(s, begin);
        d_smoother.smooth(s.in<T>() + begin, end - begin, s.history + begin,
                          s.size - end + s.lookahead, s.out<T>() + begin,
                          s.out<T>(1) ? s.out<T>(1) + begin : nullptr);
    }

    shared_settings<smoother_settings> d_settings;
    ar_spectrum<wide<T>> d_estimate;
    narrow_peaks<T> d_peaks;
    bool d_is_designed = false;
    noise_model<wide<T>> d_model;
    wiener_smoother<T> d_smoother;
};

} // namespace

template <class T>
typename ar_smoother<T>::sptr ar_smoother<T>::make(const std::string& tag_prefix,
                                                   int lookahead,
                                                   bool peaks_only,
                                                   double max_width)
{
    return gnuradio::make_block_sptr<ar_smoother_impl<T>>(
        tag_prefix, smoother_settings{lookahead, peaks_only, max_width});
}

template class ar_smoother<float>;
template class ar_smoother<gr_complex>;

} // namespace gr::emmp
