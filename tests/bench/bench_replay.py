# SPDX-License-Identifier: GPL-3.0-or-later
"""How well the estimates of a replayed link match the stored ones, and how fast it plays."""

import tempfile
from pathlib import Path

import numpy as np
from gnuradio import emmp

from estimate_files import white
from replay_checks import KINDS, measured_twice, noise_errors_db, response_error_db, tap_errors
from timing import against_fir, print_tables


def replay():
    print("| Link | Taps within 1.96 deviations | Response | Noise, estimated | Noise, by Welch "
          "| MS/s | Times a FIR's CPU |\n|---|---|---|---|---|---|---|")
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            runs = [measured_twice(folder, kind, seed, windows=24) for seed in range(10, 20)]
            real = kind == "real"
            block = emmp.channel_replay_ff if real else emmp.channel_replay_cc
            rate, ratio = against_fir(lambda: block(folder / "link"),
                                      [white(np.random.default_rng(1), 1 << 16, real)])
        within = np.mean(np.concatenate([tap_errors(*run[:2]) for run in runs]) < 1.96)
        estimated, welch = np.max([noise_errors_db(*run) for run in runs], axis=0)
        response = max(response_error_db(*run[:2]) for run in runs)
        print(f"| {kind} | {100 * within:.1f} % | {response:.0f} dB | {estimated:.2f} dB "
              f"| {welch:.2f} dB | {rate / 1e6:.1f} | {ratio:.0f} |")


if __name__ == "__main__":
    print_tables([replay])
