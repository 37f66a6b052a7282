// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/whitener.h>

#include "blocks/noise_filter_block.h"
#include "estimators/filters/innovations_filter.h"
#include "estimators/filters/starting_filter.h"
#include "estimators/filters/stretch_sweeps.h"

#include <gnuradio/io_signature.h>

namespace gr::emmp {
namespace {

constexpr int max_warm_up = 8192;
constexpr int piece = 512; // samples filtered at a time, so that they stay in the first cache

template <class T>
class whitener_impl final : public whitener<T>, public noise_filter_block<T>
{
    using step = stream_block::step;
    using typename noise_filter_block<T>::noise_estimate;

public:
    explicit whitener_impl(const std::string& tag_prefix)
        : gr::block(std::is_same_v<T, float> ? "whitener_ff" : "whitener_cc",
                    gr::io_signature::make(1, 1, sizeof(T)),
                    gr::io_signature::make(1, 1, sizeof(T))),
          noise_filter_block<T>(tag_prefix)
    {
    }

    std::string tag_prefix() const override { return this->d_prefix.get().tag_prefix; }
    void set_tag_prefix(const std::string& tag_prefix) override
    {
        this->d_prefix.set(&prefix_setting::tag_prefix, tag_prefix);
    }

private:
    stream_block::geometry next_geometry() override { return {8192, max_warm_up, 0, true}; }

    //! The old filter's state means something else to the new one, which would ring on it. So the
    //! new one is first run over the samples just past, as if it had always been in place. If they
    //! are too few for it to settle, what came before them is solved for.
    bool adopt(const noise_estimate& model, const step& s, int at) override
    {
        const bool has_floor = model.ar_innovation_var && model.noise_var;
        d_model.set(model.ar_coeffs, has_floor ? *model.ar_innovation_var : 1,
                    has_floor ? *model.noise_var : 0);
        d_filter.set_model(d_model);
        const int settling = d_model.settling_time(max_warm_up);
        const int warm_up = std::min({settling, max_warm_up, s.history + at});
        const T* past = s.in<T>() + at - warm_up;
        start_exactly(s, at);
        run_exactly(past, nullptr, warm_up);
        if (warm_up < settling && warm_up > 0 && d_model.order() > 0) {
            d_filter.append(past, warm_up);
            d_sweeps.remove_initial_state(d_model, d_filter.innovations(), warm_up);
            d_filter.drop_old();
        } else {
            run_settled(past, nullptr, warm_up);
        }
        return true;
    }

    void filter(const step& s, int begin, int end) override
    {
        if (s.fresh && begin == 0) {
            d_filter.restart();
            start_exactly(s, 0);
        }
        run_settled(s.in<T>() + begin, s.out<T>() + begin, end - begin);
        run_exactly(s.in<T>() + begin, s.out<T>() + begin, end - begin);
    }

    //! After lost samples or a small retune, the lines that were there are likely to be there
    //! still.
    void start_exactly(const step& s, int at)
    {
        const int64_t age = this->resumed_at() ? s.start + at - *this->resumed_at() : max_warm_up;
        d_exact_samples = 0;
        if (age >= max_warm_up)
            return;
        const int settling = std::min(d_model.settling_time(max_warm_up), max_warm_up);
        d_exact_samples = age < settling ? settling : 0;
        d_starting.start(d_model);
    }

    //! Takes the place of the settled filter's output, for as long as a start lasts.
    void run_exactly(const T* in, T* out, int count)
    {
        for (int k = 0; k < count && d_exact_samples > 0 && d_starting.is_sound(); ++k) {
            const wide<T> innovation = d_starting.next(in[k]);
            if (out)
                out[k] = static_cast<T>(innovation);
            --d_exact_samples;
        }
    }

    void run_settled(const T* in, T* out, int count)
    {
        for (int done = 0; done < count; done += piece) {
            const int size = std::min(piece, count - done);
            d_filter.append(in + done, size);
            if (out)
                narrow_samples(d_filter.innovations() + d_filter.size() - size, out + done, size);
            d_filter.drop_old();
        }
    }

    noise_model<wide<T>> d_model;
    innovations_filter<T> d_filter;
    stretch_sweeps<wide<T>> d_sweeps;
    starting_filter<wide<T>> d_starting;
    int d_exact_samples = 0; // that d_starting still takes
};

} // namespace

template <class T>
typename whitener<T>::sptr whitener<T>::make(const std::string& tag_prefix)
{
    return gnuradio::make_block_sptr<whitener_impl<T>>(tag_prefix);
}

template class whitener<float>;
template class whitener<gr_complex>;

} // namespace gr::emmp
