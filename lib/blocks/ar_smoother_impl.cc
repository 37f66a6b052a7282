// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/ar_smoother.h>

#include "blocks/noise_filter_block.h"
#include "engine/checks.h"
#include "estimators/filters/wiener_smoother.h"

#include <gnuradio/io_signature.h>

namespace gr::emmp {
namespace {

struct smoother_settings {
    int lookahead;
    bool peaks_only;
    void check() const { in_range("lookahead", lookahead, 16, 1 << 18); }
};

template <class T>
class ar_smoother_impl final : public ar_smoother<T>, public noise_filter_block<T>
{
    using step = stream_block::step;
    using typename noise_filter_block<T>::noise_estimate;

public:
    ar_smoother_impl(const std::string& tag_prefix, int lookahead, bool peaks_only)
        : gr::block(std::is_same_v<T, float> ? "ar_smoother_ff" : "ar_smoother_cc",
                    gr::io_signature::make(1, 1, sizeof(T)),
                    gr::io_signature::make(1, 2, sizeof(T))),
          noise_filter_block<T>(tag_prefix), d_settings({lookahead, peaks_only})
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

private:
    stream_block::geometry next_geometry() override
    {
        if (d_settings.take_change())
            d_smoother.set_model(d_model, peaks_only());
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
        d_model.set(model.ar_coeffs, *model.ar_innovation_var, *model.noise_var);
        d_smoother.set_model(d_model, peaks_only());
        return true;
    }

    //! Each stretch is smoothed with its neighbours' samples in view, so no edge shows.
    void filter(const step& s, int begin, int end) override
    {
        d_smoother.smooth(s.in<T>() + begin, end - begin, s.history + begin,
                          s.size - end + s.lookahead, s.out<T>() + begin,
                          s.out<T>(1) ? s.out<T>(1) + begin : nullptr);
    }

    shared_settings<smoother_settings> d_settings;
    noise_model<wide<T>> d_model;
    wiener_smoother<T> d_smoother;
};

} // namespace

template <class T>
typename ar_smoother<T>::sptr
ar_smoother<T>::make(const std::string& tag_prefix, int lookahead, bool peaks_only)
{
    return gnuradio::make_block_sptr<ar_smoother_impl<T>>(tag_prefix, lookahead, peaks_only);
}

template class ar_smoother<float>;
template class ar_smoother<gr_complex>;

} // namespace gr::emmp
