# SPDX-License-Identifier: GPL-3.0-or-later
"""Power spectra in FFT order, scaled so that white noise reads as its variance."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

COLOUR_BINS = 64
TINY = 1e-300


def decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, TINY))


@lru_cache(maxsize=8)
def hann(size: int) -> np.ndarray:
    """Of unit energy, and without zeros at its ends."""
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    return taper / np.linalg.norm(taper)


def squared(values: np.ndarray) -> np.ndarray:
    return values.real ** 2 + values.imag ** 2


def modelled(values: Mapping[str, Any], bins: int) -> np.ndarray:
    """The spectrum that the tags of an AR estimate stand for, as the mean over each bin.

    A line may fall between any grid's points. Across a bin A(f) is nearly straight, and along a
    straight path from p to q the mean of 1 / |A|^2 is arg(c) / Im(c), where c = conj(p) q.
    """
    polynomial = np.concatenate(([1], -values["ar_coeffs"]))
    edges = np.fft.fft(polynomial * np.exp(1j * np.pi / bins * np.arange(len(polynomial))), bins)
    c = edges.conj() * np.append(edges[1:], edges[0])
    inverse_mean = c.real.copy()  # the limit for a small angle
    sharp = np.flatnonzero(np.abs(c.imag) > 0.1 * inverse_mean)
    inverse_mean[sharp] = c.imag[sharp] / np.angle(c[sharp])
    return values["ar_innovation_var"] / np.maximum(inverse_mean, 1e-30) + values["noise_var"]


def periodogram(samples: np.ndarray, bins: int) -> np.ndarray:
    """Of at most `bins` samples."""
    return squared(np.fft.fft(samples * hann(len(samples)), bins))


class Welch:
    """The mean spectrum of a stream, from Hann segments.

    They overlap by half until there are enough for a smooth curve, and then abut, for speed.
    """

    BATCH = 1 << 14  # samples; larger arrays would fall out of the cache
    ENOUGH = 64

    def __init__(self, bins: int) -> None:
        self._bins, self._taper = bins, hann(bins)
        self._sum, self.covered = np.zeros(bins), 0.0  # in segment lengths
        self._waiting: list[np.ndarray] = []
        self._waiting_size = 0

    def add(self, samples: np.ndarray) -> None:
        self._waiting.append(samples)
        self._waiting_size += len(samples)
        if self._waiting_size >= self.BATCH:
            self._transform()

    def spectrum(self) -> np.ndarray:
        self._transform()
        if self.covered or not self._waiting_size:
            return self._sum / (self.covered or 1)
        samples = np.nan_to_num(np.concatenate(self._waiting), posinf=0, neginf=0)
        return periodogram(samples, self._bins)

    def _transform(self) -> None:
        if self._waiting_size < self._bins:
            return
        samples = np.concatenate(self._waiting)
        hop = self._bins // 2 if self.covered < self.ENOUGH else self._bins
        starts = range(0, len(samples) - self._bins + 1, hop)
        segments = np.array([samples[start:start + self._bins] for start in starts])
        with np.errstate(invalid="ignore"):
            power = squared(np.fft.fft(segments * self._taper))
        finite = power[np.isfinite(power[:, 0])]
        self._sum += finite.sum(axis=0) * (hop / self._bins)
        self.covered += len(finite) * hop / self._bins
        self._waiting = [samples[len(starts) * hop:]]
        self._waiting_size = len(self._waiting[0])


def coarsen(spectrum: np.ndarray) -> np.ndarray:
    """What Welch's method would give with COLOUR_BINS bins, from a much finer spectrum."""
    lags = np.arange(1 - COLOUR_BINS, COLOUR_BINS)
    taper = hann(COLOUR_BINS)
    correlation = np.fft.ifft(spectrum)[lags] * np.correlate(taper, taper, "full")
    return np.fft.fft(np.roll(np.append(correlation, 0), 1 - COLOUR_BINS)).real[::2]


def colour_db(spectrum: np.ndarray) -> float:
    """Arithmetic over geometric mean of the coarse spectrum: 0 dB for white noise."""
    coarse = coarsen(spectrum)
    coarse = np.maximum(coarse, 1e-14 * coarse.max())
    return float(decibels(coarse.mean()) - decibels(coarse).mean())


def spectrum_of(samples: np.ndarray, bins: int) -> np.ndarray:
    welch = Welch(bins)
    welch.add(samples)
    return welch.spectrum()
