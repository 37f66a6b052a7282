// SPDX-License-Identifier: GPL-3.0-or-later
// Table I.
#include <gnuradio/emmp/engine/generic.h>

#include "engine/checks.h"
#include "engine/climb.h"

#include <algorithm>
#include <numeric>

namespace gr::emmp::engine {
namespace {

//! Scales values to a sum of 1, and returns the sum that they had.
double normalise(double* values, size_t size)
{
    const double sum = std::accumulate(values, values + size, 0.0);
    for (size_t i = 0; i < size; i++)
        values[i] /= sum;
    return sum;
}

//! values <- exp(values) / a scale that keeps them in range; returns the logarithm of the scale.
double exponentiate(double* values, size_t size)
{
    const double largest = *std::max_element(values, values + size);
    for (size_t i = 0; i < size; i++)
        values[i] = std::exp(values[i] - largest);
    return largest;
}

void check_distribution(const std::string& name, const table& values)
{
    for (const double value : values)
        if (!(value >= 0 && std::isfinite(value)))
            refuse("a value of " + name, to_text(value), "finite and at least 0");
    if (std::accumulate(values.begin(), values.end(), 0.0) == 0)
        refuse(name, "empty or all 0", "above 0 somewhere");
}

//! E[log g]. What cannot happen does not count.
double expected_log(const table& posterior, const table& log_g)
{
    require(log_g.size() == posterior.size(), "the size of log_g", log_g.size(),
            to_text(posterior.size()));
    double sum = 0;
    for (size_t i = 0; i < log_g.size(); i++)
        if (posterior[i] > 0 || std::isnan(log_g[i]))
            sum += posterior[i] * log_g[i];
    return sum;
}

//! The sum of the eta_k, with its derivatives by differences.
class summed_messages : public hill
{
public:
    summed_messages(const log_factor& log_g, const table& posterior)
        : d_log_g(log_g), d_posterior(posterior)
    {
    }

    double height(const vector<double>& x, vector<double>& gradient) override
    {
        table theta(x.data(), x.data() + x.size());
        const double here = at(theta);
        d_curvature = identity<double>(x.size());
        for (Index i = 0; i < x.size() && std::isfinite(here); i++) {
            const double step = 1e-5 * std::max(std::abs(x(i)), 1e-2);
            theta[i] = x(i) + step;
            const double ahead = (at(theta) - here) / step;
            theta[i] = x(i) - step;
            const double behind = (here - at(theta)) / step;
            theta[i] = x(i);
            if (std::isfinite(ahead + behind)) {
                gradient(i) = (ahead + behind) / 2;
                d_curvature(i, i) = std::max((behind - ahead) / step, 1.0);
            } else { // at the edge of the model, from where only the way in is open
                gradient(i) = std::isfinite(ahead) ? std::max(ahead, 0.0) : std::min(behind, 0.0);
            }
        }
        return here;
    }

    matrix<double> curvature() override { return d_curvature; }

private:
    double at(const table& theta) const { return expected_log(d_posterior, d_log_g(theta)); }

    const log_factor& d_log_g;
    const table& d_posterior;
    matrix<double> d_curvature;
};

//! Sum-product along the chain: turns the table of log g into that of each section's p_local, and
//! returns the log-likelihood.
double sweep_chain(table from_left, table& sections)
{
    const size_t states = from_left.size();
    const size_t size = states * states;
    require(!sections.empty() && sections.size() % size == 0, "the size of log_g", sections.size(),
            "a multiple of the number of states squared, " + to_text(size));
    normalise(from_left.data(), states);

    // Each section becomes p(x_{k-1}, x_k | the data up to k).
    double log_likelihood = 0;
    for (size_t first = 0; first < sections.size(); first += size) {
        double* pair = &sections[first];
        for (size_t i = 0; i < size; i++)
            pair[i] += std::log(from_left[i / states]);
        log_likelihood += exponentiate(pair, size);
        log_likelihood += std::log(normalise(pair, size));
        std::fill(from_left.begin(), from_left.end(), 0);
        for (size_t i = 0; i < size; i++)
            from_left[i % states] += pair[i];
    }

    // The backward message on X_k is its marginal over its forward message.
    table marginal = from_left;
    for (size_t end = sections.size(); end > 0; end -= size) {
        double* pair = &sections[end - size];
        std::fill(from_left.begin(), from_left.end(), 0);
        for (size_t i = 0; i < size; i++)
            from_left[i % states] += pair[i];
        table before(states);
        for (size_t i = 0; i < size; i++) {
            if (pair[i] > 0)
                pair[i] = pair[i] / from_left[i % states] * marginal[i % states];
            before[i / states] += pair[i];
        }
        marginal = before;
    }
    return std::isfinite(log_likelihood) ? log_likelihood : impossible;
}

} // namespace

table local_posterior(const table& log_g, const std::vector<table>& incoming)
{
    size_t size = 1;
    for (size_t edge = 0; edge < incoming.size(); edge++) {
        check_distribution("incoming[" + to_text(edge) + "]", incoming[edge]);
        size *= incoming[edge].size();
    }
    require(log_g.size() == size, "the size of log_g", log_g.size(),
            "the product of those of incoming, " + to_text(size));
    table posterior = log_g;
    for (size_t i = 0; i < size; i++) {
        require(log_g[i] < -impossible, "a value of log_g", log_g[i], "finite or -infinity");
        size_t rest = i;
        for (auto message = incoming.rbegin(); message != incoming.rend(); ++message) {
            posterior[i] += std::log((*message)[rest % message->size()]);
            rest /= message->size();
        }
    }
    if (exponentiate(posterior.data(), size) == impossible)
        refuse("log_g", "-infinity wherever incoming is above 0", "finite at one such place");
    normalise(posterior.data(), size);
    return posterior;
}

std::function<double(const std::vector<double>&)>
generic_message(const log_factor& log_g,
                const std::vector<double>& estimate,
                const std::vector<table>& incoming)
{
    if (!log_g)
        refuse("log_g", "empty", "a function of theta");
    return [log_g, posterior = local_posterior(log_g(estimate), incoming)](const auto& theta) {
        return expected_log(posterior, log_g(theta));
    };
}

learned_chain
learn(const discrete_chain& chain, const std::vector<double>& theta, const em_options& options)
{
    check_distribution("initial", chain.initial);
    if (!chain.log_g)
        refuse("log_g", "empty", "a function of theta");
    const auto step = [&](const table& from, table& to) {
        table posterior = chain.log_g(from);
        const double log_likelihood = sweep_chain(chain.initial, posterior);
        if (log_likelihood == impossible)
            return impossible;
        if (chain.maximise) {
            to = chain.maximise(posterior);
            require(to.size() == from.size(), "the size of maximise's result", to.size(),
                    "that of theta, " + to_text(from.size()));
        } else {
            summed_messages eta(chain.log_g, posterior);
            vector<double> x = Eigen::Map<const vector<double>>(from.data(), from.size());
            climb(eta, x, {100, 1e-2 * options.tolerance, true});
            to.assign(x.data(), x.data() + x.size());
        }
        return log_likelihood;
    };

    learned_chain result;
    result.theta = theta;
    static_cast<em_summary&>(result) = run_em(step, result.theta, options);
    if (result.log_likelihood.empty())
        refuse("theta", "outside the model",
               "such that log_g has no NaN and the data are possible");
    result.posterior = chain.log_g(result.theta);
    sweep_chain(chain.initial, result.posterior);
    return result;
}

} // namespace gr::emmp::engine
