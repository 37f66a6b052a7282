# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio for gr-soapy that plays an array: builds playback_radio.cc, and makes its signals."""

import atexit
import functools
import os
import shlex
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np
from scipy import ndimage

import ax25


@functools.cache
def driver_folder():
    """SoapySDR looks for drivers once, so this must come before any of its sources is made."""
    flags = subprocess.run(["pkg-config", "--cflags", "--libs", "SoapySDR"], text=True,
                           capture_output=True)
    if flags.returncode:
        raise unittest.SkipTest("needs SoapySDR's development files")
    # SoapySDR would take a folder whose random name ends in "so" for a driver.
    folder = tempfile.TemporaryDirectory(prefix="emmp-", suffix="-radio")
    atexit.register(folder.cleanup)
    subprocess.run(["c++", "-std=c++17", "-O1", "-shared", "-fPIC",
                    Path(__file__).with_suffix(".cc"), *shlex.split(flags.stdout),
                    "-o", f"{folder.name}/playback.so"], check=True)
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = folder.name
    return folder.name


def playing(samples, **options):
    """The device arguments of a radio that plays `samples` in a loop."""
    with tempfile.NamedTemporaryFile(suffix=".cf32", dir=driver_folder(), delete=False) as file:
        np.asarray(samples, np.complex64).tofile(file)
    return ",".join(f"{key}={value}"
                    for key, value in dict(driver="playback", path=file.name, **options).items())


def noise(rng, count):
    """As an RTL-SDR gives with no signal: a few steps of its 8 bits, and a spike at DC."""
    return np.round(rng.normal(0.4, 3, 2 * count)).view(complex) / 128


def beacon(frames, rate, hertz, baud=9600):
    """AX.25 frames in GFSK at that offset, with G3RUH scrambling, and with unit power."""
    bits = ax25.sent_bits(frames)
    levels = 2.0 * bits[np.arange(int(len(bits) * rate / baud)) * baud // int(rate)] - 1
    deviation = 3000 * ndimage.uniform_filter1d(levels, int(rate / baud / 1.5))
    return np.exp(2j * np.pi * np.cumsum(hertz + deviation) / rate)
