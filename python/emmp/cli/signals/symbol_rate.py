# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a symbol rate from the spectral line that a nonlinearity draws out of a signal."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..spectra import squared
from .curves import chance_level, fast_size, pooled, running_median, smoothed

SIGMAS = 6.5  # a false line in 1e5 searches of 1e5 bins
PADDING = 2  # so that a line between bins loses under 1 dB
BACKGROUND_BINS = 32  # a line is judged against the median of 5 such groups around it
PIECES = 8  # a line must show in half of this many
RIVALS, DOMINANCE = 5, 2.5  # of this many lines, the best is this far over all but its harmonics
LEAST_SAMPLES = 256
LEVEL_CYCLES = 100  # of the bandwidth
TONE = 20  # times the median of the bins around
WHITENING_BINS = 64  # across the band
DWELL_CYCLES, DWELLS = 1.5, 0.2  # of the bandwidth; the correlation from which it is FSK
PAIR_CYCLES = (0, 0.5, 1, 2)  # of the bandwidth: the lags of the products that hold a pair
PAIR_LENGTH = 8192  # the same: in a longer burst, the carrier's drift would smear them
OFF_CENTRE = 0.15  # of a pair's distance, at most
ECHO_CYCLES = 5  # of the bandwidth: the longest lag at which products are formed
FADE_CYCLES, MOST_FADES = 1500, 12  # the same: how long a fading line keeps its phase; how many
NOISE_AT_LEAST = 0.03  # of the signal's density: its far skirts are distortion, not to be raised


class Line(NamedTuple):
    frequency: float | None  # None for a comb
    sigmas: float  # how far beyond chance


