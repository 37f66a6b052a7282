# SPDX-License-Identifier: GPL-3.0-or-later
"""What the cleaner, the notch or the blanker did to a whole recording, from its tags."""

import math
from dataclasses import dataclass

import numpy as np

from .spectra import decibels
from .units import frequency_text, with_unit
from .windows import Window, to_python

KINDS = ("lines", "sweeps", "impulses")
KEYS = ("em_status", "cancellation_db", "line_freqs", "sweep_rate", "sweep_period", "impulse_share",
        "left_for_notch", "left_for_blanker")
SAME_LINE = 0.002  # cycles a sample; the centre of narrow noise wanders by as much
MOST_LINES, MOST_SHOWN = 256, 8


@dataclass
class Line:
    frequency: float  # the mean so far, in cycles a sample
    reports: int = 1


class Removals:
    """Takes windows of the cleaner's output. Unless they are those of its own tags, they must have
    its input as their first stream."""

    def __init__(self, tag_prefix: str, is_cautious: bool) -> None:
        self._is_cautious = is_cautious
        self._left_lines = self._left_bursts = 0  # reports
        self.samples = 0
        self._keys = {tag_prefix + key: key for key in KEYS}
        self._reports = self._spoilt = self._swept = 0
        self._before = self._after = 0.0  # energies
        self._lines: list[Line] = []
        self._sweep_rates = self._sweep_periods = self._impulse_shares = 0.0

    def add(self, window: Window) -> None:
        self.samples = window.end
        spoilt, removed_db = self._spoilt, 0.0
        for offset, name, value in window.tags:
            if not (key := self._keys.get(name)):
                continue
            value = window.values[name] if offset == window.start else to_python(value)
            if key == "em_status":
                self._reports += 1
                self._spoilt += value == "bad_samples"
            elif key == "cancellation_db":
                removed_db = value
            elif key == "line_freqs":
                self._add_lines([radians / (2 * math.pi) for radians in value.tolist()])
            elif key == "sweep_rate":
                self._swept += 1
                self._sweep_rates += value / (2 * math.pi)
            elif key == "sweep_period":
                self._sweep_periods += value
            elif key == "left_for_notch":
                self._left_lines += 1
            elif key == "left_for_blanker":
                self._left_bursts += 1
            else:
                self._impulse_shares += value
        energies = [float(np.vdot(part, part).real) for part in window.streams]
        before = energies[0] if len(energies) == 2 else energies[0] * 10 ** (removed_db / 10)
        if spoilt == self._spoilt and math.isfinite(before):
            self._before += before
            self._after += energies[-1]

    def _add_lines(self, frequencies: list[float]) -> None:
        free = list(self._lines)
        for frequency in frequencies:
            line = min(free, key=lambda known: abs(known.frequency - frequency), default=None)
            if line and abs(line.frequency - frequency) < SAME_LINE:
                free.remove(line)
                line.reports += 1
                line.frequency += (frequency - line.frequency) / line.reports
            elif len(self._lines) < MOST_LINES:
                self._lines.append(Line(frequency))

    def rows(self, rate: float | None) -> list[tuple[str, str]]:
        def during(reports: int) -> str:
            return f"{100 * reports / self._reports:.3g} % of the time"

        lines = sorted(self._lines, key=lambda line: -line.reports)
        found = [f"a line at {frequency_text(line.frequency, rate)}, {during(line.reports)}"
                 for line in lines[:MOST_SHOWN]]
        if len(lines) > MOST_SHOWN:
            found.append("further lines, for less of the time")
        if self._swept:
            slope, period = self._sweep_rates / self._swept, self._sweep_periods / self._swept
            found.append("a sweep of " + (
                f"{with_unit(float(f'{slope * rate ** 2:.4g}'), 'Hz/s')} every "
                f"{1e6 * period / rate:.5g} us" if rate else
                f"{slope:.4g} fs a sample every {period:.1f} samples") + f", {during(self._swept)}")
        if self._impulse_shares:
            share = self._impulse_shares / self._reports
            found.append(f"impulses or pulses on {100 * share:.2g} % of the samples")
        nothing = "nothing" + self._is_cautious * ": all that is there may be a wanted signal"
        rows = [("" if row else "removed", text) for row, text in enumerate(found or [nothing])]
        left = [f"{kind}, {during(reports)}; --mode {mode} would remove them"
                for kind, reports, mode in (("lines", self._left_lines, "notch"),
                                            ("bursts", self._left_bursts, "blank")) if reports]
        rows += [("" if row else "left", text) for row, text in enumerate(left)]
        if self._spoilt:
            rows.append(("bad samples", f"set to 0, during {during(self._spoilt)}"))
        if found and self._before and self._after:
            before, after = decibels(np.array([self._before, self._after]) / self.samples)
            rows.append(("power", f"{after:.1f} dBFS, from {before:.1f} dBFS"))
        return rows
