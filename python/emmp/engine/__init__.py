# SPDX-License-Identifier: GPL-3.0-or-later
"""EM as message passing on NumPy arrays, real or complex. docs/engine.md is the manual."""

from .fit import Expectation, FilterModel, Fit, expect_ar, expect_fir, fit_ar, fit_fir
from .gaussian import (CovarianceForm, PrecisionForm, backward_through, combine, exactly,
                       forward_through, no_information, to_covariance, to_precision)
from .generic import Estimate, LearnedChain, generic_message, learn_chain, local_posterior, run_em
from .link import LinkFit, fit_link
from .multipliers import (Marginals, autoregression_message, companion_matrix,
                          componentwise_message, general_matrix_message, inner_product_message,
                          local_marginals, noise_moment, observed_output_message,
                          scalar_times_vector_message)
from .nodes import (Node, autoregression, componentwise, general_matrix, inner_product,
                    known_matrix, scalar_times_vector)
from .parameters import argmax, equality_chain, random_walk
from .state_space import Learned, Smoothed, StateSpace, learn, smooth
from .summary import Summary

__all__ = [
    "Expectation", "FilterModel", "Fit", "expect_ar", "expect_fir", "fit_ar", "fit_fir",
    "CovarianceForm", "PrecisionForm", "backward_through", "combine", "exactly", "forward_through",
    "no_information", "to_covariance", "to_precision", "Estimate", "LearnedChain",
    "generic_message", "learn_chain", "local_posterior", "run_em", "Marginals",
    "autoregression_message", "companion_matrix", "componentwise_message", "general_matrix_message",
    "inner_product_message", "local_marginals", "noise_moment", "observed_output_message",
    "scalar_times_vector_message", "Node", "autoregression", "componentwise", "general_matrix",
    "inner_product", "known_matrix", "scalar_times_vector", "argmax", "equality_chain",
    "random_walk", "Learned", "Smoothed", "StateSpace", "learn", "smooth", "Summary",
    "LinkFit", "fit_link",
]
