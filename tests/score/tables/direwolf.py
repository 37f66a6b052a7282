# SPDX-License-Identifier: GPL-3.0-or-later
"""The demodulator on Dire Wolf's test signal, beside Dire Wolf's own decoder."""

import re
import shutil
import subprocess
import tempfile
import unittest

from gnuradio import emmp

from ax25 import valid_frames
from off_air import read
from rows import median, table


@table(draws=0, full=1, cases=(300, 1200, 9600))
def rising_noise(rng, baud):
    """The valid frames of the 100 that `gen_packets -n 100` sends, with only "fsk" given."""
    if not (shutil.which("gen_packets") and shutil.which("atest")):
        raise unittest.SkipTest("needs Dire Wolf")
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/sent.wav"
        subprocess.run(["gen_packets", "-B", str(baud), "-n", "100", "-o", path], check=True,
                       capture_output=True)
        printed = subprocess.run(["atest", "-B", str(baud), path], check=True,
                                 capture_output=True).stdout
        audio, rate = read(path)
    theirs = int(re.search(rb"(\d+) packets decoded", printed)[1])
    ours = valid_frames(emmp.demodulate(audio, rate, "fsk").llrs > 0, scrambled=baud == 9600)
    yield median(f"{baud} Bd, atest", theirs, peer=True)
    yield median(f"{baud} Bd, demodulator", ours, higher=True, resolution=2)
    yield median(f"{baud} Bd, frames more than atest", ours - theirs, at_least=0, resolution=2)
