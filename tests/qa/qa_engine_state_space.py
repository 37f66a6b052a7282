#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Models put together from nodes, against the dense joint Gaussian of all states."""

import dataclasses
import itertools
import unittest

import numpy as np
import scipy.linalg
from gnuradio.emmp import engine

from dense import (KINDS, ar_process, assert_close, assert_rises, condition, draw, draw_ar,
                   draw_covariance)

MATRICES = {"inner_product": lambda node: node.theta[None, :],
            "scalar_times_vector": lambda node: node.theta * np.eye(len(node.noise)),
            "componentwise": lambda node: np.diag(node.theta),
            "autoregression": lambda node: np.vstack([node.theta, np.eye(*np.add(
                len(node.theta), [-1, 0]))]),
            "general_matrix": lambda node: node.theta}


def dense_posterior(model, y, inputs):
    """Of X_1 .. X_N, which are a linear function of X_0, the inputs and the noise."""
    a, c = (MATRICES[node.kind](node) for node in (model.transition, model.observation))
    length, size = inputs.shape
    mix = np.linalg.inv(np.eye((length + 1) * size) - np.kron(np.eye(length + 1, k=-1), a))[size:]
    sources = scipy.linalg.block_diag(model.initial.covariance, *[model.transition.noise] * length)
    return condition(mix @ np.r_[model.initial.mean, inputs.ravel()], mix @ sources @ mix.conj().T,
                     np.kron(np.eye(length), c), np.kron(np.eye(length), model.observation.noise),
                     y.ravel())


def draw_models(rng, kind):
    """Each multiplier on each side where it fits, each with another form of learned noise."""
    def noise(size=2):
        return draw_covariance(rng, kind, size) + np.eye(size)

    def small(*shape):
        return 0.4 * draw(rng, kind, *shape)

    transitions = (engine.autoregression(small(2), 0.8, learn_noise="diagonal"),
                   engine.general_matrix(small(2, 2), noise(), learn_noise="full"),
                   engine.scalar_times_vector(small(), noise(), learn_noise="scale"),
                   engine.componentwise(small(2), noise()))
    observations = (engine.inner_product(small(2), 0.5, learn_noise="scale"),
                    engine.componentwise(1 + small(2), noise()),
                    engine.general_matrix(small(3, 2), noise(3), learn_noise="full"),
                    engine.scalar_times_vector(small(), [0.3, 0.6], learn_noise="diagonal"))
    return [engine.StateSpace(*nodes, engine.CovarianceForm(small(2), noise()))
            for nodes in zip(transitions, observations)]


def simulate(rng, kind, model, length):
    """(y with missing values and a missing row, inputs)."""
    def add_noise(node, x):
        variances, directions = np.linalg.eigh(node.noise)
        root = directions * np.sqrt(variances)
        return MATRICES[node.kind](node) @ x + root @ draw(rng, kind, len(root))

    inputs, state, y = 2 * draw(rng, kind, length, 2), model.initial.mean, []
    for row in inputs:
        state = add_noise(model.transition, state) + row
        y.append(add_noise(model.observation, state))
    y = np.where(rng.random(np.shape(y)) < 0.1, np.nan, y)
    y[3] = np.nan
    return y, inputs


def nudged(rng, kind, node):
    """The node with a small change in all that it learns."""
    size = len(node.noise)
    stretch = {"fixed": np.zeros((size, size)), "scale": rng.normal() * np.eye(size),
               "diagonal": np.diag(rng.normal(size=size)), "full": draw(rng, kind, size, size)}
    root = np.eye(size) + 3e-3 * stretch[node.learn_noise]
    return dataclasses.replace(node, theta=node.theta + 3e-3 * draw(rng, kind, *node.theta.shape),
                               noise=root @ node.noise @ root.conj().T)


def level_model(**options):
    return engine.StateSpace(engine.known_matrix(0, noise=0),
                             engine.scalar_times_vector(0, noise=1, **options))


class Smoothing(unittest.TestCase):
    def test_marginals_equal_dense_algebra(self):
        rng = np.random.default_rng(1)
        for kind in KINDS:
            models = draw_models(rng, kind)
            exact = dataclasses.replace(models[0], observation=engine.inner_product([1, 0.5], 0))
            for model in (*models, exact):
                y, inputs = simulate(rng, kind, model, 25)
                mean, covariance, log_likelihood = dense_posterior(model, y, inputs)
                result = engine.smooth(model, y, inputs)
                assert_close(result.means.ravel(), mean)
                assert_close(result.covariances,
                             [covariance[k:k + 2, k:k + 2] for k in range(0, 50, 2)])
                assert_close(result.log_likelihood, log_likelihood)


