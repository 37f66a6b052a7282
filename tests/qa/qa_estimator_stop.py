# SPDX-License-Identifier: GPL-3.0-or-later
"""A flowgraph stops in the middle of a fit, and the block then starts afresh."""

import unittest

import numpy as np
from gnuradio import emmp

from echoes import fading_room
from flowgraphs import run
from heaviest import SMALL, seconds_to_stop
from signals import white


class Stop(unittest.TestCase):
    def test_stop_does_not_wait_for_a_fit_that_takes_minutes(self):
        for name, make in SMALL.items():
            with self.subTest(name):
                self.assertLess(seconds_to_stop(make(), 0.3), 20)

    def test_a_block_that_was_stopped_gives_what_a_new_one_does(self):
        rng = np.random.default_rng(0)
        sent = white(rng, 20000)
        received = fading_room(rng, sent, 200, 2e-5) + white(rng, 20000)
        for make, key in [
                (lambda: emmp.canceller_cc(200, max_delay=40000), "cancellation_db"),
                (lambda: emmp.canceller_cc(200, hop=100), "cancellation_db"),
                (lambda: emmp.channel_estimator_cc(600, reference=True), "snr_db")]:
            stopped = make()
            seconds_to_stop(stopped, 0.1)
            np.testing.assert_allclose(*(run(block, received, sent).values(key)
                                         for block in (stopped, make())), atol=1e-6)


if __name__ == "__main__":
    unittest.main()
