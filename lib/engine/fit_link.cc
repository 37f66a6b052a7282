// SPDX-License-Identifier: GPL-3.0-or-later
// A known input through two radios' carriers and clocks.
//
// Nothing is hidden, so a sample's EM message is its likelihood. That is Gaussian in the taps and
// in DC (Table II, observed output). The carrier and the clock are nodes that are not linear: their
// messages are those of the same rule with the node's derivative for the input, which makes the
// M-step one of Gauss and Newton.
#include <gnuradio/emmp/engine/link.h>

#include "engine/error_bars.h"
#include "engine/options.h"
#include "math/cholesky.h"

#include <gnuradio/emmp/interruption.h>

#include <utility>

namespace gr::emmp::engine {
namespace {

using samples = std::vector<complex_d>;

constexpr complex_d j{0, 1};
constexpr double ppm = 1e-6;
constexpr int most_taps = 1024;

bool is_missing(complex_d value) { return std::isnan(value.real()) || std::isnan(value.imag()); }

struct interpolated {
    complex_d value, slope;
};

//! The clock node: sum_n u[n] sinc(position - n), and its derivative.
interpolated interpolate(const samples& u, double position)
{
    const double nearest = std::round(position), fraction = position - nearest;
    const double sine = std::sin(M_PI * fraction) / M_PI, cosine = std::cos(M_PI * fraction);
    double sign = std::fmod(nearest, 2) == 0 ? 1 : -1;
    interpolated sum;
    for (size_t n = 0; n < u.size(); ++n, sign = -sign) {
        const double x = position - double(n);
        if (std::abs(x) < 1e-6) {
            sum.value += u[n];
            sum.slope -= u[n] * (M_PI * M_PI / 3 * x);
        } else {
            sum.value += u[n] * (sign * sine / x);
            sum.slope += u[n] * (sign * (cosine - sine / x) / x);
        }
    }
    return sum;
}

//! The product of all samples' messages on the change of the real parameters.
struct step_message {
    explicit step_message(size_t size) : weight(size * size), weighted_mean(size) {}

    //! Table II for one sample: `error` = sum_p inputs[p] change[p] + z.
    void multiply(const samples& inputs, complex_d error)
    {
        for (size_t p = 0; p < inputs.size(); ++p) {
            weighted_mean[p] += (std::conj(inputs[p]) * error).real();
            for (size_t q = 0; q <= p; ++q)
                weight[p * inputs.size() + q] += (std::conj(inputs[p]) * inputs[q]).real();
        }
        energy += std::norm(error);
        ++count;
    }

    //! A parameter that the samples say nothing of stays. False if rounding leaves no maximum.
    bool argmax(std::vector<double>& change) const
    {
        const int size = static_cast<int>(weighted_mean.size());
        cholesky<double> solver(size);
        const auto element = [&](int p, int q) {
            const double value = weight[size_t(p) * size + q];
            return p != q ? value : value > 0 ? value * (1 + 1e-11) : 1;
        };
        if (!solver.factor(size, element))
            return false;
        change = weighted_mean;
        solver.solve(change.data());
        return true;
    }

