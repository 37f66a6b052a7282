# SPDX-License-Identifier: GPL-3.0-or-later
"""What the estimates of a channel say: its paths and delay spread, and their course over time."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .units import frequency_text
from .windows import Window

WEAKEST_PATH = 1e-2  # of the strongest one's power
FRACTIONS = np.array(sorted(np.arange(-8, 8) / 16, key=abs))  # of a sample
MOST_KEPT, MOST_KEPT_TAPS = 2048, 1 << 20  # windows, and the taps of them all


def filtered(values: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    """By kernels that reach as far as the values do, to either side of their middle."""
    count = len(values)
    size = 1 << (2 * count).bit_length()
    whole = np.fft.ifft(np.fft.fft(values, size) * np.fft.fft(kernels, size))
    return whole[..., count - 1:2 * count - 1]


@cache
def interpolators(num_taps: int) -> np.ndarray:
    return np.sinc(np.arange(1 - num_taps, num_taps) + FRACTIONS[:, None])


@dataclass
class Response:
    """One window's channel. Delays are in samples, by which the recording lags the reference."""

    start: int
    values: dict[str, Any]
    taps: np.ndarray
    delays: np.ndarray
    errors: np.ndarray  # the root mean square error of each tap

    @classmethod
    def of(cls, window: Window) -> "Response":
        """A path between two samples spreads over all the taps. So they are sampled anew, at the
        fraction of a sample that gathers them best."""
        taps = window.values["chan_taps"]
        kernels = interpolators(len(taps))
        shifted = filtered(taps, kernels)
        best = np.argmin(abs(shifted).sum(axis=1) / (np.linalg.norm(shifted, axis=1) + 1e-300))
        variances = filtered(window.values["chan_taps_std"].astype(float) ** 2, kernels[best] ** 2)
        return cls(window.start, window.values, shifted[best],
                   window.values["delay"] + np.arange(len(taps)) + FRACTIONS[best],
                   np.sqrt(abs(variances)))

    @property
    def paths(self) -> np.ndarray:
        """The indices of the taps that count."""
        powers = abs(self.taps) ** 2
        return np.flatnonzero(powers >= WEAKEST_PATH * powers.max())

    @property
    def delay(self) -> float:
        """Of the strongest path."""
        return float(self.delays[np.argmax(abs(self.taps))])

    @property
    def spread(self) -> float:
        """The root mean square of the paths' delays about their mean."""
        powers, delays = abs(self.taps[self.paths]) ** 2 + 1e-300, self.delays[self.paths]
        mean = np.average(delays, weights=powers)
        return float(np.sqrt(np.average((delays - mean) ** 2, weights=powers)))

    def at(self, frequencies: np.ndarray) -> np.ndarray:
        """The gain at each frequency, in cycles a sample, with the strongest path's delay out."""
        taps = self.values["chan_taps"]
        delays = self.values["delay"] + np.arange(len(taps)) - self.delay
        return np.exp(-2j * np.pi * np.outer(frequencies, delays)) @ taps


class Course:
    """The locked windows of a recording; of a long one, an even sample of them."""

    def __init__(self) -> None:
        self.windows: list[Window] = []
        self._stride, self._count = 1, 0

    def add(self, window: Window) -> None:
        if not window.usable:
            return
        if self._count % self._stride == 0:
            kept = Window(window.start, window.end)
            kept.values = window.values
            self.windows.append(kept)
        self._count += 1
        num_taps = len(window.values.get("chan_taps", ()))
        if len(self.windows) == MOST_KEPT or len(self.windows) * num_taps > MOST_KEPT_TAPS:
            self.windows, self._stride = self.windows[::2], 2 * self._stride

    def column(self, key: str) -> np.ndarray:
        return np.array([window.values[key] for window in self.windows if key in window.values])


def span_text(values: np.ndarray, text: Any) -> str:
    """The median, and the range if there is one; `text` turns a value into a string."""
    low, middle, high = (text(float(value)) for value in np.percentile(values, [0, 50, 100]))
    return middle + ("" if low == high else f" ({low} to {high})")


def duration_text(samples: float, rate: float | None) -> str:
    """An addition to a number of samples."""
    if not rate:
        return ""
    seconds = samples / rate
    scale, unit = next((each for each in ((1, "s"), (1e-3, "ms"), (1e-6, "us"))
                        if abs(seconds) >= each[0]), (1e-9, "ns"))
    return f", {seconds / scale:.4g} {unit}"


def offset_rows(course: Course, rate: float | None) -> list[tuple[str, str]]:
    rows = []
    if len(carrier := course.column("freq_offset")):
        rows.append(("carrier", span_text(carrier / (2 * np.pi),
                                          lambda cycles: frequency_text(cycles, rate))))
    if len(ambiguity := course.column("freq_ambiguity")):
        step = frequency_text(float(np.median(ambiguity)) / (2 * np.pi), rate)
        rows.append(("ambiguous", "the reference is a chirp without a gap: each sample more of "
                     f"delay fits as well with a carrier of {step} more"))
    clock = course.column("clock_offset_ppm")
    rows.append(("sample clock", f"{np.median(clock):+.1f} ppm" if np.median(clock)
                 else "no error found"))
    dc = float(np.median(abs(course.column("dc_offset"))))
    rows.append(("DC", f"{20 * np.log10(dc):.1f} dBFS" if dc else "none"))
    return rows
