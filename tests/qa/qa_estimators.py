# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators' accuracy: against the bounds, the engine and real recordings."""

import itertools
import unittest

import numpy as np
from gnuradio import emmp
from gnuradio.emmp import engine
from scipy import signal

import complex_recordings
import signals
from flowgraphs import capture, run
from noise_models import NoiseModel, colour_db, line, power_db
from signals import ar_estimator, channel_estimator, noise_model, squared_error

WINDOW = 4096


def wide(samples):
    """As a block sees them."""
    return (samples.astype(np.float32).astype(float) if np.isrealobj(samples)
            else samples.astype(np.complex64).astype(complex))


class Seeded(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(3)

    def instruction_sets(self):
        self.addCleanup(emmp.set_instruction_set, "auto")
        for name in emmp.instruction_sets():
            emmp.set_instruction_set(name)
            yield name


class Autoregression(Seeded):
    def test_the_error_is_near_the_cramer_rao_bound(self):
        """Over 24 seeds the worst ratio is 1.30, and the mean lies between 0.96 and 1.05."""
        ratios = []
        for (real, order), snr_db in itertools.product(
                [(False, 2), (False, 3), (False, 4), (True, 2), (True, 4)], (0, 10, 20)):
            model = signals.visible_model(self.rng, order, real, snr_db)
            result = run(ar_estimator(real, order), model.draw(self.rng, 100 * WINDOW)[0])
            ratios.append(signals.ar_error_over_bound(result, model))
            with self.subTest(real=real, order=order, snr_db=snr_db):
                self.assertLess(ratios[-1], 1.35)
                if snr_db < 20:  # or the floor may be hidden everywhere
                    self.assertAlmostEqual(np.mean(result.values("noise_var")), 1, delta=0.1)
                self.assertAlmostEqual(np.mean(result.values("ar_innovation_var"))
                                       / model.innovation_var, 1, delta=0.1)
                self.assertEqual(set(result.values("em_status")), {"converged"})
        self.assertAlmostEqual(np.mean(ratios), 1, delta=0.07)

    def test_a_first_window_finds_poles_that_lie_close_together(self):
        for poles in ([line(0.947, 0.372), line(0.988, 0.396)],
                      [line(0.924, -0.122), line(0.99, -0.105), line(0.969, 0.111),
                       line(0.975, 0.129)]):
            model = NoiseModel(poles, 0)
            samples = wide(model.draw(self.rng, WINDOW)[0])
            truth = engine.FilterModel(model.coeffs, model.innovation_var, model.floor)
            found = noise_model(run(ar_estimator(False, len(poles)), samples))
            self.assertGreater(engine.expect_ar(samples, found).log_likelihood,
                               engine.expect_ar(samples, truth).log_likelihood)

    def test_the_kernels_reach_the_engines_likelihood(self):
        for real, order in [(False, 3), (True, 4)]:
            samples = wide(signals.visible_model(self.rng, order, real, 5).draw(self.rng, 2000)[0])
            best = engine.fit_ar(samples, order).log_likelihood[-1]
            results = [run(ar_estimator(real, order, method="exact"), samples)]
            results += [run(ar_estimator(real, order), samples) for _ in self.instruction_sets()]
            for result in results:
                reached = engine.expect_ar(samples, noise_model(result)).log_likelihood
                self.assertAlmostEqual(reached, best, delta=0.3)
                self.assertAlmostEqual(result.values("log_likelihood")[0], best / 2000, delta=0.01)

    def test_a_strong_tone_leaks_nothing_into_the_floor(self):
        tone = np.exp(0.7j * np.arange(6 * WINDOW))
        for order, level_db in itertools.product((1, 4), (20, 60)):
            samples = 10 ** (level_db / 20) * tone + signals.white(self.rng, len(tone))
            result = run([emmp.ar_estimator_cc(order), emmp.whitener_cc()], samples)
            np.testing.assert_allclose(result.values("noise_var"), 1, atol=0.08)
            self.assertLess(power_db(result.samples[WINDOW:]), 0.2)

    def test_a_high_order_whitens_a_low_order_signal(self):
        model = signals.visible_model(self.rng, 4, False, 20)
        samples = model.draw(self.rng, 3 * WINDOW)[0]
        result = run([emmp.ar_estimator_cc(48), emmp.whitener_cc()], samples)
        self.assertAlmostEqual(power_db(result.samples[WINDOW:]),
                               power_db(model.whiten(samples)[WINDOW:]), delta=0.15)

    def test_order_16_whitens_lte_and_wifi(self):
        for name, kind, zero, colour in [("f1890.1_s1.92_g0_1s.bin", np.uint8, 127.5, 1.0),
                                         ("dot11n_6.5mbps.dat", np.int16, 0, 4.7)]:
            samples = (np.fromfile(capture(name), kind, 1000000) - np.float32(zero)).astype(
                np.float32).view(np.complex64)
            self.assertAlmostEqual(colour_db(samples), colour, delta=0.1)
            result = run([emmp.ar_estimator_cc(16), emmp.whitener_cc()], samples)
            self.assertLess(colour_db(result.samples), 0.1)

    def test_a_carrier_beside_a_deep_stop_band_has_the_engines_likelihood(self):
        path = capture("20171127T104156Z_77500_F1JEK_iq.wav")
        samples = wide(np.ravel(emmp.capture_source(str(path)).preview(1, 20 * WINDOW)))
        result = run(emmp.ar_estimator_cc(16), samples)
        for window, claimed, *model in zip(samples.reshape(-1, WINDOW), *map(result.values, (
                "log_likelihood", "ar_coeffs", "ar_innovation_var", "noise_var"))):
            exact = engine.expect_ar(window, engine.FilterModel(*model)).log_likelihood
            self.assertAlmostEqual(claimed, exact / WINDOW, delta=0.1)

    def test_on_recordings_the_engine_finds_little_more(self):
        """0.023 nats a sample are 0.1 dB of whitening. The engine also models a window's first
        samples, which is worth nearly that on bursts and beside a strong carrier."""
        names = ["LTE", "802.11n", "on-off keying", "HF band", "DCF77", "GSM", "amplifier input"]
        for name, order in itertools.product(names, (4, 16)):
            windows = wide(complex_recordings.load(name)[:5 * WINDOW]).reshape(5, WINDOW)
            result = run(emmp.ar_estimator_cc(order), windows.ravel())
            climbs = [engine.fit_ar(window, order, start=noise_model(result, k), max_iterations=8)
                      for k, window in enumerate(windows)]
            gain = np.median([np.ptp(climb.log_likelihood) for climb in climbs]) / WINDOW
            self.assertLess(gain, 0.023 if name in ("802.11n", "DCF77") else 0.002, (name, order))

    def test_drift_follows_a_line_that_moves(self):
        poles = signals.sweeping_pole(8192)
        samples = signals.through_moving_pole(self.rng, poles, 10)
        still, moving = (signals.tracking_error_db(
            run(emmp.ar_estimator_cc(1, 2048, 512, drift=drift), samples), poles[:, None],
            "ar_coeffs") for drift in (0, 1e-6))
        self.assertLess(moving, still - 6)

    def test_the_serial_schedule_gets_further_in_few_iterations(self):
        model = signals.visible_model(self.rng, 2, False, 0)
        samples = model.draw(self.rng, WINDOW)[0]

        def likelihood(**options):
            block = emmp.ar_estimator_cc(2, method="exact", **options)
            return WINDOW * run(block, samples).values("log_likelihood")[0]

        self.assertAlmostEqual(likelihood(schedule="serial"), likelihood(), delta=0.1)
        self.assertGreater(likelihood(schedule="serial", max_iterations=3),
                           likelihood(max_iterations=3))


class Channel(Seeded):
    def test_taps_with_a_reference_are_near_the_bound(self):
        """Over 24 seeds the worst ratio is 1.08."""
        for real in (False, True):
            taps = signals.random_channel(self.rng, 6, real)
            result = run(channel_estimator(real, 6, reference=True),
                         *signals.through(self.rng, taps, 200 * WINDOW, 20))
            self.assertLess(squared_error(result.values("chan_taps"), taps),
                            1.12 * signals.tap_bound(6, WINDOW, np.full(64, 0.01)))
            np.testing.assert_allclose(result.values("noise_var"), 0.01, rtol=0.1)
            np.testing.assert_allclose(result.values("snr_db"), 20, atol=0.7)

    def test_blind_taps_have_the_magnitude_response_and_minimum_phase(self):
        for real in (False, True) * 5:
            taps = signals.random_channel(self.rng, 6, real)
            samples, _ = signals.through(self.rng, taps, 5 * WINDOW, 20)
            found = run(channel_estimator(real, 6, noise_var=0.01), samples).values("chan_taps")
            self.assertLess(signals.magnitude_error_db(found, taps), -25)
            for estimate in found:
                self.assertLess(max(abs(np.roots(estimate))), 1 + 1e-5)
                self.assertEqual(estimate[0], abs(estimate[0]))

    def test_blind_taps_of_a_noiseless_channel_with_a_null(self):
        taps = np.array([0.407, 0.814, 0.407], complex)
        samples, _ = signals.through(self.rng, taps, 3 * WINDOW, 300)
        found = run(emmp.channel_estimator_cc(3), samples).values("chan_taps")
        self.assertLess(signals.magnitude_error_db(found, taps), -25)

    def jammed(self, real, length):
        taps = signals.random_channel(self.rng, 6, real)
        noise = NoiseModel.random(self.rng, 2, real, (0.95, 0.995), snr_db=30, floor=0.01)
        samples, sent = signals.through(self.rng, taps, length, 300)
        return taps, noise, wide(samples + noise.draw(self.rng, length)[0]), wide(sent)

    def test_taps_and_interference_together_are_near_their_bounds(self):
        """Over 24 seeds the worst ratios are 1.13 and 1.25."""
        for real in (False, True):
            taps, noise, *inputs = self.jammed(real, 200 * WINDOW)
            result = run(channel_estimator(real, 6, reference=True, ar_order=2), *inputs)
            bound = signals.tap_bound(6, WINDOW, noise.spectrum(np.arange(8192) / 8192))
            self.assertLess(squared_error(result.values("chan_taps"), taps), 1.17 * bound)
            self.assertLess(signals.ar_error_over_bound(result, noise), 1.33)

    def test_the_kernels_give_the_engines_taps(self):
        for real in (False, True):
            taps, _, jammed, sent = self.jammed(real, 1000)
            plain, _ = signals.through(self.rng, taps, 2000, 15)
            for inputs, options, tolerance in [
                    ([plain], dict(noise_var=0.03), 0.02),
                    ([jammed, sent], dict(reference=True), 1e-5),
                    ([jammed, sent], dict(reference=True, ar_order=2), 4e-3)]:
                exact = run(channel_estimator(real, 6, method="exact", **options), *inputs)
                for _ in self.instruction_sets():
                    fast = run(channel_estimator(real, 6, **options), *inputs)
                    np.testing.assert_allclose(fast.values("chan_taps"), exact.values("chan_taps"),
                                               atol=tolerance)
                    np.testing.assert_allclose(fast.values("log_likelihood"),
                                               exact.values("log_likelihood"), atol=0.02)

    def test_exact_is_the_engines_fit(self):
        _, _, samples, sent = self.jammed(False, 1000)
        result = run(emmp.channel_estimator_cc(6, reference=True, ar_order=2, method="exact"),
                     samples, sent)
        fit = engine.fit_fir(samples[5:], 6, reference=sent, ar_order=2)
        np.testing.assert_allclose(result.values("chan_taps")[0], fit.coeffs, atol=1e-4)
        np.testing.assert_allclose(result.values("ar_coeffs")[0], fit.noise_coeffs, atol=1e-3)

    def test_a_narrowband_reference_gives_the_response_in_its_band(self):
        taps = signals.random_channel(self.rng, 6)
        sent = np.exp(0.3j * np.arange(WINDOW))
        samples = signal.lfilter(taps, 1, sent) + 0.1 * signals.white(self.rng, WINDOW)
        found = run(emmp.channel_estimator_cc(6, reference=True), samples, sent).values("chan_taps")
        self.assertAlmostEqual(found[0] @ sent[:6].conj(), taps @ sent[:6].conj(), delta=0.01)
        self.assertLess(np.linalg.norm(found), 1)

    def test_drift_lowers_the_error_on_a_fading_channel(self):
        taps = signals.fading_taps(self.rng, 6, 6 * WINDOW, 1e-4)
        inputs = signals.through_fading(self.rng, taps, 20)
        for hop, drift in [(256, 1e-7), (256, 1e-5), (256, 1e-3), (1024, 1e-5)]:
            still, moving = (run(emmp.channel_estimator_cc(6, hop=hop, reference=True, drift=value),
                                 *inputs) for value in (0, drift))
            self.assertLess(signals.tracking_error_db(moving, taps),
                            signals.tracking_error_db(still, taps) - 6)
        self.assertAlmostEqual(np.mean(moving.values("noise_var")), 0.01, delta=0.001)

    def test_drift_on_the_kernels_is_the_engines(self):
        inputs = signals.through_fading(self.rng, signals.fading_taps(self.rng, 3, 3072, 3e-4), 20)
        options = dict(window=1024, hop=256, reference=True, drift=1e-5)
        exact = run(emmp.channel_estimator_cc(3, method="exact", **options), *inputs)
        for _ in self.instruction_sets():
            fast = run(emmp.channel_estimator_cc(3, **options), *inputs)
            np.testing.assert_allclose(fast.values("chan_taps")[4:], exact.values("chan_taps")[4:],
                                       atol=2e-3)


if __name__ == "__main__":
    unittest.main()
