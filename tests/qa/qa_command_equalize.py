# SPDX-License-Identifier: GPL-3.0-or-later
"""emmp equalize, scored against the symbols that were sent."""

import re
import unittest

import numpy as np
from gnuradio import digital, emmp

from commands import RATE, CommandTest, frame_starts, white
from modulated import frequency_shift_keyed
from recordings import chunk, encode, npy, riff, wav_format

FRAME, KNOWN, FRAMES = 1024, 64, 12
QPSK = np.exp(0.25j * np.pi * np.array([1, 3, 5, 7]))
SENT = np.random.default_rng(5).choice(QPSK, (FRAMES, FRAME))
SENT[:, :KNOWN] = SENT[0, :KNOWN]
PATTERN = np.where(np.arange(FRAME) < KNOWN, SENT[0], 0)
ECHOES = {0: 1, 1: 0.6j, 2.3: -0.3}  # by delay in symbols


def received(sps, cycles=0.0, snr_db=20, sent=SENT):
    """Root-raised-cosine pulses through ECHOES, mixed up by `cycles` a sample."""
    count = round(SENT.size * sps)
    bins = np.round(np.fft.fftfreq(count) * count).astype(int)
    frequency = bins / SENT.size  # in symbol rates
    pulse = np.cos(np.pi / 2 * np.clip((np.abs(frequency) - 0.325) / 0.35, 0, 1))
    channel = sum(gain * np.exp(-2j * np.pi * frequency * delay) for delay, gain in ECHOES.items())
    samples = np.fft.ifft(np.fft.fft(sent.ravel())[bins % SENT.size] * pulse * channel)
    samples = samples / samples.std() + white(count, sps * 10 ** (-snr_db / 10))
    return 0.05 * samples * np.exp(2j * np.pi * cycles * np.arange(count))


def errors(symbols, sent):
    return np.count_nonzero(np.abs(np.angle(symbols * sent.conj())) > np.pi / 4)


