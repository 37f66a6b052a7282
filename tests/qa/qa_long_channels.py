# SPDX-License-Identifier: GPL-3.0-or-later
"""channel_estimator with thousands of taps, with paths outside its taps, with a noisy reference,
and the error bars of its priors."""

import subprocess
import sys
import unittest
from pathlib import Path

import numpy as np
from scipy import linalg, signal

from interference import coloured
from long_links import (band_limited, covered, dense, errors_of, fm_station, received, sound,
                        sparse)
from radio_link import shaped
from signals import white


def energy_db(errors):
    return 10 * np.log10(np.mean([np.sum(abs(each) ** 2) for each in errors]))


class Seeded(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(24)

    def sounded(self, taps, sent, num_taps, window, snr_db=30, delay=0, **options):
        """The windows that have all their reference."""
        samples, self.noise_var = received(self.rng, taps, sent, snr_db)
        found = sound(np.roll(samples, delay), sent, num_taps, window, **options)[1:]
        self.assertEqual({each["em_status"] for each in found}, {"converged"})
        return found


class Long(Seeded):
    def test_a_few_paths_among_thousands_of_taps(self):
        for num_taps, window, paths, real in [(4096, 32768, 10, False), (4096, 32768, 4, True),
                                              (16384, 65536, 7, False)]:
            taps = sparse(self.rng, num_taps, paths, real)
            [found] = self.sounded(taps, white(self.rng, 2 * window, real), num_taps, window)
            self.assertLess(energy_db([errors_of(found, taps)]), -60)
            self.assertAlmostEqual(found["snr_db"], 30, delta=0.2)
            self.assertNotIn("outside_delay", found)

    def test_paths_stay_sharp_with_a_band_limited_reference(self):
        for sent in band_limited(self.rng, 16384, 0.8), shaped(self.rng, 16384):
            taps = sparse(self.rng, 1024, 6)
            [found] = self.sounded(taps, sent, 1024, 8192)
            self.assertLess(energy_db([errors_of(found, taps)]), -50)

    def test_without_the_prior_it_is_least_squares(self):
        count, window = 520, 2048
        for real in (False, True):
            sent = coloured(self.rng, 2 * window, real, 0.7)
            samples = received(self.rng, sparse(self.rng, count, 3, real), sent, 20)[0] + 5
            found = sound(samples, sent, count, window, tap_prior=False)[1]
            columns = np.column_stack([
                linalg.toeplitz(sent[window:], sent[window:window - count:-1]), np.ones(window)])
            inverse = linalg.inv(columns.conj().T @ columns)
            exact = inverse @ (columns.conj().T @ samples[window:])
            noise_var = np.sum(abs(samples[window:] - columns @ exact) ** 2) / (window - count)
            bound = noise_var * inverse.diagonal().real[:count]
            self.assertLess(np.sum(abs(found["chan_taps"] - exact[:count]) ** 2), bound.sum() / 100)
            self.assertAlmostEqual(found["noise_var"] / noise_var, 1, delta=0.01)
            np.testing.assert_allclose(found["chan_taps_std"][5:-5], bound[5:-5] ** 0.5, rtol=0.1)

    def test_dense_taps_reach_the_bound_and_their_error_bars_hold(self):
        taps = dense(self.rng, 1024)
        found = self.sounded(taps, white(self.rng, 3 * 8192), 1024, 8192)
        self.assertLess(energy_db([errors_of(each, taps) for each in found]),
                        10 * np.log10(1.3 * self.noise_var * 1024 / 8192))
        for snr_db, sent in [(30, white(self.rng, 16384)), (0, white(self.rng, 16384)),
                             (10, coloured(self.rng, 16384))]:
            [found] = self.sounded(taps, sent, 1024, 8192, snr_db)
            self.assertAlmostEqual(covered(found, taps).mean(), 0.95, delta=0.03)

    def test_the_tail_of_a_room_is_shrunk(self):
        taps, sent = dense(self.rng, 2048, True, 100), white(self.rng, 16384, True)
        errors = [energy_db([errors_of(*self.sounded(taps, sent, 2048, 8192, 20, tap_prior=prior),
                                       taps)]) for prior in (True, False)]
        self.assertLess(errors[0], errors[1] - 2.5)

    def test_offsets_are_found_and_the_span_goes_back_to_an_early_path(self):
        taps = np.zeros(900, complex)
        taps[[0, 700, 899]] = 0.1, 1, 0.3j
        sent = white(self.rng, 3 * 8192)
        samples = np.roll(received(self.rng, taps, sent, 30)[0], 2000)
        found = sound(samples * np.exp(0.1j * np.arange(len(sent))), sent, 1024, 8192,
                      max_delay=4000)[-1]
        self.assertAlmostEqual(found["freq_offset"], 0.1, delta=1e-6)
        turned = taps * np.exp(0.1j * (found["offset"] + 8191 / 2))
        self.assertLess(energy_db([errors_of(found, turned, 2000)]), -50)
        self.assertAlmostEqual(found["snr_db"], 30, delta=0.3)

    def test_a_clock_error_is_measured(self):
        sent = band_limited(self.rng, 4 * 8192, 0.8)
        samples = signal.resample(received(self.rng, sparse(self.rng, 500, 4), sent, 30)[0],
                                  len(sent) - 1)
        found = sound(samples, sent, 600, 8192, max_delay=200)[2]
        self.assertAlmostEqual(found["clock_offset_ppm"], 1e6 / len(sent), delta=0.5)
        self.assertAlmostEqual(found["snr_db"], 30, delta=0.5)

    def test_a_jammer_is_kept_out_of_the_taps(self):
        taps, sent = sparse(self.rng, 1024, 5), white(self.rng, 16384)
        samples = received(self.rng, taps, sent, 30)[0] + 3 * np.exp(0.7j * np.arange(16384))
        found = sound(samples, sent, 1024, 8192, ar_order=1)[1]
        self.assertLess(energy_db([errors_of(found, taps)]), -50)
        self.assertAlmostEqual(np.angle(found["ar_coeffs"][0]), 0.7, delta=1e-3)

    def test_an_unrelated_reference_is_unlocked_and_odd_ones_give_finite_values(self):
        noise = white(self.rng, 8192)
        for sent in white(self.rng, 8192), np.ones(8192, complex), np.exp(0.3j * np.arange(8192)):
            for found in sound(noise, sent, 1024, max_delay=100):
                self.assertEqual(found["em_status"], "unlocked")
                self.assertTrue(np.isfinite(found["chan_taps"] + found["chan_taps_std"]).all())


class Outside(Seeded):
    def test_a_path_outside_the_taps_is_named(self):
        for draw in white, shaped:
            for num_taps, far, options in [(16, 300, {}), (16, -200, {}), (600, 900, {}),
                                           (16, 7000, dict(max_delay=8000))]:
                sent = draw(self.rng, 4 * 4096)
                samples = (np.roll(sent, 3) + 0.1 * np.roll(sent, far)
                           + 0.1 * white(self.rng, len(sent)))
                found = sound(samples, sent, num_taps, **options)[-1]
                self.assertAlmostEqual(found["outside_delay"], far, delta=1)
                self.assertAlmostEqual(found["outside_db"], -20, delta=2.5)

    def test_none_is_named_where_there_is_none(self):
        times = np.arange(4 * 4096)
        for sent in [white(self.rng, len(times)), shaped(self.rng, len(times), 8),
                     white(self.rng, len(times)) * (times % 3000 < 400),
                     np.resize(white(self.rng, 127), len(times))]:
            for noise in [0, 0.3 * shaped(self.rng, len(times), 8),
                          white(self.rng, len(times)) * (times % 3000 < 100)]:
                samples = signal.lfilter([1, 0, 0.5j], 1, sent) + noise
                self.assertFalse(any("outside_delay" in each for each in sound(samples, sent, 16)))

    def test_the_block_logs_it_once(self):
        script = """if True:
            import numpy as np
            from gnuradio import emmp
            from flowgraphs import run
            sent = np.random.default_rng(0).normal(size=20000)
            run(emmp.channel_estimator_ff(4, reference=True), sent + np.roll(sent, 50), sent)"""
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True,
                              check=True, cwd=Path(__file__).parent)
        self.assertEqual((done.stdout + done.stderr).count("delay of 50 samples lies outside"), 1)


