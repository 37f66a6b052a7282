# SPDX-License-Identifier: GPL-3.0-or-later
"""A drift that is learned, against the true path and against the best that can be given."""

import unittest

import numpy as np
from gnuradio import emmp
from scipy import signal

import certainty
import signals
from flowgraphs import run
from noise_models import NoiseModel, line
from signals import tracking_error_db

WINDOW = 4096


class Seeded(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(7)


class Taps(Seeded):
    def found(self, inputs, num_taps=6, real=False, **options):
        return run(signals.channel_estimator(real, num_taps, reference=True, **options), *inputs)

    def test_it_is_as_good_as_the_best_given_value(self):
        for doppler, hop, best in [(1e-6, 256, 1e-8), (1e-5, 256, 1e-6), (1e-4, 256, 1e-5),
                                   (1e-3, 64, 1e-4)]:
            taps = signals.fading_taps(self.rng, 6, (6 if doppler < 1e-5 else 2) * WINDOW, doppler)
            inputs = signals.through_fading(self.rng, taps, 20)
            learned, given = (self.found(inputs, hop=hop, drift=drift) for drift in (None, best))
            self.assertLess(tracking_error_db(learned, taps), tracking_error_db(given, taps) + 2)
            self.assertEqual(set(learned.values("em_status")[WINDOW // hop:]), {"converged"})

    def test_the_noise_and_the_error_bars_are_true_while_taps_fade(self):
        taps = signals.fading_taps(self.rng, 6, 8 * WINDOW, 1e-4)
        inputs = signals.through_fading(self.rng, taps, 20)
        for hop in (512, WINDOW):
            result = self.found(inputs, hop=hop)
            self.assertAlmostEqual(np.mean(result.values("noise_var")[1:]), 0.01, delta=0.0005)
            self.assertGreater(certainty.coverage(result, "chan_taps",
                                                  certainty.hop_means(taps, hop), 1), 88)

    def test_still_taps_are_those_of_no_drift_also_in_bursts_of_noise(self):
        for real in (False, True):
            received, sent = signals.through(self.rng, signals.random_channel(self.rng, 6, real),
                                             6 * WINDOW, 20)
            bursts = np.arange(len(sent)) % 1500 < 99
            received += signals.white(self.rng, len(sent), real) * bursts
            learned, none = (self.found((received, sent), real=real, hop=1024, drift=drift)
                             for drift in (None, 0))
            np.testing.assert_allclose(learned.values("chan_taps"), none.values("chan_taps"),
                                       atol=1e-6)

    def test_it_follows_fading_that_starts_and_ends(self):
        taps = signals.fading_taps(self.rng, 6, 3 * WINDOW, 1e-4)
        taps = np.pad(taps, ((4 * WINDOW, 5 * WINDOW), (0, 0)), "edge")
        result = self.found(signals.through_fading(self.rng, taps, 20), hop=256)
        errors = np.sum(abs(result.values("chan_taps") - certainty.hop_means(taps, 256)) ** 2, 1)
        by_window = 10 * np.log10(errors.reshape(12, -1).mean(axis=1))
        np.testing.assert_array_less(by_window[[3, 4, 5, 11]], [-44, -22, -33, -44])

    def test_taps_between_the_paths_stay_quiet(self):
        taps = np.zeros((3 * WINDOW, 16), complex)
        taps[:, [1, 9]] = signals.fading_taps(self.rng, 2, len(taps), 1e-4)
        result = self.found(signals.through_fading(self.rng, taps, 20), 16, hop=256)
        empty = np.delete(result.values("chan_taps")[16:], [1, 9], axis=1)
        self.assertLess(np.mean(abs(empty) ** 2), 0.01 / 256 / 4)

    def test_real_taps_a_bursty_reference_and_a_jammer(self):
        taps = signals.fading_taps(self.rng, 3, 3 * WINDOW, 1e-4).real * np.sqrt(2)
        sent = signals.white(self.rng, len(taps), True) * (np.arange(len(taps)) % 256 < 150)
        clean = sum(taps[:, i] * np.roll(sent, i) for i in range(3))
        for order, snr_db in [(0, -100), (2, 30)]:
            noise = NoiseModel([line(0.99, 0.1)], snr_db, True, 0.01).draw(self.rng, len(sent))[0]
            result = self.found((clean + noise, sent), 3, True, hop=256, ar_order=order)
            self.assertLess(tracking_error_db(result, taps), -24)
            self.assertAlmostEqual(np.mean(result.values("noise_var")[16:]), 0.01, delta=0.002)

    def test_a_carrier_offset_is_still_told_from_fading(self):
        taps = signals.fading_taps(self.rng, 6, 4 * WINDOW, 2e-5)
        taps *= np.exp(0.02j * np.arange(len(taps)))[:, None]
        result = self.found(signals.through_fading(self.rng, taps, 20), hop=512)
        np.testing.assert_allclose(result.values("freq_offset")[8:], 0.02, atol=2e-4)
        self.assertAlmostEqual(np.mean(result.values("noise_var")[8:]), 0.01, delta=0.001)


class Spectra(Seeded):
    def test_a_line_that_moves_is_followed(self):
        poles = signals.sweeping_pole(4 * WINDOW)
        samples = signals.through_moving_pole(self.rng, poles, 10)
        result = run(emmp.ar_estimator_cc(1, hop=512), samples)
        self.assertLess(tracking_error_db(result, poles[:, None], "ar_coeffs"), -34.8)

    def test_a_steady_signal_keeps_its_whole_window(self):
        tone = 10 * np.exp(0.7j * np.arange(5 * WINDOW)) + signals.white(self.rng, 5 * WINDOW)
        for real, order, samples in [
                (False, 1, tone), (False, 4, tone), (False, 6, signals.white(self.rng, len(tone))),
                (True, 4, certainty.close_tones(self.rng, len(tone))),
                (True, 8, certainty.clear_poles(self.rng, 4, True).draw(self.rng, len(tone))[0])]:
            learned, none = (run(signals.ar_estimator(real, order, hop=1024, drift=drift), samples)
                             for drift in (None, 0))
            np.testing.assert_array_equal(learned.values("ar_coeffs"), none.values("ar_coeffs"))

    def test_blind_taps_that_move(self):
        echo = 0.6 * np.exp(2j * np.pi * np.arange(4 * WINDOW) / 20000)
        sent = signals.white(self.rng, len(echo))
        samples = sent + echo * signal.lfilter([0, 1], 1, sent)
        taps = np.column_stack([np.ones_like(echo), echo])
        learned, none = (tracking_error_db(run(emmp.channel_estimator_cc(2, hop=256, drift=drift),
                                               samples), taps) for drift in (None, 0))
        self.assertLess(learned, none - 8)


class Setting(unittest.TestCase):
    def test_it_is_learned_unless_it_is_given(self):
        for make in (emmp.ar_estimator_cc, emmp.channel_estimator_ff):
            block = make(2)
            self.assertIsNone(block.drift())
            for given in (0, 1e-6, None):
                block.set_drift(given)
                self.assertEqual([block.drift(), make(2, drift=given).drift()], [given] * 2)


if __name__ == "__main__":
    unittest.main()
