# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellations, training patterns, and what the equalizer's windows come to."""

from collections import Counter

import numpy as np
from gnuradio import digital, emmp

from .frames import LEAST_KNOWN
from .spectra import squared
from .windows import Window

CONSTELLATIONS = {
    "bpsk": digital.constellation_bpsk, "qpsk": digital.constellation_qpsk,
    "8psk": digital.constellation_8psk, "16qam": digital.constellation_16qam,
    "64qam": lambda: digital.qam_constellation(64, False, digital.mod_codes.GRAY_CODE)}
MAX_PATTERN = 1 << 16
MOST_KEPT = 8192


def normalised(samples: np.ndarray) -> np.ndarray:
    return samples / (np.sqrt(squared(samples).mean()) or 1)


def unit_constellation(name: str) -> digital.constellation:
    """GNU Radio's points of that name, at a mean power of 1."""
    stock = CONSTELLATIONS[name]()
    return digital.constellation_calcdist(
        normalised(np.array(stock.points())), [], stock.rotational_symmetry(), 1,
        digital.constellation.NO_NORMALIZATION).base()


def error_power(symbols: np.ndarray, points: np.ndarray) -> float:
    """Mean squared distance to the nearest point."""
    return float(squared(symbols[:, None] - points).min(axis=1).mean())


def read_pattern(path: str, points: np.ndarray) -> np.ndarray:
    """A file of cf32 symbols, brought to the scale of `points` if it is on another."""
    pattern = emmp.capture_source(path, "cf32").preview(1, MAX_PATTERN + 1)
    known = pattern[pattern != 0].astype(complex)
    if len(pattern) > MAX_PATTERN or len(known) < LEAST_KNOWN or not np.isfinite(known).all():
        raise ValueError(f"--training is {path}; it must hold at most {MAX_PATTERN} finite cf32 "
                         f"symbols, at least {LEAST_KNOWN} of them not 0")
    scales = (1, np.abs(points).max() / np.abs(known).max())
    return pattern * min(scales, key=lambda scale: error_power(scale * known, points))


class Outcome:
    """Takes windows of two streams, the equalizer's input and its output, in constant memory."""

    def __init__(self, sps: int) -> None:
        self.symbols = self.frames = self.locked = 0
        self.statuses: Counter[str] = Counter()
        self.best: Window | None = None  # by SNR
        self._sps = sps
        self._sums: Counter[str] = Counter()
        self._kept = np.empty((0, sps + 1), np.complex64)  # a symbol's samples, then the symbol
        self._stride = 1

    def add(self, window: Window) -> None:
        self.symbols = window.end
        self.frames += len(window.frames)
        self.statuses[window.status] += 1
        if window.usable and not self.locked:
            self._kept, self._stride = self._kept[:0], 1
        if window.usable or not self.locked:
            self._keep(window)
        if not window.usable:
            return
        self.locked += window.size
        for key in ("snr_db", "freq_offset"):
            self._sums[key] += window.size * window.values.get(key, 0)
        if self.best is None or window.values["snr_db"] > self.best.values["snr_db"]:
            self.best = window

    def _keep(self, window: Window) -> None:
        received, symbols = window.streams
        rows = np.column_stack((np.resize(received, (window.size, self._sps)), symbols))
        self._kept = np.concatenate((self._kept, rows[-window.start % self._stride::self._stride]))
        while len(self._kept) > MOST_KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def mean(self, key: str) -> float:
        return self._sums[key] / self.locked

    def before_and_after(self) -> tuple[np.ndarray, np.ndarray]:
        """An even selection of the locked windows, if any; the input at its stronger phase."""
        kept = self._kept[np.isfinite(self._kept).all(axis=1)].astype(complex)
        if len(kept) == 0:
            return kept[:, 0], kept[:, -1]
        phase = np.argmax(squared(kept[:, :-1]).sum(axis=0))
        return normalised(kept[:, phase]), kept[:, -1]
