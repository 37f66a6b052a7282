# SPDX-License-Identifier: GPL-3.0-or-later
"""The cleaner's speed."""

import numpy as np
from gnuradio import emmp

import jammers
import wanted_signals
from bench_command import time_on_lte
from timing import against_fir, print_tables
from wanted_signals import noise, symbols, turns


def speed():
    print(f"Instruction set: {emmp.instruction_set()}. CPU time of the whole flowgraph.\n"
          "input                        MS/s  x FIR")
    rng, count = np.random.default_rng(1), 3 << 17
    time, floor = np.arange(count), noise(rng, count)
    cases = {
        "noise": floor, "real noise": floor.real, "QPSK": symbols(rng, count, "qpsk") + 0.1 * floor,
        "OFDM": wanted_signals.unit(wanted_signals.ofdm(rng, count, 1)) + 0.1 * floor,
        "bursts": wanted_signals.bursts(rng, count) + 0.1 * floor,
        "speech, real": wanted_signals.voice(rng, count, 48000) + 0.05 * floor.real,
        "tone": floor + 10 * turns(time * 0.125),
        "narrow noise": floor + 3 * jammers.narrow_noise(rng, count, 0.004, "pole"),
        "sweep, period 50": floor + 30 * jammers.sweep(rng, count, 50.3, 2),
        "sweep, period 250": floor + 30 * jammers.sweep(rng, count, 250.3, 1),
        "sweep, period 5000": floor + 10 * jammers.sweep(rng, count, 5000, 1),
        "noise pulses": floor + 10 * jammers.pulses(rng, count, 96, 0.3, "noise"),
        "tone pulses": floor + 10 * jammers.pulses(rng, count, 384, 0.3, "tone"),
        "impulses, filled in": jammers.quarter_band(rng, count)[1]}
    for name, x in cases.items():
        rate, ratio = against_fir(emmp.cleaner_cc if np.iscomplexobj(x) else emmp.cleaner_ff, [x],
                                  seconds=0.2)
        print(f"{name:26}{rate / 1e6:7.0f}{ratio:7.2f}", flush=True)


def command():
    """EMMP_OTHER may hold the command of another build, which is then timed in the same run."""
    time_on_lte("clean", [[]], output=["out"])


if __name__ == "__main__":
    print_tables([speed, command])
