# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks the windows that stand for a long recording in its summary.

A summary holds means, which some hundreds of windows fix as well as all do. Times that stand out
at any frequency are picked more often and weigh less (importance sampling), so that a rare burst
counts for what it is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .flow import Piece
from .recording import Recording
from ..signals import Survey

LEAST_WINDOWS, LEAST_SAMPLES = 400, 1 << 20  # in the sample
BANDS = 256


class Pick(NamedTuple):
    start: int
    weight: float  # the windows that it stands for


def sample_size(window: int) -> int:
    return max(LEAST_WINDOWS, LEAST_SAMPLES // window)


def is_long(recording: Recording, window: int) -> bool:
    return not recording.is_pipe and len(recording.excerpt(3 * sample_size(window) * window, 1)) > 0


def picks_in(survey: Survey, window: int) -> list[Pick]:
    windows, cells = survey.samples // window, survey.cells()
    if cells is None or windows <= sample_size(window):
        return [Pick(number * window, 1) for number in range(windows)]
    power = cells.power.reshape(len(cells.power), min(BANDS, cells.power.shape[1]), -1).mean(axis=2)
    interest = 1 + (power / (power.mean(axis=0) + 1e-38)).max(axis=1)
    # In windows. The last row also takes what follows it.
    edges = np.minimum(np.append(np.arange(len(power)) * cells.step / window, windows), windows)
    shares = np.append(0, np.cumsum(interest * np.diff(edges)))
    # One at random in each equal share, since even steps could fall in with a signal's period.
    count = sample_size(window)
    places = (np.arange(count) + np.random.default_rng(0).random(count)) * shares[-1] / count
    numbers = np.minimum(np.interp(places, shares, edges).astype(int), windows - 1)
    weights = shares[-1] / count / interest[np.searchsorted(shares, places, "right") - 1]
    numbers, which = np.unique(numbers, return_inverse=True)
    return [Pick(int(number) * window, float(weight))
            for number, weight in zip(numbers, np.bincount(which, weights))]


def pieces_of(recording: Recording, picks: list[Pick], window: int) -> Iterator[Piece]:
    for pick in picks:
        yield Piece([np.ascontiguousarray(recording.excerpt(pick.start, window))], [])
