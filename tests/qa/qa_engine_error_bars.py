#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The engine's error bars, against the curvature of dense likelihoods and against the truth."""

import dataclasses
import itertools
import unittest

import numpy as np
import scipy.linalg
from gnuradio.emmp import engine

from dense import KINDS, ar_covariance, ar_process, draw, draw_ar, draw_covariance, log_density
from qa_engine_state_space import dense_posterior, simulate


def dense_errors(log_likelihood, *values, step=1e-3):
    """Of each of the first array's values, from second differences in all the arrays' reals."""
    reals = [np.ravel(each).view(float) for each in values]
    edges = np.cumsum([len(each) for each in reals])

    def at(x):
        return log_likelihood(*(part.view(np.asarray(like).dtype).reshape(np.shape(like))
                                for part, like in zip(np.split(x, edges[:-1]), values)))

    top, moves = np.concatenate(reals), step * np.eye(edges[-1])
    information = np.zeros_like(moves)
    for i, j in itertools.combinations_with_replacement(range(len(top)), 2):
        information[i, j] = information[j, i] = -sum(
            a * b * at(top + a * moves[i] + b * moves[j])
            for a, b in itertools.product((1, -1), repeat=2)) / (2 * step)**2
    variances = np.linalg.inv(information).diagonal()[:edges[0]]
    return np.sqrt(variances.reshape(np.size(values[0]), -1).sum(axis=1))


def regressors(u, num_taps):
    return scipy.linalg.toeplitz(u, np.zeros(num_taps))


class DenseAlgebra(unittest.TestCase):
    def test_ar_coefficients(self):
        rng = np.random.default_rng(1)
        for kind, given in itertools.product(KINDS, (None, 1.0)):
            y = ar_process(rng, kind, draw_ar(rng, kind, 2, (0.85, 0.9)), 120)
            y += draw(rng, kind, 120)
            fit = engine.fit_ar(y, 2, noise_var=given, tolerance=1e-9)
            self.assertGreater(fit.noise_var, 0.1)

            def likelihood(coeffs, innovation_var, noise_var=given):
                return log_density(ar_covariance(coeffs, innovation_var, 120)
                                   + noise_var * np.eye(120), y)

            variances = [fit.innovation_var] + ([] if given else [fit.noise_var])
            np.testing.assert_allclose(fit.coeffs_std,
                                       dense_errors(likelihood, fit.coeffs, *variances), 0.01)

    def test_blind_taps(self):
        rng = np.random.default_rng(2)
        for kind in KINDS:
            y = 3 * np.convolve(draw(rng, kind, 102), [1, 0.5, -0.2], "valid")
            y += draw(rng, kind, 100)
            fit = engine.fit_fir(y, 3, noise_var=1, tolerance=1e-9)

            def likelihood(later, first):
                mix = scipy.linalg.convolution_matrix(np.r_[first, later], 102, "valid")
                return log_density(mix @ mix.conj().T + np.eye(100), y)

            later, first = fit.coeffs[1:], fit.coeffs[0].real
            np.testing.assert_allclose(fit.coeffs_std, [
                *dense_errors(lambda a, b: likelihood(b, a), first, later),
                *dense_errors(likelihood, later, first)], 0.01)

    def test_taps_with_a_reference(self):
        rng = np.random.default_rng(3)
        for kind, order in itertools.product(KINDS, (0, 1)):
            inputs = regressors(5 * ar_process(rng, kind, np.array([0.8]), 200), 4)
            y = inputs @ draw(rng, kind, 4) + order * ar_process(rng, kind, np.array([0.9]), 200)
            y += draw(rng, kind, 200)
            fit = engine.fit_fir(y, 4, reference=inputs[:, 0], ar_order=order)
            noise = fit.noise_var * np.eye(200)
            if order:
                noise = noise + ar_covariance(fit.noise_coeffs, fit.innovation_var, 200)
                alone = engine.fit_ar(y - inputs @ fit.coeffs, 1)
                np.testing.assert_allclose(fit.noise_coeffs_std, alone.coeffs_std, 0.01)
            covariance = np.linalg.inv(inputs.conj().T @ np.linalg.solve(noise, inputs))
            np.testing.assert_allclose(fit.coeffs_std**2, covariance.diagonal().real * 200 / 196)

    def test_a_path_of_taps(self):
        rng = np.random.default_rng(4)
        inputs = regressors(draw(rng, complex, 96), 2)
        fit = engine.fit_fir(inputs @ [2, 1] + draw(rng, complex, 96), 2, reference=inputs[:, 0],
                             noise_var=1, drift=1e-3)
        blocks = scipy.linalg.block_diag(*np.split(inputs, 3))
        steps = np.kron(np.diff(np.eye(3), axis=0), np.eye(2))
        covariance = np.linalg.inv(blocks.conj().T @ blocks + steps.T @ steps / (32 * 1e-3))
        np.testing.assert_allclose(fit.path_std.ravel()**2, covariance.diagonal().real)
        self.assertIsNone(fit.coeffs_std)

    def test_a_model_with_each_form_of_noise_and_a_prior(self):
        rng = np.random.default_rng(5)
        for kind, form in zip([*KINDS, *KINDS], ("diagonal", "full", "scale", "fixed")):
            shape = draw_covariance(rng, kind, 2) + np.eye(2) if form != "diagonal" else np.eye(2)
            model = engine.StateSpace(
                engine.autoregression(0.3 * draw(rng, kind, 2), 0.5),
                engine.componentwise(1 + 0.3 * draw(rng, kind, 2), 2 * shape, learn_noise=form,
                                     prior=engine.PrecisionForm([20, 20], 20 * np.eye(2))),
                engine.CovarianceForm(np.zeros(2, kind), np.eye(2)))
            y, inputs = simulate(rng, kind, model, 40)
            found = engine.learn(model, y, inputs, tolerance=1e-10)
            transition, observation = found.model.transition, found.model.observation

            def likelihood(thetas, variances=0, cross=0):
                noise = {"scale": (1 + variances) * observation.noise}.get(form, (
                    observation.noise + variances * np.eye(2) + [[0, cross], [np.conj(cross), 0]]))
                moved = dataclasses.replace(
                    model, transition=dataclasses.replace(transition, theta=thetas[:2]),
                    observation=dataclasses.replace(observation, theta=thetas[2:], noise=noise))
                prior = (10 if kind is float else 20) * np.sum(abs(thetas[2:] - 1)**2)
                return dense_posterior(moved, y, inputs)[2] - prior

            changes = {"fixed": [], "scale": [0.], "diagonal": [np.zeros(2)],
                       "full": [np.zeros(2), kind(0)]}[form]
            thetas = np.r_[transition.theta, observation.theta]
            np.testing.assert_allclose(np.r_[found.transition_std, found.observation_std],
                                       dense_errors(likelihood, thetas, *changes), 0.01)


