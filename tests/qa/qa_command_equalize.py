# SPDX-License-Identifier: GPL-3.0-or-later
"""emmp equalize, scored against the symbols that were sent."""

import unittest

import numpy as np

import flowgraphs
from commands import CommandTest, white
from recordings import chunk, encode, riff, wav_format

FRAME, KNOWN, FRAMES = 1024, 64, 12
QPSK = np.exp(0.25j * np.pi * np.array([1, 3, 5, 7]))
SENT = np.random.default_rng(5).choice(QPSK, (FRAMES, FRAME))
SENT[:, :KNOWN] = SENT[0, :KNOWN]
PATTERN = np.where(np.arange(FRAME) < KNOWN, SENT[0], 0)
ECHOES = {0: 1, 1: 0.6j, 2.3: -0.3}  # by delay in symbols


def received(sps, cycles=0.0, snr_db=20):
    """Root-raised-cosine pulses through ECHOES, mixed up by `cycles` a sample."""
    count = round(SENT.size * sps)
    bins = np.round(np.fft.fftfreq(count) * count).astype(int)
    frequency = bins / SENT.size  # in symbol rates
    pulse = np.cos(np.pi / 2 * np.clip((np.abs(frequency) - 0.325) / 0.35, 0, 1))
    channel = sum(gain * np.exp(-2j * np.pi * frequency * delay) for delay, gain in ECHOES.items())
    samples = np.fft.ifft(np.fft.fft(SENT.ravel())[bins % SENT.size] * pulse * channel)
    samples = samples / samples.std() + white(count, sps * 10 ** (-snr_db / 10))
    return 0.05 * samples * np.exp(2j * np.pi * cycles * np.arange(count))


def errors(symbols, sent):
    return np.count_nonzero(np.abs(np.angle(symbols * sent.conj())) > np.pi / 4)


def frame_starts(meta):
    return [note["core:sample_start"] for note in meta["annotations"]
            if note["core:label"] == "frame"]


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
        self.assertEqual(len(symbols), SENT.size)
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

    def test_noise_is_reported_as_unlocked(self):
        _, err = self.emmp("equalize", self.store(white(20000)), "out", "--constellation", "qpsk",
                           "--sps", 1, "--training", self.store(PATTERN, "pattern.cf32"))
        self.assertIn("never locked", err)
        self.assertEqual(len(self.sigmf("out")[0]), 20000)

    def test_refusals(self):
        start = ["equalize", self.store(white(100), "a.cfile"), "out", "--constellation", "bpsk"]
        self.refused("need --rate", *start, "--symbol-rate", 1200)
        self.refused("0.5 samples a symbol", *start, "--sps", 0.5)
        self.refused("--offset is 900.*-500 to 500", *start, "--sps", 2, "--rate", "1k",
                     "--offset", 900)
        self.refused("--training.*at least 8", *start, "--sps", 2, "--training",
                     self.store(np.zeros(50), "pattern.cf32"))

    def test_off_air_bursts(self):
        pattern = flowgraphs.capture("hfdl-bursts/pattern.cf32")
        data, wrong = np.fromfile(pattern, np.complex64) == 0, 0
        for name, burst, offset in [("iq_i16-hfdl.iqw", "notch", 0),
                                    ("rl_i16-hfdl.wav", "multipath", 1435)]:
            self.emmp("equalize", flowgraphs.capture(name), "out", "--constellation", "bpsk",
                      "--symbol-rate", 1800, "--offset", offset, "--training", pattern)
            symbols, meta = self.sigmf("out")
            [start] = frame_starts(meta)
            sent = np.fromfile(pattern.with_name(f"{burst}.sent.cf32"), np.complex64)
            wrong += np.count_nonzero((symbols[start:start + len(sent)] * sent).real[data] < 0)
        self.assertLessEqual(wrong, 15)  # the best stock equalizer's, tuned on the truth


if __name__ == "__main__":
    unittest.main()
