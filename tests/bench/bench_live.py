# SPDX-License-Identifier: GPL-3.0-or-later
"""What only the clock shows, so it needs a quiet machine. EMMP_SECONDS shortens the examples."""

import os
import shutil
import subprocess
import sys
import time
import unittest

import numpy as np
import pmt
from gnuradio import blocks, digital, emmp, gr
from PyQt5 import Qt, sip

import playback_radio
from companion import ROOT, enter_scratch_home, start_display
from running import Running
from signals import white
from timing import print_tables

RATE, SECONDS = 2.4e6, float(os.environ.get("EMMP_SECONDS", 60))
EXAMPLES = ("live_soapy", "live_ax25")


def radios():
    """Idle; and with a beacon where live_ax25 listens, an FM station and a spur."""
    rng = np.random.default_rng(1)
    beacon = playback_radio.beacon(rng.integers(256, size=(20, 100)), RATE, RATE / 8 + 1500)
    idle, times = playback_radio.noise(rng, len(beacon)), np.arange(len(beacon)) / RATE
    station = np.exp(2j * np.pi * -600e3 * times + 30j * np.sin(2 * np.pi * 2e3 * times))
    busy = idle + 0.02 * beacon + 0.3 * station + 0.05 * np.exp(2j * np.pi * 800e3 * times)
    return {"idle": playback_radio.playing(idle), "signals": playback_radio.playing(busy)}


def show_run(name, case, radio):
    with Running(name, [], device_args=radio, samp_rate=RATE) as example:
        loop, top, before = Qt.QEventLoop(), example.top, time.process_time()
        Qt.QTimer.singleShot(round(1000 * SECONDS), loop.quit)
        loop.exec()
        print(f"| `{name}.grc` | {case} | {top.radio.read_sensor('overflows')} "
              f"| {1e3 * top.radio.read_sensor('most_waiting') / RATE:.0f} ms "
              f"| {100 * (time.process_time() - before) / SECONDS:.0f} % "
              f"| {getattr(top, 'count', '')} |", flush=True)


def examples():
    print(f"Each live example in its window, at {RATE / 1e6} MS/s for {SECONDS:g} s. The radio "
          "holds 218 ms, and should never overflow.")
    print("| Example | Input | Overflows | Longest wait | Share of one core | Frames |")
    cases = radios()
    os.chdir(enter_scratch_home())
    subprocess.run([sys.executable, shutil.which("grcc"),
                    *(ROOT / "examples" / f"{name}.grc" for name in EXAMPLES)], check=True,
                   stdout=subprocess.DEVNULL)
    start_display()
    application = Qt.QApplication([])
    try:
        for name in EXAMPLES:
            for case, radio in cases.items():
                show_run(name, case, radio)
    finally:
        sip.delete(application)  # Qt ends the process if the display goes first
        os.chdir(ROOT)
        unittest.case.doModuleCleanups()


class PacedSource(gr.sync_block):
    """Gives out `piece` samples at a time, each piece when its last sample is due."""

    def __init__(self, samples, rate, piece):
        super().__init__("paced", None, [np.complex64])
        self.samples, self.rate, self.piece, self.began = samples, rate, piece, None

    def work(self, _, outputs):
        self.began = self.began or time.perf_counter()
        done = self.nitems_written(0)
        piece = self.samples[done:done + min(self.piece, len(outputs[0]))]
        time.sleep(max(0, self.began + (done + len(piece)) / self.rate - time.perf_counter()))
        outputs[0][:len(piece)] = piece
        return len(piece) or -1


class Arrivals(gr.basic_block):
    def __init__(self):
        super().__init__("arrivals", None, None)
        self.pdus = []
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.note)

    def note(self, pdu):
        self.pdus.append((time.perf_counter(), pdu))


def packets(count=300, length=500, known=64, baud=100e3):
    print(f"{count} QPSK bursts of {length} symbols at 15 to 45 dB, each with its own echo, paced "
          f"at {baud / 1e3:g} kBd in pieces of 0.5 ms. All should arrive, each within 5 ms.")
    rng, qpsk = np.random.default_rng(1), digital.constellation_qpsk()
    points = np.array(qpsk.points())
    labels = rng.integers(4, size=(count, length))
    labels[:, :known] = labels[0, :known]
    parts = [np.r_[np.zeros(rng.integers(200, 1000)),
                   10 ** (rng.uniform(15, 45) / 20) * np.exp(2j * np.pi * rng.random())
                   * np.convolve(points[each] / points.std(), [1, 0.3 * white(rng, 1)[0]])]
             for each in labels]
    ends = np.cumsum([len(part) for part in parts])
    sent = np.concatenate([*parts, np.zeros(20000)])

    top, arrivals = gr.top_block(), Arrivals()
    source = PacedSource(sent + white(rng, len(sent)), baud, round(baud / 2000))
    equalizer = emmp.equalizer_cc(qpsk, 3, points[labels[0, :known]], find_frames=True,
                                  frame_length=length)
    top.connect(source, equalizer, blocks.null_sink(8))
    top.msg_connect(equalizer, "frames", arrivals, "in")
    top.run()

    signs = 2.0 * (labels[:, known:, None] >> [1, 0] & 1).reshape(count, -1) - 1
    late = {}
    for arrived, pdu in arrivals.pdus:
        agreement = signs @ np.sign(pmt.to_python(pdu)[1]) / signs.shape[1]
        if agreement.max() > 0.98:
            late[agreement.argmax()] = arrived - source.began - ends[agreement.argmax()] / baud
    milliseconds = 1e3 * np.array(list(late.values()))
    print(f"{len(arrivals.pdus)} PDUs, {len(late)} of them with 99 % of their bits right; "
          f"{np.sum(milliseconds <= 5)} within 5 ms of the burst's last sample")
    print("Milliseconds: median {:.1f}, 99 % {:.1f}, most {:.1f}".format(
        *np.percentile(milliseconds, [50, 99, 100])))


if __name__ == "__main__":
    print_tables([examples, packets])
