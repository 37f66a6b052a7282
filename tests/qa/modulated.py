# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals of power 1 at any number of samples a symbol, each with its true symbol rate."""

import numpy as np

LEVELS = {"bpsk": ([-1, 1], [0]), "qpsk": ([-1, 1],) * 2, "16qam": ([-3, -1, 1, 3],) * 2}


def shaped(rng, count, sps, kind, roll_off=0.35, echo=0):
    """Root-raised-cosine pulses with one echo. The kind "gaussian" is noise of their spectrum."""
    symbols = int(count / sps)
    bins = np.round(np.fft.fftfreq(count) * count).astype(int)
    frequency = bins / symbols
    if kind == "gaussian":
        spectrum = rng.normal(size=2 * count).view(complex)
    else:
        real, imaginary = (rng.choice(levels, symbols) for levels in LEVELS[kind])
        spectrum = np.fft.fft(real + 1j * imaginary)[bins % symbols]
    pulse = np.cos(np.pi / 2 * np.clip((np.abs(frequency) - (1 - roll_off) / 2) / roll_off, 0, 1))
    channel = 1 + echo * np.exp(2j * np.pi * (rng.random() + frequency * rng.uniform(0, 3)))
    samples = np.fft.ifft(spectrum * pulse * channel)
    return samples / samples.std(), symbols / count


def frequency_shift_keyed(rng, count, sps, index):
    keying = rng.choice([-1, 1], int(count / sps) + 1)[(np.arange(count) / sps).astype(int)]
    smoothing = np.hanning(int(sps) + 2)
    keying = np.convolve(keying, smoothing / smoothing.sum(), "same")
    return np.exp(1j * np.pi * index * np.cumsum(keying) / sps), 1 / sps
