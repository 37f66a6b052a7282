#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Every rule of Tables II to IV, and the parameter side, against the dense joint Gaussian."""

import itertools
import unittest

import numpy as np
import scipy.linalg
from gnuradio.emmp import engine
from gnuradio.emmp.engine import CovarianceForm, PrecisionForm

from dense import KINDS, assert_close, condition, draw, draw_covariance

SIZES = (1, 2, 5)


def joint_posterior(x, y, a, noise):
    """The mean and covariance of (X, Y), by conditioning on each message as an observation."""
    m, n = a.shape
    mix = np.block([[np.eye(n), np.zeros((n, m))], [a, np.eye(m)]])
    mean = mix[:, :n] @ x.mean
    covariance = mix @ scipy.linalg.block_diag(x.covariance, noise) @ mix.conj().T
    pick = np.eye(n + m)[n:]
    if isinstance(y, CovarianceForm):
        return condition(mean, covariance, pick, y.covariance, y.mean)[:2]
    weights, directions = np.linalg.eigh(y.weight)
    rows, weights = directions[:, weights > 1e-9].conj().T, weights[weights > 1e-9]
    return condition(mean, covariance, rows @ pick, np.diag(1 / weights),
                     rows @ y.weighted_mean / weights)[:2]


def expected_message(mean, covariance, multiplier, size, noise_weight):
    """Sorts E[(Y - A(theta) X)^H W_Z (Y - A(theta) X)] by degree in theta, term by term."""
    second = covariance + np.outer(mean, mean.conj())
    offset = multiplier(np.zeros(size))
    outputs = len(offset)
    rest = np.hstack([-offset, np.eye(outputs)])
    slopes = [np.hstack([multiplier(unit) - offset, np.zeros((outputs, outputs))])
              for unit in np.eye(size)]

    def expectation(left, right):
        return np.trace(left.conj().T @ noise_weight @ right @ second)

    return (np.array([expectation(i, rest) for i in slopes]),
            np.array([[expectation(i, j) for j in slopes] for i in slopes]))


def draw_covariance_form(rng, kind, size, rank=None):
    return CovarianceForm(draw(rng, kind, size), draw_covariance(rng, kind, size, rank))


def draw_precision_form(rng, kind, size, rank=None):
    weight = draw_covariance(rng, kind, size, rank)
    return PrecisionForm(weight @ draw(rng, kind, size), weight)


def inverted(x):
    weight = np.linalg.inv(x.covariance)
    return PrecisionForm(weight @ x.mean, weight)


def message_pairs(rng, kind, n, m):
    """(x, the same in covariance form, y): all forms, singular ones included."""
    x = draw_covariance_form(rng, kind, n)
    partly_known, known = draw_covariance_form(rng, kind, n, n - 1), engine.exactly(x.mean)
    forwards = ((x, x), (inverted(x), x), (partly_known, partly_known), (known, known))
    backwards = (draw_covariance_form(rng, kind, m), draw_covariance_form(rng, kind, m, m - 1),
                 draw_precision_form(rng, kind, m), draw_precision_form(rng, kind, m, m - 1),
                 engine.exactly(draw(rng, kind, m)), engine.no_information(m))
    return [(*forward, y) for forward, y in itertools.product(forwards, backwards)]


