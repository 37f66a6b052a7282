# SPDX-License-Identifier: GPL-3.0-or-later
"""emmp equalize on other waveforms than the linear one, on audio, and with several antennas. It is
told neither the rate nor the carrier."""

import unittest

import numpy as np
from scipy import signal
from scipy.io import wavfile

from commands import CommandTest, frame_starts, white
from links import Link, aligned, channel
from qa_equalizer_waveforms import audio as fm_audio
from recordings import npy
from waveforms import Gmsk, quadrature_link


def mixed(samples):
    return samples * np.exp(0.8j * np.arange(samples.shape[-1]))


class Waveforms(CommandTest):
    def equalize(self, name, *words):
        _, err = self.emmp("equalize", name, "out", *words)
        self.assertNotIn("warning", err)
        return self.sigmf("out")

    def trained_ser(self, link, name, *words):
        training = self.write("t.npy", npy(link.training))
        symbols, meta = self.equalize(name, "--training", training, *words)
        sent = link.sent[:-16] / link.scale
        wrong = abs(symbols[frame_starts(meta)[0]:][:len(sent)] - sent) > 0.7
        return wrong[1:].mean()  # a differential one has no first step

    def check_trained(self, link, name, *words):
        self.assertLess(self.trained_ser(link, name, *words), 1e-3)

    def test_the_stock_gmsk_modulator(self):
        link = Gmsk(1, 0.3, 10, 8000)
        self.equalize(self.store(mixed(link.received)), "--waveform", "gmsk", "--bits", "bits")
        signs, sent = 2.0 * np.fromfile(self.folder / "bits", "u1") - 1, link.signs[32:]
        self.assertLess(np.mean(aligned(signs, sent, 32, turn=False) != sent), 1e-3)

    def test_precoded_gmsk(self):
        """As GSM's modulator: each step of phase is the product of a symbol and the one before."""
        link = Link(2, "bpsk", frames=6)
        steps = np.repeat((link.sent * np.roll(link.sent, 1)).real, 4)
        pulse = signal.windows.gaussian(17, 4 * np.log(2) ** 0.5 / (2 * np.pi * 0.3))
        sent = np.exp(0.125j * np.pi * np.cumsum(np.convolve(steps, pulse / pulse.sum())))
        echoed = np.convolve(np.pad(sent, 64), [1, 0, 0, 0, 0, 0.4j])
        self.check_trained(link, self.store(mixed(echoed) + white(len(echoed), 0.2)),
                           "--constellation", "bpsk", "--waveform", "precoded_gmsk")

    def test_oqpsk_and_pi4dqpsk(self):
        for waveform, seed in [("oqpsk", 0), ("oqpsk", 2), ("pi4dqpsk", 1)]:
            with self.subTest(waveform, seed=seed):
                link = quadrature_link(seed, waveform, 18)
                self.check_trained(link, self.store(mixed(link.received)), "--waveform", waveform)

    def test_oqpsk_with_half_sine_pulses_is_not_taken_for_msk(self):
        link, pulse = Link(3, frames=6), np.sin(np.pi * np.arange(8) / 8)
        real, late = (signal.upfirdn(pulse, np.pad(arm, 16), 8)
                      for arm in (link.sent.real, link.sent.imag))
        samples = mixed(real + 1j * np.roll(late, 4)) + white(len(real), 0.3)
        self.check_trained(link, self.store(samples), "--constellation", "oqpsk")

    def test_an_fm_receivers_audio(self):
        for name, levels, snr_db in [("fsk", [-1, 1], 16), ("4fsk", [-3, -1, 1, 3], 26)]:
            with self.subTest(name):
                audio, sent = fm_audio(0, levels, snr_db, sps=10)
                wavfile.write(self.folder / "a.wav", 48000, (4000 * audio).astype("i2"))
                symbols, meta = self.equalize("a.wav", "--constellation", name)
                self.assertAlmostEqual(meta["global"]["core:sample_rate"], 4800, delta=2)
                self.assertEqual(symbols.dtype, "f4")
                self.refused("no carrier.*--constellation fsk", "equalize", "a.wav", "other",
                             "--constellation", "gmsk")
                scale, sent = np.std(levels), sent[64:-32]
                self.assertLess(np.mean(abs(aligned(scale * symbols, sent, 64) - sent) > 1), 1e-3)

    def test_antennas_in_files_and_in_channels(self):
        link = Link(4, frames=8)
        symbols, rows = link.received, []
        for index in range(4):
            link.received = symbols
            rows.append(link.through(channel(index, 3)).shaped(0.3, sps=4).noise(9).received)
        rows = mixed(np.array(rows))
        first, second = (self.store(rows[index], f"{index}.cf32") for index in range(2))
        self.assertGreater(self.trained_ser(link, first, "--constellation", "qpsk"), 3e-3)
        self.check_trained(link, first, "--constellation", "qpsk", "--antenna", second)
        blind, meta = self.equalize(self.write("all.npy", npy(rows.T)), "--constellation", "qpsk",
                                    "--channel", 0, *(f"--antenna={each}" for each in (1, 2, 3)))
        sent = symbols[32:-32]
        self.assertLess(np.mean(abs(aligned(blind, sent, 48) - sent) > 0.7), 1e-3)
        self.assertEqual({len(note["emmp:chan_taps"]) for note in meta["annotations"]
                          if "emmp:chan_taps" in note}, {4 * 7 * 2})  # antennas, symbols, phases

    def test_refusals(self):
        start = ["equalize", self.store(white(1000), "a.cfile"), "out", "--sps", 4]
        self.refused("--constellation must be given", *start)
        self.refused("gmsk.*BPSK", *start, "--waveform", "gmsk", "--constellation", "qpsk")
        self.refused("at most 3", *start, "--waveform", "gmsk", *4 * ["--antenna=a.cfile"])


if __name__ == "__main__":
    unittest.main()