class ChangingMatrices(unittest.TestCase):
    def test_states_and_learned_noise_equal_dense_algebra(self):
        rng = np.random.default_rng(8)
        for kind in KINDS:
            a, c, y = draw(rng, kind, 12, 2, 2), draw(rng, kind, 12, 3, 2), draw(rng, kind, 12, 3)
            model = engine.StateSpace(engine.known_matrix(np.eye(2), 1, "full"),
                                      engine.known_matrix(np.ones((3, 2)), 0.5, "full"),
                                      engine.CovarianceForm(np.zeros(2), np.eye(2)))
            # The transition's noise is steps @ X, and the observation's y - rows @ X.
            steps = np.eye(26) - np.pad(scipy.linalg.block_diag(*a), ((2, 0), (0, 2)))
            rows = np.pad(scipy.linalg.block_diag(*c), ((0, 0), (2, 0)))
            prior = np.zeros(26), np.linalg.inv(steps.conj().T @ steps)
            mean, covariance, log_likelihood = condition(*prior, rows, np.eye(36) / 2, y.ravel())
            known = {"transition_matrices": a, "observation_matrices": c}
            smoothed = engine.smooth(model, y, **known)
            assert_close(smoothed.means.ravel(), mean[2:])
            assert_close(smoothed.log_likelihood, log_likelihood)

            stepped = engine.learn(model, y, **known, max_iterations=2).model
            for node, mix, seen in ((stepped.transition, steps[2:], 0),
                                    (stepped.observation, rows, y.ravel())):
                left, size = seen - mix @ mean, len(node.noise)
                moment = mix @ covariance @ mix.conj().T + np.outer(left, left.conj())
                assert_close(node.noise, np.einsum("kikj", moment.reshape(12, size, 12, size)) / 12)

    def test_errors_name_the_argument(self):
        known = engine.known_matrix(np.eye(2), 1)
        for text, node, matrices in (
                (r"shape \(3, 4\); it must be \(sections, 2, 2\)", known, np.ones((3, 4))),
                ("observation_matrices is 2 x 4", known, np.ones((2, 2, 2))),
                ("value of observation_matrices", known, np.full((3, 2, 2), np.nan)),
                ("observation.learn_theta", engine.componentwise([1, 1], 1), np.ones((3, 2, 2)))):
            with self.subTest(text), self.assertRaisesRegex(ValueError, text):
                engine.learn(engine.StateSpace(known, node), np.ones((3, 2)),
                             observation_matrices=matrices)