class Rules(unittest.TestCase):
    def assert_marginals(self, local, mean, covariance):
        assert_close(np.r_[local.mean_x, local.mean_y], mean)
        assert_close(np.block([[local.cov_x, local.cov_xy], [local.cov_xy.conj().T, local.cov_y]]),
                     covariance)

    def assert_message(self, message, weighted_mean, weight):
        assert_close(message.weighted_mean, weighted_mean)
        assert_close(message.weight, weight)

    def check_multiplier(self, rule, multiplier, size_of_theta, first_only=False):
        rng = np.random.default_rng(1)
        for kind, n in itertools.product(KINDS, SIZES):
            size = size_of_theta(n)
            a = multiplier(draw(rng, kind, size), n)
            noise = draw_covariance(rng, kind, len(a))
            if first_only:
                noise = np.diag(np.eye(1, n)[0] * noise[0, 0].real)
            for x, proper_x, y in message_pairs(rng, kind, n, len(a)):
                if first_only and isinstance(y, CovarianceForm):
                    spread = a @ proper_x.covariance @ a.conj().T + noise + y.covariance
                    if np.linalg.cond(spread) > 1e10:
                        continue  # the two messages are exact about one value, and disagree
                mean, covariance = joint_posterior(proper_x, y, a, noise)
                local = engine.local_marginals(x, y, a, noise)
                self.assert_marginals(local, mean, covariance)
                self.assert_message(rule(local, noise), *expected_message(
                    mean, covariance, lambda theta: multiplier(theta, n), size,
                    np.linalg.pinv(noise)))
                z = np.hstack([-a, np.eye(len(a))])
                assert_close(engine.noise_moment(local, a),
                             z @ (covariance + np.outer(mean, mean.conj())) @ z.conj().T)

    def test_inner_product(self):
        self.check_multiplier(lambda local, v: engine.inner_product_message(local, v[0, 0].real),
                              lambda theta, n: theta[None, :], lambda n: n)

    def test_scalar_times_vector(self):
        self.check_multiplier(engine.scalar_times_vector_message,
                              lambda theta, n: theta[0] * np.eye(n), lambda n: 1)

    def test_componentwise(self):
        self.check_multiplier(engine.componentwise_message, lambda theta, n: np.diag(theta),
                              lambda n: n)

    def test_autoregression(self):
        self.check_multiplier(lambda local, v: engine.autoregression_message(local, v[0, 0].real),
                              lambda theta, n: np.vstack([theta, np.eye(n - 1, n)]), lambda n: n,
                              first_only=True)
        assert_close(engine.companion_matrix([2, 3j]), [[2, 3j], [1, 0]])

    def test_general_matrix(self):
        self.check_multiplier(engine.general_matrix_message, lambda theta, n: theta.reshape(3, n),
                              lambda n: 3 * n)

    def test_observed_output(self):
        rng = np.random.default_rng(2)
        for kind, n in itertools.product(KINDS, SIZES):
            x, theta, y = draw_covariance_form(rng, kind, n), draw(rng, kind, n), draw(rng, kind)
            posterior = joint_posterior(x, engine.exactly(y), theta[None, :], np.array([[0.3]]))
            expected = expected_message(*posterior, lambda t: t[None, :], n, np.array([[1 / 0.3]]))
            for form in (x, inverted(x)):
                self.assert_message(engine.observed_output_message(form, theta, y, 0.3), *expected)

    def test_marginals_when_little_is_known_about_x(self):
        rng = np.random.default_rng(3)
        for kind, rank in itertools.product(KINDS, (0, 2)):
            x, y = draw_precision_form(rng, kind, 3, rank), draw_precision_form(rng, kind, 4)
            a, noise = draw(rng, kind, 4, 3), draw_covariance(rng, kind, 4)
            z = np.hstack([-a, np.eye(4)])
            covariance = np.linalg.inv(scipy.linalg.block_diag(x.weight, y.weight)
                                       + z.conj().T @ np.linalg.solve(noise, z))
            self.assert_marginals(engine.local_marginals(x, y, a, noise),
                                  covariance @ np.r_[x.weighted_mean, y.weighted_mean], covariance)

    def test_linear_nodes(self):
        rng = np.random.default_rng(4)
        for kind, n in itertools.product(KINDS, SIZES):
            x, y = draw_covariance_form(rng, kind, n), draw_covariance_form(rng, kind, 3)
            a, noise = draw(rng, kind, 3, n), draw_covariance(rng, kind, 3, 2)
            self.assert_message(engine.to_precision(x), *vars(inverted(x)).values())
            assert_close(engine.to_covariance(inverted(x)).covariance, x.covariance)
            mean, covariance = joint_posterior(x, engine.no_information(3), a, noise)
            forward = engine.forward_through(x, a, noise)
            assert_close(forward.mean, mean[n:])
            assert_close(forward.covariance, covariance[n:, n:])
            mean, covariance = joint_posterior(x, y, a, noise)
            for x_form, y_form in itertools.product((x, inverted(x)), (y, inverted(y))):
                both = engine.combine(engine.backward_through(y_form, a, noise), x_form)
                assert_close(engine.to_covariance(both).mean, mean[:n])
                assert_close(engine.to_covariance(both).covariance, covariance[:n, :n])
            assert_close(engine.combine(forward, y).mean, mean[n:])


