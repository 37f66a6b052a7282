# SPDX-License-Identifier: GPL-3.0-or-later
"""channel_replay, against the model's formula and against the estimator that measured."""

import unittest
from pathlib import Path

import numpy as np
from gnuradio import emmp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import flowgraphs
from estimate_files import measure, scratch, white, write_lines
from noise_models import power_db
from replay_checks import KINDS, measured_twice, noise_errors_db, response_error_db, tap_errors

STORED = Path(__file__).parent / "stored" / "1.0"


def density_db(samples, size=256):
    cycles, density = signal.welch(samples, nperseg=size, window="blackmanharris",
                                   return_onesided=False, detrend=False)
    return cycles, 10 * np.log10(density)


class Replay(unittest.TestCase):
    def setUp(self):
        self.folder, self.rng = scratch(self), np.random.default_rng(1)

    def play(self, estimates, samples, hop=1000, chunk=None, **options):
        path = write_lines(self.folder / "link", estimates, hop)
        kind = emmp.channel_replay_cc if np.iscomplexobj(samples) else emmp.channel_replay_ff
        return flowgraphs.run(kind(path, **options), samples, chunk=chunk).samples

    def test_a_still_link_follows_the_formula_of_the_tags(self):
        sent, k = white(self.rng, 12000), np.arange(12000)
        for count, delay in [(3, 0), (3, -700), (2000, 5000)]:
            taps = white(self.rng, count) / count ** 0.5
            estimates = [{"chan_taps": taps * np.exp(2.5j * (1000 * n + 499.5)), "delay": delay,
                          "freq_offset": 2.5, "dc_offset": 0.5j} for n in range(3)]
            padded = np.pad(np.convolve(sent, taps), 6000)[6000 - delay:][:len(sent)]
            with self.subTest(count=count, delay=delay):
                assert_allclose(self.play(estimates, sent), padded * np.exp(2.5j * k) + 0.5j,
                                atol=1e-5)
                assert_allclose(self.play(estimates, sent, noise=False, carrier=False),
                                padded * np.exp(2.5j * 500), atol=1e-5)

    def test_a_clock_error_moves_the_delay_evenly(self):
        """At 1000 ppm the delay moves by 4 samples from one estimate to the next."""
        k = np.arange(40000)
        estimates = [{"chan_taps": [1j], "delay": 100 - 4 * n, "clock_offset_ppm": 1000}
                     for n in range(10)]
        played = self.play(estimates, np.exp(1.3j * k), hop=4000)
        wanted = 1j * np.exp(1.3j * (k - 100 + 1e-3 * (k - 1999.5)))
        assert_allclose(played[2000:38000], wanted[2000:38000], atol=2e-3)

    def test_no_click_between_estimates_nor_where_the_replay_turns(self):
        estimates = [{"chan_taps": white(self.rng, 4), "delay": n % 3, "freq_offset": 0.001 * n}
                     for n in range(6)]
        estimates[3] = {"em_status": "unlocked"}
        played = self.play(estimates, np.exp(0.5j * np.arange(30000)))[100:] * np.exp(
            -0.5j * np.arange(29900))
        self.assertGreater(np.ptp(abs(played)), 1)
        self.assertLess(abs(np.diff(played)).max(), 0.03)

    def test_taps_that_differ_in_phase_alone_do_not_fade(self):
        estimates = [{"chan_taps": np.array([1, 0.5]) * np.exp(3j * n * n)} for n in range(5)]
        assert_allclose(abs(self.play(estimates, np.ones(12000, complex))[1:]), 1.5, atol=1e-5)

    def test_after_the_last_estimate_it_plays_backward(self):
        played = self.play([{"chan_taps": [gain]} for gain in (1, 2, 4)], np.ones(7000))
        assert_allclose(played[500::1000], [1, 2, 4, 2, 1, 2, 4], atol=1e-6)

    def test_no_click_between_models_of_the_noise(self):
        """A line 60 dB over the floor wanders, and then hops. A click would fill the band."""
        radians = np.r_[0.5 + 0.002 * self.rng.normal(size=8), [1.5] * 8]
        estimates = [{"ar_coeffs": [0.99999 * np.exp(1j * each)], "ar_innovation_var": 2e-5,
                      "noise_var": 1e-6} for each in radians]
        played = self.play(estimates, np.zeros(40000, complex))
        far = signal.lfilter(signal.firwin(63, 0.15, window=("kaiser", 14))
                             * np.exp(-2j * np.arange(63)), 1, played)[100:]
        self.assertLess(abs(far).max() / np.std(far), 3.6)  # Gaussian noise's own crest
        self.assertLess(power_db(far), -58)
        for start, wanted in [(2000, 0.5), (10000, 1.5)]:
            part = played[start:start + 4000]
            self.assertAlmostEqual(np.angle(np.vdot(part[:-1], part[1:])), wanted, delta=0.01)

    def test_poles_are_preferred_to_coefficients(self):
        """Single precision cannot hold these: its coefficients are not even stable."""
        poles = 0.98 * np.exp(1j * np.linspace(1, 1.1, 6))
        model = {"ar_poles": poles, "ar_coeffs": np.complex64(-np.poly(poles)[1:]),
                 "ar_innovation_var": 1e-16, "noise_var": 1e-3}
        cycles, measured = density_db(self.play([model], np.zeros(400000, complex)), 2048)
        gain = abs(1 - np.outer(np.exp(-2j * np.pi * cycles), poles)).prod(axis=1) ** 2
        self.assertGreater((1e-16 / gain).max(), 0.1)
        errors = measured - 10 * np.log10(1e-16 / gain + 1e-3)
        self.assertLess(abs(errors.reshape(-1, 4).mean(axis=1)).max(), 1)
        del model["ar_poles"]
        with self.assertRaisesRegex(ValueError, "line 1: the model of the noise is unstable"):
            self.play([model], np.zeros(1, complex))

    def test_the_highest_order(self):
        poles = 0.99 * np.exp(2j * np.pi * (np.arange(256) + 0.5) / 256)  # 1 + 0.99^256 z^-256
        played = self.play([{"ar_poles": poles, "ar_innovation_var": 1}], np.zeros(30000, complex))
        self.assertAlmostEqual(np.vdot(played[:-256], played[256:]) / len(played), -0.0767,
                               delta=0.02)

    def test_the_noise_has_a_gain_and_a_seed(self):
        def noise(**options):
            return self.play([{"noise_var": 0.01}] * 3, np.zeros(20000), **options)

        self.assertAlmostEqual(power_db(noise()), -20, delta=0.2)
        assert_allclose(noise(noise_gain_db=20), 10 * noise(), rtol=1e-5)
        assert_array_equal(noise(chunk="random"), noise())
        self.assertLess(abs(np.corrcoef(noise(seed=1), noise())[0, 1]), 0.03)
        assert_array_equal(noise(noise=False), 0)

    def test_a_new_start_begins_again_and_tags_stay(self):
        block = emmp.channel_replay_cc(write_lines(
            self.folder / "link", [{"chan_taps": [n + 1j], "noise_var": 1} for n in range(9)]))
        sent = np.r_[np.ones(5000), np.nan, np.ones(5000)]
        first, second = (flowgraphs.run(block, sent, tags=[(4500, "mark")]) for _ in range(2))
        assert_array_equal(first.samples, second.samples)
        self.assertTrue(np.isfinite(first.samples).all())
        self.assertEqual((len(first.samples), first.offsets("mark")), (len(sent), [4500]))

    def test_estimating_the_replay_gives_what_was_stored(self):
        for kind in KINDS:
            with self.subTest(kind):
                stored, again, noise = measured_twice(self.folder, kind, seed=1, windows=16)
                # Where the probe leaves the band empty the prior guesses, and its bars are narrow.
                barred = (stored, again) if kind != "two radios" else measured_twice(
                    self.folder, kind, seed=1, windows=16, tap_prior=False)[:2]
                # Of a real Gaussian error, 95 % lie within 1.96 standard deviations.
                self.assertGreater(np.mean(tap_errors(*barred) < 1.96), 0.9)
                # Two fits of 8 taps to 4096 samples, 14 dB over the noise, are 38 dB apart.
                self.assertLess(response_error_db(stored, again), -35)
                self.assertLess(max(noise_errors_db(stored, again, noise)), 1)
                for key, most in [("freq_offset", 2e-5), ("clock_offset_ppm", 2)]:
                    if key in stored:
                        self.assertLess(abs(np.median(again[key] - stored[key])), most, key)

    def test_a_steady_tone_keeps_its_level(self):
        k = np.arange(40960)
        measure(self.folder / "link", emmp.ar_estimator_cc(4),
                np.exp(0.7j * k) + 0.1 * white(self.rng, len(k)))
        played = flowgraphs.run(emmp.channel_replay_cc(self.folder / "link"), 0 * k).samples
        assert_allclose([power_db(part) for part in played.reshape(20, -1)], 0, atol=1)

    def test_an_equalizer_measures_a_link_from_its_data(self):
        sent, k = self.rng.choice([-1, 1], 30000) + 0j, np.arange(30000)
        clean = np.convolve(sent, [1, 0.4j])[:len(k)] * np.exp(0.01j * k)
        measure(self.folder / "link", emmp.equalizer_cc("bpsk", 2, sent[:64], find_frames=True),
                clean + 0.1 * white(self.rng, len(k)))
        played = flowgraphs.run(emmp.channel_replay_cc(self.folder / "link", noise=False), sent)
        self.assertLess(power_db(played.samples - clean), -40)

    def test_the_command_gives_noise_alone(self):
        played = flowgraphs.run(emmp.channel_replay_cc(STORED / "analyze.jsonl"), np.zeros(8192))
        cycles, measured = density_db(played.samples)
        self.assertAlmostEqual(cycles[measured.argmax()], 0.12, delta=0.004)
        self.assertAlmostEqual(np.median(measured), 10 * np.log10(2e-4), delta=0.5)

    def test_what_cannot_be_replayed_is_refused_with_the_cause(self):
        for estimates, cause in [
                ([], "holds no estimates"),
                ([{"em_status": "unlocked"}] * 2, "none of its 2 estimates is locked"),
                ([{"cancellation_db": 3}], "neither chan_taps nor a model of the noise"),
                ([{"chan_taps": [1]}, {"chan_taps": [1j]}], "line 2: chan_taps is complex"),
                ([{"chan_taps": [1], "sps": 2}], "pulse shape"),
                ([{"chan_taps": [1], "expected_ser": 0, "clock_offset_ppm": 0}], "pulse shape"),
                ([{"chan_taps": ["one"]}], "chan_taps must hold numbers"),
                ([{"chan_taps": [1], "delay": 1e9}], "delay is 1e\\+09"),
                ([{"noise_var": -1}], "noise_var is -1"),
                ([{"ar_poles": [1.01], "ar_innovation_var": 1}], "unstable")]:
            with self.subTest(cause), self.assertRaisesRegex(ValueError, cause):
                self.play(estimates, np.zeros(1))


if __name__ == "__main__":
    unittest.main()
