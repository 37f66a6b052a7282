#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""fit_ar, fit_fir and their E-steps, against dense algebra and a general optimiser."""

import itertools
import unittest

import numpy as np
import scipy.linalg
import scipy.optimize
from gnuradio.emmp import engine

from dense import (KINDS, ar_covariance, ar_process, assert_close, assert_rises, condition, draw,
                   draw_ar, log_density)

SCHEDULES = ("sweeps", "serial")


def with_gaps(y):
    y = y.copy()
    y[[0, 5, 6, len(y) // 2, len(y) - 1]] = np.nan
    return y


def convolution_matrix(u, num_taps):
    return scipy.linalg.toeplitz(u, np.zeros(num_taps))


def noisy_ar(rng, kind, order, length, deviation=1.0):
    a = draw_ar(rng, kind, order, (0.8, 0.95))
    return a, ar_process(rng, kind, a, length) + deviation * draw(rng, kind, length)


class Expectations(unittest.TestCase):
    """Lengths past 100 let the covariances settle, so both paths of the sweep are compared."""

    def test_ar_equals_dense_algebra(self):
        rng = np.random.default_rng(1)
        for kind, order, length, gaps in itertools.product(KINDS, (1, 2, 5), (12, 400), (0, 1)):
            a, y = noisy_ar(rng, kind, order, length)
            y = with_gaps(y) if gaps else y
            step = engine.expect_ar(y, engine.FilterModel(a, 0.7, 0.4))
            unit = np.eye(length)
            mean, covariance, log_likelihood = condition(
                np.zeros(length), ar_covariance(a, 0.7, length), unit, 0.4 * unit, y)
            second = (covariance + np.outer(mean, mean.conj())).conj()
            total = sum(second[np.ix_(k - np.arange(order + 1), k - np.arange(order + 1))]
                        for k in range(order, length))
            whitener = np.r_[1, -a]
            assert_close(step.log_likelihood, log_likelihood)
            assert_close(step.smoothed, mean)
            assert_close(step.weight, total[1:, 1:] / 0.7)
            assert_close(step.weighted_mean, total[1:, 0] / 0.7)
            assert_close(step.innovation_var, np.vdot(whitener, total @ whitener) / step.sections)
            assert_close(step.noise_var, np.nanmean(abs(y - mean)**2 + covariance.diagonal()))

    def test_ar_whose_gains_pause_before_they_settle(self):
        a = np.array([0, 0, 0, 0, 0, 0.9])
        y = draw(np.random.default_rng(2), float, 300)
        expected = log_density(ar_covariance(a, 1, 300) + np.eye(300), y)
        assert_close(engine.expect_ar(y, engine.FilterModel(a, 1, 1)).log_likelihood, expected)

    def test_fir_equals_dense_algebra(self):
        rng = np.random.default_rng(3)
        for kind, taps, length, gaps in itertools.product(KINDS, (1, 2, 6), (12, 400), (0, 1)):
            h, y = draw(rng, kind, taps), draw(rng, kind, length)
            y = with_gaps(y) if gaps else y
            step = engine.expect_fir(y, engine.FilterModel(h, noise_var=0.5))
            size = length + taps - 1
            rows = scipy.linalg.convolution_matrix(h, size, "valid")
            mean, covariance, log_likelihood = condition(
                np.zeros(size), np.eye(size), rows, 0.5 * np.eye(length), y)
            second = (covariance + np.outer(mean, mean.conj())).conj()
            seen = {k: k + taps - 1 - np.arange(taps) for k in np.flatnonzero(~np.isnan(y))}
            assert_close(step.log_likelihood, log_likelihood)
            assert_close(step.smoothed, mean[taps - 1:])
            assert_close(step.weight, sum(second[np.ix_(i, i)] for i in seen.values()) / 0.5)
            assert_close(step.weighted_mean,
                         sum(mean[i].conj() * y[k] for k, i in seen.items()) / 0.5)


class Fits(unittest.TestCase):
    def assert_at_top(self, fit, expect, y, free_noise=True):
        """The fit reports its own likelihood, and SciPy cannot improve on it."""
        kind = fit.coeffs.dtype

        def cost(x):
            noise_var = x[-1]**2 if free_noise else fit.noise_var
            model = engine.FilterModel(x[:-2].copy().view(kind), x[-2]**2, noise_var)
            try:
                return -expect(y, model).log_likelihood
            except ValueError:
                return 1e9

        x = np.r_[fit.coeffs.view(float), np.sqrt([fit.innovation_var, fit.noise_var])]
        self.assertEqual(fit.stopped, "converged")
        assert_rises(fit.log_likelihood)
        self.assertAlmostEqual(fit.log_likelihood[-1], -cost(x), delta=1e-5)
        self.assertGreater(scipy.optimize.minimize(cost, x).fun, cost(x) - 1e-3)

    def test_ar_reaches_a_maximum(self):
        rng = np.random.default_rng(4)
        for kind, order, length, schedule in itertools.product(KINDS, (1, 4), (60, 900), SCHEDULES):
            y = with_gaps(noisy_ar(rng, kind, order, length)[1])
            self.assert_at_top(engine.fit_ar(y, order, schedule=schedule), engine.expect_ar, y)

    def test_ar_holds_a_given_noise_var(self):
        y = noisy_ar(np.random.default_rng(5), complex, 2, 500)[1]
        for noise_var in (0, 0.5):
            fit = engine.fit_ar(y, 2, noise_var=noise_var)
            self.assertEqual(fit.noise_var, noise_var)
            self.assert_at_top(fit, engine.expect_ar, y, free_noise=False)

    def test_plain_em_climbs_to_the_same_place(self):
        """run_em stops at a step that goes down, so a wrong M-step would fall short."""
        rng = np.random.default_rng(6)
        for kind in KINDS:
            y = noisy_ar(rng, kind, 2, 300)[1]
            for fit, options in ((engine.fit_ar, {"starts": 1}),
                                 (engine.fit_fir, {"noise_var": 1})):
                plain = fit(y, 2, accelerate=False, max_iterations=5000, tolerance=1e-9, **options)
                fast = fit(y, 2, **options)
                self.assertEqual(len(plain.log_likelihood), plain.iterations)
                self.assertAlmostEqual(plain.log_likelihood[-1], fast.log_likelihood[-1], 4)
                self.assertLess(fast.iterations, plain.iterations)

    def test_warm_start_and_iteration_limit(self):
        y = noisy_ar(np.random.default_rng(7), complex, 3, 2000)[1]
        cold = engine.fit_ar(y, 3)
        warm = engine.fit_ar(y, 3, start=cold)
        self.assertLess(warm.iterations, cold.iterations / 2)
        self.assertAlmostEqual(warm.log_likelihood[-1], cold.log_likelihood[-1], 3)
        u = np.roll(y, 50)
        for limit, drift, schedule in itertools.product((1, 2, 4), (0, 1e-6), SCHEDULES):
            options = {"max_iterations": limit, "drift": drift, "schedule": schedule}
            for fit in (engine.fit_ar(y, 3, **options), engine.fit_fir(y, 3, **options),
                        engine.fit_fir(y, 3, reference=u, ar_order=2, **options)):
                self.assertLessEqual(fit.iterations, limit)
                self.assertEqual(fit.stopped, "iteration_limit")

    def test_blind_taps_are_the_minimum_phase_ones(self):
        rng = np.random.default_rng(8)
        for kind, schedule in itertools.product(KINDS, SCHEDULES):
            h = np.r_[1, -draw_ar(rng, kind, 4, (0.3, 0.8))]
            y = np.convolve(draw(rng, kind, 4000), h[::-1].conj(), "valid")
            y += 0.1 * draw(rng, kind, len(y))
            for start in (None, engine.FilterModel(h[::-1].conj())):
                fit = engine.fit_fir(y, 5, noise_var=0.01, schedule=schedule, start=start)
                self.assertLess(np.sum(abs(fit.coeffs - h)**2), 0.005 * np.sum(abs(h)**2))
                self.assertAlmostEqual(fit.coeffs[0], abs(fit.coeffs[0]))
                scored = engine.expect_fir(y, fit).log_likelihood
                self.assertAlmostEqual(fit.log_likelihood[-1], scored, 4)

    def test_blind_taps_reach_a_maximum(self):
        rng = np.random.default_rng(9)
        for kind, noise_var in itertools.product(KINDS, (1e-6, 0.3)):
            y = np.convolve(draw(rng, kind, 600), draw(rng, kind, 4), "valid")
            y += np.sqrt(noise_var) * draw(rng, kind, len(y))
            self.assert_at_top(engine.fit_fir(y, 4, noise_var=noise_var), engine.expect_fir, y,
                               free_noise=False)

    def test_known_input_in_white_noise_is_least_squares(self):
        rng = np.random.default_rng(10)
        for kind in KINDS:
            u, y = 30 * draw(rng, kind, 203), with_gaps(draw(rng, kind, 200))
            seen = ~np.isnan(y)
            for reference, rows in ((u, convolution_matrix(u, 4)[3:]),
                                    (u[3:], convolution_matrix(u[3:], 4))):
                fit = engine.fit_fir(y, 4, reference=reference)
                taps, energy = np.linalg.lstsq(rows[seen], y[seen], rcond=None)[:2]
                assert_close(fit.coeffs, taps)
                assert_close(fit.noise_var, energy[0] / seen.sum())
                assert_close(fit.log_likelihood[-1], log_density(
                    fit.noise_var * np.eye(seen.sum()), (y - rows @ taps)[seen]))

    def test_known_input_in_ar_noise_is_generalised_least_squares(self):
        rng = np.random.default_rng(11)
        for kind, schedule in itertools.product(KINDS, SCHEDULES):
            u = draw(rng, kind, 300)
            rows = convolution_matrix(u, 3)
            y = rows @ draw(rng, kind, 3) + noisy_ar(rng, kind, 2, 300)[1]
            fit = engine.fit_fir(y, 3, reference=u, ar_order=2, schedule=schedule)
            noise = (ar_covariance(fit.noise_coeffs, fit.innovation_var, 300)
                     + fit.noise_var * np.eye(300))
            weighted = np.linalg.solve(noise, rows).conj().T
            assert_close(fit.coeffs, np.linalg.solve(weighted @ rows, weighted @ y), 1e-6)
            left = y - rows @ fit.coeffs
            assert_close(fit.log_likelihood[-1], log_density(noise, left))
            self.assertAlmostEqual(fit.log_likelihood[-1],
                                   engine.fit_ar(left, 2).log_likelihood[-1], 3)
            assert_rises(fit.log_likelihood)

    def test_drift_follows_what_moves(self):
        rng = np.random.default_rng(12)
        length = 4096
        truth = 0.9 * np.exp(1j * np.linspace(0, 1, length))
        u = draw(rng, complex, length)
        w = u.copy()
        for k in range(1, length):
            w[k] += truth[k] * w[k - 1]
        z = 0.3 * draw(rng, complex, length)
        fir = u + truth * np.r_[0, u[:-1]] + z
        hum = ar_process(rng, complex, np.array([0.95j]), length)
        cases = {"ar": (engine.fit_ar, w + z, 1, {}),
                 "blind": (engine.fit_fir, fir, 2, {"noise_var": 0.09}),
                 "known": (engine.fit_fir, fir, 2, {"reference": u}),
                 "known in ar": (engine.fit_fir, fir + hum, 2, {"reference": u, "ar_order": 1})}
        for name, schedule in itertools.product(cases, SCHEDULES):
            fit, y, size, options = cases[name]
            with self.subTest(name, schedule=schedule):
                still = fit(y, size, **options)
                moving = fit(y, size, drift=1e-5, schedule=schedule, **options)
                error = np.mean(abs(np.repeat(moving.path[:, -1], 32) - truth)**2)
                self.assertLess(error, np.mean(abs(still.coeffs[-1] - truth)**2) / 8)
                self.assertEqual(moving.stopped, "converged")
                assert_rises(moving.log_likelihood)

    def test_gain_changes_only_the_scale(self):
        y = noisy_ar(np.random.default_rng(13), complex, 2, 500)[1]
        plain = engine.fit_ar(y, 2)
        for gain in (1e-100, 32768j):
            fit = engine.fit_ar(gain * y, 2)
            assert_close(fit.coeffs, plain.coeffs, 1e-5)
            assert_close(fit.noise_var / abs(gain)**2, plain.noise_var, 1e-5)

    def test_degenerate_signals_give_finite_stable_results(self):
        k = np.arange(300)
        signals = (np.ones(300), np.cos(0.3 * k), np.exp(0.3j * k), np.eye(1, 300, 7)[0], 1.05**k,
                   np.where(k == 9, 1, np.nan))
        for y, drift, schedule in itertools.product(signals, (0, 1e-6), SCHEDULES):
            options = {"drift": drift, "schedule": schedule, "max_iterations": 40}
            ar = engine.fit_ar(y, 4, starts=2, **options)
            self.assertLess(abs(np.roots(np.r_[1, -ar.coeffs])).max(), 1 + 1e-6)
            u = np.nan_to_num(y)
            for fit in (ar, engine.fit_fir(y, 4, noise_var=0, **options),
                        engine.fit_fir(y, 4, reference=u, ar_order=2, **options)):
                self.assertTrue(np.isfinite(np.r_[fit.coeffs, fit.noise_coeffs, fit.noise_var,
                                                  fit.innovation_var, fit.log_likelihood]).all())
        for y in (np.zeros(50), np.full(50, np.nan)):
            self.assertEqual(engine.fit_ar(y, 2).stopped, "no_signal")
            self.assertEqual(engine.fit_fir(y, 2).stopped, "no_signal")

    def test_errors_name_the_argument(self):
        y = np.arange(20.0)
        wrong = (("order", lambda: engine.fit_ar(y, 0)),
                 ("order", lambda: engine.fit_ar(y, 1.5)),
                 ("length of y", lambda: engine.fit_ar(y, 20)),
                 ("length of y", lambda: engine.fit_fir([], 2)),
                 ("y has shape", lambda: engine.fit_ar(y.reshape(4, 5), 1)),
                 ("value of y", lambda: engine.fit_ar(np.r_[y, np.inf], 1)),
                 ("noise_var", lambda: engine.fit_ar(y, 1, noise_var=np.nan)),
                 ("drift", lambda: engine.fit_ar(y, 1, drift=-1)),
                 ("schedule", lambda: engine.fit_ar(y, 1, schedule="fast")),
                 ("start.coeffs", lambda: engine.fit_ar(y, 2, start=engine.FilterModel([0.5]))),
                 ("model.coeffs", lambda: engine.expect_ar(y, engine.FilterModel([1.5], 1, 1))),
                 ("model.coeffs", lambda: engine.expect_fir(y, engine.FilterModel([np.nan], 1, 1))),
                 ("reference", lambda: engine.fit_fir(y, 2, reference=y[:5])),
                 ("reference", lambda: engine.fit_fir(y, 2, reference=y * np.nan)),
                 ("ar_order", lambda: engine.fit_fir(y, 2, ar_order=1)))
        for name, call in wrong:
            with self.assertRaisesRegex(ValueError, name):
                call()


if __name__ == "__main__":
    unittest.main()
