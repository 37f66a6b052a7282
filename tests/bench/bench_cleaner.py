# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed of the cleaner, the notch and the blanker."""

import numpy as np
from gnuradio import emmp

import jammers
import nuisances
import wanted_signals
from bench_command import time_on_lte
from timing import against_fir, print_tables
from wanted_signals import noise, symbols, turns

COUNT = 3 << 17


def clean_inputs(rng, floor):
    count = len(floor)
    return {
        "noise": floor, "real noise": floor.real, "QPSK": symbols(rng, count, "qpsk") + 0.1 * floor,
        "OFDM": wanted_signals.unit(wanted_signals.ofdm(rng, count, 1)) + 0.1 * floor,
        "bursts": wanted_signals.bursts(rng, count) + 0.1 * floor,
        "speech, real": wanted_signals.voice(rng, count, 48000) + 0.05 * floor.real}


def time_block(block, cases):
    print(f"Instruction set: {emmp.instruction_set()}. CPU time of the whole flowgraph.\n"
          f"{block:29}MS/s  x FIR")
    for name, x in cases.items():
        make = getattr(emmp, block + ("_cc" if np.iscomplexobj(x) else "_ff"))
        rate, ratio = against_fir(make, [x], seconds=0.2)
        print(f"{name:26}{rate / 1e6:7.0f}{ratio:7.2f}", flush=True)


def speed():
    rng = np.random.default_rng(1)
    floor = noise(rng, COUNT)
    time_block("cleaner", {
        **clean_inputs(rng, floor),
        "tone": floor + 10 * turns(np.arange(COUNT) * 0.125),
        "narrow noise": floor + 3 * jammers.narrow_noise(rng, COUNT, 0.004, "pole"),
        "sweep, period 50": floor + 30 * jammers.sweep(rng, COUNT, 50.3, 2),
        "sweep, period 250": floor + 30 * jammers.sweep(rng, COUNT, 250.3, 1),
        "sweep, period 5000": floor + 10 * jammers.sweep(rng, COUNT, 5000, 1),
        "noise pulses": floor + 10 * jammers.pulses(rng, COUNT, 96, 0.3, "noise"),
        "tone pulses": floor + 10 * jammers.pulses(rng, COUNT, 384, 0.3, "tone"),
        "impulses, filled in": jammers.quarter_band(rng, COUNT)[1]})


def notch():
    rng, seconds = np.random.default_rng(1), COUNT // 8000
    time_block("notch", {
        **clean_inputs(rng, noise(rng, COUNT)),
        **{f"whistle, {kind}": nuisances.whistle(rng, kind, seconds).samples
           for kind in ("steady", "wanders 40 Hz", "hops")},
        "hum, 20 harmonics": nuisances.hum(rng, seconds).samples,
        **{f"spurs, {kind}": nuisances.comb(rng, kind, COUNT).samples
           for kind in ("8 even", "20 uneven")}})


def blanker():
    rng = np.random.default_rng(1)
    time_block("blanker", {
        **clean_inputs(rng, noise(rng, COUNT)),
        "impulses, filled in": jammers.quarter_band(rng, COUNT)[1],
        **{kind: nuisances.long_bursts(rng, kind, COUNT).samples
           for kind in ("modem, 5 to 20", "modem, 100 to 500", "crash, 1000 to 5000")},
        **{f"sparks on {kind}": nuisances.sparks(rng, kind, COUNT).samples
           for kind in ("PSK", "PSK beside AM")}})


def command():
    """EMMP_OTHER may hold the command of another build, which is then timed in the same run."""
    time_on_lte("clean", [[]], output=["out"])


if __name__ == "__main__":
    print_tables([speed, notch, blanker, command])