class NoisyReference(Seeded):
    def test_one_path_stays_one_path(self):
        station = fm_station(self.rng, 6 * 4096)
        for level, sent in [(0.01, station), (0.1, station), (1, station), (0.1, station.real)]:
            samples, heard = (each + scale * white(self.rng, len(sent), np.isrealobj(sent))
                              for each, scale in [(np.roll(sent, 1234), 0.1), (sent, level)])
            for found in sound(samples, heard, 32, max_delay=2000)[1:]:
                self.assertLess(energy_db([errors_of(found, np.ones(1), 1234)]), -25)
                self.assertAlmostEqual(found["reference_snr_db"],
                                       10 * np.log10(sent.var() / level**2), delta=1)
                self.assertNotIn("outside_delay", found)

    def test_echoes_keep_their_gains_in_a_short_channel_and_a_long_one(self):
        for num_taps in (16, 1024):
            taps, sent = sparse(self.rng, num_taps, 2), shaped(self.rng, 16384, 2)
            samples = received(self.rng, taps, sent, 20)[0]
            found = sound(samples, sent + 0.3 * white(self.rng, len(sent)), num_taps, 8192)[1]
            self.assertLess(energy_db([errors_of(found, taps)]), -35)

    def test_a_weak_band_that_was_sent_is_not_taken_for_noise(self):
        for snr_db in (0, 10, 30):
            sent = shaped(self.rng, 8192) + 0.2 * white(self.rng, 8192)
            [found] = self.sounded(sparse(self.rng, 16, 3), sent, 16, 4096, snr_db)
            self.assertNotIn("reference_snr_db", found)


class ShortPrior(Seeded):
    def test_the_error_bars_of_the_paths_hold(self):
        for draw in white, coloured, shaped:
            hits = []
            for snr_db in np.linspace(10, 30, 12):
                taps = np.zeros(32, complex)
                taps[[3, 14, 25]] = np.exp(2j * np.pi * self.rng.random(3))
                hits += [covered(each, taps)[taps != 0] for each in
                         self.sounded(taps, draw(self.rng, 12 * 1024), 32, 1024, snr_db)]
            self.assertAlmostEqual(np.mean(hits), 0.95, delta=0.04)

    def test_a_weak_moving_path_has_its_true_level_without_the_prior(self):
        times = np.arange(1 << 17)
        sent = white(self.rng, len(times))
        samples = (sent + 0.003 * np.roll(sent, 40) * np.exp(-4e-4j * np.pi * times)
                   + 0.1 * white(self.rng, len(times)))
        course = [each["chan_taps"][40] for each in sound(samples, sent, 48, 1024, tap_prior=False)]
        self.assertAlmostEqual(abs(np.fft.fft(course, 4096)).max() / len(course),
                               0.003 * np.sinc(2e-4 * 1024), delta=6e-4)


if __name__ == "__main__":
    unittest.main()
