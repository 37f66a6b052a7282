# SPDX-License-Identifier: GPL-3.0-or-later
"""What the monitor remembers of the estimates. It does not grow with time."""

import math
from collections import deque
from typing import Any

import numpy as np

Estimate = dict[str, Any]

LOCKED = ["converged", "iteration_limit"]
TRENDS = ("snr_db", "freq_offset", "clock_offset_ppm", "expected_ser", "cancellation_db")
TAP_ROWS = 128  # of the picture of the taps over time
TAP_COLUMNS = 100


def is_locked(estimate: Estimate) -> bool:
    return estimate.get("em_status", LOCKED[0]) in LOCKED


class History:
    """The trends of the last `length` estimates, the taps of some, and the last ones whole."""

    def __init__(self, length: int, antennas: int) -> None:
        self._length, self._antennas, self._count = length, antennas, 0
        self.keys: set[str] = set()  # all that the source has sent
        self.latest: Estimate = {}
        self.model: Estimate = {}  # the last locked one, whose channel and noise are drawn
        self.offsets, self.locked = np.zeros(0), np.zeros(0, bool)
        self.trends = {key: np.zeros(0) for key in TRENDS}  # NaN where there was no lock
        self.taps: deque[tuple[float, np.ndarray]] = deque(maxlen=length)  # offset, magnitudes

    def add(self, batch: Any) -> None:
        """Takes what estimate_monitor had queued."""
        offsets, locked = batch.numbers("offset"), batch.among("em_status", LOCKED)
        if np.isnan(offsets).any():
            offsets = np.arange(len(batch), dtype=float) + self._count
        self._count += len(batch)
        joined = np.concatenate([self.offsets, offsets])
        restarts = np.flatnonzero(np.diff(joined) < 0) + 1
        first = max(len(joined) - self._length, restarts.max(initial=0))
        if len(restarts):
            self.taps.clear()
        self.offsets, self.locked = joined[first:], np.concatenate([self.locked, locked])[first:]
        for key, earlier in self.trends.items():
            values = batch.numbers(key)
            values[~(locked & np.isfinite(values))] = np.nan
            self.trends[key] = np.concatenate([earlier, values])[first:]

        kept = min(len(batch), len(self.offsets))
        wanted = min(kept, math.ceil(TAP_COLUMNS * kept / len(self.offsets)))
        for index in np.linspace(len(batch) - 1, len(batch) - kept, wanted).astype(int)[::-1]:
            if locked[index]:
                self._add_taps(offsets[index], batch[index])
        self.latest = batch[len(batch) - 1]
        if locked.any():
            self.model = batch[np.flatnonzero(locked)[-1]]
            if not locked[-1]:  # a burst that has ended
                self._add_taps(offsets[locked][-1], self.model)
        self.keys.update(self.latest, self.model)

    def taps_of(self, estimate: Estimate, key: str = "chan_taps") -> np.ndarray:
        """Those of the first antenna."""
        taps = np.atleast_1d(estimate.get(key, ()))
        return taps[:len(taps) // self._antennas]

    def _add_taps(self, offset: float, estimate: Estimate) -> None:
        sizes = abs(self.taps_of(estimate))
        if len(sizes) > TAP_ROWS:
            sizes = np.maximum.reduceat(sizes, np.arange(TAP_ROWS) * len(sizes) // TAP_ROWS)
        if len(sizes) and (not self.taps or offset > self.taps[-1][0]):
            self.taps.append((offset, sizes))
