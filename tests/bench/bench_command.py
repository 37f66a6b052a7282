# SPDX-License-Identifier: GPL-3.0-or-later
"""emmp analyze by the clock, on the LTE recording ten times over, start-up included.

EMMP_OTHER may hold the command of another build, which is then timed in the same run.
"""

import os
import resource
import shlex
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from commands import COMMAND
from timing import print_tables

ROUNDS = 3


def seconds_of(command):
    """By the clock, and of CPU."""
    def cpu():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    start = np.array([time.perf_counter(), cpu()])
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return np.array([time.perf_counter(), cpu()]) - start


def time_on_lte(verb, variants, output=()):
    """Prints a row for each list of options in `variants`; `output` names what the verb writes."""
    lte = Path(os.environ.get("EMMP_CAPTURES", "")) / "f1890.1_s1.92_g0_1s.bin"
    if not lte.exists():
        return print(f"{verb}: skipped, as EMMP_CAPTURES does not hold the LTE recording")
    with tempfile.TemporaryDirectory() as folder:
        samples = Path(folder, "in.cu8").write_bytes(10 * lte.read_bytes()) // 2
        words = [verb, *(f"{folder}/{name}" for name in ("in.cu8", *output)), "--rate", "1.92M"]
        commands = {" ".join([verb, *extra]): COMMAND + words + extra for extra in variants}
        if "EMMP_OTHER" in os.environ:
            commands["the other build"] = shlex.split(os.environ["EMMP_OTHER"]) + words
        times = np.median([[seconds_of(command) for command in commands.values()]
                           for _ in range(ROUNDS)], axis=0)
    print(f"{'':24}{'seconds':>9}{'of CPU':>9}{'MS/s':>7}  times as fast as the last")
    for name, (clock, cpu) in zip(commands, times):
        print(f"{name:24}{clock:9.2f}{cpu:9.2f}{samples / clock / 1e6:7.1f}  "
              f"{times[-1, 0] / clock:.1f}")


def analyze():
    time_on_lte("analyze", [["--signals"], [], ["--every-window"]])


if __name__ == "__main__":
    print_tables([analyze])
