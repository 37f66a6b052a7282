# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the order of the noise model."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from . import spectra
from .flow import Flows, Piece
from .recording import Recording
from .windows import Window, windows_of

CANDIDATES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
PREVIEW_SAMPLES = 1 << 17
FALLBACK = 8  # where the preview holds no signal
QUICK_ORDER = 12  # up to here, a fit that proves needless costs less than waiting for it
WHITE_DB = 0.1
LARGEST_COEFFS = 2000  # their norm


def price(order: int) -> int:
    """In nats a window. The first pole costs Akaike's 2 and each further one 2 more, since the
    time that a fit takes grows steeply with the order."""
    return order * (order + 1)


class Fit:
    """Runs in the background, once any fit is asked for its result."""

    def __init__(self, flows: Flows, recording: Recording, samples: np.ndarray, order: int,
                 window: int) -> None:
        self.order, self._bins = order, max(window, 512)
        feed = flows.feed([Piece([samples], [])], samples.dtype.type)
        self._pieces = flows.run([feed, recording.noise_estimator(order, window)])

    @cached_property
    def parts(self) -> list[Window]:
        return [part for part in windows_of(self._pieces) if part.usable]

    def likelihood(self) -> float:
        return float(np.mean([part.values["log_likelihood"] for part in self.parts]))

    def is_delicate(self) -> bool:
        """Whether the tags' single precision distorts the models' spectrum."""
        sizes = [np.linalg.norm(part.values["ar_coeffs"]) for part in self.parts]
        return bool(np.median(sizes) > LARGEST_COEFFS)

    @cached_property
    def is_white(self) -> bool:
        """Whether what the models leave unexplained is."""
        ratios = [spectra.periodogram(part.streams[0], self._bins)
                  / spectra.modelled(part.values, self._bins) for part in self.parts]
        return spectra.colour_db(np.mean(ratios, axis=0)) < WHITE_DB


def fits(flows: Flows, recording: Recording, samples: np.ndarray, window: int) -> Iterator[Fit]:
    """Of rising order, the quick ones side by side."""
    orders = [order for order in CANDIDATES if 16 * order <= max(16, min(window, len(samples)))]
    start = partial(Fit, flows, recording, samples, window=window)
    yield from [start(order) for order in orders if order <= QUICK_ORDER]
    yield from (start(order) for order in orders if order > QUICK_ORDER)


def best_of(candidates: Iterator[Fit], length: int, poles_per_line: int) -> Fit:
    """Steps up while the likelihood of a window of `length` samples pays for it.

    Until the residual is white, the price of a pole is at most the Bayesian criterion's. Once it
    is, the first step that fails ends the search.
    """
    best = next(candidates)
    for fit in candidates:
        if not (best.parts and fit.parts) or fit.is_delicate():
            break
        gain = (fit.likelihood() - best.likelihood()) * length * poles_per_line
        if gain > price(fit.order) - price(best.order) or (
                gain > math.log(length) * (fit.order - best.order) and not best.is_white):
            best = fit
        elif fit.order >= best.order + poles_per_line and best.is_white:
            break
    return best


def choose_order(recording: Recording, window: int) -> int:
    """On windows from all over the recording."""
    samples = recording.preview(max(1, PREVIEW_SAMPLES // window), window)
    with Flows() as flows:
        best = best_of(fits(flows, recording, samples, window), min(window, len(samples)),
                       2 if recording.is_real else 1)
        return best.order if best.parts else min(FALLBACK, window // 16)
