# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the order of the noise model."""

import math
from functools import cached_property

import numpy as np

from . import spectra
from .flow import Flows, Piece
from .recording import Recording
from .windows import windows_of

CANDIDATES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
PREVIEW_SAMPLES = 1 << 17
FALLBACK = 8  # where the preview holds no signal
WHITE_DB = 0.1


def price(order: int) -> int:
    """In nats a window. The first pole costs Akaike's 2 and each further one 2 more, since the
    time that a fit takes grows steeply with the order."""
    return order * (order + 1)


class Fit:
    def __init__(self, recording: Recording, samples: np.ndarray, order: int, window: int) -> None:
        self.order, self._bins = order, max(window, 512)
        with Flows() as flows:
            pieces = flows.run([flows.feed([Piece([samples], [])], samples.dtype.type),
                                recording.noise_estimator(order, window)])
            self.parts = [part for part in windows_of(pieces) if part.usable]

    def likelihood(self) -> float:
        return float(np.mean([part.values["log_likelihood"] for part in self.parts]))

    @cached_property
    def is_white(self) -> bool:
        """Whether what the models leave unexplained is."""
        ratios = [spectra.periodogram(part.streams[0], self._bins)
                  / spectra.modelled(part.values, self._bins) for part in self.parts]
        return spectra.colour_db(np.mean(ratios, axis=0)) < WHITE_DB


def choose_order(recording: Recording, window: int) -> int:
    """Steps up the candidates, on windows from all over the recording, while the likelihood pays.

    Until the residual is white, the price of a pole is at most the Bayesian criterion's. Once it
    is, the first step that fails ends the search.
    """
    samples = recording.preview(max(1, PREVIEW_SAMPLES // window), window)
    length = max(1, min(window, len(samples)))
    poles_per_line = 2 if recording.is_real else 1
    best: Fit | None = None
    for order in (order for order in CANDIDATES if order == 1 or 16 * order <= length):
        fit = Fit(recording, samples, order, window)
        if not fit.parts:
            return min(FALLBACK, window // 16)
        if best is None:
            best = fit
            continue
        gain = (fit.likelihood() - best.likelihood()) * length * poles_per_line
        if gain > price(order) - price(best.order) or (
                gain > math.log(length) * (order - best.order) and not best.is_white):
            best = fit
        elif order >= best.order + poles_per_line and best.is_white:
            break
    return best.order if best else 1
