# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the floor and the interferers off a modelled spectrum, with the measured one beside it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..signals import Findings
from .spectra import decibels

LEAST_LEVEL = 4  # times the floor
MOST = 16
# Shares of the passband. The ripples of a wider signal, or of wider noise, are no interferers.
WIDE, WIDE_NOISE = 1 / 16, 1 / 4
# Lines are one signal (such as FSK) if they are this close, in frequency and level, and the
# measured spectrum between them stays this far over the floor.
SIGNAL_WIDTH, SIGNAL_LEVELS_DB, SIGNAL_VALLEY = 1 / 32, 3, 10


class Interferer(NamedTuple):
    """Frequencies are in cycles a sample."""

    frequency: float  # midway between the half-power points
    width: float
    level_db: float  # of the peak, over the floor
    peaks: tuple[float, ...]


def floor_of(spectrum: np.ndarray, findings: Findings | None = None) -> float:
    """The median, unless that lies in a receiver's stop band or is raised by signals."""
    if findings and (findings.passband or sum(
            signal.bandwidth for signal in findings.signals if signal.symbol_rate) > 0.2):
        return findings.noise
    return float(np.median(spectrum))


def mean_around(spectrum: np.ndarray, frequency: float, half: float) -> float:
    first, last = (round((frequency + side) * len(spectrum)) for side in (-half, half))
    return float(spectrum.take(range(first, last + 1), mode="wrap").mean())


def is_ripple(peak: Interferer, measured: np.ndarray, findings: Findings) -> bool:
    """Whether it lies on a wide signal, and what was measured there does not stand clear of it."""
    low, high = findings.passband or (-0.5, 0.5)
    level = mean_around(measured, peak.frequency, max(peak.width / 2, 1 / len(measured)))
    for signal in findings.signals:
        half = signal.bandwidth if signal.is_baseband else signal.bandwidth / 2
        is_wide = signal.bandwidth > (high - low) * (WIDE if signal.symbol_rate else WIDE_NOISE)
        if signal.is_baseband or is_wide and abs(peak.frequency - signal.frequency) < 1.25 * half:
            if level < LEAST_LEVEL * mean_around(measured, signal.frequency, half):
                return True
    return False


def half_width(outward: np.ndarray) -> float | None:
    """Bins from the peak, outward[0], to half its power; None if higher ground comes first."""
    peak = outward[0]
    end = int(np.argmax((outward <= peak / 2) | (outward > peak)))
    if outward[end] > peak / 2:
        return None
    return end - (peak / 2 - outward[end]) / (outward[end - 1] - outward[end])


def line_near(measured: np.ndarray, top: int) -> tuple[float, float]:
    """The highest of the bins around `top`, and how far from `top` a parabola puts its peak."""
    near = measured.take(range(top - 2, top + 3), mode="wrap")
    highest = 1 + int(np.argmax(near[1:4]))
    low, middle, high = decibels(near[highest - 1:highest + 2])
    shift = (high - low) / (4 * middle - 2 * low - 2 * high) if middle > max(low, high) else 0
    return near[highest], highest - 2 + shift


def peaks_in(model: np.ndarray, measured: np.ndarray, floor: float,
             is_real: bool) -> Iterator[Interferer]:
    """Those that stand clear of the floor and of each other."""
    bins = len(model)
    tops = np.flatnonzero((model > np.roll(model, 1)) & (model >= np.roll(model, -1))
                          & (model > LEAST_LEVEL * floor))
    for top in tops[tops <= bins // 2] if is_real else tops:
        around = np.roll(model, -top)
        above, below = half_width(around), half_width(np.roll(around[::-1], 1))
        if above is None or below is None:
            continue
        level, shift = around[0], (above - below) / 2
        if above + below < 3:  # a line, whose height and place in its bin the model hardly fixes
            level, shift = line_near(measured, top)
        frequency = ((top + shift) / bins + 0.5) % 1 - 0.5
        frequency = abs(frequency) if is_real else frequency
        if level > LEAST_LEVEL * floor:
            yield Interferer(frequency, (above + below) / bins,
                             float(decibels(level) - decibels(floor)), (frequency,))


def are_one_signal(low: Interferer, high: Interferer, measured: np.ndarray, floor: float) -> bool:
    start, end = (round(peak * len(measured)) for peak in (low.peaks[-1], high.frequency))
    valley = measured.take(range(start, end + 1), mode="wrap")
    return (high.frequency - low.peaks[0] < SIGNAL_WIDTH
            and abs(high.level_db - low.level_db) < SIGNAL_LEVELS_DB
            and np.percentile(valley, 25) > SIGNAL_VALLEY * floor)


def joined(low: Interferer, high: Interferer) -> Interferer:
    start, end = low.frequency - low.width / 2, high.frequency + high.width / 2
    return Interferer((start + end) / 2, end - start, max(low.level_db, high.level_db),
                      low.peaks + high.peaks)


def interferers_in(model: np.ndarray, measured: np.ndarray, is_real: bool,
                   findings: Findings | None = None) -> list[Interferer]:
    """Strongest first."""
    floor = floor_of(model, findings)
    found: list[Interferer] = []
    for peak in sorted(peaks_in(model, measured, floor, is_real)):
        if findings and is_ripple(peak, measured, findings):
            continue
        if found and are_one_signal(found[-1], peak, measured, floor):
            peak = joined(found.pop(), peak)
        found.append(peak)
    return sorted(found, key=lambda interferer: -interferer.level_db)[:MOST]
