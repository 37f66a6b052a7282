# SPDX-License-Identifier: GPL-3.0-or-later
"""How the equalizer finds a signal, keeps it through a change, and owns to what it cannot know."""

import unittest
import warnings

import numpy as np
from gnuradio import emmp
from scipy import signal, special

from links import Link, aligned, channel, multipath
from signals import white

SURE = 14  # an LLR of this size is wrong about once in a million


def sure_and_wrong(link, found):
    """Data bits of a trained QPSK link."""
    llrs = found.llrs.reshape(-1, 2)[link.places(found)]
    wrong = (llrs > 0) != (link.indices[:, None] >> np.array([1, 0]) & 1)
    return int(np.sum((wrong & (abs(llrs) > SURE))[link.is_data]))


class Finding(unittest.TestCase):
    def test_bursts_are_found_at_any_snr(self):
        for snr_db in (15, 30, 45):
            with self.subTest(snr_db=snr_db):
                link = Link(snr_db, frames=20, frame=300, known=32)
                link.in_bursts(200, [channel(i, 3) for i in range(20)]).noise(snr_db)
                found = link.on_arrays(5, starts=None)
                self.assertEqual(len(found.starts), 20)
                self.assertLess(link.array_wrong(found).mean(), 1e-3)

    def test_a_sync_word_that_repeats_itself(self):
        for seed in range(3):
            link = Link(seed, frames=8, known=80)
            link.with_preamble(np.tile(link.training[:16], 5)).through(channel(seed, 3)).noise(20)
            found = link.on_arrays(5, starts=None)
            self.assertEqual(list(np.diff(found.starts)), [1024] * 7)
            self.assertEqual(link.array_wrong(found).sum(), 0)

    def test_weak_bpsk_blind_is_read_as_a_slicer_reads_it(self):
        for seed in range(4):
            link = Link(seed, "bpsk", frames=8, known=0).offset(0.01, seed).noise(2)
            self.assertLess(link.array_ser(5), 1.2 * special.erfc(10 ** 0.1) / 2)

    def test_noise_spurs_and_fm_are_no_signal(self):
        rng, count = np.random.default_rng(0), 30000
        audio = signal.lfilter([0.05], [1, -0.98], rng.normal(size=count))
        for name, added in [("noise", 0), ("spur", 3 * np.exp(0.3j * np.arange(count))),
                            ("fm", 5 * np.exp(1j * np.cumsum(audio)))]:
            for known in (0, 16):
                with self.subTest(name, known=known):
                    link = Link(1, frames=1, known=known)
                    link.received = white(rng, count) + added
                    found = link.on_arrays(5, starts=None)
                    self.assertNotIn("converged", [each["em_status"] for each in found.estimates])
                    self.assertEqual(len(found.starts), 0)

    def test_a_signal_after_a_long_idle_time_is_caught_from_its_start(self):
        """By then the search has used up its budget on the spur."""
        idle = 60_000
        for known, spur, levelled in [(0, 0.2, False), (16, 0.2, False), (0, 0, True),
                                      (16, 0, True)]:
            with self.subTest(known=known, levelled=levelled):
                link = multipath(known, frames=4, known=known)
                before = white(link.rng, idle) if levelled else np.zeros(idle)
                link.received = np.concatenate([before, link.received])
                link.received += spur * np.exp(0.3j * np.arange(len(link.received)))
                link.tag_samples = link.tag_samples + idle
                found = link.noise(20).on_arrays(7, starts=None, ar_order=4 if spur else 0)
                self.assertLess(link.array_wrong(found).sum(), 10)

    def test_gmsk_with_another_modulation_index(self):
        sps, rng = 4, np.random.default_rng(0)
        pulse = np.convolve(signal.windows.gaussian(4 * sps + 1, 0.33 * sps), np.ones(sps))
        for index in (0.45, 0.46, 0.54):
            with self.subTest(index=index):
                sent = rng.choice([-1.0, 1.0], 8000)
                steps = signal.upfirdn(pulse / pulse.sum(), sent, sps)
                samples = np.exp(1j * np.pi * index * np.cumsum(steps))
                samples += 0.3 * white(rng, len(samples))
                llrs = emmp.equalize(samples, "bpsk", 5, sps=sps, waveform="gmsk").llrs
                wrong = aligned(llrs, sent[64:-64], 64, turn=False) * sent[64:-64] <= 0
                self.assertEqual(wrong.sum(), 0)


class Keeping(unittest.TestCase):
    def test_a_step_costs_only_a_few_symbols(self):
        """One preamble, so that no later training can mend it."""
        steps = {"gain": lambda x: 1.26 * x, "loss": lambda x: x / 2, "dc": lambda x: x + 0.4,
                 "phase": lambda x: x * np.exp(0.4j), "echo": lambda x: x + 0.25 * np.roll(x, 1)}
        for name, step in steps.items():
            for seed in range(2):
                with self.subTest(name, seed=seed):
                    link = multipath(seed, "16qam", frames=1, frame=6000)
                    link.received[3000:] = step(link.received)[3000:]
                    self.assertLess(link.array_wrong(link.noise(30).on_arrays(7)).sum(), 40)

    def test_a_frame_turns_back_what_came_after_a_dropout(self):
        for seed in range(4):
            link = multipath(seed, frames=6)
            link.received[2200:2500] = 0
            link.received[2500:] *= np.exp(1j * (1.2 + seed))
            found = link.noise(20).on_arrays(7)
            self.assertEqual(link.array_wrong(found)[2550:].sum(), 0)
            self.assertEqual(sure_and_wrong(link, found), 0)


class Doubt(unittest.TestCase):
    def test_a_rotation_that_nothing_tells_is_not_vouched_for(self):
        for seed in range(4):
            link = multipath(seed, frames=1, frame=12000)
            link.received[3000:3500] = 0
            link.received[3500:] *= np.exp(1j * (1.2 + seed))
            found = link.noise(20).on_arrays(7)
            self.assertEqual(sure_and_wrong(link, found), 0)
            self.assertGreater(found.estimates[-1]["expected_ser"], 0.1)

    def test_a_steady_link_is_vouched_for(self):
        link = multipath(0, frames=1, frame=12000).noise(20)
        found = link.on_arrays(7)
        self.assertGreater(np.mean(abs(found.llrs) > SURE), 0.99)
        self.assertLess(max(each["expected_ser"] for each in found.estimates), 1e-4)

    def test_a_long_pause_after_a_burst_is_not_warned_of(self):
        link = Link(0, frames=2).in_bursts(100, [channel(0, 3)] * 2)
        link.received = np.pad(link.received, (0, 40_000))
        link.noise(20)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            found = emmp.equalize(link.received, list(link.points), 5, link.training)
        self.assertEqual(len(found.starts), 2)

    def test_a_simpler_signal_is_warned_of(self):
        link = Link(0, known=0).noise(30)
        with self.assertWarnsRegex(RuntimeWarning, "only 4 of the 8 points"):
            emmp.equalize(link.received, "8psk", 3)
        doubled = np.repeat(Link(0, known=0).sent, 4)
        doubled = doubled + 0.03 * white(np.random.default_rng(0), len(doubled))
        with self.assertWarnsRegex(RuntimeWarning, "seems to have 4 samples a symbol"):
            emmp.equalize(doubled, "qpsk", 3, sps=2)


if __name__ == "__main__":
    unittest.main()
