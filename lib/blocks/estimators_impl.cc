// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/ar_estimator.h>
#include <gnuradio/emmp/channel_estimator.h>

#include "blocks/estimator_block.h"

#include <gnuradio/io_signature.h>

namespace gr::emmp {
namespace {

template <class T>
std::string typed_name(const std::string& name)
{
    return name + (std::is_same_v<T, float> ? "_ff" : "_cc");
}

template <class T>
gr::io_signature::sptr streams(int count)
{
    return gr::io_signature::make(count, count, sizeof(T));
}

template <class T>
class ar_estimator_impl final : public ar_estimator<T>, public estimator_block<T>
{
public:
    explicit ar_estimator_impl(const estimator_settings& settings)
        : gr::block(typed_name<T>("ar_estimator"), streams<T>(1), streams<T>(1)),
          estimator_block<T>(settings)
    {
    }

    int order() const override { return this->d_settings.get().ar_order; }
    void set_order(int order) override
    {
        this->d_settings.set(&estimator_settings::ar_order, order);
    }
};

bool has_reference(const estimator_settings& settings)
{
    return settings.kind == estimator_kind::referenced_channel;
}

template <class T>
class channel_estimator_impl final : public channel_estimator<T>, public estimator_block<T>
{
public:
    explicit channel_estimator_impl(const estimator_settings& settings)
        : gr::block(typed_name<T>("channel_estimator"),
                    streams<T>(has_reference(settings) ? 2 : 1),
                    streams<T>(1)),
          estimator_block<T>(settings)
    {
    }

    bool reference() const override { return has_reference(this->d_settings.get()); }
    int num_taps() const override { return this->d_settings.get().num_taps; }
    void set_num_taps(int num_taps) override
    {
        this->d_settings.set(&estimator_settings::num_taps, num_taps);
    }
    int ar_order() const override { return this->d_settings.get().ar_order; }
    void set_ar_order(int ar_order) override
    {
        this->d_settings.set(&estimator_settings::ar_order, ar_order);
    }
    double noise_var() const override { return this->d_settings.get().noise_var; }
    void set_noise_var(double noise_var) override
    {
        this->d_settings.set(&estimator_settings::noise_var, noise_var);
    }
    int max_delay() const override { return this->d_settings.get().max_delay; }
    void set_max_delay(int max_delay) override
    {
        this->d_settings.set(&estimator_settings::max_delay, max_delay);
    }
    bool tap_prior() const override { return this->d_settings.get().tap_prior; }
    void set_tap_prior(bool tap_prior) override
    {
        this->d_settings.set(&estimator_settings::tap_prior, tap_prior);
    }
};

} // namespace

template <class T>
typename ar_estimator<T>::sptr ar_estimator<T>::make(int order,
                                                     int window,
                                                     int hop,
                                                     const std::string& method,
                                                     int max_iterations,
                                                     double tolerance,
                                                     const std::string& schedule,
                                                     std::optional<double> drift,
                                                     const std::string& tag_prefix)
{
    return gnuradio::make_block_sptr<ar_estimator_impl<T>>(estimator_settings{
        estimator_kind::autoregression, 0, order, 0, window, hop, method, max_iterations, tolerance,
        schedule, drift.value_or(0), tag_prefix, 0, !drift});
}

template <class T>
typename channel_estimator<T>::sptr channel_estimator<T>::make(int num_taps,
                                                               int window,
                                                               int hop,
                                                               bool reference,
                                                               int ar_order,
                                                               double noise_var,
                                                               const std::string& method,
                                                               int max_iterations,
                                                               double tolerance,
                                                               const std::string& schedule,
                                                               std::optional<double> drift,
                                                               const std::string& tag_prefix,
                                                               int max_delay,
                                                               bool tap_prior)
{
    const auto kind =
        reference ? estimator_kind::referenced_channel : estimator_kind::blind_channel;
    return gnuradio::make_block_sptr<channel_estimator_impl<T>>(estimator_settings{
        kind, num_taps, ar_order, noise_var, window, hop, method, max_iterations, tolerance,
        schedule, drift.value_or(0), tag_prefix, max_delay, !drift, tap_prior});
}

template class ar_estimator<float>;
template class ar_estimator<gr_complex>;
template class channel_estimator<float>;
template class channel_estimator<gr_complex>;

} // namespace gr::emmp
