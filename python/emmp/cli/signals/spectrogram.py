# SPDX-License-Identifier: GPL-3.0-or-later
"""Power over time and frequency of a recording of any length, in constant memory."""

import math
from typing import NamedTuple

import numpy as np

from .. import spectra

HELD = 1 << 20  # samples; a recording that ends sooner gets the resolution that suits its length
LEAST_BINS, MOST_BINS = 64, 4096
MOST_ROWS = 512
ABSURD = 1e15  # one such sample would drown everything else


def finite(samples: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(np.abs(samples) < ABSURD, samples, 0)


class Cells(NamedTuple):
    power: np.ndarray  # a row for each time, by rising frequency; white noise reads as its variance
    frequencies: np.ndarray
    step: int  # samples a row
    averages: float  # independent periodograms in a cell

    @property
    def bin_width(self) -> float:
        return float(self.frequencies[1] - self.frequencies[0])


class Spectrogram:
    def __init__(self, is_real: bool) -> None:
        self.is_real, self.samples = is_real, 0
        self._held: list[np.ndarray] = []
        self._waiting: np.ndarray = np.empty(0, np.complex64)
        self._rows = np.zeros((MOST_ROWS, MOST_BINS), np.float32)
        self._segments, self._per_row = 0, 1

    def add(self, samples: np.ndarray) -> None:
        if self.samples < HELD:
            self._held.append(samples[:HELD - self.samples])
        self.samples += len(samples)
        if len(self._waiting):
            missing = MOST_BINS - len(self._waiting)
            self._add_segments(np.concatenate([self._waiting, samples[:missing]]))
            samples = samples[missing:]
        if len(samples):
            self._add_segments(samples)

    def _add_segments(self, samples: np.ndarray) -> None:
        """Leaves the rest waiting."""
        while len(samples) >= MOST_BINS:
            if self._segments == MOST_ROWS * self._per_row:
                for row in range(MOST_ROWS // 2):  # in place
                    np.add(self._rows[2 * row], self._rows[2 * row + 1], out=self._rows[row])
                self._rows[MOST_ROWS // 2:] = 0
                self._per_row *= 2
            row, filled = divmod(self._segments, self._per_row)
            count = min(self._per_row - filled, len(samples) // MOST_BINS)
            self._rows[row] += spectra.periodogram_sum(samples[:count * MOST_BINS], MOST_BINS)[0]
            self._segments += count
            samples = samples[count * MOST_BINS:]
        self._waiting = samples

    def start(self) -> np.ndarray:
        """The first samples, up to HELD."""
        if len(self._held) != 1:
            self._held = [np.concatenate(self._held or [self._waiting])]
        return self._held[0]

    def cells(self) -> Cells | None:
        """None if there are too few samples for a spectrum."""
        if self.samples > HELD:
            power = self._rows[:self._segments // self._per_row] / self._per_row
            return self._in_order(power, MOST_BINS * self._per_row, self._per_row)
        if self.samples < 4 * LEAST_BINS:
            return None
        # About as many rows as bins, from segments that overlap by half.
        bins = max(LEAST_BINS, 1 << round(math.log2(self.samples) / 2 + 0.75))
        per_row = math.ceil(2 * self.samples / bins / MOST_ROWS)
        step = per_row * bins // 2
        samples = finite(self.start())
        power = np.array([
            spectra.periodogram_sum(samples[at:at + step + bins // 2], bins, bins // 2)[0]
            for at in range(0, len(samples) - step - bins // 2 + 1, step)]) / per_row
        return self._in_order(power, step, 0.75 * per_row)

    def _in_order(self, power: np.ndarray, step: int, averages: float) -> Cells:
        bins = power.shape[1]
        if self.is_real:
            return Cells(power[:, :bins // 2], np.arange(bins // 2) / bins, step, averages)
        return Cells(np.fft.fftshift(power, 1), np.arange(bins) / bins - 0.5, step, averages)