class Equalize(CommandTest):
    def check_frames(self, most_errors):
        symbols, meta = self.sigmf("out")
        starts = frame_starts(meta)
        np.testing.assert_allclose(starts, FRAME * np.arange(FRAMES), atol=4)
        frames = np.array([symbols[start:start + FRAME - 4] for start in starts])
        self.assertLessEqual(errors(frames, SENT[:, :-4]), most_errors)
        return symbols, meta

    def test_trained_with_mixing_and_resampling(self):
        self.emmp("equalize", self.store(received(15.625, -0.12)), "out", "--constellation", "qpsk",
                  "--symbol-rate", "16k", "--offset", "-29.98e3", "--plot",
                  "--training", self.store(2 * PATTERN, "pattern.cf32"))
        symbols, meta = self.check_frames(2)
        self.assertAlmostEqual(len(symbols), SENT.size, delta=1)  # as its clock counts them
        self.assertEqual(meta["global"]["core:sample_rate"], 16e3)
        self.assertEqual(meta["captures"][0]["core:frequency"], 433.92e6 - 29.98e3)
        turns = [note["emmp:freq_offset"] for note in meta["annotations"]
                 if "emmp:freq_offset" in note]
        self.assertAlmostEqual(np.median(turns), -2 * np.pi * 20 / 16e3, delta=5e-4)
        self.assertEqual(self.contents()["out.png"][:4], b"\x89PNG")

    def test_frames_are_found_under_a_jammer(self):
        samples = received(2)
        samples += 0.16 * np.exp(0.7j * np.arange(len(samples)))
        self.emmp("equalize", self.store(samples), "out", "--constellation", "qpsk", "--sps", 2,
                  "--ar-order", 8, "--training", self.store(PATTERN, "pattern.cf32"))
        self.check_frames(12)

    def test_bad_samples_hide_no_frame(self):
        samples = received(2)
        samples[[2500, 8500, 17000]] = np.nan, np.inf, 1e30
        self.emmp("equalize", self.store(samples), "out", "--constellation", "qpsk", "--sps", 2,
                  "--training", self.store(PATTERN, "pattern.cf32"))
        np.testing.assert_allclose(frame_starts(self.sigmf("out")[1]), FRAME * np.arange(FRAMES),
                                   atol=4)

    def test_qam_with_a_pattern_on_the_integer_grid(self):
        levels = np.random.default_rng(3).choice([-3.0, -1, 1, 3], 2 * 4096).view(complex)
        samples = np.convolve(levels, [1, 0.3j])[:4096] + white(4096, 0.01)
        self.emmp("equalize", self.store(samples), "out", "--constellation", "16qam", "--sps", 1,
                  "--training", self.store(levels[:128], "pattern.cf32"))
        symbols, meta = self.sigmf("out")
        self.assertEqual(frame_starts(meta), [0])
        np.testing.assert_allclose(symbols[:4000], levels[:4000] / np.sqrt(10), atol=0.1)

    def test_blind_from_a_mono_wav(self):
        audio = encode(received(5, 0.25, 25), "ri16_le")
        self.write("a.wav", riff(wav_format(channels=1), chunk(b"data", audio)))
        self.emmp("equalize", "a.wav", "out", "--constellation", "qpsk", "--symbol-rate", 9600,
                  "--offset", "12k")
        symbols, sent = self.sigmf("out")[0], SENT.ravel()
        self.assertLessEqual(min(errors(np.roll(symbols, delay)[4096:-16] * 1j ** turn,
                                        sent[4096:-16])
                                 for delay in range(-8, 9) for turn in range(4)), 2)

    def test_the_constellation_is_enough_for_bits_and_llrs(self):
        self.write("t.txt", str(PATTERN.tolist()).encode())
        out, _ = self.emmp("equalize", self.store(received(6.3, 0.21)), "out",
                           "--constellation", "QPSK", "--training", "t.txt",
                           "--bits", "bits", "--llrs", "llrs", "--undecided")
        baud, hertz = map(float, re.search(r"followed +(\S+) Bd at (\S+) Hz", out).groups())
        self.assertAlmostEqual(baud * 6.3 / RATE, 1, delta=1e-4)
        self.assertAlmostEqual(hertz, 0.21 * RATE, delta=20)
        self.assertRegex(out, r"rate and offset measured(?s:.*)locked +(100|99)\.")
        symbols, meta = self.sigmf("out")
        start, count = frame_starts(meta)[0], SENT.size - 8
        scatter = np.var(symbols[start:][:count] - SENT.ravel()[:count])
        self.assertTrue(0.003 < scatter < 0.05, scatter)  # at 20 dB, and not drawn to the points
        labels = np.abs(SENT.reshape(-1, 1) - digital.constellation_qpsk().points()).argmin(axis=1)
        bits = np.fromfile(self.folder / "bits", "u1")
        np.testing.assert_array_equal(bits.reshape(-1, 2)[start:][:count] @ [2, 1], labels[:count])
        np.testing.assert_array_equal(np.fromfile(self.folder / "llrs", "<f4") > 0, bits)

    def test_given_values_pick_the_weaker_signal(self):
        weak = 0.5 * received(8, -0.25)
        strong = np.resize(received(6, 0.2, 40), len(weak))
        self.emmp("equalize", self.store(weak + strong), "out", "--constellation", "qpsk",
                  "--symbol-rate", "31.4k", "--offset", "-61 kHz",
                  "--training", self.store(PATTERN, "pattern.cf32"))
        self.check_frames(2)

    def test_a_stronger_signal_of_another_kind_is_passed_over(self):
        wanted = received(8, -0.25)
        keyed, _ = frequency_shift_keyed(np.random.default_rng(1), len(wanted), 20, 1.3)
        _, err = self.emmp("equalize", self.store(wanted + 0.2 * keyed), "out", "--constellation",
                           "qpsk", "--training", self.store(PATTERN, "pattern.cf32"))
        self.assertIn("weaker one is taken", err)
        self.check_frames(2)

    def test_one_sample_a_symbol_need_not_be_given(self):
        samples = np.convolve(SENT.ravel(), [0.9, 0.4j]) + white(SENT.size + 1, 0.01)
        words = ["out", "--constellation", "qpsk"]
        self.emmp("equalize", self.store(samples), *words,
                  "--training", self.store(PATTERN, "pattern.cf32"))
        self.check_frames(0)
        self.refused("no signal that fits qpsk", "equalize", self.store(white(20000)), *words)

    def test_the_output_is_in_the_frame_of_the_training(self):
        rng = np.random.default_rng(8)
        psk = np.exp(0.25j * np.pi * np.arange(8))
        qam = np.array(digital.constellation_16qam().points())
        apsk = np.array(emmp.constellations.as_constellation("16apsk").points())
        for name, data, known in [("8psk", psk, psk), ("qpsk", QPSK, [1, -1]),
                                  ("16-QAM", qam * np.exp(0.3j), QPSK), ("apsk16", apsk, QPSK)]:
            with self.subTest(name):
                sent = rng.choice(data / np.sqrt(np.mean(np.abs(data) ** 2)), SENT.shape)
                sent[:, :KNOWN] = rng.choice(known, KNOWN)
                self.emmp("equalize", self.store(received(2, 0, 30, sent)), "out", "--sps", 2,
                          "--constellation", name,
                          "--training", self.write("t.npy", npy(sent[0] * (PATTERN != 0))))
                symbols, meta = self.sigmf("out")
                wrong = np.abs(symbols[frame_starts(meta)[0]:][:12000] - sent.ravel()[:12000]) > 0.1
                self.assertLess(wrong.mean(), 1e-3)

    def test_a_second_antenna_nulls_a_jammer(self):
        jammer = white(SENT.size * 2, 0.05, seed=9)
        both = np.c_[received(2) + jammer, 1j * np.roll(received(2, snr_db=21), 1) - 0.8 * jammer]
        self.emmp("equalize", self.write("a.npy", npy(both)), "out", "--constellation", "qpsk",
                  "--channel", 0, "--antenna", 1, "--sps", 2,
                  "--training", self.store(PATTERN, "pattern.cf32"))
        self.check_frames(12)

    def test_fsk_from_iq_and_many_samples_a_symbol(self):
        for sps in (10.4, 100):
            count = int(3000 * sps)
            keyed, _ = frequency_shift_keyed(np.random.default_rng(1), count, sps, 1.2)
            sent = np.diff(np.unwrap(np.angle(keyed)))[(sps * np.arange(0.5, 2999)).astype(int)] > 0
            samples = keyed * np.exp(0.3j * np.arange(count)) + white(count, 0.01 * sps)
            self.emmp("equalize", self.store(samples), "out", "--constellation", "fsk",
                      "--bits", "bits")
            bits = np.fromfile(self.folder / "bits", "u1")
            self.assertLessEqual(min(np.count_nonzero(bits[20 + delay:][:2950] != sent[20:2970])
                                     for delay in range(-8, 9)), 2)

    def test_the_angle_of_64qam(self):
        """So dense a grid fits fairly well at any angle."""
        points = np.array(emmp.constellations.as_constellation("64qam").points())
        for seed, angle in enumerate([0.371, -0.2]):
            rng = np.random.default_rng(seed)
            sent = rng.choice(points / points.std() * np.exp(1j * angle), SENT.shape)
            sent[:, :KNOWN] = SENT[:, :KNOWN]
            self.emmp("equalize", self.store(received(2, 0, 28, sent)), "out", "--sps", 2,
                      "--constellation", "64qam", "--training", self.store(PATTERN, "t.cf32"))
            self.assertAlmostEqual(self.sigmf("out")[1]["global"]["emmp:data_angle"], angle,
                                   delta=0.02)

    def test_a_channel_that_moves_the_spectrums_centre(self):
        clean = received(4, snr_db=99)
        tilt = np.exp(-np.clip(np.fft.fftfreq(len(clean)), -0.2, 0.2) * 10)
        tilted = np.fft.ifft(np.fft.fft(clean) * tilt)
        samples = tilted / tilted.std() * np.exp(1j * np.arange(len(clean)))
        samples += white(len(clean), 0.1)
        self.emmp("equalize", self.store(samples), "out", "--constellation", "qpsk",
                  "--training", self.store(PATTERN, "pattern.cf32"))
        self.check_frames(2)

    def test_the_share_locked_counts_symbols(self):
        burst = received(4)[:4 * 3000]
        samples = np.pad(burst, (4 * 1500, 4 * 5500)) + white(40000, 1e-4, 3)
        out, _ = self.emmp("equalize", self.store(samples), "out", "--constellation", "qpsk")
        self.assertAlmostEqual(float(re.search(r"locked +(\S+) %", out)[1]), 30, delta=1)

    def test_noise_is_refused(self):
        self.refused("no signal that fits qpsk.*--sps, --training", "equalize",
                     self.store(white(20000)), "out", "--constellation", "qpsk", "--sps", 1,
                     "--training", self.store(PATTERN, "pattern.cf32"))

    def test_refusals(self):
        start = ["equalize", self.store(white(100), "a.cfile"), "out", "--constellation", "bpsk"]
        self.refused("need --rate", *start, "--symbol-rate", 1200)
        self.refused("0.5 samples a symbol", *start, "--sps", 0.5)
        self.refused("--offset is 900.*-500 to 500", *start, "--sps", 2, "--rate", "1k",
                     "--offset", 900)
        self.refused("no signal that fits.*--sps", *start)
        self.refused("named twice", "equalize", self.store(received(2)), "out", "--constellation",
                     "qpsk", "--sps", 2, "--bits", "b", "--llrs", "./b")
        self.refused("need --training", *start, "--sps", 2, "--frame-length", 100)
        self.refused("17qam.*bpsk.*file of points", *start[:-1], "17qam", status=2)
        self.refused("--training.*at least 8", *start, "--sps", 2, "--training",
                     self.store(np.zeros(50), "pattern.cf32"))


if __name__ == "__main__":
    unittest.main()
