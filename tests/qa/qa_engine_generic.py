#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The generic rule of Table I, against sums over every configuration."""

import itertools
import unittest

import numpy as np
import scipy.optimize
from gnuradio.emmp import engine

from dense import assert_close, assert_rises

Y = np.array([0.1, -0.3, 2.9, 3.4, 2.2, 0.4, -0.6, 0.2, 3.1])
INITIAL = np.array([0.7, 0.3])
PATHS = np.array(list(itertools.product((0, 1), repeat=len(Y) + 1)))


def log_g(theta):
    """theta is the chance to stay in a state, then the two states' means."""
    with np.errstate(invalid="ignore", divide="ignore"):
        moves = np.log(np.where(np.eye(2), theta[0], 1 - theta[0]))
    return moves - (Y[:, None, None] - theta[1:])**2 / 2


def path_weights(theta):
    sections = log_g(theta)[np.arange(len(Y)), PATHS[:, :-1], PATHS[:, 1:]]
    return INITIAL[PATHS[:, 0]] * np.exp(sections.sum(axis=1))


def maximise(posterior):
    visits = posterior.sum(axis=1)
    return np.r_[np.trace(posterior.mean(axis=0)), Y @ visits / visits.sum(axis=0)]


class Generic(unittest.TestCase):
    def test_message_of_a_node_with_three_edges(self):
        rng = np.random.default_rng(1)
        incoming, slopes = [rng.random(size) for size in (2, 4, 3)], rng.normal(size=(2, 4, 3, 2))

        def own(theta):
            table = np.sin(slopes @ theta)
            table[0, 1] = -np.inf
            return table

        weights = np.einsum("ijk,i,j,k->ijk", np.exp(own([0.3, 1])), *incoming)
        weights /= weights.sum()
        assert_close(engine.local_posterior(own([0.3, 1]) - 5000, incoming), weights)
        assert_close(engine.generic_message(own, [0.3, 1], incoming)([2, -1]),
                     weights[weights > 0] @ own([2, -1])[weights > 0])

    def test_chain_finds_the_maximum_with_and_without_an_m_step(self):
        start = [0.5, -1, 1]
        best = scipy.optimize.minimize(lambda theta: -np.log(path_weights(theta).sum()), start,
                                       bounds=[(0.01, 0.99), (-9, 9), (-9, 9)], tol=1e-12)
        for m_step, accelerate in itertools.product((maximise, None), (True, False)):
            result = engine.learn_chain(INITIAL, log_g, start, m_step, accelerate=accelerate,
                                        tolerance=1e-10)
            self.assertEqual(result.stopped, "converged")
            assert_rises(result.log_likelihood)
            assert_close(result.theta, best.x, 1e-4)
            weights = path_weights(result.theta)
            assert_close(result.log_likelihood[-1], np.log(weights.sum()))
            expected = np.zeros((len(Y), 2, 2))
            np.add.at(expected, (np.arange(len(Y)), PATHS[:, :-1], PATHS[:, 1:]), weights[:, None])
            assert_close(result.posterior, expected / weights.sum())

    def test_run_em_accelerates_a_step_of_the_users_own(self):
        def step(theta):
            return -(theta[0] - 3)**2, theta + 0.001 * (3 - theta)

        result = engine.run_em(step, [0], tolerance=1e-12)
        assert_close(result.theta, [3], 1e-5)
        self.assertLess(result.iterations, 50)

    def test_errors_name_the_argument(self):
        start = [0.5, -1, 1]
        wrong = (("theta", lambda: engine.learn_chain(INITIAL, log_g, [2, 0, 1])),
                 ("theta", lambda: engine.learn_chain(INITIAL, log_g, [np.nan, 0, 1])),
                 ("initial", lambda: engine.learn_chain([-1, 2], log_g, start)),
                 ("log_g", lambda: engine.learn_chain([1, 1, 1], log_g, start)),
                 ("maximise", lambda: engine.learn_chain(INITIAL, log_g, start, lambda p: [1])),
                 ("log_g", lambda: engine.local_posterior([0, np.nan], [[1, 1]])),
                 ("log_g", lambda: engine.local_posterior([0, -np.inf], [[0, 1]])),
                 (r"incoming\[0\]", lambda: engine.local_posterior([0, 0], [[0, 0]])))
        for name, call in wrong:
            with self.subTest(name), self.assertRaisesRegex(ValueError, name):
                call()
        with self.assertRaises(ZeroDivisionError):
            engine.run_em(lambda theta: 1 / 0, [0])


if __name__ == "__main__":
    unittest.main()
