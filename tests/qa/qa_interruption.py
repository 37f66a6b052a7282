# SPDX-License-Identifier: GPL-3.0-or-later
"""A computation that would take many seconds is abandoned, and not finished first."""

import signal
import time
import unittest

import numpy as np
from gnuradio import blocks, emmp, gr

from flowgraphs import source, wait_until
from links import Link, channel
from signals import white

SLOW = dict(window=1 << 18, ar_order=64)


def slow_link():
    return Link(0, "64qam", frames=264, known=256).through(channel(0, 64)).noise(20)


class Alarm(Exception):
    pass


class Interruption(unittest.TestCase):
    def test_a_flowgraph_stops_within_a_hop(self):
        link = slow_link()
        top, block = gr.top_block(), link.equalizer(64, **SLOW)
        top.connect(source(link.received, 8, link.tags()), block, blocks.null_sink(8))
        top.start()
        wait_until(lambda: block.nitems_read(0) >= block.latency())
        time.sleep(0.05)
        top.stop()
        top.wait()
        self.assertEqual(block.nitems_written(0), 0)

    def test_a_signal_is_handled_while_arrays_are_worked_on(self):
        """Python would handle it only once, after the call, were it not for the polling."""
        link, noise = slow_link(), white(np.random.default_rng(0), 1 << 20).astype(np.complex64)
        noise *= np.linspace(1, 100, len(noise))
        for call in (lambda: link.on_arrays(64, **SLOW),
                     lambda: emmp.demodulate(np.tile(noise, 8), 1e6, "fsk")):
            handled = []

            def count_then_ring(_number, frame):
                handled.append(frame.f_code.co_name)
                if handled[-3:] in (["equalize"] * 3, ["demodulate"] * 3):
                    signal.setitimer(signal.ITIMER_REAL, 0)
                    raise Alarm

            signal.signal(signal.SIGALRM, count_then_ring)
            self.addCleanup(signal.setitimer, signal.ITIMER_REAL, 0)
            signal.setitimer(signal.ITIMER_REAL, 0.15, 0.15)
            with self.assertRaises(Alarm):
                call()


if __name__ == "__main__":
    unittest.main()
