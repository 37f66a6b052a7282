# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators at and past the limits of their parameters."""

import unittest

import numpy as np
from gnuradio import emmp

import signals
from flowgraphs import run
from noise_models import NoiseModel, line

SHARED = [("window", 27, "from 28 to 1048576"), ("window", 2**20 + 1, "from 28 to 1048576"),
          ("hop", -1, "from 0 to 4194304"), ("hop", 2**22 + 1, "from 0 to 4194304"),
          ("method", "slow", "one of fast, exact"), ("max_iterations", -1, "from 0 to 100000"),
          ("tolerance", 0, "finite and above 0"), ("tolerance", np.nan, "finite and above 0"),
          ("schedule", "random", "one of sweeps, serial"), ("drift", -1, "from 0 to 1"),
          ("drift", np.inf, "from 0 to 1")]


class Limits(unittest.TestCase):
    def assert_refused(self, make, good, cases):
        block = make(**good)
        for name, value, allowed in cases:
            message = f"{name} is {value}; it must be {allowed}"
            with self.assertRaisesRegex(ValueError, message):
                make(**{**good, name: value})
            before = getattr(block, name)()
            with self.assertRaisesRegex(ValueError, message):
                getattr(block, "set_" + name)(value)
            self.assertEqual(getattr(block, name)(), before)

    def test_an_error_gives_the_name_the_value_and_what_is_allowed(self):
        for make in (emmp.ar_estimator_cc, emmp.ar_estimator_ff):
            self.assert_refused(make, dict(order=4), SHARED + [
                ("order", -1, "from 0 to 256"), ("order", 257, "from 0 to 256")])
            self.assert_refused(make, dict(order=15, method="exact"), [
                ("order", 65, "at most 64"), ("window", 2**20, "at most 262144")])
        for make in (emmp.channel_estimator_cc, emmp.channel_estimator_ff):
            self.assert_refused(make, dict(num_taps=4), SHARED + [
                ("num_taps", 0, "from 1 to 256"), ("num_taps", 257, "from 1 to 256"),
                ("ar_order", 2, "0 without a reference"), ("max_delay", 9, "0 without a reference"),
                ("noise_var", -1, "finite and not negative"),
                ("noise_var", np.nan, "finite and not negative")])
            self.assert_refused(make, dict(num_taps=4, reference=True), [
                ("num_taps", 16385, "from 1 to 16384"), ("ar_order", -1, "from 0 to 256"),
                ("max_delay", -1, "from 0 to 262144"),
                ("max_delay", 2**18 + 1, "from 0 to 262144")])

    def test_a_window_of_65536_with_default_buffers(self):
        rng = np.random.default_rng(0)
        model = NoiseModel([line(0.99, 0.1), line(0.9, 0.3)])
        samples = model.draw(rng, 140000)[0]
        marks = [0, 65535, 65536, 139999]
        result = run([emmp.ar_estimator_cc(2, 65536), emmp.channel_estimator_cc(2, 65536)], samples,
                     tags=[(offset, "mark") for offset in marks])
        np.testing.assert_array_equal(result.samples, samples)
        self.assertEqual(result.offsets("mark"), marks)
        self.assertEqual(result.offsets("chan_taps"), [0, 65536, 131072])
        self.assertLess(signals.squared_error(result.values("ar_coeffs"), model.coeffs),
                        4 * signals.ar_bound(model, 65536))

    def test_the_smallest_windows_and_hops(self):
        samples, sent = signals.through(np.random.default_rng(0), np.array([2.0]), 300, 40)
        for window in (16, 17, 19, 23):
            result = run([emmp.channel_estimator_ff(1, window, 1, reference=True),
                          emmp.channel_estimator_ff(1, window, 1, tag_prefix="blind_"),
                          emmp.ar_estimator_ff(1, window, 1, tag_prefix="ar_")], samples, sent)
            for prefix in ("", "blind_", "ar_"):
                statuses = result.values(prefix + "em_status")
                self.assertEqual(statuses[:15], ["no_signal"] * 15)
                self.assertLessEqual(set(statuses[15:]), {"converged", "iteration_limit"})
            np.testing.assert_allclose(result.values("chan_taps")[15:], 2, atol=0.02)
            self.assertAlmostEqual(np.mean(result.values("blind_chan_taps")[15:]), 2, delta=0.3)

    def test_the_most_coefficients(self):
        rng = np.random.default_rng(0)
        taps = signals.random_channel(rng, 6)
        samples, sent = signals.through(rng, taps, 16384, 20)
        known = run(emmp.channel_estimator_cc(512, 16384, reference=True), samples, sent)
        self.assertLess(signals.squared_error(known.values("chan_taps"), np.pad(taps, (0, 506))),
                        1.3 * 512 * 0.01 / 16384)
        blind = run(emmp.channel_estimator_cc(256, 16384, max_iterations=3), samples)
        self.assertLess(signals.magnitude_error_db(blind.values("chan_taps"), taps), -18)
        coloured = run(emmp.ar_estimator_cc(256, 16384, max_iterations=6), samples)
        self.assertAlmostEqual(coloured.values("log_likelihood")[0],
                               blind.values("log_likelihood")[0], delta=0.05)


if __name__ == "__main__":
    unittest.main()
