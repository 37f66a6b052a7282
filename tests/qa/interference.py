# SPDX-License-Identifier: GPL-3.0-or-later
"""Interference that a reference explains, for the canceller's tests and benchmarks."""

import numpy as np
from gnuradio import emmp
from scipy import linalg, signal

from flowgraphs import capture, run
from signals import random_channel, white


def power_db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2, axis=-1))


def coloured(rng, length, real=False, radius=0.9):
    pole = radius * (1 if real else np.exp(2j * np.pi * rng.random()))
    samples = signal.lfilter([1], [1, -pole], white(rng, length, real))
    return samples / samples.std()


def leak(rng, reference, num_taps, level_db):
    """The reference through a random channel, at a power."""
    taps = random_channel(rng, num_taps, np.isrealobj(reference))
    samples = signal.lfilter(taps, 1, reference)
    return samples / samples.std() * 10 ** (level_db / 20)


def through_moving(taps, reference):
    """`taps` has a row for each sample."""
    return (taps * linalg.toeplitz(reference, np.zeros(taps.shape[1]))).sum(axis=1)


def cancel(received, references, num_taps, tags=(), chunk=None, **options):
    references = [references] if isinstance(references, np.ndarray) else references
    make = emmp.canceller_ff if np.isrealobj(received) else emmp.canceller_cc
    return run(make(num_taps, len(references), **options), received, *references, tags=tags,
               chunk=chunk)


def amplifier():
    """What came out of a real power amplifier, and what went in."""
    return [np.loadtxt(capture(f"amplifier/train_{side}.csv"), delimiter=",", skiprows=1) @ [1, 1j]
            for side in ("output", "input")]
