# SPDX-License-Identifier: GPL-3.0-or-later
"""The complex recordings of $EMMP_CAPTURES, as arrays."""

import numpy as np
from gnuradio import emmp

from flowgraphs import capture

FILES = {
    "LTE": "f1890.1_s1.92_g0_1s.bin",
    "802.11n": "dot11n_6.5mbps.dat",
    "on-off keying": "elektromaten.complex16s",
    "HF band": "iq_i16-hfdl.iqw",
    "DCF77": "20171127T104156Z_77500_F1JEK_iq.wav",
    "GSM": "gsm/GSMSP_20070204_robert_dbsrx_941.0MHz_128.cfile",
    "amplifier input": "amplifier/train_input.csv",
    "amplifier output": "amplifier/train_output.csv",
    "HFDL, multipath": "hfdl-bursts/multipath.rx.cf32",
    "HFDL, notch": "hfdl-bursts/notch.rx.cf32",
}
RAW = {".bin": (np.uint8, 127.5), ".dat": (np.int16, 0), ".complex16s": (np.int8, 0),
       ".cfile": (np.float32, 0), ".cf32": (np.float32, 0)}


def load(name):
    """Raises unittest.SkipTest without the file."""
    path = capture(FILES[name])
    if path.suffix == ".csv":
        return (np.loadtxt(path, delimiter=",", skiprows=1) @ [1, 1j]).astype(np.complex64)
    if path.suffix in RAW:
        kind, zero = RAW[path.suffix]
        return (np.fromfile(path, kind).astype(np.float32) - np.float32(zero)).view(np.complex64)
    return np.ravel(emmp.capture_source(str(path)).preview(1, 1 << 20))
