// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/model_estimator.h>

#include "blocks/estimate_publisher.h"
#include "blocks/shared_settings.h"
#include "engine/checks.h"
#include "estimators/model/model_fitter.h"

#include <gnuradio/io_signature.h>

namespace gr::emmp {
namespace {

pmt::pmt_t wide_vector(const std::vector<double>& v) { return pmt::init_f64vector(v.size(), v); }
pmt::pmt_t wide_vector(const std::vector<gr_complexd>& v)
{
    return pmt::init_c64vector(v.size(), v);
}

template <class T>
class model_estimator_impl final : public model_estimator<T>, public stream_block
{
    using fitter = model_fitter<T>;
    using value = typename fitter::value;
    using settings = typename fitter::settings;
    using checked_model = stream_model<value>;

    static_assert(checked_model::most_observed + known_streams{}.size() <= max_inputs &&
                  checked_model::most_observed < max_outputs);

public:
    explicit model_estimator_impl(const settings& initial)
        : gr::block(std::is_same_v<T, float> ? "model_estimator_ff" : "model_estimator_cc",
                    input_streams(*initial.model),
                    output_streams(*initial.model)),
          d_settings(initial), d_in_use(initial), d_fitter(*initial.model),
          d_publisher(std::in_place, *this, initial.tag_prefix),
          d_widths(input_widths(*initial.model))
    {
        message_port_register_out(estimate_publisher::port());
    }

    engine::state_space<value> model() const override { return d_settings.get().model->model; }
    void set_model(const engine::state_space<value>& model) override
    {
        const auto old = d_settings.get().model;
        const auto next = std::make_shared<const checked_model>(model, old->known);
        const auto sizes = [](const checked_model& of) {
            return to_text(of.observed) + " x " + to_text(of.states);
        };
        require(sizes(*next) == sizes(*old), "the new model's observation matrix", sizes(*next),
                sizes(*old) + ", as the block's ports are");
        d_settings.set(&settings::model, next);
    }
    int window() const override { return d_settings.get().window; }
    void set_window(int window) override { d_settings.set(&settings::window, window); }
    int hop() const override { return d_settings.get().hop; }
    void set_hop(int hop) override { d_settings.set(&settings::hop, hop); }
    int max_iterations() const override { return d_settings.get().max_iterations; }
    void set_max_iterations(int count) override
    {
        d_settings.set(&settings::max_iterations, count);
    }
    double tolerance() const override { return d_settings.get().tolerance; }
    void set_tolerance(double nats) override { d_settings.set(&settings::tolerance, nats); }
    int segment() const override { return d_settings.get().segment; }
    void set_segment(int segment) override { d_settings.set(&settings::segment, segment); }
    bool error_bars() const override { return d_settings.get().error_bars; }
    void set_error_bars(bool wanted) override { d_settings.set(&settings::error_bars, wanted); }
    std::string tag_prefix() const override { return d_settings.get().tag_prefix; }
    void set_tag_prefix(const std::string& prefix) override
    {
        d_settings.set(&settings::tag_prefix, prefix);
    }

private:
    //! The values in an item of each input.
    static std::vector<int> input_widths(const checked_model& of)
    {
        std::vector<int> widths(of.observed, 1);
        for (size_t which = 0; which < of.known.size(); ++which)
            if (of.known[which])
                widths.push_back(of.known_widths()[which]);
        return widths;
    }

    static gr::io_signature::sptr streams(int least, std::vector<int> widths)
    {
        for (int& width : widths)
            width *= sizeof(T);
        return gr::io_signature::makev(least, static_cast<int>(widths.size()), widths);
    }

    static gr::io_signature::sptr input_streams(const checked_model& of)
    {
        const std::vector<int> widths = input_widths(of);
        return streams(static_cast<int>(widths.size()), widths);
    }

    static gr::io_signature::sptr output_streams(const checked_model& of)
    {
        std::vector<int> widths(of.observed, 1);
        widths.push_back(of.states);
        return streams(1, widths);
    }

    geometry next_geometry() override
    {
        if (d_settings.take_change()) {
            d_in_use = d_settings.get();
            d_publisher.emplace(*this, d_in_use.tag_prefix);
        }
        // A step may be cut short, and then all but one sample of its window lie before it.
        return {d_in_use.step(), d_in_use.window - 1};
    }

    void process(const step& s) override
    {
        const int before = std::min(s.history, d_in_use.window - s.size);
        std::array<typename fitter::input, max_inputs> inputs{};
        for (size_t port = 0; port < d_widths.size(); ++port) {
            if (s.start == 0 || d_ends[port] == s.start)
                d_ends[port] = s.start + s.present[port];
            inputs[port] = {
                s.in<T>(port) - int64_t{before} * d_widths[port],
                static_cast<int>(std::max<int64_t>(0, d_ends[port] - s.start + before))};
        }
        std::array<T*, max_outputs> outputs{};
        for (int port = 0; port < max_outputs; ++port)
            outputs[port] = s.out<T>(port);
        const typename fitter::result found =
            d_fitter.run(d_in_use, inputs.data(), before + s.size, s.size, outputs.data());
        if (found.overflowed)
            warn_once("overflow", "the model's state or its variance overflowed, and the output "
                                  "was set to zero there. Is a state unstable and not observed?");

        estimate_publisher::named_values learned;
        const auto put = [&](const std::string& key, const auto& values) {
            if (!values.empty())
                learned.emplace_back(key, wide_vector(values));
        };
        for (const int n : {engine::transition_node, engine::observation_node}) {
            const std::string name = n == engine::transition_node ? "transition" : "observation";
            put(name + "_theta", found.nodes[n].theta);
            put(name + "_theta_std", found.nodes[n].theta_std);
            put(name + "_noise", found.nodes[n].noise);
        }
        d_publisher->publish(s.start, found.summary, learned);
    }

    shared_settings<settings> d_settings;
    settings d_in_use;
    fitter d_fitter;
    std::optional<estimate_publisher> d_publisher;
    const std::vector<int> d_widths;
    std::array<int64_t, max_inputs> d_ends{}; // of each input's real items so far
};

} // namespace

template <class T>
typename model_estimator<T>::sptr model_estimator<T>::make(const engine::state_space<value>& model,
                                                           int window,
                                                           int hop,
                                                           bool inputs,
                                                           bool transition_matrices,
                                                           bool observation_matrices,
                                                           int max_iterations,
                                                           double tolerance,
                                                           int segment,
                                                           bool error_bars,
                                                           const std::string& tag_prefix)
{
    const known_streams known{inputs, transition_matrices, observation_matrices};
    return gnuradio::make_block_sptr<model_estimator_impl<T>>(
        model_settings<value>{std::make_shared<const stream_model<value>>(model, known), window,
                              hop, max_iterations, tolerance, segment, error_bars, tag_prefix});
}

template class model_estimator<float>;
template class model_estimator<gr_complex>;

} // namespace gr::emmp