class ParameterSide(unittest.TestCase):
    def test_equality_chain_with_a_prior_is_ridge_regression(self):
        rng = np.random.default_rng(5)
        for kind in KINDS:
            rows, y = draw(rng, kind, 7, 3), draw(rng, kind, 7)
            messages = [engine.observed_output_message(engine.exactly(row), np.zeros(3), value, 1)
                        for row, value in zip(rows, y)]
            belief = engine.equality_chain(messages, CovarianceForm(np.ones(3), 4))
            expected = np.linalg.lstsq(np.r_[rows, np.eye(3) / 2], np.r_[y, np.ones(3) / 2], None)
            assert_close(engine.argmax(belief), expected[0])

    def test_random_walk_equals_the_dense_maximum(self):
        rng = np.random.default_rng(6)
        for kind in KINDS:
            messages = [draw_precision_form(rng, kind, 3, rank=1) for _ in range(6)]
            step, prior = draw_covariance(rng, kind, 3), draw_precision_form(rng, kind, 3, rank=2)
            difference = np.diff(np.eye(6), axis=0)
            weight = (scipy.linalg.block_diag(*(each.weight for each in messages))
                      + np.kron(difference.T @ difference, np.linalg.inv(step)))
            weighted_mean = np.concatenate([each.weighted_mean for each in messages])
            weight[:3, :3] += prior.weight
            weighted_mean[:3] += prior.weighted_mean
            beliefs = engine.random_walk(messages, step, prior)
            assert_close(np.concatenate([engine.argmax(each) for each in beliefs]),
                         np.linalg.solve(weight, weighted_mean))
            assert_close(np.linalg.inv(beliefs[2].weight), np.linalg.inv(weight)[6:9, 6:9])

    def test_argmax_keeps_what_the_message_leaves_open(self):
        assert_close(engine.argmax(PrecisionForm([6, 0], [2, 0]), current=[1, 5]), [3, 5])


class Refusals(unittest.TestCase):
    def test_errors_name_the_argument(self):
        x, unit = CovarianceForm([1, 2], 1), np.eye(2)
        local = engine.local_marginals(x, x, unit, 1)
        blank = engine.no_information(2)
        wrong = (("mean", lambda: CovarianceForm([np.nan], 1)),
                 ("weight", lambda: PrecisionForm([1], [[np.inf]])),
                 ("x.covariance", lambda: engine.forward_through(
                     CovarianceForm([1, 2], np.eye(3)), unit, 1)),
                 ("x.covariance is negative", lambda: engine.forward_through(
                     CovarianceForm([1, 2], [[1, 2], [2, 1]]), unit, 1)),
                 ("noise is not Hermitian", lambda: engine.backward_through(
                     x, unit, [[1, 0.5], [0, 1]])),
                 ("a is 2 x 3", lambda: engine.local_marginals(x, x, np.ones((2, 3)), 1)),
                 ("value of a", lambda: engine.local_marginals(x, x, unit * np.nan, 1)),
                 ("y is a list", lambda: engine.local_marginals(x, [1, 2], unit, 1)),
                 ("x.weight", lambda: engine.local_marginals(blank, blank, unit, 1)),
                 ("message.weight", lambda: engine.to_covariance(blank)),
                 ("message.covariance", lambda: engine.to_precision(engine.exactly([1]))),
                 ("local.mean_y", lambda: engine.inner_product_message(local, 1)),
                 ("noise.*III-F", lambda: engine.componentwise_message(local, [1, 0])),
                 ("innovation_var.*III-F", lambda: engine.autoregression_message(local, 0)),
                 ("noise_var", lambda: engine.observed_output_message(x, [1, 1], 1, np.nan)),
                 ("theta", lambda: engine.observed_output_message(x, [1], 1, 1)),
                 ("messages", lambda: engine.equality_chain([])),
                 (r"messages\[1\]", lambda: engine.equality_chain([blank, PrecisionForm([1], 1)])),
                 ("step", lambda: engine.random_walk([blank], -1)))
        for name, call in wrong:
            with self.subTest(name), self.assertRaisesRegex(ValueError, name):
                call()


if __name__ == "__main__":
    unittest.main()
