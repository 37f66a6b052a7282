# SPDX-License-Identifier: GPL-3.0-or-later
"""The signals that emmp analyze lists, against what was sent."""

import unittest

import numpy as np
from gnuradio.emmp.signals import Survey
from gnuradio.emmp.cli.spectra import Welch, hann
from scipy import signal

import flowgraphs
from commands import CommandTest, white
from modulated import frequency_shift_keyed, shaped
from waveforms import quadrature_link

COUNT = 60000


def findings(samples):
    survey = Survey(not np.iscomplexobj(samples), lambda at, count: samples[at:at + count])
    for piece in np.array_split(samples, 7):
        survey.add(piece)
    return survey.findings()


def mixed(samples, cycles):
    return samples * np.exp(2j * np.pi * cycles * np.arange(len(samples)))


def band_passed(samples, low, high):
    frequencies = np.abs(np.fft.fftfreq(len(samples)))
    return np.fft.ifft(np.fft.fft(samples) * ((frequencies > low) & (frequencies < high))).real


def occupied_bandwidth(samples):
    shares = np.cumsum(np.fft.fftshift(np.abs(np.fft.fft(samples)) ** 2))
    return np.ptp(np.searchsorted(shares / shares[-1], [0.005, 0.995])) / len(samples)


class Spectra(unittest.TestCase):
    def test_a_long_recording_in_ragged_pieces(self):
        rng, bins, segments = np.random.default_rng(0), 4096, 600
        samples = rng.standard_normal(2 * (bins * segments + 99), np.float32).view(np.complex64)
        survey = Survey(False)
        for piece in np.split(samples, np.cumsum(rng.choice([0, 1, 900, bins, 20000], 300))):
            survey.add(piece)
        expected = signal.spectrogram(samples, window=hann(bins), noverlap=0, detrend=False,
                                      return_onesided=False)[2].T.reshape(-1, 2, bins).mean(axis=1)
        np.testing.assert_allclose(survey.cells().power, np.fft.fftshift(expected, 1), 1e-3)

    def test_stretches_apart_count_by_weight_and_length(self):
        rng, bins = np.random.default_rng(0), 512
        mean, expected, total = Welch(bins), 0, 0
        for length, weight in [(512, 1), (1280, 2.5), (300, 4)]:
            samples = rng.standard_normal(2 * length, np.float32).view(np.complex64)
            mean.add_apart(samples, weight)
            expected += length * weight * signal.welch(
                samples, window=hann(min(bins, length)), nfft=bins, detrend=False,
                return_onesided=False)[1]
            total += length * weight
        np.testing.assert_allclose(mean.spectrum(), expected / total, 1e-4)


