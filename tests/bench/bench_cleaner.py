# SPDX-License-Identifier: GPL-3.0-or-later
"""The cleaner against the usual remedies, the harm that it does, and its speed."""

from collections import defaultdict

import numpy as np
from gnuradio import emmp
from scipy import signal

import jammers
import wanted_services
import wanted_signals
from bench_command import time_on_lte
from flowgraphs import run
from jammers import error_db, power
from timing import against_fir, print_tables
from wanted_signals import noise, symbols, turns

COUNT = 1 << 16
FIRST_SEED = 40000


def cleaned(x):
    return run(emmp.cleaner_cc() if np.iscomplexobj(x) else emmp.cleaner_ff(), x).samples


def jamming():
    print("Loss of correlation peak against no jammer, dB; medians.\n"
          "jammer          draws  untreated  blanker  excision  cleaner  over the better: least")
    rows = defaultdict(list)
    for seed in range(FIRST_SEED, FIRST_SEED + 80):
        rng = np.random.default_rng(seed)
        jammer, name = jammers.random_jammer(rng, COUNT)
        code, x = jammers.under_the_noise(rng, jammer)
        peaks = [jammers.peak_db(x, code), jammers.best_blanker_db(x, code),
                 jammers.best_excision_db(x, code), jammers.peak_db(cleaned(x), code)]
        rows[name.split(",")[0].split(" over")[0]].append(
            jammers.peak_db(x - jammer, code) - np.array(peaks))
    for name, losses in sorted(rows.items()):
        margins = [min(loss[1:3]) - loss[3] for loss in losses]
        cells = zip(np.median(losses, axis=0), (11, 9, 10, 9))
        print(f"{name:15}{len(losses):6}" + "".join(f"{cell:{width}.2f}" for cell, width in cells)
              + f"{np.median(margins):18.2f}{min(margins):6.2f}")


def impulses():
    print("Impulses on a signal in a quarter of the band: error over signal, dB; 12 draws.\n"
          "samples  best blanker  cleaner  least gain")
    for real in False, True:
        errors = []
        for seed in range(FIRST_SEED, FIRST_SEED + 12):
            wanted, x = jammers.quarter_band(np.random.default_rng(seed), COUNT, real)
            errors.append([min(error_db(y, wanted) for y in jammers.blanked(x)),
                           error_db(cleaned(x), wanted)])
        blanker, ours = np.median(errors, axis=0)
        print(f"{'real' if real else 'complex':7}{blanker:14.1f}{ours:9.1f}"
              f"{-np.max(np.diff(errors)):12.1f}")


def whistles():
    print("A whistle on 5 s of made-up speech at 8 to 48 kS/s: error over voice, dB; 40 draws.\n"
          "over the voice  notch by hand  cleaner  draws in which the notch wins")
    for level_db in -6, 0, 10:
        errors = []
        for seed in range(FIRST_SEED, FIRST_SEED + 40):
            rng = np.random.default_rng(seed)
            rate, hertz = rng.choice([8000, 12000, 48000]), rng.uniform(300, 2800)
            voice, time = wanted_signals.voice(rng, 5 * rate, rate), np.arange(5 * rate) / rate
            x = voice + 0.05 * rng.normal(size=len(time))
            x += np.sqrt(2) * 10 ** (level_db / 20) * np.cos(2 * np.pi * hertz * time)
            errors.append([error_db(y, voice) for y in (
                signal.filtfilt(*signal.iirnotch(hertz, 30, rate), x), cleaned(x))])
        notch, ours = np.median(errors, axis=0)
        print(f"{level_db:14}{notch:15.1f}{ours:9.1f}{np.sum(np.diff(errors) > 0):8}")


def harm():
    draws = 60
    print(f"Wanted signals in noise, {draws} draws of each, a quarter of them real.\n"
          "kind     unchanged  changed by more than -30 dB")
    for number, kind in enumerate(wanted_signals.KINDS + wanted_services.SERVICES):
        changes = []
        for seed in range(FIRST_SEED, FIRST_SEED + draws):
            sent, x = wanted_signals.received(np.random.default_rng([number, seed]), kind,
                                              2 * COUNT, real=seed % 4 == 3)
            changes.append(power(cleaned(x) - x) / power(sent))
        print(f"{kind.__name__:9}{changes.count(0):9}{np.sum(np.array(changes) > 1e-3):6}",
              flush=True)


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
    print_tables([jamming, impulses, whistles, harm, speed, command])
