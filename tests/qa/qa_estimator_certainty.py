# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators' error bars, against the errors that they make."""

import itertools
import unittest

import numpy as np
from gnuradio import emmp
from scipy import linalg

import certainty
import signals
from certainty import coverage, tap_coverage
from flowgraphs import run

WINDOW = 1024


class ErrorBars(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(5)

    def assert_nominal(self, percentages):
        """Each is of a few hundred values, and all together of thousands."""
        np.testing.assert_allclose(percentages, 95, atol=5)
        self.assertAlmostEqual(np.mean(percentages), 95, delta=2)

    def test_least_squares_gives_the_dense_formula(self):
        sent = certainty.coloured(self.rng, WINDOW).astype(np.complex64).astype(complex)
        rows = linalg.toeplitz(sent[3:], sent[3::-1])
        received = np.append([0] * 3, rows @ [1, 1j, -1, 1] + signals.white(self.rng, len(rows)))
        noise_var = linalg.lstsq(rows, received[3:])[1] / (len(rows) - 4)
        expected = np.sqrt(noise_var * np.diag(linalg.inv(rows.conj().T @ rows)).real)
        for method in ("fast", "exact"):
            block = emmp.channel_estimator_cc(4, reference=True, method=method)
            result = run(block, received, sent)
            np.testing.assert_allclose(result.values("chan_taps_std")[0], expected, rtol=0.02)
            self.assertEqual(result.values("chan_taps_std")[0].dtype, np.float32)

    def test_taps_with_a_white_or_a_coloured_reference(self):
        self.assert_nominal([tap_coverage(self.rng, real, colour, snr_db, 60, window=WINDOW)
                             for real, colour, snr_db in itertools.product(
                                 (False, True), (False, True), (10, 30))])

    def test_taps_in_coloured_noise_whether_or_not_it_is_modelled(self):
        self.assert_nominal([tap_coverage(self.rng, real, True, 20, 60, True, window=2048,
                                          ar_order=order)
                             for real, order in itertools.product((False, True), (0, 1))])

    def test_taps_that_walk_as_fast_as_drift_says(self):
        steps = signals.white(self.rng, 3 * 60 * WINDOW).reshape(-1, 3) * 1e-3
        path = signals.random_channel(self.rng, 3) + np.cumsum(steps, axis=0)
        path /= np.linalg.norm(path, axis=1, keepdims=True)  # as drift is relative to the power
        inputs = signals.through_fading(self.rng, path, 10)
        results = {hop: run(emmp.channel_estimator_cc(3, WINDOW, hop, True, drift=1e-6), *inputs)
                   for hop in (64, 256)}
        self.assert_nominal([coverage(result, "chan_taps", certainty.hop_means(path, hop), 4)
                             for hop, result in results.items()])

    def test_blind_taps(self):
        percentages = []
        for real, snr_db in itertools.product((False, True), (0, 20)):
            taps = certainty.minimum_phase_channel(self.rng, 5, real)
            block = signals.channel_estimator(real, 5, 2048, noise_var=10 ** (-snr_db / 10))
            result = run(block, signals.through(self.rng, taps, 60 * 2048, snr_db)[0])
            percentages.append(coverage(result, "chan_taps", taps))
        self.assert_nominal(percentages)

    def test_ar_coefficients_have_the_cramer_rao_bound_and_keep_to_it(self):
        percentages = []
        for real, snr_db in itertools.product((False, True), (10, 30)):
            model = certainty.clear_poles(self.rng, 4, real, snr_db)
            result = run(signals.ar_estimator(real, 4), model.draw(self.rng, 80 * 4096)[0])
            percentages.append(coverage(result, "ar_coeffs", model.coeffs))
            self.assertAlmostEqual(signals.squared_error(result.values("ar_coeffs_std"), 0)
                                   / signals.ar_bound(model, 4096), 1, delta=0.15)
        self.assert_nominal(percentages)

    def test_the_engine_has_them_too(self):
        model = certainty.clear_poles(self.rng, 2, False)
        samples = model.draw(self.rng, 4096)[0]

        def claimed(**options):
            result = run(emmp.ar_estimator_cc(2, **options), samples)
            return np.sum(result.values("ar_coeffs_std")[-1] ** 2) / signals.ar_bound(model, 4096)

        self.assertAlmostEqual(claimed(method="exact"), 1, delta=0.4)
        # So fast a walk leaves a hop only its own samples.
        self.assertAlmostEqual(claimed(hop=1024, drift=1e-4) / 4, 1, delta=0.6)

    def test_spare_poles_have_wide_error_bars(self):
        samples = certainty.clear_poles(self.rng, 1, False, 10).draw(self.rng, 10 * 4096)[0]
        right, spare = (np.median(run(emmp.ar_estimator_cc(order), samples).values("ar_coeffs_std"))
                        for order in (1, 3))
        self.assertGreater(spare, 5 * right)


if __name__ == "__main__":
    unittest.main()
