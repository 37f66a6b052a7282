# SPDX-License-Identifier: GPL-3.0-or-later
"""Satellites' FSK in an FM receiver's audio, with noise added, through gr-satellites and us."""

import argparse
import unittest

import numpy as np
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


def stock_frames(audio):
    """By gr-satellites' fsk_demodulator at its defaults."""
    try:
        from satellites.components.demodulators import fsk_demodulator
    except ImportError:
        raise unittest.SkipTest("needs gr-satellites") from None
    parser = argparse.ArgumentParser()
    fsk_demodulator.add_options(parser)
    return frames_through(fsk_demodulator(BAUD, RATE, False, options=parser.parse_args([])), audio)


def our_frames(audio, num_taps=5, ar_order=0):
    equalizer = emmp.equalizer_ff("fsk", num_taps, ar_order=ar_order, sps=RATE / BAUD)
    equalizer.set_log_level("error")
    return frames_through(equalizer, audio)
