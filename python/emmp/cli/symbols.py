# SPDX-License-Identifier: GPL-3.0-or-later
"""What the equalizer's windows come to."""

from collections import Counter

import numpy as np

from .constellations import normalised
from .spectra import squared
from .windows import Window

MOST_KEPT = 8192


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
