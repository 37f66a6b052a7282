# SPDX-License-Identifier: GPL-3.0-or-later
"""Long echoes for the canceller, a stand-in for speech, and the NLMS filter to compare with."""

import numpy as np
from scipy import signal

from long_links import dense
from signals import white

NLMS_STEPS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1)


def room(rng, reference, num_taps, level_db=30):
    """The reference through Gaussian taps that decay by 30 dB, at a power."""
    taps = dense(rng, num_taps, np.isrealobj(reference), 30)
    samples = signal.fftconvolve(reference, taps)[:len(reference)]
    return samples / samples.std() * 10 ** (level_db / 20)


def fading_room(rng, reference, num_taps, doppler, level_db=30):
    """Six rooms add, each with a Doppler shift of up to this share of the sample rate."""
    total = 0
    for shift in doppler * np.cos(np.pi * (np.arange(6) + 0.5) / 6):
        turn = np.exp(2j * np.pi * (shift * np.arange(len(reference)) + rng.random()))
        gain = turn.real * 2**0.5 if np.isrealobj(reference) else turn
        total = total + gain * room(rng, reference, num_taps, level_db)
    return total / 6**0.5


def changing_room(rng, reference, num_taps, interval):
    places = np.arange(len(reference)) // interval
    return np.choose(places, [room(rng, reference, num_taps) for _ in range(places[-1] + 1)])


def hum(rng, length):
    """80 harmonics, each 10 dB over all of the noise between them."""
    turns = np.outer(np.arange(1, 81), np.arange(160) / 160) + rng.random((80, 1))
    return np.resize(3 * np.exp(2j * np.pi * turns).sum(axis=0), length) + white(rng, length)


def speech(rng, length):
    """Of power 1, for 8 kS/s: syllables of pulses or noise through three formants, and pauses."""
    syllables = []
    while sum(map(len, syllables)) < length:
        size, kind = rng.integers(800, 2400), rng.random()
        source = rng.normal(size=size)
        if kind < 0.6:
            source[::rng.integers(40, 90)] += 80
        poles = rng.uniform(0.9, 0.97, 3) * np.exp(1j * rng.uniform([0.2, 0.7, 1.8],
                                                                    [0.6, 1.7, 2.5]))
        sound = signal.lfilter([1], np.poly([*poles, *poles.conj()]).real, source)
        level = 0.01 if kind > 0.8 else 10 ** rng.uniform(-0.5, 0)
        syllables.append(level * sound / sound.std() * np.hanning(size) ** 0.5)
    samples = np.concatenate(syllables)[:length]
    return samples / samples.std()


def nlms(received, reference, num_taps):
    """What a normalised LMS filter leaves: a row for each of NLMS_STEPS. A tenth of the reference's
    mean energy is added to the divisor, or the pauses would throw it off."""
    rows = np.lib.stride_tricks.sliding_window_view(np.pad(reference, (num_taps - 1, 0)), num_taps)
    energies = signal.fftconvolve(abs(reference) ** 2, np.ones(num_taps))[:len(reference)]
    gains = np.outer(1 / (energies + 0.1 * energies.mean()), NLMS_STEPS)
    taps = np.zeros((len(NLMS_STEPS), num_taps), received.dtype)
    left = np.zeros(gains.shape, received.dtype)
    for k, row in enumerate(rows):
        left[k] = received[k] - taps @ row
        taps += (gains[k] * left[k])[:, None] * row.conj()
    return left.T
