// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/engine/em.h>

#include "engine/accelerated_em.h"
#include "engine/options.h"

namespace gr::emmp::engine {

const char* to_string(stop_reason reason)
{
    switch (reason) {
    case stop_reason::converged:
        return "converged";
    case stop_reason::iteration_limit:
        return "iteration_limit";
    case stop_reason::no_signal:
        return "no_signal";
    case stop_reason::numerical_failure:
        break;
    }
    return "numerical_failure";
}

em_summary run_em(const em_step& step, std::vector<double>& theta, const em_options& options)
{
    check_options(options);
    for (const double value : theta)
        require(std::isfinite(value), "a value of theta", value, "finite");

    const size_t size = theta.size();
    std::vector<double> from(size);
    std::vector<double> to(size);
    const auto step_arrays = [&](const double* point, double* next) {
        from.assign(point, point + size);
        to = from;
        const double log_likelihood = step(from, to);
        require(to.size() == size, "the size of step's result", to.size(), to_text(size));
        std::copy(to.begin(), to.end(), next);
        return log_likelihood;
    };

    em_summary summary;
    const auto record = [&](double value) { summary.log_likelihood.push_back(value); };
    const auto outcome =
        accelerated_em(static_cast<int>(size)).run(theta.data(), step_arrays, options, record);
    summary.iterations = outcome.iterations;
    summary.stopped = outcome.stopped;
    return summary;
}

} // namespace gr::emmp::engine
