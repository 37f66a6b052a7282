# SPDX-License-Identifier: GPL-3.0-or-later
"""`emmp equalize` on the recordings in $EMMP_CORPUS, beside the best other decoder's frames.

The folder has `recordings/`; `corpus.tsv`, with each one's file, options, symbol_rate, check and
peer; and `checks.py`, whose functions count the valid frames in bit LLRs.
"""

import csv
import importlib.util
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np

from commands import COMMAND
from off_air import read, varied
from rows import share, table

FOLDER = Path(os.environ.get("EMMP_CORPUS") or "/no corpus").resolve()
# In a process of its own, since some deframers hang when they are torn down.
COUNT_FRAMES = """
import os, sys, numpy, checks
llrs, out, rate, check, *arguments = sys.argv[1:]
count = getattr(checks, check)(numpy.fromfile(llrs, "<f4"), int(rate), *arguments)
with open(out, "w") as text:
    print(int(count), file=text)
os._exit(0)
"""


def listing():
    if not (FOLDER / "corpus.tsv").exists():
        return [{}]
    with open(FOLDER / "corpus.tsv", newline="") as text:
        return list(csv.DictReader(text, delimiter="\t"))


def path_of(entry):
    if not entry:
        raise unittest.SkipTest("needs corpus.tsv in $EMMP_CORPUS")
    if not importlib.util.find_spec("satellites"):
        raise unittest.SkipTest("needs gr-satellites")
    return FOLDER / "recordings" / entry["file"]


def frames(entry, path, *options):
    """0 if the command refuses the recording."""
    with tempfile.TemporaryDirectory() as folder:
        llrs, count = Path(folder, "llrs"), Path(folder, "count")
        done = subprocess.run([*COMMAND, "equalize", path, Path(folder, "out"), "--llrs", llrs,
                               "--constellation", *entry["options"].split(), *options],
                              capture_output=True, text=True)
        if done.returncode not in (0, 1) or "Traceback" in done.stderr:
            raise RuntimeError(f"the command ended with status {done.returncode}: {done.stderr}")
        if done.returncode:
            return 0
        subprocess.run([sys.executable, "-Bc", COUNT_FRAMES, llrs, count, entry["symbol_rate"],
                        *entry["check"].split()], cwd=FOLDER, check=True, capture_output=True)
        return int(count.read_text())


def behind(name, count, entry, at_most=0):
    return share(f"{name}: files with fewer frames than the peer", count < int(entry["peer"]),
                 at_most=at_most)


@table(draws=0, full=1, cases=listing())
def as_recorded(rng, entry):
    """With the constellation alone, and with the symbol rate too."""
    alone = frames(entry, path_of(entry))
    told = frames(entry, path_of(entry), "--symbol-rate", entry["symbol_rate"])
    yield f"{entry['file']}: peer {entry['peer']}, alone {alone}, with the rate {told}"
    yield behind("alone", alone, entry, at_most=0.025)
    yield behind("with the rate", told, entry)
    yield share("files that the rate makes worse", told < alone, at_most=0)


@table(draws=1, full=3, cases=listing())
def at_random(rng, entry):
    """With a random start, level and rate; half of them are told the symbol rate."""
    samples, rate = read(path_of(entry))
    options = ["--rate", str(rate)] * bool(rate)
    options += ["--symbol-rate", entry["symbol_rate"]] * int(rng.integers(2))
    with tempfile.NamedTemporaryFile(suffix=".npy") as copy:
        np.save(copy.name, varied(rng, samples).samples)
        count = frames(entry, copy.name, *options)
    yield f"{entry['file']} {' '.join(options)}: peer {entry['peer']}, ours {count}"
    yield behind("all", count, entry, at_most=0.025)
    yield share("all: files with no frame", count == 0, at_most=0)
