# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds where a training pattern starts, and tags it for the equalizer.

corr_est_cc needs a threshold that suits the signal. This detector's is a false-alarm rate, which
holds at any gain, and it bears a carrier offset and a narrowband jammer.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pmt

from .flow import Piece, Tag
from .spectra import squared
from .windows import TRAINING_TAG

COHERENT_SYMBOLS = 64  # over which a carrier offset of 0.03 radians a symbol costs 1.4 dB
LEAST_KNOWN = 8
MOST_GROUPS = 8
FALSE_ALARMS = 1e-6  # for each sample
BANDS = 256
ABSURD = 1e15  # one such sample would drown a whole transform


def groups_of(pattern: np.ndarray) -> list[np.ndarray]:
    """The places of known symbols, in groups short enough to add up coherently."""
    known, groups = np.flatnonzero(pattern), []
    while len(known) >= LEAST_KNOWN:
        count = max(LEAST_KNOWN, int(np.searchsorted(known, known[0] + COHERENT_SYMBOLS)))
        groups.append(known[:count])
        known = known[count:]
    return sorted(groups, key=len, reverse=True)[:MOST_GROUPS]


def threshold_for(groups: int) -> float:
    """What a sum of that many unit exponentials exceeds at the rate FALSE_ALARMS."""
    levels = np.arange(0, 100, 0.1)
    tail = np.exp(-levels) * sum(levels ** k / math.factorial(k) for k in range(groups))
    return float(levels[np.argmax(tail < FALSE_ALARMS)])


def without_jammers(spectrum: np.ndarray) -> np.ndarray:
    power = squared(spectrum).reshape(BANDS, -1).mean(axis=1)
    ceiling = 2 * np.percentile(power, 75) + 1e-300
    return spectrum * np.repeat(ceiling / np.maximum(power, ceiling), len(spectrum) // BANDS)


class FrameFinder:
    def __init__(self, pattern: np.ndarray, sps: int) -> None:
        groups = groups_of(pattern)
        self._span = sps * (max(group[-1] for group in groups) + 1)
        self._size = max(1 << 14, 1 << int(2 * self._span).bit_length())
        self._threshold = threshold_for(len(groups))
        self._spacing = int(0.9 * sps * len(pattern))  # frames do not overlap
        self._filters = []
        for group in groups:
            symbols = np.zeros(self._size, complex)
            symbols[sps * group] = pattern[group] / np.linalg.norm(pattern[group])
            self._filters.append((len(group), np.fft.fft(symbols).conj(),
                                  np.fft.rfft(symbols != 0).conj()))
        self._best: tuple[int, float] | None = None  # a start that a better one may yet replace

    def run(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        held = np.empty(0, np.complex64)
        given = scored = 0  # held[0] is sample `given`
        for [samples], tags in pieces:
            held = np.concatenate((held, samples))
            while given + len(held) - scored >= self._size:
                tags = tags + self._search(held[scored - given:], scored)
                scored += self._size - self._span
            count = (self._best[0] if self._best else scored) - given
            yield Piece([held[:count]], tags)
            held, given = held[count:], given + count
        tags = []
        for start in range(scored, given + len(held), self._size - self._span):
            tags += self._search(held[start - given:], start)
        yield Piece([held], tags + self._settle(math.inf))

    def _scores(self, samples: np.ndarray) -> np.ndarray:
        """In noise, each group adds a unit exponential."""
        samples = samples[:self._size]
        samples = np.where(np.abs(samples) < ABSURD, samples, 0)  # as is NaN
        spectrum = without_jammers(np.fft.fft(samples, self._size))
        power = squared(np.fft.ifft(spectrum))
        power_spectrum, least = np.fft.rfft(power), 1e-6 * power.mean() + 1e-300
        scores = np.zeros(self._size)
        for count, symbols, places in self._filters:
            energy = np.maximum(np.fft.irfft(power_spectrum * places), 0) + count * least
            share = squared(np.fft.ifft(spectrum * symbols)) / energy
            scores -= (count - 1) * np.log1p(-np.minimum(share, 0.9999))
        return scores[:min(len(samples), self._size - self._span)]

    def _search(self, samples: np.ndarray, start: int) -> list[Tag]:
        scores, tags = self._scores(samples), []
        for at in np.flatnonzero(scores > self._threshold).tolist():
            tags += self._settle(start + at)
            if self._best is None or scores[at] > self._best[1]:
                self._best = start + at, scores[at]
        return tags + self._settle(start + len(scores))

    def _settle(self, position: float) -> list[Tag]:
        if self._best is None or position < self._best[0] + self._spacing:
            return []
        (offset, score), self._best = self._best, None
        return [Tag(offset, TRAINING_TAG, pmt.from_double(score))]