class Generated(unittest.TestCase):
    def test_links_drawn_at_random(self):
        for seed in range(40):
            rng = np.random.default_rng(seed)
            kind = ["bpsk", "qpsk", "16qam", "msk", "gaussian"][seed % 5]
            sps = 2 ** rng.uniform(2.5 if kind == "msk" else 1, 5)
            sent, rate = (frequency_shift_keyed(rng, COUNT, sps, 0.5) if kind == "msk" else
                          shaped(rng, COUNT, sps, kind, rng.uniform(0.2, 0.5), rng.uniform(0, 0.5)))
            start, end = (COUNT // 4, 3 * COUNT // 4) if seed % 2 else (0, COUNT)
            sent[:start] = sent[end:] = 0
            centre, snr_db = rng.uniform(-1, 1) * max(0, 0.45 - 1.5 * rate), rng.uniform(10, 40)
            with self.subTest(seed=seed, kind=kind, sps=sps, snr_db=snr_db):
                [found] = findings(mixed(sent, centre)
                                   + white(COUNT, 10 ** (-snr_db / 10) / rate, seed)).signals
                self.assertAlmostEqual(found.frequency, centre, delta=0.07 * rate)
                self.assertAlmostEqual(found.bandwidth / occupied_bandwidth(sent), 1, delta=0.2)
                self.assertAlmostEqual(found.snr_db + 10 * np.log10(found.bandwidth / rate), snr_db,
                                       delta=1.5)
                np.testing.assert_allclose(found.spans, [(start, end)], atol=COUNT / 40)
                if kind == "gaussian":
                    self.assertIsNone(found.symbol_rate)
                else:
                    self.assertAlmostEqual(found.symbol_rate / rate, 1, delta=5e-4)

    def test_fsk_with_a_whole_index_gives_its_rate_and_not_its_shift(self):
        for index in (1, 2, 3, 4, 6):
            sent, rate = frequency_shift_keyed(np.random.default_rng(index), COUNT, 30.3, index)
            found = findings(sent + white(COUNT, 0.05)).signals[0]
            self.assertAlmostEqual(found.symbol_rate / rate, 1, delta=5e-4, msg=index)

    def test_an_echo_that_cancels_the_envelopes_line(self):
        """It is as strong as the first path, and late by 2.5 or 3.5 symbols."""
        for seed in range(4):
            sent, rate = shaped(np.random.default_rng(seed), COUNT, 8, "qpsk", 0.25)
            echo = np.roll(sent, 20 + 8 * (seed % 2)) * 1j ** seed
            [found] = findings(sent + echo + white(COUNT, 0.3, seed)).signals
            self.assertAlmostEqual(found.symbol_rate / rate, 1, delta=5e-4, msg=seed)

    def test_the_two_tones_of_wide_fsk_are_one_signal(self):
        for index in (12, 17.6):
            sent, rate = frequency_shift_keyed(np.random.default_rng(1), 4 * COUNT, 80, index)
            [found] = findings(sent + white(len(sent), 0.05)).signals
            self.assertAlmostEqual(found.symbol_rate / rate, 1, delta=5e-4, msg=index)
            self.assertAlmostEqual(found.frequency, 0, delta=rate / 2)

    def test_random_channels_with_deep_notches(self):
        for waveform, most_missed in [("linear", 0), ("oqpsk", 2)]:
            missed = 0
            for seed in range(30):
                found = findings(quadrature_link(seed, waveform, 12, 0).received).signals[0]
                missed += not found.symbol_rate
                if found.symbol_rate:
                    self.assertAlmostEqual(found.symbol_rate * 4, 1.002, delta=5e-4, msg=seed)
            self.assertLessEqual(missed, most_missed, waveform)

    def test_noise_silence_and_scraps_hold_no_signal(self):
        noise = white(COUNT)
        spoilt = noise.copy()
        spoilt[[5, 9000]] = np.nan, 1e30
        for samples in (noise, noise.real, spoilt, np.zeros(COUNT), noise[:300], noise[:1],
                        np.append(np.zeros(COUNT), noise), band_passed(noise, 0, 0.2)):
            self.assertEqual(findings(samples).signals, [])

    def test_a_burst_without_any_noise(self):
        sent, _ = shaped(np.random.default_rng(9), COUNT, 8, "qpsk")
        sent[np.abs(np.arange(COUNT) - 30000) > 1000] = 1e-30
        self.assertLess(findings(sent.astype(np.complex64)).signals[0].snr_db, 150)

    def test_steady_signal_in_an_audio_passband(self):
        sent, rate = shaped(np.random.default_rng(1), 4 * COUNT, 40, "bpsk")
        noise = white(len(sent), 2).real
        found = findings(band_passed(mixed(sent, 0.03).real + noise, 0.005, 0.06) + 1e-4 * noise)
        np.testing.assert_allclose(found.passband, (0.005, 0.06), atol=0.004)
        [only] = found.signals
        self.assertAlmostEqual(only.symbol_rate / rate, 1, delta=5e-4)
        self.assertAlmostEqual(only.snr_db, 10 * np.log10(0.25 / only.bandwidth), delta=1.5)

    def test_a_tone_on_a_signal_does_not_move_it(self):
        sent, rate = shaped(np.random.default_rng(2), COUNT, 4, "qpsk")
        [found] = findings(sent + mixed(np.full(COUNT, 5), 0.07) + white(COUNT, 0.04)).signals
        self.assertAlmostEqual(found.frequency, 0, delta=0.02 * rate)
        self.assertAlmostEqual(found.symbol_rate / rate, 1, delta=5e-4)

    def test_static_does_not_join_two_signals(self):
        sent, rate = shaped(np.random.default_rng(5), COUNT, 10, "qpsk")
        samples = mixed(sent, -0.2) + mixed(0.7 * sent[::-1], 0.1) + white(COUNT, 0.3)
        samples[[7000, 31000, 50000]] = 300
        np.testing.assert_allclose([found.frequency for found in findings(samples).signals],
                                   [-0.2, 0.1], atol=0.02 * rate)

    def test_bpsk_in_white_audio_has_a_carrier(self):
        sent, rate = shaped(np.random.default_rng(6), COUNT, 5, "bpsk")
        [found] = findings((mixed(sent, 0.246) + white(COUNT, 2.5)).real).signals
        self.assertAlmostEqual(found.frequency, 0.246, delta=0.07 * rate)
        self.assertAlmostEqual(found.symbol_rate / rate, 1, delta=5e-4)

    def test_side_lobes_are_no_signals_and_a_weak_neighbour_is_one(self):
        rng = np.random.default_rng(7)
        keyed = np.repeat(rng.choice([0.0, 2.0], COUNT // 40), 40)
        [found] = findings(keyed + white(COUNT, 0.3)).signals
        self.assertAlmostEqual(found.symbol_rate * 40, 1, delta=5e-4)
        strong, weak = (shaped(rng, COUNT, 20, "qpsk")[0] for _ in range(2))
        found = findings(strong + mixed(0.1 * weak, 0.08) + white(COUNT, 0.01)).signals
        np.testing.assert_allclose([each.frequency for each in found], [0, 0.08], atol=0.002)

    def test_very_narrow_and_very_wide(self):
        for count, sps, noise in ((1 << 20, 1500, 30), (COUNT, 1.3, 0.05)):
            sent, rate = shaped(np.random.default_rng(8), count, sps, "qpsk", 0.2)
            [found] = findings(sent + white(count, noise)).signals
            self.assertAlmostEqual(found.symbol_rate / rate, 1, delta=5e-4)
            self.assertAlmostEqual(found.bandwidth / rate, 1.07, delta=0.15)

    def test_short_burst_late_in_a_long_recording(self):
        samples = white(5_000_000, 0.3).astype(np.complex64)
        sent, rate = shaped(np.random.default_rng(3), COUNT, 20, "qpsk")
        samples[4_000_000:][:COUNT] += mixed(sent, -0.2)
        [found] = findings(samples).signals
        np.testing.assert_allclose(found.spans, [(4_000_000, 4_060_000)], atol=20000)
        self.assertAlmostEqual(found.symbol_rate / rate, 1, delta=5e-4)

    def test_fsk_behind_an_fm_discriminator(self):
        sent, rate = frequency_shift_keyed(np.random.default_rng(4), COUNT, 5.3, 0.7)
        sent[:20000] = sent[30000:] = 0
        audio = np.diff(np.unwrap(np.angle(sent + white(COUNT, 0.01))))
        [found] = findings(signal.lfilter(signal.firwin(41, 0.3), 1, audio)).signals
        self.assertTrue(found.is_baseband)
        self.assertAlmostEqual(found.symbol_rate / rate, 1, delta=5e-4)
        np.testing.assert_allclose(found.spans, [(20000, 30000)], atol=2500)


class RealRecordings(CommandTest):
    def listed(self, name, *words):
        return self.lines("--signals", flowgraphs.capture(name), *words)

    def test_satellites_against_the_clock_of_a_stock_receiver(self):
        import satellite_receiver as stock
        for name, satellite in {**stock.SATELLITES,
                                "GR01": stock.Satellite("gr01.wav", 1200, 1500, 4)}.items():
            with self.subTest(name):
                [found] = self.listed(satellite.recording)
                self.assertAlmostEqual(found["frequency_hz"], satellite.carrier,
                                       delta=0.06 * satellite.baud)
                start, end = max(found["on"], key=lambda span: span[1] - span[0])
                start += (end - start) // 4  # by when its loops have settled
                # Rounding alone may make the stock loops slip.
                runs = [stock.baseband(satellite, seed)
                        for seed in range(7 if satellite.baud < 9600 else 1)]
                first, last = (
                    np.median([len(stock.synchronize(satellite,
                                                     samples[:at // satellite.decimation]))
                               for samples in runs])
                    for at in (start, end))
                counted = (last - first) / (end - start)
                self.assertAlmostEqual(found["symbol_rate"] / counted, 1, delta=5e-4)

    def test_ripples_are_no_interferers(self):
        out, _ = self.emmp("analyze", flowgraphs.capture("gr01.wav"))
        self.assertRegex(out, r"passband(?s:.*)1196.\d+ Bd(?s:.*)interferers +none")
        levels = [found["level_db"] for line in self.lines(flowgraphs.capture("gr01.wav"))
                  for found in line["interferers"]]
        self.assertLess(max(levels, default=0), 25)

    def test_standard_rates(self):
        for name, words, rates in [
                ("tigrisat.wav", (), [9600]), ("irazu.wav", (), [9600]), ("se01.wav", (), [9600]),
                ("iq_i16-hfdl.iqw", (), [100, 1800, 1800]), ("rl_i16-hfdl.wav", (), [1800]),
                ("gsm/GSMSP_20070204_robert_dbsrx_941.0MHz_128.cfile", ("--rate", "500k"),
                 [13e6 / 48])]:
            found = [line["symbol_rate_hz"] for line in self.listed(name, *words)]
            np.testing.assert_allclose(list(filter(None, found)), rates, rtol=5e-4, err_msg=name)

    def test_ofdm_has_no_symbol_rate(self):
        found = self.listed("dot11n_6.5mbps.dat", "--format", "ci16")
        self.assertGreater(found[0]["bandwidth"], 0.5)
        self.assertIsNone(found[0]["symbol_rate"])


if __name__ == "__main__":
    unittest.main()
