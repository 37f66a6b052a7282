# SPDX-License-Identifier: GPL-3.0-or-later
"""What the monitor costs a flowgraph that makes 1000 estimates a second, with every plot of a
channel estimator drawn in a window of 1200 by 700 on a virtual display."""

import os
import time
import unittest

import numpy as np
from gnuradio import blocks, emmp, gr
from PyQt5 import Qt, sip

import flowgraphs
from companion import start_display
from estimate_files import white
from timing import print_tables

ESTIMATES_A_SECOND = 1000


def resident_megabytes():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class Sounder:
    """A running flowgraph: as fast as it can go, or else at `rate`."""

    def __init__(self, hop, monitored, rate=None):
        rng, k = np.random.default_rng(1), np.arange(1 << 18)
        sent = white(rng, len(k))
        heard = np.fft.ifft(np.fft.fft(sent) * np.fft.fft([1, 0, 0.5j, 0.2], len(k)))
        heard = heard * np.exp(2j * np.pi * k / 1024) + 0.1 * white(rng, len(k))
        self.top, self.panel = gr.top_block(), None
        self.estimator = emmp.channel_estimator_cc(16, hop, reference=True)
        self.top.connect(flowgraphs.source(heard, 8, repeat=True),
                         *([blocks.throttle(8, rate)] if rate else []), self.estimator,
                         blocks.null_sink(8))
        self.top.connect(flowgraphs.source(sent, 8, repeat=True), (self.estimator, 1))
        if monitored:
            self.monitor = emmp.estimate_monitor(samp_rate=1e6)
            self.top.msg_connect(self.estimator, "estimate", self.monitor, "estimate")
            self.panel = self.monitor.widget()
            self.panel.resize(1200, 700)
            self.panel.show()
        self.top.start()

    def run_for(self, seconds):
        """Samples a second, and cores in use."""
        def counts():
            return np.array([self.estimator.nitems_written(0), time.process_time(),
                             time.monotonic()])

        before, loop = counts(), Qt.QEventLoop()
        Qt.QTimer.singleShot(round(1000 * seconds), loop.quit)
        loop.exec()
        samples, cpu, elapsed = counts() - before
        return samples / elapsed, cpu / elapsed

    def close(self):
        self.top.stop()
        self.top.wait()
        if self.panel:
            assert len(self.panel.plots) == 7, self.panel.text.text()
            sip.delete(self.panel)


def measured(seconds, *arguments):
    sounder = Sounder(*arguments)
    sounder.run_for(1.5)
    figures = sounder.run_for(seconds)
    sounder.close()
    return figures


def throughput():
    hop = 4096
    for _ in range(2):
        hop = round(measured(1, hop, False)[0] / ESTIMATES_A_SECOND)
    runs = np.array([[measured(4, hop, monitored) for monitored in (False, True)]
                     for _ in range(3)])
    (alone, cores_alone), (watched, cores) = np.median(runs, axis=0)
    print(f"Unthrottled, with a hop of {hop}: {alone / hop:.0f} estimates a second alone, and "
          f"{watched / hop:.0f} with the monitor, which is {100 * watched / alone:.0f} %")
    print(f"Samples for each second of CPU time, the monitor's included: "
          f"{100 * watched / cores / (alone / cores_alone):.0f} %")


def share_of_a_core():
    rate = 256 * ESTIMATES_A_SECOND
    alone, watched = (measured(15, 256, monitored, rate) for monitored in (False, True))
    print(f"At {watched[0] / 256:.0f} estimates a second the monitor, with the messages to it, "
          f"takes {100 * (watched[1] - alone[1]):.1f} % of one core")


def memory():
    sounder = Sounder(256, True, 256 * ESTIMATES_A_SECOND)
    print("| Seconds | Estimates a second | Resident MB |\n|---|---|---|")
    for seconds in range(30, 301, 30):
        rate, _ = sounder.run_for(30)
        print(f"| {seconds} | {rate / 256:.0f} | {resident_megabytes():.1f} |", flush=True)
    sounder.close()


if __name__ == "__main__":
    start_display()
    application = Qt.QApplication([])
    try:
        print_tables([throughput, share_of_a_core], [memory])
    finally:
        sip.delete(application)  # Qt ends the process if the display goes first
        unittest.case.doModuleCleanups()
