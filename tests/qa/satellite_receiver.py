# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver of stock blocks for BPSK satellites that send AX.25 with G3RUH scrambling."""

from collections import namedtuple

import numpy as np
from gnuradio import blocks, digital, filter
from scipy import signal
from scipy.io import wavfile

from ax25 import valid_frames
from flowgraphs import capture, run
from signals import white

Satellite = namedtuple("Satellite", "recording baud carrier decimation")
SATELLITES = {"PicSat": Satellite("picsat_9k6.wav", 9600, 12000, 1),
              "PW-Sat2": Satellite("pwsat2.wav", 1200, 1500, 4)}
RATE = 48000


def baseband(satellite, seed=0):
    """The loops that follow are so touchy that rounding decides how they pull in, and the stock
    mixer's varies by the run. So this one is exact, and seeded noise stands for the rounding."""
    audio = wavfile.read(capture(satellite.recording))[1] / 32768
    mixed = audio * np.exp(-2j * np.pi * satellite.carrier / RATE * np.arange(len(audio)))
    mixed *= 1 + 1e-6 * white(np.random.default_rng(seed), len(audio))
    taps = filter.firdes.low_pass(1, RATE, satellite.baud, 0.2 * satellite.baud)
    return signal.fftconvolve(mixed, taps)[:len(mixed):satellite.decimation].astype(np.complex64)


def with_echo(satellite, samples):
    """Of 0.6, after 2 symbols."""
    return samples + 0.6 * np.roll(samples, 2 * RATE // satellite.decimation // satellite.baud)


def synchronize(satellite, samples):
    """Gain control, coarse carrier and symbol timing: one sample a symbol, the phase still free."""
    rate = RATE / satellite.decimation
    sps = rate / satellite.baud
    level = run(blocks.rms_cf(0.02 / sps), samples).samples
    arms = 16
    pulse = filter.firdes.root_raised_cosine(arms, arms, 1 / sps, 0.35, int(11 * sps * arms))
    coarse = digital.fll_band_edge_cc(sps, 0.35, 100, 2 * np.pi * 25 / rate)
    timing = digital.symbol_sync_cc(
        digital.TED_SIGNAL_TIMES_SLOPE_ML, sps, 0.06, 1.0, 0.5, 0.004 * sps, 1,
        digital.constellation_bpsk().base(), digital.IR_PFB_MF, arms, pulse)
    return run(timing, run(coarse, samples / (level + 1e-9), chunk=256).samples).samples


def costas(satellite):
    return digital.costas_loop_cc(2 * np.pi * 50 / satellite.baud, 2)


def count_frames(symbols, *chain):
    """The frames with a valid CRC, when the symbols pass through `chain` and are then sliced."""
    return valid_frames(run(list(chain), symbols).samples.real >= 0)
