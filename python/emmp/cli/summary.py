# SPDX-License-Identifier: GPL-3.0-or-later
"""What a whole recording's estimates come to, in constant memory."""

from collections import Counter
from typing import Any

import numpy as np

from . import spectra
from .windows import USABLE, Window

CHANNEL = "channel_"  # the prefix of the channel estimator's tags
MOST_ROWS = 512


class History:
    """The course of a vector over time. Rows are averaged in pairs whenever there are too many."""

    def __init__(self) -> None:
        self.starts: list[int] = []
        self._sums: list[np.ndarray] = []
        self._counts: list[int] = []
        self._span, self._windows = 1, 0

    def add(self, start: int, row: np.ndarray | None) -> None:
        """None leaves a gap."""
        if self._windows == MOST_ROWS * self._span:
            self.starts = self.starts[::2]
            self._sums = [a + b for a, b in zip(self._sums[::2], self._sums[1::2])]
            self._counts = [a + b for a, b in zip(self._counts[::2], self._counts[1::2])]
            self._span *= 2
        if self._windows % self._span == 0:
            self.starts.append(start)
            self._sums.append(np.zeros(1))
            self._counts.append(0)
        self._windows += 1
        if row is not None:
            self._sums[-1] = self._sums[-1] + row
            self._counts[-1] += 1

    def rows(self) -> np.ndarray:
        return np.array(np.broadcast_arrays(*(
            total / (count or np.nan) for total, count in zip(self._sums, self._counts))))


class Summary:
    """Takes windows of two streams: the recording, and what a filter left of it."""

    def __init__(self, window: int, with_history: bool = False) -> None:
        self.window = window
        self.orders: Counter[int] = Counter()  # how many windows had each
        self._last_models: dict[int, dict[str, Any]] = {}  # of each order
        self.bins = int(np.clip(1 << (window.bit_length() - 1), 512, 1 << 16))
        self.samples = self.retunes = 0
        self.is_sampled = False
        self.statuses: Counter[str] = Counter()
        self.measured, self.residual = spectra.Welch(self.bins), spectra.Welch(self.bins)
        self.model_history, self.tap_history = History(), History()
        self._with_history = with_history
        self._model_sum, self._model_weight = np.zeros(self.bins), 0.0
        self._tap_sum, self._tap_weight = np.zeros(1), 0.0
        self._tap_variance_sum = np.zeros(1)

    def add(self, window: Window, weight: float | None = None) -> np.ndarray | None:
        """Returns the window's modelled spectrum, if it has one.

        With a `weight`, it stands for that many, and does not follow on from the last.
        """
        share = window.size * (weight or 1)
        self.samples = window.end
        self.statuses[window.status] += 1
        self.retunes += window.start > 0 and not {"rx_freq", "rx_rate"}.isdisjoint(window.values)
        model = taps = None
        if window.usable:
            order = len(window.values["ar_coeffs"])
            self.orders[order] += 1
            if window.size >= self.window or order not in self._last_models:
                self._last_models[order] = window.values
            # A pole may be far narrower than a bin, but no bin can hold more than all the power.
            power = float(np.vdot(window.streams[0], window.streams[0]).real) / window.size
            model = spectra.modelled(window.values, self.bins)
            model = np.minimum(model, max(power * self.bins, model.min()))
            for mean, samples in zip((self.measured, self.residual), window.streams):
                if weight is None:
                    mean.add(samples)
                else:
                    mean.add_apart(samples, weight)
            self._model_sum += share * model
            self._model_weight += share
        if window.values.get(CHANNEL + "em_status") in USABLE:
            taps = window.values[CHANNEL + "chan_taps"]
            self._tap_sum = self._tap_sum + share * taps
            errors = window.values[CHANNEL + "chan_taps_std"]
            self._tap_variance_sum = self._tap_variance_sum + share * errors ** 2
            self._tap_weight += share
        if self._with_history:
            self.model_history.add(window.start, model)
            self.tap_history.add(window.start, None if taps is None else spectra.squared(taps))
        return model

    def modelled(self) -> np.ndarray | None:
        return self._model_sum / self._model_weight if self._model_weight else None

    def taps(self) -> np.ndarray | None:
        return self._tap_sum / self._tap_weight if self._tap_weight else None

    def tap_errors(self) -> np.ndarray:
        """The root mean square error expected of one window's taps."""
        return np.sqrt(self._tap_variance_sum / self._tap_weight)

    def usual_order(self) -> int:
        """The median, of the windows that gave an estimate."""
        orders = sorted(self.orders)
        counts = np.cumsum([self.orders[order] for order in orders])
        return orders[int(np.searchsorted(counts, counts[-1] / 2))]

    def usual_model(self) -> dict[str, Any]:
        """The tags of the last window that had that order."""
        return self._last_models[self.usual_order()]
