# SPDX-License-Identifier: GPL-3.0-or-later
"""Satellites' FSK in an FM receiver's audio, with noise added, through gr-satellites and us."""

import argparse
import importlib
import unittest
from pathlib import Path

import numpy as np
import yaml
from gnuradio import emmp
from scipy.io import wavfile

from ax25 import valid_frames
from flowgraphs import capture, run

RATE, BAUD = 48000, 9600
FRAMES = {"tigrisat": 4, "irazu": 1, "se01": 1}  # that each recording is known to hold


def recorded(name):
    return wavfile.read(capture(f"{name}.wav"))[1] / 32768


def with_noise(audio, below_db, seed):
    """White noise, that far under the power of the whole recording."""
    return audio + np.random.default_rng(seed).normal(0, audio.std() * 10 ** (-below_db / 20),
                                                      len(audio))


def frames_through(block, audio):
    return valid_frames(run(block, audio).samples > 0)


def satellites():
    try:
        return importlib.import_module("satellites")
    except ImportError:
        raise unittest.SkipTest("needs gr-satellites") from None


def transmitter_of(satellite, baud):
    """gr-satellites' description of it."""
    path = Path(satellites().__file__).with_name("satyaml") / f"{satellite}.yml"
    return next(each for each in yaml.safe_load(path.read_text())["transmitters"].values()
                if each["baudrate"] == baud)


def stock_soft_bits(transmitter, audio, rate):
    """By gr-satellites' demodulator for that transmitter, at its defaults."""
    kind, *variant = transmitter["modulation"].lower().split()
    make = getattr(importlib.import_module(f"{satellites().__name__}.components.demodulators"),
                   f"{kind}_demodulator")
    parser = argparse.ArgumentParser()
    make.add_options(parser)
    given = {key: transmitter[key] for key in ("af_carrier", "deviation") if key in transmitter}
    return run(make(transmitter["baudrate"], rate, False, options=parser.parse_args([]), **given,
                    **dict.fromkeys(variant, True)), audio).samples


def stock_frames(audio):
    return valid_frames(stock_soft_bits({"modulation": "FSK", "baudrate": BAUD}, audio, RATE) > 0)


def our_frames(audio, num_taps=5, ar_order=0):
    equalizer = emmp.equalizer_ff("fsk", num_taps, ar_order=ar_order, sps=RATE / BAUD)
    equalizer.set_log_level("error")
    return frames_through(equalizer, audio)
