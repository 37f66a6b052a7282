# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the emmp command as a user does."""

import contextlib
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from recordings import FolderTest

COMMAND = [sys.executable, str(Path(__file__).resolve().parents[2] / "apps" / "emmp")]
RATE = 250e3
FLOOR = 1e-3


def white(count, variance=FLOOR, seed=1):
    return np.random.default_rng(seed).normal(0, np.sqrt(variance / 2), 2 * count).view(complex)


def narrowband(count, hertz, width, level_db, seed=2):
    """Noise through one pole: `width` Hz wide at half power, `level_db` over FLOOR at its peak."""
    radius = np.exp(-np.pi * width / RATE)
    turns = np.exp(2j * np.pi * (hertz / RATE - np.fft.fftfreq(count)))
    gain = 10 ** (level_db / 20) * (1 - radius) / (1 - radius * turns)
    return np.fft.ifft(np.fft.fft(white(count, seed=seed)) * gain)


def frame_starts(meta):
    return [note["core:sample_start"] for note in meta["annotations"]
            if note["core:label"] == "frame"]


def wait_until_idle(process):
    """Until none of its threads has wanted a core for some time, however busy the machine is."""
    def is_running(thread):
        with contextlib.suppress(OSError):  # it has ended
            return (thread / "stat").read_text().rpartition(") ")[2][0] in "RD"

    deadline, quiet_polls = time.monotonic() + 300, 0
    while quiet_polls < 15:
        assert time.monotonic() < deadline, "the command never came to rest"
        threads = Path(f"/proc/{process.pid}/task").iterdir()
        quiet_polls = 0 if any(map(is_running, threads)) else quiet_polls + 1
        time.sleep(0.013)


class CommandTest(FolderTest):
    def store(self, samples, name="in_433.92M_250k.cfile"):
        self.write(name, np.asarray(samples, np.complex64).tobytes())
        return name

    def start(self, *words, **options):
        pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        process = subprocess.Popen(COMMAND + [str(word) for word in words], cwd=self.folder,
                                   **{**pipes, **options})
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def finish(self, process, status=0, stdin=None):
        """Returns standard output and standard error."""
        out, err = (text.decode() for text in process.communicate(stdin, timeout=300))
        self.assertNotIn("Traceback", err)
        self.assertEqual(process.returncode, status, err)
        return out, err

    def emmp(self, *words, status=0, stdin=None, **options):
        return self.finish(self.start(*words, **options), status, stdin)

    def lines(self, *words, **options):
        out, _ = self.emmp("analyze", "--json", *words, **options)
        return [json.loads(line) for line in out.splitlines()]

    def refused(self, pattern, *words, status=1, **options):
        """The command fails with that message, and leaves the folder as it was."""
        before = self.contents()
        out, err = self.emmp(*words, status=status, **options)
        self.assertEqual(out, "")
        self.assertRegex(err, pattern)
        self.assertEqual(self.contents(), before)

    def contents(self):
        return {path.name: path.is_file() and path.read_bytes() for path in self.folder.iterdir()}

    def sigmf(self, base):
        meta = json.loads((self.folder / f"{base}.sigmf-meta").read_text())
        dtype = {"cf32_le": "<c8", "rf32_le": "<f4"}[meta["global"]["core:datatype"]]
        return np.fromfile(self.folder / f"{base}.sigmf-data", dtype), meta

    def interrupt(self, process, samples, number):
        """Signals a process that has read `samples` from a pipe, which then stays open and idle."""
        process.stdin.write(np.asarray(samples, np.complex64).tobytes())
        process.stdin.flush()
        wait_until_idle(process)
        process.send_signal(number)
        process.wait(60)
        return self.finish(process, 128 + number)
