# SPDX-License-Identifier: GPL-3.0-or-later
"""What the cleaner removes, against the sent signal and the usual remedies; and what it leaves."""

import unittest
import zlib

import numpy as np
from gnuradio import emmp
from scipy import signal
from scipy.io import wavfile

import jammers
import wanted_lookalikes
import wanted_services
import wanted_signals
from flowgraphs import capture, run
from jammers import decibels, error_db, power
from wanted_signals import noise, shaped, symbols, turns, unit

COUNT = 1 << 16
TIME = np.arange(COUNT)


def cleaned(x, **options):
    return run((emmp.cleaner_cc if np.iscomplexobj(x) else emmp.cleaner_ff)(**options), x)


def gain_db(y, part):
    return 2 * decibels(abs(np.vdot(part, y) / np.vdot(part, part)))


class Lines(unittest.TestCase):
    def test_tones_go_from_the_first_sample_to_the_last(self):
        rng = np.random.default_rng(1)
        wanted = noise(rng, COUNT + 777)
        time = np.arange(len(wanted))
        frequencies = [-0.3137, 0, 0.0713]
        drift = 3e-9 * time ** 2
        result = cleaned(wanted + sum(level * turns(f * time + drift * (f > 0))
                                      for level, f in zip((1, 3, 100), frequencies)))
        for part in slice(None), slice(200), slice(-200, None):
            self.assertLess(error_db(result.samples[part], wanted[part]), -15)
        self.assertLess(error_db(result.samples, wanted), -28)
        np.testing.assert_allclose(result.values("line_freqs")[0] / (2 * np.pi), frequencies,
                                   atol=2e-4)
        self.assertAlmostEqual(result.values("cancellation_db")[3], 40, delta=0.3)
        self.assertAlmostEqual(result.values("noise_floor")[3], 1, delta=0.05)

    def test_whistle_on_a_voice_as_a_notch_placed_by_hand(self):
        for seed, rate in enumerate([8000, 48000, 8000, 48000]):
            rng = np.random.default_rng(seed)
            voice, hertz = wanted_signals.voice(rng, 4 * rate, rate), rng.uniform(500, 2500)
            x = voice + 2 * np.cos(2 * np.pi * hertz / rate * np.arange(len(voice)))
            x += 0.03 * rng.normal(size=len(x))
            by_hand = signal.filtfilt(*signal.iirnotch(hertz, 30, rate), x)
            self.assertLess(error_db(cleaned(x).samples, voice), min(error_db(by_hand, voice), -18))

    def test_a_whistle_that_a_harmonic_cancels_for_a_while_does_not_come_back(self):
        rng = np.random.default_rng(20059)  # a draw in which that happens at the end of a window
        rate, hertz = rng.choice([8000, 12000, 48000]), rng.uniform(300, 2800)
        voice = wanted_signals.voice(rng, 5 * rate, rate)
        x = voice + 0.05 * rng.normal(size=len(voice))
        x += np.sqrt(2) * np.cos(2 * np.pi * hertz / rate * np.arange(len(voice)))
        self.assertLess(error_db(cleaned(x).samples, voice), -18)

    def test_a_tone_goes_and_a_keyed_sensor_stays(self):
        rng = np.random.default_rng(1)
        keying = np.repeat(np.c_[np.ones(60), rng.integers(0, 2, 60), np.zeros(60)].ravel(), 260)
        sensor = np.pad(keying, (9000, COUNT - 9000 - len(keying))) * turns(0.12 * TIME)
        tone = turns(-0.164 * TIME)
        y = cleaned(sensor + tone + 0.1 * noise(rng, COUNT)).samples
        self.assertAlmostEqual(gain_db(y, sensor), 0, delta=0.05)
        self.assertLess(gain_db(y, tone), -40)

    def test_a_weak_dc_offset_goes_from_beside_a_station(self):
        rng = np.random.default_rng(13)
        wanted = 10 * wanted_signals.am(rng, COUNT) * turns(0.2 * TIME) + noise(rng, COUNT)
        self.assertLess(power(cleaned(wanted + 0.3).samples - wanted), 1e-3)

    def test_a_time_signal_keeps_its_carrier(self):
        rng = np.random.default_rng(14)
        dips = TIME % 12000 < 1200 * rng.integers(1, 3, 6)[TIME // 12000]
        x = ((1 - 0.85 * dips) * turns(0.01 * TIME) + 0.3 * noise(rng, COUNT)).astype("c8")
        np.testing.assert_array_equal(cleaned(x).samples, x)

    def test_narrow_noise_as_the_true_wiener_filter(self):
        rng = np.random.default_rng(2)
        for width, level in (0.004, 10), (0.004, 1), (0.001, 30):
            wanted, radius = symbols(rng, COUNT, "qpsk"), np.exp(-np.pi * width)
            jammer = jammers.narrow_noise(rng, COUNT, width, "pole") * turns(0.21 * TIME)
            spectrum = level * (1 - radius ** 2) / np.abs(1 - radius * turns(TIME / COUNT)) ** 2
            self.assertLess(error_db(cleaned(wanted + np.sqrt(level) * jammer).samples, wanted),
                            decibels(np.mean(spectrum / (1 + spectrum))) + 0.5)

    def test_anything_narrow_and_steady_on_a_wideband_signal(self):
        rng = np.random.default_rng(3)
        wide = shaped(symbols(rng, COUNT // 2, "qpsk"), COUNT)
        swing = unit(wanted_signals.band_limited(noise(rng, COUNT), 0.001).real)
        for narrow in (jammers.narrow_noise(rng, COUNT, 0.004, "sharp"),
                       turns(0.001 * np.cumsum(swing)),
                       shaped(symbols(rng, COUNT // 300, "qpsk"), COUNT)):
            x = wide + 0.03 * noise(rng, COUNT) + 10 * narrow * turns(0.1 * TIME)
            self.assertLess(error_db(cleaned(x).samples, wide), -15)

    def test_narrow_psk_on_ofdm_with_pilots(self):
        rng = np.random.default_rng(8)
        for size in 64, 256:
            grid = symbols(rng, COUNT, "16qam").reshape(-1, size)
            grid[:, 7::14] = rng.choice([-4 / 3, 4 / 3], len(grid[0, 7::14]))
            cores = np.fft.ifft(grid)
            wide = unit(np.hstack([cores[:, -size // 4:], cores]).ravel()[:COUNT])
            narrow = shaped(symbols(rng, COUNT // 300, "qpsk"), COUNT) * turns(0.2 * TIME)
            x = wide + 0.03 * noise(rng, COUNT) + 5 * narrow
            self.assertLess(error_db(cleaned(x).samples, wide), -12, size)

    def test_the_stop_band_is_not_the_floor(self):
        rng = np.random.default_rng(4)
        wanted = unit(wanted_signals.band_limited(noise(rng, COUNT), 0.2))
        wanted += 1e-4 * noise(rng, COUNT)
        y = cleaned(wanted + 5 * turns(0.04 * TIME)).samples
        self.assertLess(error_db(y, wanted), -14)
        # Narrow noise on noise could be a narrow station, so only the notch takes it.
        x = wanted + 5 * jammers.narrow_noise(rng, COUNT, 0.002, "sharp") * turns(0.04 * TIME)
        self.assertLess(error_db(run(emmp.notch_cc(), x).samples, wanted), -14)

    def test_narrow_noise_on_ofdm_and_on_its_bursts(self):
        rng = np.random.default_rng(11)
        for width, duty in (0.001, 1), (0.01, 1), (0.001, 0.7), (0.01, 0.7):
            wanted, x = jammers.narrow_noise_on_ofdm(rng, COUNT, width, duty)
            self.assertLess(error_db(cleaned(x).samples, wanted), decibels(3 * width), width)

    def test_a_tone_stays_out_when_samples_are_lost_without_a_tag(self):
        for seed in range(4):
            wanted, x = jammers.tone_with_lost_samples(np.random.default_rng(seed), 2 * COUNT)
            self.assertLess(error_db(cleaned(x).samples, wanted), -5)  # two samples of the tone

    def test_what_is_left_is_tagged(self):
        rng = np.random.default_rng(12)
        freqs = np.array([-0.2, 0.01, 0.22])
        x = (noise(rng, COUNT) + turns(np.outer(TIME, freqs)).sum(1)).astype("c8")
        result = cleaned(x)
        np.testing.assert_array_equal(result.samples, x)
        np.testing.assert_allclose(result.values("left_for_notch"), [2 * np.pi * freqs] * 16,
                                   atol=1e-4)
        on = np.repeat(rng.random(COUNT // 256) < 0.1, 256)
        result = cleaned(noise(rng, COUNT) * (1 + 20 * on))
        self.assertAlmostEqual(np.mean(result.values("left_for_blanker")), on.mean(), delta=0.03)
        self.assertEqual(result.values("left_for_notch") + result.values("impulse_share"), [])

    def test_narrow_noise_that_comes_on_as_a_tone_goes_off(self):
        time = np.arange(1 << 18)
        for seed, switch in enumerate(range(40000, 57000, 1000)):
            rng = np.random.default_rng(seed)
            sent = symbols(rng, len(time), "qpsk")
            narrow = signal.fftconvolve(noise(rng, len(time)), np.hanning(512), "same")
            jammer = np.where(time < switch, np.exp(1j * time), unit(narrow) * np.exp(-1j * time))
            out = cleaned(sent + 10 * jammer + 0.1 * noise(rng, len(time))).samples
            self.assertLess(decibels(power((out - sent)[-30000:])), -12, switch)

    def test_a_tone_that_comes_and_goes(self):
        rng, window = np.random.default_rng(5), 8192
        time = np.arange(14 * window)
        tone = 10 * turns(0.2 * time) * (time > 2.3 * window) * (time < 11.6 * window)
        for wanted, windows in (symbols(rng, len(time), "qpsk"), 2), (noise(rng, len(time)), 6):
            y = cleaned(wanted + tone, window=window).samples
            later = slice(int((2.3 + windows) * window), None)
            self.assertLess(error_db(y[later], wanted[later]), -12)
        dash = slice(3 * window, 5 * window)  # in noise alone
        self.assertAlmostEqual(gain_db(y[dash], tone[dash]), 0, delta=0.1)


class SweepsAndPulses(unittest.TestCase):
    def test_as_the_best_blanker_or_excision(self):
        for seed in range(12):
            rng = np.random.default_rng(seed)
            jammer, name = jammers.random_jammer(rng, COUNT)
            code, x = jammers.under_the_noise(rng, jammer)
            best = max(jammers.best_blanker_db(x, code), jammers.best_excision_db(x, code))
            # Under strong pulses of noise a blanker is the optimum, and chance picks the winner.
            self.assertGreater(jammers.peak_db(cleaned(x).samples, code),
                               best - 0.03 * ("noise" in name), name)

    def test_sweeps_that_cross_the_band_in_a_few_samples(self):
        rng = np.random.default_rng(8)
        for period, width in (50, 2), (50, 3), (53.7, 3), (50, 5), (71.3, 5):
            jammer = 30 * jammers.sweep(rng, COUNT, period, width)
            code, x = jammers.under_the_noise(rng, jammer)
            self.assertGreater(jammers.peak_db(cleaned(x).samples, code),
                               jammers.peak_db(x - jammer, code) - 1, (period, width))

    def test_the_sidebands_of_pulses_are_not_taken_for_tones(self):
        rng = np.random.default_rng(9)
        wanted = noise(rng, COUNT)
        for period in 1400, 1824, 2100:
            x = wanted + 3.2 * (TIME % period < 0.3 * period) * turns(0.124 * TIME)
            result = cleaned(x)
            self.assertEqual(result.values("line_freqs"), [])
            self.assertLess(error_db(result.samples, wanted), -15)

    def test_other_shapes_and_their_tags(self):
        rng = np.random.default_rng(1)
        wanted = symbols(rng, COUNT, "qpsk")
        for shape, period, width in ("sawtooth", 90.4, 3), ("bent", 700, 0.6), ("triangle", 900, 1):
            result = cleaned(wanted + 10 * jammers.sweep(rng, COUNT, period, width, shape=shape))
            self.assertLess(error_db(result.samples, wanted), -8, shape)
            np.testing.assert_allclose(result.values("sweep_period"), period, rtol=0.01)
            slope = 2 * np.pi * width / period * (2 if shape == "triangle" else 1)
            np.testing.assert_allclose(np.abs(result.values("sweep_rate")), slope, rtol=0.15)

    def test_a_real_sweep(self):
        rng = np.random.default_rng(2)
        wanted = rng.normal(size=COUNT)
        jammer = 14 * np.cos(2 * np.pi * np.cumsum(0.1 + 0.3 * (TIME / 800.3 % 1)))
        self.assertLess(error_db(cleaned(wanted + jammer).samples, wanted), -8)

    def test_a_signal_outlives_the_sweep_on_it(self):
        rng, time = np.random.default_rng(3), np.arange(2 * COUNT)
        wanted = shaped(symbols(rng, len(time) // 30), len(time)) + 0.03 * noise(rng, len(time))
        y = cleaned(wanted + 20 * jammers.sweep(rng, len(time), 80, 1) * (time < COUNT)).samples
        self.assertLess(error_db(y[:COUNT // 2], wanted[:COUNT // 2]), -10)
        self.assertLess(error_db(y[-COUNT // 4:], wanted[-COUNT // 4:]), -100)

    def test_behind_a_receiver_filter_near_the_best_blanker(self):
        rng = np.random.default_rng(7)
        wanted, taps = noise(rng, COUNT), signal.firwin(101, 0.6)
        for jammer in (jammers.sweep(rng, COUNT, 90.3, 2), jammers.sweep(rng, COUNT, 700, 2),
                       jammers.pulses(rng, COUNT, 90.3, 0.2, "noise"),
                       3 * jammers.impulses(rng, COUNT, 0.002),
                       3 * (TIME % 300 == 0) * noise(rng, COUNT)):
            sent, x = (signal.convolve(y, taps, "same") for y in (wanted, wanted + 10 * jammer))
            self.assertLess(error_db(cleaned(x).samples, sent),
                            min(error_db(y, sent) for y in jammers.blanked(x)) + 1.5)

    def test_impulses_are_filled_in(self):
        for seed, real in enumerate([False, False, True]):
            wanted, x = jammers.quarter_band(np.random.default_rng(seed), COUNT, real)
            result = cleaned(x)
            self.assertLess(error_db(result.samples, wanted),
                            min(error_db(y, wanted) for y in jammers.blanked(x)) - 6)
            self.assertAlmostEqual(np.mean(result.values("impulse_share")), 0.01, delta=0.002)

    def test_each_kind_can_be_turned_off(self):
        rng = np.random.default_rng(4)
        for kind, jammer in dict(lines=turns(0.1 * TIME),
                                 sweeps=jammers.sweep(rng, COUNT, 300, 0.5),
                                 impulses=5 * jammers.impulses(rng, COUNT, 0.01)).items():
            x = (noise(rng, COUNT) + 10 * jammer).astype("c8")
            self.assertLess(power(cleaned(x).samples), 1.1, kind)
            np.testing.assert_array_equal(cleaned(x, **{kind: False}).samples, x)


class FittedTogether(unittest.TestCase):
    def test_impulses_go_and_the_carrier_under_them_stays(self):
        for seed, share in enumerate([0.001, 0.01]):
            wanted, x = jammers.am_under_impulses(np.random.default_rng(seed), COUNT, share)
            self.assertLess(error_db(cleaned(x).samples, wanted), -29)
            np.testing.assert_array_equal(cleaned(x, impulses=False).samples, x.astype("c8"))

    def test_no_jammer_hides_the_sidebands_of_a_carrier(self):
        for seed, kind in enumerate(2 * jammers.WIDEBAND):
            rng = np.random.default_rng(seed)
            wanted, x = jammers.am_under_impulses(rng, COUNT, 0)
            y = cleaned(x + 3 * jammers.wideband(rng, COUNT, kind)).samples
            self.assertAlmostEqual(gain_db(y, wanted), 0, delta=1, msg=kind)

    def test_a_strong_station_does_not_hide_impulses(self):
        rng = np.random.default_rng(1)
        station = shaped(symbols(rng, COUNT // 32, "qpsk"), COUNT) * turns(0.1 * TIME)
        for strong in station, jammers.am_under_impulses(rng, COUNT, 0)[0]:
            wanted = 100 * strong + noise(rng, COUNT)
            x = wanted + 50 * jammers.impulses(rng, COUNT, 0.004)
            self.assertLess(power(cleaned(x).samples - wanted), 0.5)  # of their 10

    def test_a_strong_carrier_does_not_hide_pulses(self):
        rng = np.random.default_rng(2)
        wanted, x = jammers.am_under_impulses(rng, COUNT, 0)
        y = cleaned(x + 20 * jammers.pulses(rng, COUNT, 500, 0.2, "noise")).samples
        self.assertLess(error_db(y, wanted), -15)  # a blanker would leave -7 dB

    def test_a_tone_that_a_sweep_hid(self):
        rng = np.random.default_rng(6)
        wanted = noise(rng, COUNT)
        x = wanted + 10 * jammers.sweep(rng, COUNT, 700, 1) + turns(0.123 * TIME)
        self.assertLess(error_db(cleaned(x).samples, wanted), -10)

    def test_a_weak_tone_goes_with_the_pulses_on_it(self):
        rng = np.random.default_rng(3)
        wanted = noise(rng, COUNT)
        x = wanted + 30 * jammers.pulses(rng, COUNT, 500, 0.1, "noise") + 3 * turns(0.123 * TIME)
        self.assertLess(error_db(cleaned(x).samples, wanted), -9)  # the gaps alone cost -10 dB


class WantedSignals(unittest.TestCase):
    def test_every_kind_stays(self):
        for number, kind in enumerate(wanted_signals.KINDS + wanted_services.SERVICES
                                      + wanted_lookalikes.LOOKALIKES):
            for seed in range(8 if kind in wanted_signals.KINDS else 4):
                sent, x = wanted_signals.received(np.random.default_rng([number, seed]), kind,
                                                  COUNT, real=seed % 4 == 3)
                self.assertLess(power(cleaned(x).samples - x), 1e-3 * power(sent), (kind, seed))

    def test_draws_that_come_close_to_interference(self):
        """A syllable at the very start, keying within regular pulses, slow keying, and three whose
        own steps look like clicks."""
        kinds = wanted_signals.KINDS + wanted_services.SERVICES
        for seed, case, number in ((0, 1, 44), (2, 5, 12), (3, 5, 5),
                                   (0, 19, 60), (0, 6, 26), (2, 8, 42)):
            rng = np.random.default_rng([seed, zlib.crc32(b"cleaner.harm"), case, number])
            x = wanted_signals.received(rng, kinds[case], 2 * COUNT, real=rng.random() < 0.25)[1]
            np.testing.assert_array_equal(cleaned(x).samples, x, kinds[case].__name__)

    def test_music_that_starts_on_a_held_note_stays(self):
        rng = np.random.default_rng(4)
        drums = rng.normal(size=COUNT) * np.exp(-(TIME % 11000) / 1500)
        crests = sum(np.cos(2 * np.pi * m * TIME / 477) / m for m in range(1, 9))
        for x in np.cos(0.012 * TIME) + drums, crests + 0.1 * drums:
            np.testing.assert_array_equal(cleaned(x).samples, x.astype("f4"))

    def test_a_rough_note_among_others_stays(self):
        rng = np.random.default_rng(5)
        rough = jammers.narrow_noise(rng, COUNT, 0.001, "pole") * turns(0.3 * TIME)
        x = np.real(unit(wanted_lookalikes.music(rng, COUNT)) + 0.2 * rough)
        x += 0.01 * rng.normal(size=COUNT)
        np.testing.assert_array_equal(cleaned(x).samples, x.astype("f4"))

    def test_a_carrier_outlasts_a_pause_of_its_speaker(self):
        rng, window = np.random.default_rng(3), 4096
        time = np.arange(20 * window)
        sound = unit(wanted_signals.band_limited(noise(rng, len(time)), 0.1).real)
        x = (1 + 0.3 * sound * (time < window)) * turns(0.2 * time) + 0.05 * noise(rng, len(time))
        np.testing.assert_array_equal(cleaned(x, window=window).samples, x.astype("c8"))

    def test_pitch_pulses_that_swell_are_no_impulses(self):
        rng = np.random.default_rng(2)
        glottis = np.zeros(COUNT)
        for start in range(2000, COUNT - 2000, 5000):
            glottis[start + np.cumsum(rng.integers(70, 100, 7))] = 1.7 ** np.arange(7)
        x = signal.lfilter([1], [1, -1.4, 0.75], glottis) + 0.02 * rng.normal(size=COUNT)
        self.assertLess(error_db(cleaned(x).samples, x), -30)

    def test_pitch_pulses_between_pauses_are_not_taken_for_random_ones(self):
        for seed in 73, 120, 205:  # draws whose gaps spread as random ones do
            rng = np.random.default_rng([77, seed])
            floor = 10 ** -rng.uniform(0.5, 2.5)
            voice = unit(wanted_services.singer(rng, 2 * COUNT).real)
            x = voice + floor * noise(rng, len(voice)).real
            self.assertLess(error_db(cleaned(x).samples, x), -30, seed)

    def test_chirps_with_data_in_their_direction_stay(self):
        rng, ramp = np.random.default_rng(5), 0.5 * (np.arange(512) / 512 - 0.5)
        for _ in range(6):
            signs = rng.choice([-1, 1], COUNT // 512, p=[0.1, 0.9])
            x = turns(np.cumsum(np.outer(signs, ramp))) + 0.05 * noise(rng, COUNT)
            self.assertLess(error_db(cleaned(x).samples, x), -30)

    def test_a_slow_preamble_soon_after_the_start_stays(self):
        rng, ramp = np.random.default_rng(6), np.arange(3500) / 3500
        starts = np.r_[np.zeros(10), rng.random(10)]
        sent = turns(np.cumsum((ramp + starts[:, None]) % 1 - 0.5))
        x = np.pad(sent, (2000, 0))[:COUNT] + 0.05 * noise(rng, COUNT)
        self.assertLess(error_db(cleaned(x).samples, x), -30)

    def test_regular_bursts_of_a_few_symbols_or_of_narrow_fsk_stay(self):
        rng = np.random.default_rng(7)
        for draw in (lambda: symbols(rng, 32, "qpsk"), lambda: symbols(rng, 60, "16qam"),
                     lambda: wanted_services.gaussian_fsk(rng.integers(0, 2, 24), 50, 0.5, 0.5)):
            sent = wanted_services.in_packets(rng, COUNT, draw, 0.3, regular=True)
            x = (sent * turns(0.2 * TIME) + 0.05 * noise(rng, COUNT)).astype("c8")
            for samples in x, x.real:
                np.testing.assert_array_equal(cleaned(samples).samples, samples)

    def test_noise_and_speech_pass_unchanged(self):
        rng = np.random.default_rng(1)
        for x in (noise(rng, COUNT), rng.normal(size=COUNT), np.round(0.2 * rng.normal(size=COUNT)),
                  wanted_signals.voice(rng, COUNT, 8000), wanted_signals.voice(rng, COUNT, 48000)):
            x = x.astype("c8" if np.iscomplexobj(x) else "f4")
            np.testing.assert_array_equal(cleaned(x).samples, x)


class Recordings(unittest.TestCase):
    def test_the_dc_spike_of_lte_goes(self):
        codes = np.fromfile(capture("f1890.1_s1.92_g0_1s.bin"), "u1", 1 << 20) - 127.5
        x = codes.astype("f4").view("c8")
        before, after = (signal.welch(y, nperseg=4096, detrend=False, return_onesided=False)[1]
                         for y in (x, cleaned(x).samples))
        self.assertGreater(decibels(before[0] / np.median(before)), 12)
        self.assertLess(decibels(after[np.r_[-8:9]].max() / np.median(before)), 0)
        np.testing.assert_allclose(after[400:-400], before[400:-400], rtol=0.25)

    def test_it_goes_wherever_the_stream_starts(self):
        codes = np.fromfile(capture("f1890.1_s1.92_g0_1s.bin"), "u1") - 127.5
        x = codes.astype("f4").view("c8")
        for start in range(74002, 1000000, 111003):
            self.assertEqual(len(cleaned(x[start:start + COUNT]).values("line_freqs")), 16, start)

    def test_those_with_frames_pass_unchanged(self):
        for name in ("picsat_9k6.wav", "pwsat2.wav", "gr01.wav", "tigrisat.wav", "irazu.wav",
                     "se01.wav", "rl_i16-hfdl.wav", "iq_i16-hfdl.iqw", "dot11n_6.5mbps.dat",
                     "gsm/GSMSP_20070204_robert_dbsrx_941.0MHz_128.cfile"):
            path = capture(name)
            x = (np.fromfile(path, "c8") if name.endswith("cfile") else
                 np.fromfile(path, "i2").astype("f4").view("c8") if name.endswith("dat") else
                 wavfile.read(path)[1].astype("f4"))
            x = x.view("c8").ravel() if x.ndim == 2 else x
            np.testing.assert_array_equal(cleaned(x).samples, x, name)

    def test_freedv_keeps_its_pilot(self):
        x = np.fromfile(capture("freedv_1600_8k.cf32"), "c8").real.copy()
        np.testing.assert_array_equal(cleaned(x).samples, x)


if __name__ == "__main__":
    unittest.main()