    std::vector<double> weight, weighted_mean;
    double energy = 0;
    int count = 0;
};

// The parameters are the two parts of each tap and of DC, then the carrier, the delay and the
// clock.
step_message
expect(const samples& y, const samples& u, const link_model& model, const link_terms& terms)
{
    const int size = static_cast<int>(model.taps.size()), count = static_cast<int>(y.size());
    const double middle = (count - 1) / 2.0;
    std::vector<interpolated> sent;
    for (int k = 1 - size; k < count; ++k)
        sent.push_back(
            interpolate(u, k - model.delay + ppm * model.clock_offset_ppm * (k - middle)));

    step_message message(2 * size + 5);
    samples inputs;
    for (int k = 0; k < count; ++k) {
        if (is_missing(y[k]))
            continue;
        const complex_d carrier = std::polar(1.0, model.freq_offset * (k - middle));
        complex_d signal, slope, timed_slope;
        inputs.clear();
        for (int i = 0; i < size; ++i) {
            const interpolated& x = sent[k - i + size - 1];
            inputs.insert(inputs.end(), {carrier * x.value, j * carrier * x.value});
            signal += carrier * model.taps[i] * x.value;
            slope += carrier * model.taps[i] * x.slope;
            timed_slope += carrier * model.taps[i] * x.slope * (k - i - middle);
        }
        const auto used = [](bool learned, complex_d input) { return learned ? input : 0; };
        inputs.insert(inputs.end(),
                      {used(terms.dc, 1), used(terms.dc, j),
                       used(terms.carrier, j * (k - middle) * signal), used(terms.delay, -slope),
                       used(terms.clock, ppm * timed_slope)});
        message.multiply(inputs, y[k] - signal - model.dc_offset);
    }
    return message;
}

link_model moved(link_model model, const std::vector<double>& change, double length)
{
    const double* next = change.data();
    const auto take = [&] { return length * *next++; };
    for (complex_d& tap : model.taps)
        tap += complex_d{take(), take()};
    model.dc_offset += complex_d{take(), take()};
    model.freq_offset += take();
    model.delay += take();
    model.clock_offset_ppm += take();
    return model;
}

//! `message` is that at the maximum. A term that is not learned has sent it nothing.
void set_error_bars(const step_message& message, link_result& result)
{
    const auto size = static_cast<Index>(message.weighted_mean.size());
    const Eigen::Map<const matrix<double>> upper(message.weight.data(), size, size);
    const vector<double> learned = (upper.diagonal().array() > 0).cast<double>();
    // Each real parameter takes half a sample's noise out of the residual.
    const double left = 1 - learned.sum() / (2 * message.count);
    matrix<double> rows = identity<double>(size);
    constexpr int terms = 5;
    rows.diagonal().tail(terms) = learned.tail(terms);
    const vector<double> variances =
        variances_of<double>(2 * left / result.noise_var * upper.transpose(), rows);
    result.taps_std = errors_of<complex_d>(variances.head(size - terms));
    result.dc_offset_std = std::sqrt(variances(size - 5) + variances(size - 4));
    result.freq_offset_std = std::sqrt(variances(size - 3));
    result.delay_std = std::sqrt(variances(size - 2));
    result.clock_offset_ppm_std = std::sqrt(variances(size - 1));
}

void check(const samples& y, const samples& reference, int num_taps, const link_model& start)
{
    in_range("num_taps", num_taps, 1, most_taps);
    require(y.size() >= size_t(num_taps) + 3, "the length of y", y.size(),
            "at least num_taps + 3, " + to_text(num_taps + 3));
    for (const complex_d value : y)
        require(is_missing(value) || std::isfinite(std::norm(value)), "a value of y", value,
                "finite or NaN");
    for (const complex_d value : reference)
        require(std::isfinite(std::norm(value)), "a value of reference", value, "finite");
    in_range("freq_offset", start.freq_offset, -M_PI, M_PI);
    in_range("delay", start.delay, -1e9, 1e9);
    in_range("clock_offset_ppm", start.clock_offset_ppm, -1e3, 1e3);
    require(std::isfinite(std::norm(start.dc_offset)), "dc_offset", start.dc_offset, "finite");
}

} // namespace

link_result fit_link(const samples& y,
                     const samples& reference,
                     int num_taps,
                     const link_model& start,
                     const link_terms& terms,
                     const em_options& options)
{
    check(y, reference, num_taps, start);
    check_options(options);
    link_result result;
    link_model& model = result;
    model = start;
    model.taps.assign(num_taps, 0);
    step_message message = expect(y, reference, model, terms);
    result.iterations = 1;
    model.noise_var = message.count > 0 ? message.energy / message.count : 0;
    if (model.noise_var == 0 || message.weight[0] == 0) {
        result.stopped = stop_reason::no_signal;
        return result;
    }
    const double least_variance = 1e-13 * model.noise_var;
    const auto log_likelihood = [&](const step_message& at) {
        return -at.count * (1 + std::log(M_PI * std::max(at.energy / at.count, least_variance)));
    };
    result.log_likelihood = {log_likelihood(message)};

    std::vector<double> change;
    for (double length = 1; result.iterations < options.max_iterations; ++result.iterations) {
        interruptible::poll();
        if (!message.argmax(change)) {
            result.stopped = stop_reason::numerical_failure;
            break;
        }
        const link_model trial = moved(model, change, length);
        step_message next = expect(y, reference, trial, terms);
        const double rise = log_likelihood(next) - result.log_likelihood.back();
        length = rise >= 0 ? 1 : length / 2;
        if (rise >= 0) {
            model = trial;
            message = std::move(next);
            result.log_likelihood.push_back(log_likelihood(message));
        }
        if (std::abs(rise) < options.tolerance) {
            result.stopped = stop_reason::converged;
            ++result.iterations;
            break;
        }
    }
    model.noise_var = std::max(message.energy / message.count, least_variance);
    if (result.stopped == stop_reason::converged)
        set_error_bars(message, result);
    return result;
}

} // namespace gr::emmp::engine
