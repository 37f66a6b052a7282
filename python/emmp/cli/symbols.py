# SPDX-License-Identifier: GPL-3.0-or-later
"""What the equalizer's windows come to, in constant memory."""

import math
from collections import Counter
from typing import Any

import numpy as np

from . import report
from .recording import Recording
from .signal_report import symbol_rate_text
from .summary import History
from .units import frequency_text
from .windows import Window

MOST_KEPT = 8192
MEANS = ("snr_db", "expected_ser", "freq_offset", "clock_offset_ppm")


def error_chances(llrs: np.ndarray, scale: float) -> np.ndarray:
    """Of each bit that has an LLR, which `scale` has multiplied."""
    odds = np.exp(-np.abs(llrs[llrs != 0], dtype=float) / scale)
    return odds / (1 + odds)


class Outcome:
    """Takes windows of three streams: LLRs, undecided symbols and soft symbols."""

    def __init__(self, llr_scale: float) -> None:
        self._llr_scale, self.bits, self.wrong_bits = llr_scale, 0, 0.0
        self.symbols = self.frames = self.locked = 0
        self.statuses: Counter[str] = Counter()
        self.best: Window | None = None  # by SNR
        self.undecided = np.empty(0, complex)  # an even selection of the locked ones
        self.course = History()  # of expected_ser and snr_db
        self._sums: Counter[str] = Counter()
        self._stride = 1

    def add(self, window: Window) -> None:
        self.symbols = window.end
        self.frames += len(window.frames)
        self.statuses[window.status] += 1
        values = window.values
        # An estimate is of the signal in its window, and the noise beside that has LLRs of 0.
        locked = window.streams[0].any(axis=1) & window.usable
        for start in np.flatnonzero(np.diff(locked, prepend=~locked[:1])):
            self.course.add(window.start + int(start), np.array(
                [values["expected_ser"], values["snr_db"]]) if locked[start] else None)
        symbols = window.streams[1][locked]
        if not len(symbols):
            return
        self.undecided = np.append(self.undecided,
                                   symbols[-self.locked % self._stride::self._stride])
        while len(self.undecided) > MOST_KEPT:
            self.undecided, self._stride = self.undecided[::2], 2 * self._stride
        self.locked += len(symbols)
        chances = error_chances(window.streams[0], self._llr_scale)
        self.bits, self.wrong_bits = self.bits + len(chances), self.wrong_bits + chances.sum()
        for key in MEANS:
            self._sums[key] += len(symbols) * values.get(key, 0)
        if self.best is None or values["snr_db"] > self.best.values["snr_db"]:
            self.best = window

    def mean(self, key: str) -> float:
        """Over the locked symbols."""
        return self._sums[key] / self.locked


def link_text(sps: float, offset: float | None, rate: float | None) -> str:
    return symbol_rate_text(1 / sps, rate) + (
        " at baseband" if offset is None else f" at {frequency_text(offset, rate)}")


def result_rows(outcome: Outcome, recording: Recording, tuning: Any, measured: list[str],
                angle: float | None, antennas: int) -> list[tuple[str, str]]:
    """`angle` is that of the data in the training's frame; None if blind."""
    rate, offset = recording.rate, None if tuning.is_baseband else tuning.offset
    origin = " and ".join(measured) + " measured" if measured else "as given"
    rows = [("signal", link_text(tuning.sps, offset, rate)
             + (", Manchester" if tuning.is_manchester else "") + f" ({origin})"),
            ("symbols", f"{outcome.symbols}, " + (
                "blind" if angle is None else f"frames found: {outcome.frames}")),
            ("locked", f"{100 * outcome.locked / outcome.symbols:.1f} % of the recording; "
             f"estimates: {report.status_text(outcome.statuses)}")]
    if outcome.best is None:
        return rows
    if offset is not None:
        chips = 2 if tuning.is_manchester else 1
        offset += outcome.mean("freq_offset") * chips / (2 * math.pi * tuning.sps)
    channels = []
    if "chan_taps" in outcome.best.values:
        taps = np.abs(outcome.best.values["chan_taps"]).reshape(antennas, -1)
        channels = [" ".join(f"{tap:.2f}" for tap in row) for row in taps / taps.max()]
    return rows + [
        ("followed", link_text(tuning.sps / (1 + 1e-6 * outcome.mean("clock_offset_ppm")), offset,
                               rate) + ", in the mean"),
        *([("data", f"turned by {math.degrees(angle):+.1f} degrees, to the training's frame")]
          if angle else []),
        ("SNR", f"{outcome.mean('snr_db'):.1f} dB"),
        ("errors", f"{outcome.wrong_bits / outcome.bits:.2g} of the locked bits, by their LLRs; "
         f"expected_ser {outcome.mean('expected_ser'):.2g}"),
        *(("channel", text + " (best window)") for text in channels[:1]),
        *(("", text) for text in channels[1:])]
