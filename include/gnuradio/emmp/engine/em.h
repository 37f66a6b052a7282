// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/api.h>

#include <functional>
#include <vector>

namespace gr::emmp::engine {

//! The order of the message updates (Section IV-C).
enum class schedule {
    sweeps, //!< forward and backward through the states, then through the parameters
    serial  //!< left to right, with a new estimate after each section
};

enum class stop_reason {
    converged,        //!< the log-likelihood rises by less than the tolerance
    iteration_limit,  //!< max_iterations were spent first
    no_signal,        //!< the data are all zero or all missing; nothing was estimated
    numerical_failure //!< an EM step gave no finite likelihood; the last good estimate stands
};

EMMP_API const char* to_string(stop_reason reason);

struct em_options {
    int max_iterations = 1000; //!< E-steps, those of rejected extrapolations included
    double tolerance = 1e-6;   //!< nats, for the whole of the data
    bool accelerate = true;    //!< false gives the paper's plain EM
};

struct em_summary {
    //! In nats: at the start, then at each accepted estimate. The last is that of the result.
    std::vector<double> log_likelihood;
    int iterations = 0; //!< E-steps
    stop_reason stopped = stop_reason::iteration_limit;
};

//! One E-step and M-step: fills next, and returns the log-likelihood at theta (plus the log-prior,
//! if there is one). Returns -infinity for a theta outside the model, such as a negative variance.
using em_step = std::function<double(const std::vector<double>& theta, std::vector<double>& next)>;

//! Repeats step from theta, and leaves the estimate there (Section III-E, step 5).
EMMP_API em_summary run_em(const em_step& step,
                           std::vector<double>& theta,
                           const em_options& options = {});

} // namespace gr::emmp::engine
