# SPDX-License-Identifier: GPL-3.0-or-later
"""Smoothing, runs and the statistics of averaged periodograms."""

import math

import numpy as np

Span = tuple[int, int]  # a start, and the end that follows the last


def smoothed(values: np.ndarray, width: int, axis: int = -1) -> np.ndarray:
    """The mean of `width` neighbours. Sums are direct, as a spectrum may span 140 dB."""
    values = np.moveaxis(values, axis, 0)
    width = min(width, len(values))
    padded = np.concatenate([values[:width // 2][::-1], values, values[::-1][:(width - 1) // 2]])
    total = sum(padded[at:at + len(values)] for at in range(width))
    return np.moveaxis(total / width, 0, axis)


def running_median(values: np.ndarray, width: int) -> np.ndarray:
    padded = np.pad(values, (width // 2, (width - 1) // 2), "symmetric")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, width), axis=1)


def pooled(values: np.ndarray, count: int, axis: int = -1) -> np.ndarray:
    """Means of `count` neighbours each; what is left over is dropped."""
    values = np.moveaxis(values, axis, 0)
    count = min(count, len(values))
    groups = values[:len(values) // count * count].reshape(-1, count, *values.shape[1:])
    return np.moveaxis(groups.mean(axis=1), 0, axis)


def runs_of(mask: np.ndarray, bridge: int = 0) -> list[Span]:
    """Where `mask` is true. Gaps of up to `bridge` do not count."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    runs: list[Span] = []
    for start, end in zip(edges[::2], edges[1::2]):
        if runs and start - runs[-1][1] <= bridge:
            start = runs.pop()[0]
        runs.append((start, end))
    return runs


def chance_level(averages: float, sigmas: float) -> float:
    """The mean of that many unit exponentials, at a normal quantile (Wilson and Hilferty)."""
    spread = 1 / (9 * averages)
    return max(1 - spread + sigmas * math.sqrt(spread), 0.1) ** 3


def fast_size(count: int) -> int:
    """The least length from `count` up of the form 2^n, 3 * 2^n or 5 * 2^n."""
    return min(odd << max(0, math.ceil(math.log2(count / odd))) for odd in (1, 3, 5))