def over_background(power: np.ndarray, group: int = PADDING * BACKGROUND_BINS) -> np.ndarray:
    """A spectrum over its own local median."""
    group = min(group, len(power))
    medians = np.median(power[:len(power) // group * group].reshape(-1, group), axis=1)
    # On a slope or a step the median is too low on one side, which would pass for a line.
    medians = np.maximum(running_median(medians, 5), smoothed(medians, 3))
    level = np.interp(np.arange(len(power)), (np.arange(len(medians)) + 0.5) * group, medians)
    return power / np.maximum(level, 1e-12 * power.max() + 1e-300)


def sigmas_of(level: float, averages: float) -> float:
    """The inverse of chance_level."""
    spread = 1 / (9 * averages)
    return (level ** (1 / 3) - 1 + spread) / math.sqrt(spread)


def peak_at(levels: np.ndarray, top: int) -> float:
    """By a parabola through the magnitudes."""
    low, middle, high = np.sqrt(levels.take([top - 1, top, top + 1], mode="clip"))
    bend = 2 * middle - low - high
    return top + (float(np.clip((high - low) / (2 * bend), -0.5, 0.5)) if bend > 0 else 0)


def persistence(features: Sequence[np.ndarray], frequency: float) -> float:
    """Near 1 for a line that lasts, and near 0 for one that a preamble or a click has made."""
    length = max(1, sum(map(len, features)) // PIECES)
    turns = np.exp(-2j * np.pi * frequency * np.arange(length))
    parts = (part - part.mean(axis=0) for feature in features
             for part in np.split(feature, range(length, len(feature) - length // 2, length)))
    powers = [np.sum(squared(turns[:len(part)] @ part[:length])) / min(len(part), length) ** 2
              for part in parts]
    return min(1, float(np.median(powers) / (np.mean(powers) + 1e-300)))


def strongest_line(features: Sequence[np.ndarray], low: float, high: float,
                   barred: float = 0) -> Line | None:
    """In the summed periodograms of a real feature of each burst. Of harmonics, the first.

    A signal that repeats itself gives a comb of like lines, of which none is taken. A feature may
    have several columns; they count as one look, since their noise may be the same.
    """
    size = fast_size(PADDING * max(map(len, features)))
    lengths = np.array([len(feature) for feature in features])
    centred = ((feature - feature.mean(axis=0)).T for feature in features)
    power = sum(squared(np.fft.rfft(np.atleast_2d(rows), size)).sum(axis=0) / (rows.var() + 1e-300)
                for rows in centred)
    averages = float(lengths.sum() ** 2 / (lengths ** 2).sum())
    levels = over_background(np.asarray(power)) * chance_level(averages, 0)
    first, last = max(2 * PADDING, math.ceil(low * size)), min(len(levels) - 1, int(high * size))
    left = levels[first:last].copy()
    left[np.abs(np.arange(first, first + len(left)) - barred * size) < barred * size / 500] = 0
    lines: list[tuple[float, float]] = []
    least = chance_level(averages, SIGMAS - 1)
    for _ in range(4 * RIVALS):
        if len(lines) == RIVALS or not len(left) or left.max() < least:
            break
        top = first + int(np.argmax(left))
        frequency = peak_at(levels, top) / size
        if (level := levels[top] * persistence(features, frequency)) > least / 2:
            lines.append((level, frequency))
        reach = max(4 * PADDING, top // 200)
        left[max(0, top - first - reach):top - first + reach] = 0
    level, frequency = max(lines, default=(0, 0))
    if level < chance_level(averages, SIGMAS):
        return None
    like = [other for strength, other in lines if strength > level / DOMINANCE
            or strength > level / DOMINANCE ** 3 and abs(frequency / other - 2) < 0.002]
    is_comb = any(abs(other / min(like) - round(other / min(like))) > 0.002 for other in like)
    is_comb |= any(abs(other / min(like) - half) < 0.002
                   for _, other in lines for half in (1.5, 2.5))
    return Line(None if is_comb else min(like), sigmas_of(level, averages))


def dwelling(bursts: Sequence[np.ndarray], width: float) -> float:
    """The correlation of the frequency with itself, longer after than a linear modulation's symbol
    lasts. It is near 0 for those, and grows with the index of FSK."""
    lag, later, now = round(DWELL_CYCLES / width), 0.0, 1e-300
    for burst in bursts:
        steps = burst[1:] * burst[:-1].conj()
        turns = (steps * np.exp(-1j * np.angle(steps.sum()))).imag
        turns = smoothed(turns, round(1 / width)) - local_mean(turns, round(LEVEL_CYCLES / width))
        later, now = later + turns[lag:] @ turns[:-lag], now + turns @ turns
    return later / now


def line_pair(bursts: Sequence[np.ndarray], width: float, low: float, high: float) -> float | None:
    """The square of MSK or of offset QPSK has two lines, one bit rate apart. Echoes or the pulse
    may cancel one, so products at several lags are summed."""
    bursts = [burst[:round(PAIR_LENGTH / width)] for burst in bursts]
    size = fast_size(PADDING * max(map(len, bursts)))
    power = np.fft.fftshift(sum(
        squared(np.fft.fft(burst * np.roll(burst, round(cycles / width)), size))
        for burst in bursts for cycles in PAIR_CYCLES))
    levels = over_background(power)
    levels[np.abs(np.arange(size) / size - 0.5) > (0.5 + OFF_CENTRE) * high] = 0
    lower = int(np.argmax(levels[:size // 2]))
    upper = size // 2 + int(np.argmax(levels[size // 2:]))
    rate = (peak_at(power, upper) - peak_at(power, lower)) / size
    is_clear = levels[[lower, upper]].min() > chance_level(1, SIGMAS)
    is_centred = abs(lower + upper - size) < 2 * OFF_CENTRE * (upper - lower)
    return rate if is_clear and is_centred and low < rate < high else None


def local_mean(values: np.ndarray, length: int) -> np.ndarray:
    step = max(1, length // 4)
    means = smoothed(pooled(values, step), 4)
    return np.interp(np.arange(len(values)), (np.arange(len(means)) + 0.5) * step, means)


def levelled(power: np.ndarray, length: int) -> np.ndarray:
    """Over its own mean across about `length` samples, so that no loud stretch decides."""
    level = local_mean(power, length)
    return power / (level + 0.1 * np.median(level[::max(1, length // 4)]) + 1e-300)


def lagged_products(bursts: Sequence[np.ndarray], width: float) -> list[np.ndarray]:
    """Echoes may cancel the envelope's line, but not that of the products at every lag. Fading
    turns it, so the bursts are cut into pieces."""
    lags = np.round(np.arange(ECHO_CYCLES + 1) / width).astype(int)
    pieces = [piece for burst in bursts if len(burst) > 2 * lags[-1]
              for piece in np.array_split(burst, max(1, round(len(burst) * width / FADE_CYCLES)))]
    return [np.stack([piece * np.roll(piece, lag).conj() for lag in lags], axis=1).view(float)
            for piece in pieces[:MOST_FADES]]


def take_turns(samples: np.ndarray, frequencies: Sequence[float], width: float) -> bool:
    """Whether two bands are each on while the other is off, as the tones of FSK are."""
    size = fast_size(len(samples))
    spectrum, half = np.fft.fft(samples, size), max(8, int(width * size))
    first, second = (
        np.abs(np.fft.ifft(spectrum.take(round(frequency * size) + np.arange(-half, half),
                                         mode="wrap")))[:2 * half * len(samples) // size]
        for frequency in frequencies)
    return bool(np.mean((first - first.mean()) * (second - second.mean()))
                < -0.5 * first.std() * second.std())


class Channel:
    """A band of the bursts, at 0 Hz and about 4 samples to the reciprocal of its width."""

    def __init__(self, bursts: Sequence[np.ndarray], frequency: float, bandwidth: float,
                 noise: float) -> None:
        self._bandwidth, self._noise = bandwidth, noise
        self._frequency, self._is_real = frequency, not any(map(np.iscomplexobj, bursts))
        self._rate = min(2.0 ** math.ceil(math.log2(3 * bandwidth)), 4)
        self._spectra: list[tuple[np.ndarray, int]] = []
        for burst in bursts:
            if len(burst) * self._rate < LEAST_SAMPLES:
                continue
            size = fast_size(len(burst))
            half = min(int(0.625 * bandwidth * size), size // 2)
            bins = round(frequency * size) + np.arange(-half, half)
            spectrum = np.fft.fft(burst, size).take(bins, mode="wrap") / math.sqrt(len(burst))
            if not np.iscomplexobj(burst):
                spectrum *= (bins > 0) & (bins < size // 2)
            self._spectra.append((spectrum, size))
        self._lengths = [int(len(burst) * self._rate) for burst in bursts
                         if len(burst) * self._rate >= LEAST_SAMPLES]

    def _filtered(self, gains: Callable[[np.ndarray], np.ndarray]) -> list[np.ndarray]:
        bursts = []
        for (spectrum, size), length in zip(self._spectra, self._lengths):
            wide = np.zeros(round(size * self._rate), complex)
            wide[np.arange(len(spectrum)) - len(spectrum) // 2] = spectrum * gains(spectrum)
            bursts.append(np.fft.ifft(wide)[:length])
        return bursts

    def _band_edge_gains(self, spectrum: np.ndarray) -> np.ndarray:
        """sqrt(S) / (S + N), the locally optimal weights for a cyclic feature (Gardner)."""
        group = max(16, len(spectrum) // WHITENING_BINS)
        total = pooled(squared(spectrum), group)
        noise = max(self._noise, NOISE_AT_LEAST * float(np.quantile(total, 0.75)), 1e-300)
        signal = np.maximum(total - self._noise, 0.1 * noise)
        gains = np.interp(np.arange(len(spectrum)), (np.arange(len(total)) + 0.5) * group,
                          np.sqrt(signal) / (signal + noise))
        return gains * (over_background(squared(spectrum)) < TONE)  # two tones would beat

    @cached_property
    def _edges(self) -> list[np.ndarray]:
        return self._filtered(self._band_edge_gains)

    def _twice_the_carrier(self, bursts: list[np.ndarray]) -> float:
        """Distortion of real samples puts a line there. 0 if it is out of reach."""
        if not self._is_real or 2 * self._frequency > 1.5 * self._bandwidth:
            return 0
        power = squared(np.fft.fft(bursts[0] ** 2, fast_size(len(bursts[0]))))
        return 2 * self._frequency / self._rate + np.fft.fftfreq(len(power), 1)[np.argmax(power)]

    def oqpsk_rate(self, near: tuple[float, float] | None = None) -> float | None:
        """Half the bit rate. With half-sine pulses it is MSK, which nothing else tells from it."""
        if not self._spectra:
            return None
        low, high = near or (0.1 * self._bandwidth, 1.05 * self._bandwidth)
        bits = line_pair(self._edges, self._bandwidth / self._rate, 2 * low / self._rate,
                         2 * high / self._rate)
        return bits and bits * self._rate / 2

    def symbol_rate(self, near: tuple[float, float] | None = None) -> float | None:
        """Linear modulations show it in their envelope, and FSK in its changes of frequency."""
        if not self._spectra:
            return None
        width = self._bandwidth / self._rate
        envelopes = [levelled(squared(burst), round(LEVEL_CYCLES / width))
                     for burst in self._edges]
        searches = [(envelopes, 0.3 * width, 1.02 * width)]  # its line needs excess bandwidth
        plain = self._filtered(lambda spectrum: np.ones(1))
        for lag in (1, 4):  # the longer for FSK whose shift is wide beside its rate
            turns = (smoothed(np.angle(burst[1:] * burst[:-1].conj()), 2 * lag) for burst in plain)
            searches.append(([np.abs(turn[2 * lag:] - turn[:-2 * lag]) for turn in turns],
                             0.1 * width / lag ** 1.5, 1.25 * width))
        given = near and (near[0] / self._rate, near[1] / self._rate)
        barred = 0 if near else self._twice_the_carrier(plain)
        lines = [strongest_line(features, *(given or (low, high)), barred)
                 for features, low, high in searches]
        keyed = [line for line in lines[1:] if line and line.frequency]
        if keyed and dwelling(plain, width) > DWELLS:
            lines = [*keyed]  # the envelope's line is the beat of the two tones
        best = max(filter(None, lines), key=lambda line: line.sigmas, default=None)
        rate = best and best.frequency or line_pair(plain, width,
                                                    *(given or (0.75 * width, 1.25 * width)))
        return self._per_sample(rate)

    def hidden_rate(self, near: tuple[float, float] | None = None) -> float | None:
        """Of a linear modulation with no line in its envelope: offset QPSK, or one under echoes."""
        if rate := self.oqpsk_rate(near or (0.65 * self._bandwidth, self._bandwidth)):
            return rate
        width = self._bandwidth / self._rate
        if not (products := lagged_products(self._edges, width)):
            return None
        low, high = near or (0.5 * self._bandwidth, 1.02 * self._bandwidth)
        line = strongest_line(products, low / self._rate, high / self._rate,
                              0 if near else self._twice_the_carrier(self._edges))
        return self._per_sample(line and line.frequency)

    def _per_sample(self, rate: float | None) -> float | None:
        return rate * self._rate if rate and rate * self._rate < 1 else None
