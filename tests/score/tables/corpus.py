# SPDX-License-Identifier: GPL-3.0-or-later
"""`emmp equalize` on the recordings in $EMMP_CORPUS, beside the best other decoder's frames.

The folder has `recordings/`; `corpus.tsv`, with each one's file, options, symbol_rate, check and
peer; and `checks.py`, whose functions count the valid frames in bit LLRs.
"""

import contextlib
import csv
import importlib.util
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
from gnuradio import emmp

from commands import COMMAND
from fsk_audio import stock_soft_bits, transmitter_of, with_noise
from off_air import read, varied
from rows import new_seed, share, table

FOLDER = Path(os.environ.get("EMMP_CORPUS") or "/no corpus").resolve()
# In a process of its own, since some deframers hang when they are torn down.
COUNT_FRAMES = """
import os, sys, numpy, checks
counts = open(int(sys.argv[1]), "w")
rate, check, *arguments = sys.argv[2:]
for path in sys.stdin:
    count = getattr(checks, check)(numpy.fromfile(path.strip(), "<f4"), int(rate), *arguments)
    print(int(count), file=counts, flush=True)
os._exit(0)
"""
KEPT, STEPS_DB, TRIALS = 0.4, (9, 7, 5, 3, 2, 1.5, 1), 3
KINDS = ("FSK", "AFSK", "BPSK")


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


@contextlib.contextmanager
def frame_counter(entry):
    """Yields a function from LLRs to the valid frames in them."""
    def count(llrs):
        np.asarray(llrs, "<f4").tofile(file.name)
        print(file.name, file=process.stdin, flush=True)
        return int(counts.readline())

    ours, theirs = os.pipe()
    with tempfile.NamedTemporaryFile() as file, open(ours) as counts, subprocess.Popen(
            [sys.executable, "-Bc", COUNT_FRAMES, str(theirs), entry["symbol_rate"],
             *entry["check"].split()], cwd=FOLDER, pass_fds=[theirs], text=True,
            stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        os.close(theirs)
        yield count


def frames(entry, path, *options):
    """0 if the command refuses the recording."""
    with tempfile.TemporaryDirectory() as folder:
        llrs = Path(folder, "llrs")
        done = subprocess.run([*COMMAND, "equalize", path, Path(folder, "out"), "--llrs", llrs,
                               "--constellation", *entry["options"].split(), *options],
                              capture_output=True, text=True)
        if done.returncode not in (0, 1) or "Traceback" in done.stderr:
            raise RuntimeError(f"the command ended with status {done.returncode}: {done.stderr}")
        if done.returncode:
            return 0
        with frame_counter(entry) as count:
            return count(np.fromfile(llrs, "<f4"))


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


def our_llrs(entry, audio, rate):
    try:
        return emmp.demodulate(audio, rate, entry["options"], int(entry["symbol_rate"])).llrs
    except ValueError:  # it finds no signal
        return np.zeros(1)


@table(draws=0, full=1,
       cases=[entry for entry in listing() if not entry or entry["check"].startswith("satellite")])
def in_noise(rng, entry):
    """The satellites, in white noise at which gr-satellites keeps about 40 % of its frames. Both
    are told the symbol rate. Each file counts alike, by the share of its frames that is kept."""
    audio, rate = read(path_of(entry))
    transmitter = transmitter_of(entry["check"].split()[1], int(entry["symbol_rate"]))

    def stock(samples):  # as LLRs, whose soft bits are half as large
        return count(2 * np.arctanh(np.clip(stock_soft_bits(transmitter, samples, rate) / 2,
                                            -0.999, 0.999)))

    with frame_counter(entry) as count:
        clean, below_db, theirs, ours = stock(audio), 8, 0, 0
        for step in STEPS_DB if clean else ():
            kept = stock(with_noise(audio, below_db, new_seed(rng))) / clean
            below_db += step * (KEPT - min(kept, 1)) / (1 - KEPT)
        for _ in range(TRIALS if clean else 0):  # on new noise, which the level was not chosen on
            noisy = with_noise(audio, below_db, new_seed(rng))
            theirs, ours = theirs + stock(noisy), ours + count(our_llrs(entry, noisy, rate))
    yield (f"{entry['file']}: gr-satellites has {clean} without noise; with noise "
           f"{below_db:.1f} dB down it has {theirs} in {TRIALS} runs, and we have {ours}")
    weight = 1 / int(entry["peer"])
    yield share("gr-satellites: its frames that it keeps", theirs / max(clean, 1),
                of=TRIALS * bool(clean), peer=True)
    yield share("all: its frames over ours", weight * theirs, of=weight * ours, at_most=1 / 1.6)
    yield share("all: the same, with each frame alike", theirs, of=ours)
    for kind in KINDS:
        own = weight * transmitter["modulation"].startswith(kind)
        yield share(f"{kind}: its frames over ours", own * theirs, of=own * ours)
