# SPDX-License-Identifier: GPL-3.0-or-later
"""The tag ar_poles, and the order that ar_estimator chooses."""

import itertools
import unittest

import numpy as np
import pmt
from gnuradio import emmp
from scipy import signal

import certainty
import signals
from certainty import clear_poles, orders
from flowgraphs import run
from noise_models import NoiseModel, colour_db, line, power_db

WINDOW = 4096


class Seeded(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(6)


class Poles(Seeded):
    def test_they_are_the_roots_of_the_coefficients(self):
        for real, order, method in [(False, 3, "fast"), (True, 5, "fast"), (False, 40, "fast"),
                                    (True, 4, "exact")]:
            samples = clear_poles(self.rng, min(order, 5), real).draw(self.rng, 2 * WINDOW)[0]
            result = run(signals.ar_estimator(real, order, method=method), samples)
            for poles, coeffs in zip(result.values("ar_poles"), result.values("ar_coeffs")):
                self.assertEqual(poles.dtype, np.complex128)
                np.testing.assert_allclose(-np.poly(poles)[1:], coeffs, atol=1e-5)
                self.assertEqual(np.isrealobj(np.poly(poles)), real)
                self.assertLess(max(abs(poles)), 1)

    def test_tones_close_together_each_get_one(self):
        for mean, order in 4 * [(0, 4), (1, 5), (1, 8), (1, 16), (1, 0)]:
            result = run(emmp.ar_estimator_ff(order), certainty.close_tones(self.rng, WINDOW, mean))
            self.assertTrue(certainty.has_close_tones(result.values("ar_poles")[0]), (mean, order))

    def test_the_filters_take_out_tones_close_together(self):
        samples = certainty.close_tones(self.rng, 5 * WINDOW, 1)
        for block in (emmp.whitener_ff(), emmp.ar_smoother_ff()):
            left = run([emmp.ar_estimator_ff(5), block], samples).samples[WINDOW:]
            self.assertAlmostEqual(power_db(left), power_db([0.17]), delta=1)

    def test_the_whitener_does_not_ring_on_notches_too_narrow_to_settle(self):
        times = np.arange(3 * WINDOW)
        for apart in (0.001, 0.02):
            samples = (1 + np.exp(0.3j * times) + np.exp(1j * (0.3 + apart) * times)
                       + 0.01 * signals.white(self.rng, len(times)))
            left = run([emmp.ar_estimator_cc(3), emmp.whitener_cc()], samples).samples[WINDOW:]
            self.assertAlmostEqual(power_db(left), -40, delta=1)

    def test_a_stop_band_too_deep_for_single_precision_is_whitened(self):
        poles = signal.butter(10, 0.06, output="zpk")[1]
        sections = signal.zpk2sos([], poles, 1)
        sent = signals.white(self.rng, 3000)
        samples = signal.sosfilt(sections, sent)
        floor = 1e-9 * np.var(samples)
        samples += np.sqrt(floor) * signals.white(self.rng, len(sent))
        variances = [(0, "ar_innovation_var", 1 / floor), (0, "noise_var", 1.0)]
        coeffs = [(0, "ar_coeffs", -np.poly(poles)[1:].astype(np.complex64))]
        coarse, fine = (run(emmp.whitener_cc(), samples / np.sqrt(floor), tags=tags + variances)
                        for tags in (coeffs, coeffs + [(0, "ar_poles", poles)]))
        self.assertGreater(colour_db(coarse.samples[500:]), 3)
        self.assertLess(colour_db(fine.samples[500:]), 0.3)

    def test_bad_poles_give_way_to_the_coefficients(self):
        model = NoiseModel([line(0.9, 0.1)], real=True)
        samples = model.draw(self.rng, 500)[0]
        expected = run(emmp.whitener_ff(), samples, tags=model.tags()).samples
        for bad in ("text", np.array([1j, -1j]), np.array([0.5j, 0.5j]), np.array([np.nan])):
            result = run(emmp.whitener_ff(), samples, tags=model.tags() + [(0, "ar_poles", bad)])
            np.testing.assert_array_equal(result.samples, expected)


class ChosenOrder(Seeded):
    def test_it_is_the_number_of_clear_poles(self):
        right = []
        for real, order in itertools.product((False, True), range(1, 9)):
            samples = clear_poles(self.rng, order, real).draw(self.rng, 4 * WINDOW)[0]
            right.append(orders(run(signals.ar_estimator(real, 0), samples)) == order)
        self.assertGreater(np.mean(right), 0.9)

    def test_it_follows_the_signal_up_and_down(self):
        wanted = [2, 7, 3, 1]
        samples = np.concatenate([clear_poles(self.rng, order, False).draw(self.rng, 3 * WINDOW)[0]
                                  for order in wanted])
        np.testing.assert_array_equal(orders(run(emmp.ar_estimator_cc(0), samples))[1::3], wanted)

    def test_tones_take_one_pole_each_and_white_noise_one_in_all(self):
        for count in (0, 1, 6, 11):
            turns = np.outer(np.arange(3 * WINDOW), (np.arange(count) + self.rng.uniform(size=count)
                                                     / 2) / 11)
            samples = np.exp(2j * np.pi * turns).sum(axis=1) + signals.white(self.rng, len(turns))
            chosen = orders(run(emmp.ar_estimator_cc(0), samples))
            self.assertEqual(np.median(chosen), max(count, 1))

    def test_an_echo_is_found_though_no_lower_order_gains_anything(self):
        samples = signal.lfilter([1], np.r_[1, [0] * 19, -0.3], signals.white(self.rng, WINDOW))
        self.assertEqual(orders(run(emmp.ar_estimator_cc(0), samples)), [20])

    def test_it_ends_at_32_and_at_a_pole_for_16_samples(self):
        samples = signal.lfilter([1], np.r_[1, [0] * 31, -0.9, [0] * 7, 0.05],
                                 signals.white(self.rng, WINDOW))
        self.assertEqual(orders(run(emmp.ar_estimator_cc(0), samples)), [32])
        self.assertLessEqual(max(orders(run(emmp.ar_estimator_cc(0, 64), samples[:640]))), 4)

    def test_the_engine_fits_the_order_that_is_chosen(self):
        model = clear_poles(self.rng, 3, False)
        result = run(emmp.ar_estimator_cc(0, method="exact"), model.draw(self.rng, WINDOW)[0])
        np.testing.assert_allclose(result.values("ar_coeffs"), [model.coeffs], atol=0.05)

    def test_it_outlasts_a_break_and_starts_anew_after_silence(self):
        samples = clear_poles(self.rng, 6, False).draw(self.rng, 4 * WINDOW)[0]
        samples[2 * WINDOW:3 * WINDOW] = 0
        breaks = [(0, "rx_rate", 1e6)] + [(k, "rx_time", pmt.make_tuple(pmt.from_uint64(k),
                                                                        pmt.from_double(0)))
                                          for k in (0, WINDOW, WINDOW + 20, WINDOW + 70)]
        result = run(emmp.ar_estimator_cc(0), samples, tags=breaks)
        self.assertEqual(list(orders(result)[:4]), [6] * 4)
        result = run(emmp.ar_estimator_cc(0), samples)
        self.assertEqual(list(orders(result)), [6, 6, 1, 6])


if __name__ == "__main__":
    unittest.main()
