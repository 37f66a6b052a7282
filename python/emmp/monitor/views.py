# SPDX-License-Identifier: GPL-3.0-or-later
"""What each of the monitor's plots shows, as arrays. A view is None while there is nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .history import TAP_COLUMNS, TRENDS, Estimate, History
from .units import Unit, Units

MOST_POINTS = 512  # of a curve; more only cost time to draw
MOST_STEMS = 128
RANGE_DB = 40  # that is shown of the response, and of the taps over time
LEAST_SER = 1e-12


@dataclass
class Curve:
    x: np.ndarray
    y: np.ndarray  # NaN makes a gap
    x_label: tuple[str, str]  # with its unit
    y_label: tuple[str, str]
    least_span: float = 0  # of the y axis
    most_span: float = np.inf


@dataclass
class Stems(Curve):
    bars: tuple[np.ndarray, np.ndarray] | None = None  # the error bars' lower and upper ends


@dataclass
class Picture(Curve):
    """`x` and `y` are its edges."""

    levels: np.ndarray | None = None  # from 0 to 1, a row for each time


def _thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keeps each stretch's least and greatest value, so that no peak or dip is lost."""
    if len(x) <= MOST_POINTS:
        return x, y
    starts = np.arange(MOST_POINTS // 2) * len(x) // (MOST_POINTS // 2)
    ends = np.append(starts[1:], len(x)) - 1
    return (np.column_stack([x[starts], x[ends]]).ravel(),
            np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel())


def _spectrum(cycles: np.ndarray, power: np.ndarray, unit: Unit, label: str,
              most_span: float = np.inf) -> Curve:
    x, y = _thinned(cycles * unit.scale, 10 * np.log10(np.clip(power, 1e-30, 1e38)))
    return Curve(x, y, ("Frequency", unit.name), (label, "dB"), 10, most_span)


def _is_real(estimate: Estimate) -> bool:
    return all(np.isrealobj(estimate.get(key, 0)) for key in ("chan_taps", "ar_coeffs"))


def taps(history: History, units: Units) -> Curve | None:
    values, std = (history.taps_of(history.model, key) for key in ("chan_taps", "chan_taps_std"))
    if not len(values):
        return None
    real = np.isrealobj(values)
    x, y = np.arange(len(values)) * units.delay.scale, values if real else abs(values)
    kept: Any = slice(None)
    if len(values) > MOST_STEMS:  # the strongest of each stretch
        kept = [part[0] + abs(y[part]).argmax()
                for part in np.array_split(np.arange(len(y)), MOST_STEMS)]
    view = Stems(x[kept], y[kept], ("Delay", units.delay.name), ("Taps" if real else "|Taps|", ""))
    if len(std) == len(values):
        reach = 2 * std[kept]
        view.bars = np.maximum(view.y - reach, -np.inf if real else 0), view.y + reach
    return view


def response(history: History, units: Units) -> Curve | None:
    values = history.taps_of(history.model).astype(complex)
    if not len(values):
        return None
    size = max(MOST_POINTS, 2 << (len(values) - 1).bit_length())
    cycles, gain = np.arange(size) / size - 0.5, np.fft.fftshift(np.fft.fft(values, size))
    first = size // 2 if _is_real(history.model) else 0
    return _spectrum(cycles[first:], abs(gain[first:]) ** 2, units.frequency, "Response", RANGE_DB)


def noise(history: History, units: Units) -> Curve | None:
    model = history.model
    innovation, white = model.get("ar_innovation_var", 0), model.get("noise_var", 0)
    if not innovation and not white:
        return None
    lowest = 0 if _is_real(model) else -0.5
    poles = np.asarray(model.get("ar_poles", ()))
    peaks = np.angle(poles) / (2 * np.pi)  # a narrow line would fall between the others
    cycles = np.sort(np.concatenate([np.linspace(lowest, 0.5, max(MOST_POINTS - len(poles), 256)),
                                     peaks[peaks >= lowest]]))
    delay = np.exp(-2j * np.pi * cycles)
    if len(poles):
        whitener = np.prod(1 - np.outer(delay, poles), axis=1)
    else:
        whitener = 1 - delay * np.polyval(np.asarray(model.get("ar_coeffs", ()))[::-1], delay)
    return _spectrum(cycles, innovation / np.maximum(abs(whitener) ** 2, 1e-300) + white,
                     units.noise_frequency, "Noise")


def _edges(history: History) -> np.ndarray:
    """Where each estimate begins to hold, and where the last one will end."""
    offsets = history.offsets
    return np.append(offsets, offsets[-1] + (offsets[-1] - offsets[-2] if len(offsets) > 1 else 1))


def taps_over_time(history: History, units: Units) -> Curve | None:
    if not history.taps:
        return None
    edges, known = _edges(history), list(history.taps)
    moments = edges[0] + (np.arange(TAP_COLUMNS) + 0.5) / TAP_COLUMNS * (edges[-1] - edges[0])
    chosen = np.searchsorted([offset for offset, _ in known], moments, "right") - 1
    locked = history.locked[np.searchsorted(history.offsets, moments, "right") - 1]
    sizes = np.zeros((TAP_COLUMNS, len(known[-1][1])))
    for column in np.flatnonzero(locked):
        values = known[max(chosen[column], 0)][1]
        if len(values) == sizes.shape[1]:
            sizes[column] = values
    levels = 1 + 20 / RANGE_DB * np.log10(np.maximum(sizes / max(sizes.max(), 1e-30), 1e-30))
    count = len(history.taps_of(history.model))
    return Picture((edges[[0, -1]] - edges[-1]) * units.time.scale,
                   np.array([-0.5, count - 0.5]) * units.delay.scale, ("Time", units.time.name),
                   ("Tap delay", units.delay.name), levels=np.clip(levels, 0, 1))


def trend(key: str, history: History, units: Units) -> Curve | None:
    if key not in history.keys:
        return None
    values = history.trends[key]
    label, unit, least_span = {
        "snr_db": ("SNR", Unit(1, "dB"), 2), "freq_offset": ("Carrier", units.carrier, 1e-5),
        "clock_offset_ppm": ("Clock", Unit(1, "ppm"), 2),
        "expected_ser": ("log10 SER", Unit(1, ""), 2),
        "cancellation_db": ("Cancelled", Unit(1, "dB"), 2)}[key]
    if key == "expected_ser":
        values = np.log10(np.maximum(values, LEAST_SER))
    edges = _edges(history)  # each is drawn as a step, so that a lone burst's shows
    x, y = _thinned((np.repeat(edges, 2)[1:-1] - edges[-1]) * units.time.scale,
                    np.repeat(values, 2) * unit.scale)
    return Curve(x, y, ("Time", units.time.name), (label, unit.name), least_span * unit.scale)


VIEWS: dict[str, Callable[[History, Units], Curve | None]] = {
    "taps": taps, "response": response, "noise": noise, "taps_over_time": taps_over_time,
    **{key: partial(trend, key) for key in TRENDS}}
NAMES = list(VIEWS)
