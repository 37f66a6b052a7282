# SPDX-License-Identifier: GPL-3.0-or-later
"""liquid-dsp's linear equalizers and its OFDM receiver, in bare loops with no flowgraph."""

import ctypes
import ctypes.util
import functools
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

import numpy as np

TAPS = 15
SETTINGS = {"eqlms_cccf": (0.02, 0.05, 0.1, 0.3), "eqrls_cccf": (0.99, 0.999)}


@functools.cache
def library():
    """liquid 1.5 misplaces its deprecation marks, onto the calls that are current."""
    if not ctypes.util.find_library("liquid"):
        raise unittest.SkipTest("needs liquid-dsp")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["c++", "-O2", "-shared", "-fPIC", "-Wno-deprecated-declarations",
                        Path(__file__).with_suffix(".cc"), "-lliquid", "-o", f"{folder}/peer.so"],
                       check=True)
        return ctypes.CDLL(f"{folder}/peer.so")


def equalize(link, name, setting, delay):
    """The symbol error rate, and the CPU seconds a symbol."""
    known = np.roll(np.tile(link.training, len(link.starts)), delay)
    received, known, points, out = (
        np.ascontiguousarray(array, np.complex64)
        for array in (link.received, known / link.scale, link.points / link.scale, 0 * known))
    function = library().liquid_equalize
    before = time.process_time()
    function(ctypes.c_bool(name == "eqrls_cccf"), TAPS, ctypes.c_float(setting), received.ctypes,
             known.ctypes, len(received), points.ctypes, len(points), out.ctypes)
    seconds = time.process_time() - before
    wrong = (link.decide(np.roll(out, -delay) * link.scale) != link.indices) & link.is_data
    return wrong[:-TAPS].sum() / link.is_data.sum(), seconds / len(received)


def at_its_best(link, name):
    return min(equalize(link, name, setting, delay)
               for setting in SETTINGS[name] for delay in (4, 8))


def cancel(received, reference, num_taps, step):
    """What eqlms_cccf leaves of `received`, and the CPU seconds a sample."""
    received, reference = (np.ascontiguousarray(x, np.complex64) for x in (received, reference))
    out, function = np.zeros_like(received), library().liquid_cancel
    before = time.process_time()
    function(num_taps, ctypes.c_float(step), received.ctypes, reference.ctypes, len(out),
             out.ctypes)
    return out, (time.process_time() - before) / len(out)


def ofdm_frame(payload):
    out = np.zeros(1000 + 20 * len(payload), np.complex64)
    return out[:library().liquid_ofdm_frame(payload, len(payload), out.ctypes)]


def ofdm_receive(samples):
    """The packets that ofdmflexframesync gets, and the CPU seconds a sample."""
    samples, function = np.ascontiguousarray(samples, np.complex64), library().liquid_ofdm_receive
    before = time.process_time()
    valid = function(samples.ctypes, len(samples))
    return valid, (time.process_time() - before) / len(samples)
