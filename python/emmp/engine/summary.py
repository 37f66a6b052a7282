# SPDX-License-Identifier: GPL-3.0-or-later
"""What every run of EM reports."""

from dataclasses import dataclass

import numpy as np


@dataclass(eq=False)
class Summary:
    """How a run of EM went.

    log_likelihood: in nats, at the start and at each estimate that was kept. It never falls, and
        the last is that of the result. A prior or a random walk adds its log-density.
    iterations: the E-steps spent.
    stopped: "converged", "iteration_limit", "no_signal" (the data are all zero or missing) or
        "numerical_failure" (the last good estimate stands).
    """

    log_likelihood: np.ndarray
    iterations: int
    stopped: str
