# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer on real samples, on other waveforms than the linear one, and with antennas."""

import unittest

import numpy as np
from gnuradio import emmp
from scipy import signal

from flowgraphs import run
from links import Link, aligned, channel
from map_detector import map_ser
from waveforms import Gmsk, quadrature_link, quadrature_ser


def audio(seed, levels, snr_db, sps=5):
    """As from an FM discriminator: smeared pulses, AC coupling and a DC that wanders."""
    rng = np.random.default_rng(seed)
    sent = rng.choice(levels, 8000)
    pulses = np.convolve(np.repeat(sent, sps), signal.windows.hann(2 * sps + 1), "same")
    pulses = signal.lfilter([1, -1], [1, -0.9995], pulses / pulses.std())
    wander = 0.3 * np.sin(np.arange(len(pulses)) / (1500 * sps))
    noise = rng.normal(0, (sps / 2 / 10 ** (snr_db / 10)) ** 0.5, len(pulses))
    return pulses + wander + noise, sent


class RealSamples(unittest.TestCase):
    def test_two_and_four_levels(self):
        for name, levels, snr_db in [("2fsk", [-1, 1], 14), ("4fsk", [-3, -1, 1, 3], 24)]:
            for known in (64, 0):
                with self.subTest(name, known=known):
                    samples, sent = audio(0, levels, snr_db)
                    samples = samples.astype(np.float32)
                    symbols = run(emmp.equalizer_ff(name, 5, sent[:known], sps=5), samples,
                                  tags=[(2, "corr_est")]).samples
                    errors = aligned(symbols, sent[64:-32], 64, turn=not known) - sent[64:-32]
                    self.assertLess(np.mean(abs(errors) > 1), 1e-3)
                    found = emmp.equalize(samples, name, 5, sent[:known], [2], sps=5)
                    np.testing.assert_array_equal(found.symbols, symbols)

    def test_complex_points_are_refused(self):
        with self.assertRaisesRegex(ValueError, "real"):
            emmp.equalizer_ff("qpsk", 5)


class Waveforms(unittest.TestCase):
    def test_strong_oqpsk_is_read_as_well_as_a_slicer_reads_it(self):
        """The model's own error is then far above the noise."""
        for seed, snr_db in enumerate([25, 30, 35, 40, 45, 50]):
            link = Link(seed, frames=6)
            symbols = link.received
            link.received = 1j * symbols.imag
            late = link.shaped(-0.2, sps=4).received
            link.received = symbols.real + 0j
            link.received = link.shaped(0.3, sps=4).received + late
            self.assertEqual(link.noise(snr_db).array_ser(9, waveform="oqpsk"), 0, snr_db)

    def test_the_stock_gmsk_modulator_blind(self):
        for seed, bt in enumerate([0.3, 0.4, 0.5]):
            with self.subTest(bt=bt):
                self.assertLessEqual(Gmsk(seed, bt, 8.5).ber(), 1e-3)

    def test_oqpsk_and_pi4dqpsk_do_as_well_as_qpsk(self):
        """Differential coding doubles the errors."""
        for waveform, factor, known in [("oqpsk", 1, 64), ("oqpsk", 1, 0), ("pi4dqpsk", 2, 64),
                                        ("pi4dqpsk", 2, 0)]:
            def ser(waveform, snr_db):
                return np.mean([quadrature_ser(quadrature_link(seed, waveform, snr_db, known),
                                               waveform) for seed in range(3)])

            with self.subTest(waveform, known=known):
                allowed = ser("linear", 10.5)
                self.assertLess(allowed, 0.02)
                self.assertLess(ser(waveform, 11), factor * allowed)


class Antennas(unittest.TestCase):
    def link(self, seed, count, **options):
        return Link(seed, frames=8, **options).to_antennas([channel(9 * seed + index, 3)
                                                            for index in range(count)])

    def test_near_the_map_detector(self):
        for count, snr_db in [(2, 5), (4, 2)]:
            with self.subTest(antennas=count):
                link = self.link(0, count).noise(snr_db)
                self.assertLess(link.ser(link.equalize(5)),
                                map_ser(self.link(0, count).noise(snr_db - 0.5)))

    def test_blind_where_each_antenna_has_little_of_the_signal(self):
        for seed in range(8, 12):
            link = Link(seed, frames=8, known=0)
            symbols, rows = link.received, []
            for index in range(4):
                link.received = symbols
                rows.append(link.through(channel(index + seed // 2 * 4, 3)).shaped(0.3, sps=4)
                            .noise(9).received)
            link.received = np.array(rows)
            self.assertLess(link.array_ser(7), 1e-3)

    def test_a_white_jammer_is_nulled(self):
        for seed in range(4):
            with self.subTest(seed=seed):
                self.assertLess(self.link(seed, 2).noise(22).white_jammer(15).array_ser(5), 1e-3)

    def test_a_dead_antenna_does_no_harm(self):
        for dead in (0, 1):
            for level in (0, 0.2):
                with self.subTest(antenna=dead, noise=level):
                    link = self.link(1, 2).noise(15)
                    link.received[dead] = link.rng.normal(0, level, (8192, 2)) @ [1, 1j]
                    self.assertLess(link.array_ser(5), 1e-3)

    def test_nor_does_one_that_is_unplugged(self):
        for seed in range(4):
            link = self.link(seed, 2).noise(15)
            link.received[seed % 2, 3000:] = 0
            self.assertLess(link.array_ser(5), 1e-3)


if __name__ == "__main__":
    unittest.main()