class Coverage(unittest.TestCase):
    """A nominal 95 % interval has 1.96 error bars to either side, and a circle 1.73."""

    def assert_covers(self, errors_over_bars, kind):
        share = np.mean(np.abs(errors_over_bars) < (1.96 if kind is float else 1.73))
        self.assertTrue(0.92 <= share <= 0.98, share)

    def test_taps(self):
        rng = np.random.default_rng(6)
        for kind, colour, snr_db in itertools.product(KINDS, (0, 0.9), (0, 30)):
            scores = []
            for _ in range(200):
                u, taps = ar_process(rng, kind, np.array([colour]), 128), draw(rng, kind, 8)
                y = regressors(u, 8) @ taps
                y += np.std(y) * 10**(-snr_db / 20) * draw(rng, kind, 128)
                fit = engine.fit_fir(y, 8, reference=u)
                scores.append((fit.coeffs - taps) / fit.coeffs_std)
            self.assert_covers(scores, kind)

    def test_ar_coefficients_over_a_floor_that_shows_or_hides(self):
        rng = np.random.default_rng(7)
        for kind, floor in itertools.product(KINDS, (1, 0.03)):
            scores = []
            for _ in range(400):
                coeffs = draw_ar(rng, kind, 2, (0.85, 0.95))
                y = ar_process(rng, kind, coeffs, 600) + floor * draw(rng, kind, 600)
                fit = engine.fit_ar(y, 2, starts=1)
                scores.append((fit.coeffs - coeffs) / fit.coeffs_std)
            self.assert_covers(scores, kind)

    def test_a_link(self):
        rng = np.random.default_rng(8)
        taps, terms = [], []
        for _ in range(300):
            u, truth = draw(rng, complex, 64), draw(rng, complex, 2)
            y = np.exp(0.002j * (np.arange(64) - 31.5)) * (regressors(u, 2) @ truth) + 0.5
            fit = engine.fit_link(y + 0.1 * draw(rng, complex, 64), u, 2)
            taps += [*(fit.taps - truth) / fit.taps_std, (fit.dc_offset - 0.5) / fit.dc_offset_std]
            terms += [(fit.freq_offset - 0.002) / fit.freq_offset_std,
                      fit.clock_offset_ppm / fit.clock_offset_ppm_std]
            self.assertEqual(fit.delay_std, 0)
        self.assert_covers(taps, complex)
        self.assert_covers(terms, float)


class Limits(unittest.TestCase):
    def test_what_the_data_leave_open_has_no_small_error_bar(self):
        rng = np.random.default_rng(9)
        y = ar_process(rng, float, np.array([0.9]), 1000) + draw(rng, float, 1000)
        # The gain trades with the innovations' variance, and the pole does not depend on either.
        model = engine.StateSpace(engine.autoregression([0.5], 1, learn_noise="scale"),
                                  engine.inner_product([1], 1, learn_noise="scale"),
                                  engine.exactly([0]))
        found = engine.learn(model, y)
        self.assertGreater(found.observation_std[0], abs(found.model.observation.theta[0]))
        np.testing.assert_allclose(found.transition_std, engine.fit_ar(y, 1).coeffs_std, 0.05)
        # A tone tells only two things about three taps.
        tone = np.cos(0.5 * np.arange(1002))
        np.testing.assert_array_equal(engine.fit_fir(y, 3, reference=tone).coeffs_std, np.inf)
        # Blind, the taps trade with the noise.
        y = np.convolve(draw(rng, float, 1000), [1, 0.5]) + 0.3 * draw(rng, float, 1001)
        self.assertGreater(engine.fit_fir(y, 2).coeffs_std.min(), 0.5)

    def test_there_are_none_away_from_a_maximum_or_unasked(self):
        y = ar_process(np.random.default_rng(10), float, np.array([0.9]), 300)
        model = engine.StateSpace(engine.autoregression([0.5], 1), engine.known_matrix(1, 1))
        for options in {"max_iterations": 2}, {"error_bars": False}:
            self.assertIsNone(engine.fit_ar(y, 1, **options).coeffs_std)
            self.assertIsNone(engine.learn(model, y, **options).transition_std)
        self.assertIsNone(engine.fit_ar(0 * y, 1).coeffs_std)
        self.assertIsNone(engine.learn(model, y).observation_std)


if __name__ == "__main__":
    unittest.main()
