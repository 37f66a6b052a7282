# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds data at baseband in real samples, such as FSK in an FM receiver's audio.

The receiver's noise is louder than the signal, so only the symbol clock shows where that is.
"""

import math
from typing import NamedTuple

import numpy as np

from ..spectra import squared
from .curves import Span, chance_level, fast_size, pooled, running_median, runs_of, smoothed
from .symbol_rate import SIGMAS, over_background, peak_at, sigmas_of, strongest_line

SEGMENTS = (1024, 4096, 16384)  # samples; one of them holds some hundreds of symbols
LEAST_CYCLES = 100  # of the clock in a segment; fewer, and data have lines of their own
LEVEL_SAMPLES = 256  # over which the level is made even
ON_SIGMAS = 3


class Clock(NamedTuple):
    symbol_rate: float
    spans: list[Span]
    sigmas: float


def is_low_pass(spectrum: np.ndarray) -> bool:
    """Whether it is nearly as high beside 0 Hz as anywhere, lines aside."""
    shares = np.cumsum(spectrum)
    edge = int(np.searchsorted(shares, 0.9 * shares[-1]))
    return edge >= 10 and bool(np.median(spectrum[1:edge // 10 + 2])
                               > 0.3 * running_median(spectrum, 9).max())


def timing_feature(samples: np.ndarray) -> np.ndarray:
    """The squared slope, which peaks between symbols, at an even level and without steady tones."""
    size = fast_size(len(samples))
    spectrum = np.fft.rfft(samples - samples.mean(), size)
    shape = pooled(squared(spectrum), max(1, len(spectrum) // 32))
    passed = np.maximum(1 - 2 * shape.min() / (shape + 1e-300), 0.1)  # by the receiver's filter
    places = np.linspace(0, 1, len(spectrum))
    spectrum *= 1j * np.sin(np.pi / 2 * places) * np.interp(places * len(shape) - 0.5,
                                                            range(len(shape)), passed)
    group = max(8, len(spectrum) // 2048)
    tones = over_background(pooled(squared(spectrum), group), 32)
    spectrum /= np.sqrt(np.maximum(tones / 4, 1)).take(np.arange(len(spectrum)) // group,
                                                       mode="clip")
    power = np.fft.irfft(spectrum, size)[:len(samples)] ** 2
    level = smoothed(pooled(power, LEVEL_SAMPLES // 4), 4)
    level = level.take(np.arange(len(power)) // (LEVEL_SAMPLES // 4), mode="clip")
    return np.sqrt(power / (level + 1e-12 * level.max() + 1e-300))  # the root tames FM's clicks


def clock_in(feature: np.ndarray, length: int, low: float, high: float) -> Clock | None:
    """The line that stands out most over any 1, 2, 4... segments in a row."""
    hop = length // 2
    segments = np.lib.stride_tricks.sliding_window_view(feature, length)[::hop]
    power = squared(np.fft.rfft(segments - segments.mean(axis=1, keepdims=True), 2 * length))
    mean = power.mean(axis=0)
    levels = power * (over_background(mean) / (mean + 1e-300))
    first, last = max(2 * LEAST_CYCLES, int(2 * low * length)), math.ceil(2 * high * length) + 1
    pool, count, best, top = levels[:, first:min(last, length - 1)], 1, 0.0, 0
    while pool.size:
        sigmas = sigmas_of(pool.max(), (count + 1) / 2)
        if sigmas > best:
            best, top = sigmas, first + int(np.argmax(pool.max(axis=0)))
        pool, count = (pool[:-count] + pool[count:]) / 2, 2 * count
    if best < SIGMAS:
        return None
    course = levels[:, top]
    on = course > max(chance_level(1, ON_SIGMAS), course.max() / 10)
    spans = [(start * hop + hop // 2, end * hop + hop // 2) for start, end in runs_of(on, 2)
             if course[start:end].sum() > chance_level(1, SIGMAS) / 2]
    return Clock(peak_at(levels.mean(axis=0), top) / (2 * length), spans or [(0, len(feature))],
                 best)


def has_carrier(samples: np.ndarray, symbol_rate: float) -> bool:
    """BPSK on a carrier has lines in its square too, but its spectrum does not fall from 0 Hz."""
    power = squared(np.fft.rfft(samples, fast_size(len(samples))))
    group = max(1, int(symbol_rate * len(power) / 8))  # a sixteenth of the symbol rate
    levels = np.median(power[:len(power) // group * group].reshape(-1, group), axis=1)
    return bool(smoothed(levels, 2)[7:32].max(initial=0) > 1.5 * levels[1:5].mean())


def find_clock(samples: np.ndarray, near: tuple[float, float] | None = None) -> Clock | None:
    if len(samples) < SEGMENTS[0]:
        return None
    feature = timing_feature(samples.astype(float))
    clocks = [clock_in(feature, length, *(near or (0, 0.5)))
              for length in SEGMENTS if length <= len(samples)]
    clock = max(filter(None, clocks), key=lambda clock: clock.sigmas, default=None)
    if clock is None:
        return None
    bursts = [feature[start:end] for start, end in clock.spans]
    line = strongest_line(bursts, *(near or (clock.symbol_rate / 5.1, 1.01 * clock.symbol_rate)))
    rate = line and line.frequency or clock.symbol_rate
    on = np.concatenate([samples[start:end] for start, end in clock.spans])
    return None if has_carrier(on, rate) else clock._replace(symbol_rate=rate)
