# SPDX-License-Identifier: GPL-3.0-or-later
"""channel_estimator locks where chance could not give the match, and nowhere else."""

import unittest

import numpy as np

from flowgraphs import run
from signals import channel_estimator, white
from unrelated import bursts, framed, narrow

WINDOW = 4096
LENGTH = 6 * WINDOW
TIMES = np.arange(LENGTH)


def locks(received, sent, **options):
    block = channel_estimator(np.isrealobj(received), 16, reference=True, **options)
    block.set_log_level("off")
    return [status == "converged" for status in run(block, received, sent).values("em_status")]


class Lock(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(24)

    def noise(self, real=False):
        return 0.1 * white(self.rng, LENGTH, real)

    def test_narrow_or_bursty_signals_lock_only_if_they_are_related(self):
        for real in (False, True):
            for draw in [lambda: narrow(self.rng, LENGTH, 0.003, real),
                         lambda: bursts(self.rng, LENGTH, 200, WINDOW, real)]:
                sent = draw()
                for options in ({}, dict(max_delay=2000), dict(drift=1e-4)):
                    self.assertFalse(any(locks(draw(), sent, **options)), options)
                self.assertTrue(all(locks(np.roll(sent, 5) + self.noise(real), sent)))

    def test_whitening_does_not_make_very_narrow_signals_match(self):
        for _ in range(12):
            self.assertFalse(any(locks(*(narrow(self.rng, LENGTH, 5e-4) for _ in range(2)))))

    def test_two_preambles_at_a_false_carrier_do_not_lock(self):
        for _ in range(4):
            sent = framed(self.rng, LENGTH + 5 * 2131, 2131, 556)
            self.assertFalse(any(locks(sent[:LENGTH] + self.noise(), sent[5 * 2131:])))

    def test_a_constant_explains_nothing(self):
        ones = np.ones(LENGTH, complex)
        for received, sent in [(ones, self.noise()), (self.noise(), ones), (ones, 0.3j * ones),
                               (ones + self.noise(), ones + self.noise())]:
            for max_delay in (0, 500):
                self.assertFalse(any(locks(received, sent, max_delay=max_delay)))

    def test_frames_lock_at_their_true_delay_only(self):
        for frame, preamble in [(1024, 128), (300, 100), (5000, 800)]:
            sent = framed(self.rng, LENGTH, frame, preamble)
            for delay, expected in [(12000, False), (700, True)]:
                late = np.append(framed(self.rng, delay, delay, 0), sent)[:LENGTH]
                found = locks(late + self.noise(), sent, max_delay=6000)
                self.assertEqual(set(found[1:]), {expected}, (frame, delay))

    def test_a_link_that_is_on_for_a_part_of_each_window_locks(self):
        sent = white(self.rng, LENGTH)
        self.assertTrue(all(locks(sent * (TIMES % 1024 < 200) + self.noise(), sent)))

    def test_a_tone_locks_only_to_one_of_its_own_frequency(self):
        sent = np.exp(0.3j * TIMES)
        self.assertTrue(all(locks(1j * sent + self.noise(), sent)))
        for level in (1, 0):
            self.assertFalse(any(locks(np.exp(0.5j * TIMES) + level * self.noise(), sent)))


class LongDelay(unittest.TestCase):
    """The search's budget must not cost a signal its first windows."""

    def first_lock(self, delay, start, snr_db, spur=0):
        """The window, counted from the one in which the signal starts."""
        rng = np.random.default_rng(delay % 97)
        times = np.arange(max(start, delay) + 3 * WINDOW + max(-delay, 0))
        sent = white(rng, len(times) + abs(delay))
        received = np.roll(sent, delay)[times] * np.exp(0.2j * times) * (times >= start)
        received = received * 10 ** (snr_db / 20) + white(rng, len(times)) + spur * 1j**times
        block = channel_estimator(False, 16, reference=True, max_delay=131072)
        block.set_log_level("off")
        result = run(block, received, sent)
        first = result.values("em_status").index("converged")
        strongest = np.argmax(abs(result.values("chan_taps")[first + 1]))
        self.assertEqual(result.values("delay")[first + 1] + strongest, delay)
        return first - start // WINDOW

    def test_a_signal_after_a_long_idle_time_locks_at_once(self):
        self.assertEqual(self.first_lock(120000, 70 * WINDOW + 500, 10), 0)
        self.assertEqual(self.first_lock(-77777, 50 * WINDOW, 0, spur=3), 0)

    def test_a_signal_locks_as_soon_as_the_stream_is_as_long_as_its_delay(self):
        self.assertEqual(self.first_lock(25 * WINDOW + 100, 0, 10), 25)


if __name__ == "__main__":
    unittest.main()
