#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The generic rule (Table I) on a node of our own: noise that switches between quiet and bursts."""

import numpy as np
from gnuradio.emmp import engine

rng = np.random.default_rng(6)
truth = np.array([0.02, 0.2, 1, 50])  # the chance to leave each state, then each one's variance
states = [0]
for _ in range(10000):
    states.append(states[-1] ^ int(rng.random() < truth[states[-1]]))
y = rng.normal(size=10000) * np.sqrt(truth[2:][states[1:]])


def log_g(theta: np.ndarray) -> np.ndarray:
    """log p(x[k] | x[k-1]) p(y[k] | x[k]), over (k, x[k-1], x[k]). theta holds logarithms."""
    onset, end, *variances = np.exp(theta)
    with np.errstate(invalid="ignore"):  # a chance above 1 gives NaN: outside the model
        moves = np.log([[1 - onset, onset], [end, 1 - end]])
    return moves - 0.5 * (np.log(2 * np.pi) + theta[2:] + y[:, None, None]**2 / variances)


def maximise(posterior: np.ndarray) -> np.ndarray:
    """The M-step. Leave it out, and the engine finds the same maximum numerically."""
    moves, visits = posterior.sum(axis=0), posterior.sum(axis=1)
    leaving = np.array([moves[0, 1], moves[1, 0]]) / moves.sum(axis=1)
    return np.log(np.r_[leaving, y**2 @ visits / visits.sum(axis=0)])


learned = engine.learn_chain([1, 0], log_g, np.log([0.3, 0.3, 2, 8]), maximise)
estimate = np.exp(learned.theta)

print("truth   ", truth)
print("estimate", estimate.round(3))
print(f"state right in {np.mean(learned.posterior.sum(axis=1).argmax(axis=1) == states[1:]):.1%}")
