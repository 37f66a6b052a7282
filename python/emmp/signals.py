# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the signals in a recording: where they lie, when they are on, and their symbol rates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, emmp_python


class Signal(NamedTuple):
    frequency: float  # 0 for data at baseband
    bandwidth: float
    power_db: float  # while it is on
    snr_db: float | None  # in its bandwidth, while it is on
    spans: list[tuple[int, int]]  # a first sample, and the one after the last
    symbol_rate: float | None
    is_tone: bool = False
    is_baseband: bool = False


class Findings(NamedTuple):
    signals: list[Signal]  # strongest first
    noise: float = 0  # the variance of white noise at the level of the passband's
    passband: tuple[float, float] | None = None  # where a filter has left stop bands beside it


class Cells(NamedTuple):
    power: np.ndarray  # a row for each time, by rising frequency; white noise reads as its variance
    step: int  # samples a row


class Survey:
    """Takes a recording's samples in order, in constant memory. Frequencies are in cycles a sample.

    `read(start, count)` fetches some of them again.
    """

    def __init__(self, is_real: bool, read: Callable[[int, int], np.ndarray] | None = None) -> None:
        self._finder = emmp_python._SignalFinder(is_real, read)
        self.add = self._finder.add

    @property
    def samples(self) -> int:
        return self._finder.size()

    def findings(self) -> Findings:
        signals, noise, passband = self._finder.result()
        return Findings([Signal(*each) for each in signals], noise, passband)

    def cells(self) -> Cells | None:
        """None if there are too few samples for a spectrum."""
        rows, step = self._finder.spectrogram()
        return Cells(np.array(rows), step) if rows else None


def find_signals(samples: ArrayLike, samp_rate: float = 1) -> list[Signal]:
    """The signals in an array of real or complex samples, strongest first, in Hz and Bd."""
    values = _arguments.vector("samples", samples, np.complex64)
    if not 0 < _arguments.scalar("samp_rate", samp_rate, float) < np.inf:
        raise ValueError(f"samp_rate is {samp_rate}; it must be positive")
    survey = Survey(not np.iscomplexobj(samples), lambda start, count: values[start:start + count])
    survey.add(values)
    return [signal._replace(frequency=signal.frequency * samp_rate,
                            bandwidth=signal.bandwidth * samp_rate,
                            symbol_rate=signal.symbol_rate and signal.symbol_rate * samp_rate)
            for signal in survey.findings().signals]