class Learning(unittest.TestCase):
    def test_plain_em_rises_at_every_step(self):
        rng = np.random.default_rng(2)
        for kind in KINDS:
            for model in draw_models(rng, kind):
                y, inputs = simulate(rng, kind, model, 40)
                result = engine.learn(model, y, inputs, accelerate=False, max_iterations=15,
                                      tolerance=0)
                # A step down would have ended the run early.
                self.assertEqual(len(result.log_likelihood), 15)
                self.assertGreater(np.diff(result.log_likelihood).min(), 0)
                assert_close(result.log_likelihood[-1], dense_posterior(result.model, y, inputs)[2])

    def test_both_schedules_end_at_a_maximum(self):
        rng = np.random.default_rng(3)
        for kind in KINDS:
            for model, schedule in zip(draw_models(rng, kind), 2 * ("serial", "sweeps")):
                y, inputs = simulate(rng, kind, model, 150)
                result = engine.learn(model, y, inputs, schedule=schedule, tolerance=1e-8)
                self.assertEqual(result.stopped, "converged")
                assert_rises(result.log_likelihood)
                for _, side in itertools.product(range(5), ("transition", "observation")):
                    near = dataclasses.replace(
                        result.model, **{side: nudged(rng, kind, getattr(result.model, side))})
                    self.assertLess(engine.smooth(near, y, inputs).log_likelihood,
                                    result.log_likelihood[-1])

    def test_one_serial_pass_gets_further_than_one_sweep(self):
        rng = np.random.default_rng(4)
        y = ar_process(rng, float, np.array([1.5, -0.9]), 1500) + 2 * draw(rng, float, 1500)
        model = engine.StateSpace(engine.autoregression([0, 0], 1),
                                  engine.known_matrix([[1, 0]], 4))
        sweep, serial = (engine.learn(model, y, schedule=schedule, max_iterations=2)
                         for schedule in ("sweeps", "serial"))
        self.assertGreater(serial.log_likelihood[-1], sweep.log_likelihood[-1] + 100)

    def test_prior_and_random_walk_give_the_dense_maximum(self):
        y = draw(np.random.default_rng(5), complex, 30)
        model = level_model(prior=engine.CovarianceForm([2j], 0.5), drift=0.1)
        result = engine.learn(model, y, inputs=np.ones(30), segment=1)
        difference = np.diff(np.eye(30), axis=0)
        first = np.eye(1, 30)[0] / 0.5
        weight = np.eye(30) + difference.T @ difference / 0.1 + np.diag(first)
        assert_close(result.observation_path, np.linalg.solve(weight, y + 2j * first))

    def test_a_multiplier_of_the_users_own(self):
        """A real rotation and scaling, A = [[c, -s], [s, c]], from the general matrix's message."""
        basis = np.array([[1, 0, 0, 1], [0, -1, 1, 0]]).T

        def em_message(local, noise):
            whole = engine.general_matrix_message(local, noise)
            return engine.PrecisionForm(basis.T @ whole.weighted_mean,
                                        basis.T @ whole.weight @ basis)

        rng = np.random.default_rng(6)
        y = (ar_process(rng, complex, np.array([0.9 * np.exp(0.5j)]), 300)
             + draw(rng, complex, 300))
        own = engine.Node(np.zeros(2), np.eye(2) / 2, em_message=em_message,
                          multiplier=lambda theta: (basis @ theta).reshape(2, 2))
        as_reals = engine.StateSpace(own, engine.known_matrix(np.eye(2), 0.5),
                                     engine.CovarianceForm([0, 0], 0.5))
        as_complex = engine.StateSpace(engine.autoregression([0], 1), engine.known_matrix(1, 1),
                                       engine.CovarianceForm([0], 1))
        assert_close(engine.learn(as_reals, np.c_[y.real, y.imag]).model.transition.theta @ [1, 1j],
                     engine.learn(as_complex, y).model.transition.theta[0], 1e-6)

    def test_covariances_survive_500_iterations_at_order_32(self):
        rng = np.random.default_rng(7)
        y = ar_process(rng, float, draw_ar(rng, float, 8, (0.9, 0.99)), 40)
        model = engine.StateSpace(engine.autoregression(np.zeros(32), 1, learn_noise="scale"),
                                  engine.known_matrix(np.eye(1, 32), 1, learn_noise="scale"))
        result = engine.learn(model, y, accelerate=False, max_iterations=500, tolerance=-1)
        self.assertEqual(result.iterations, 500)
        y = ar_process(rng, complex, draw_ar(rng, complex, 8, (0.9, 0.99)), 100)
        fit = engine.fit_ar(y, 32, starts=1, max_iterations=500, tolerance=-1)
        for covariance in (*result.covariances, result.model.transition.noise,
                           engine.expect_ar(y, fit).weight):
            np.testing.assert_array_equal(covariance, covariance.conj().T)
            eigenvalues = np.linalg.eigvalsh(covariance)
            self.assertGreaterEqual(eigenvalues[0], -1e-12 * eigenvalues[-1])

    def test_a_start_at_the_wrong_level_reaches_the_same_maximum(self):
        rng = np.random.default_rng(4)
        y = ar_process(rng, float, np.array([0.9]), 2000) + draw(rng, float, 2000)
        model = engine.StateSpace(engine.autoregression([0.5], 1, learn_noise="scale"),
                                  engine.known_matrix(1, 1, "scale"))
        assert_close(engine.learn(model, 1e-3 * y).model.transition.theta,
                     engine.fit_ar(y, 1).coeffs, 2e-3)

    def test_no_signal(self):
        for y in (np.zeros(9), np.full(9, np.nan)):
            self.assertEqual(engine.learn(level_model(), y).stopped, "no_signal")

    def test_errors_name_the_argument(self):
        def learn(y=(1, 2, 3), inputs=None, transition=engine.known_matrix(1, 1), **fields):
            observation = dataclasses.replace(engine.inner_product([1], 1), **fields)
            engine.learn(engine.StateSpace(transition, observation), y, inputs)

        wrong = (("observation.noise_var.*hard constraint.*III-F", {"noise": 0}),
                 ("transition.noise.*III-F", {"transition": engine.general_matrix(1, 0)}),
                 ("transition.noise is 0", {"transition": engine.known_matrix(1, 0, "scale")}),
                 ("transition's matrix", {"transition": engine.known_matrix([[1, 2]], 1)}),
                 ("transition.multiplier", {"transition": engine.Node([1], 1)}),
                 ("observation's matrix", {"theta": [1, 2]}),
                 ("observation.theta", {"theta": [np.nan]}),
                 ("observation.noise", {"noise": -1}),
                 ("observation.drift", {"drift": np.nan}),
                 ("observation.learn_noise", {"learn_noise": "all"}),
                 ("observation.prior", {"prior": engine.no_information(2)}),
                 ("y is 3 x 2", {"y": np.ones((3, 2))}),
                 ("y is empty", {"y": []}),
                 ("value of y", {"y": [1, np.inf]}),
                 ("inputs", {"inputs": [1, 2]}))
        for name, arguments in wrong:
            with self.subTest(name), self.assertRaisesRegex(ValueError, name):
                learn(**arguments)


if __name__ == "__main__":
    unittest.main()
