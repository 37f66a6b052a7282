# SPDX-License-Identifier: GPL-3.0-or-later
"""Power spectra in FFT order, scaled so that white noise reads as its variance."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..emmp_python import _SpectrumGrid

COLOUR_BINS = 64
TINY = 1e-300

grid_of = lru_cache(maxsize=8)(_SpectrumGrid)


def decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, TINY))


@lru_cache(maxsize=8)
def hann(size: int) -> np.ndarray:
    """Of unit energy, and without zeros at its ends."""
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    return (taper / np.linalg.norm(taper)).astype(np.float32)


def squared(values: np.ndarray) -> np.ndarray:
    return values.real ** 2 + values.imag ** 2


def modelled(values: Mapping[str, Any], bins: int) -> np.ndarray:
    """The spectrum that the tags of an AR estimate stand for, as the mean over each bin."""
    return grid_of(bins).modelled(values["ar_poles"], values["ar_innovation_var"],
                                  values["noise_var"])


def periodogram(samples: np.ndarray, bins: int) -> np.ndarray:
    """Of at most `bins` samples."""
    return grid_of(bins).periodogram(samples, hann(len(samples)))


def periodogram_sum(samples: np.ndarray, bins: int, hop: int = 0) -> tuple[np.ndarray, int]:
    """Of whole segments, `hop` apart or else abutting, and how many were finite and so counted."""
    return grid_of(bins).periodogram_sum(samples, hann(bins), hop or bins)


class Welch:
    """The mean spectrum of a stream, from Hann segments.

    They overlap by half until there are enough for a smooth curve, and then abut, for speed.
    """

    ENOUGH = 64

    def __init__(self, bins: int) -> None:
        self._bins = bins
        self._sum, self.covered = np.zeros(bins), 0.0  # in segment lengths
        self._waiting: np.ndarray = np.empty(0)

    def add(self, samples: np.ndarray) -> None:
        if len(self._waiting):
            samples = np.concatenate([self._waiting, samples])
        while len(samples) >= self._bins:
            hop = self._bins // 2 if self.covered < self.ENOUGH else self._bins
            power, is_finite = periodogram_sum(samples[:self._bins], self._bins)
            if is_finite:
                self._sum += power if hop == self._bins else power / 2
                self.covered += hop / self._bins
            samples = samples[hop:]
        self._waiting = samples

    def add_apart(self, samples: np.ndarray, weight: float) -> None:
        """A stretch that does not follow on from the last."""
        segments = weight * len(samples) / self._bins
        self._sum += segments * spectrum_of(samples, self._bins)
        self.covered += segments

    def spectrum(self) -> np.ndarray:
        if self.covered or not len(self._waiting):
            return self._sum / (self.covered or 1)
        return periodogram(np.nan_to_num(self._waiting, posinf=0, neginf=0), self._bins)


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
    power, count = periodogram_sum(samples, bins, bins // 2)
    if count:
        return power / count
    welch = Welch(bins)  # for a scrap, or samples with no finite segment
    welch.add(samples)
    return welch.spectrum()
