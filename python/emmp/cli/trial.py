# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the equalizer on the best stretch of a recording, to settle what the whole is run with."""

import argparse
import itertools
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from gnuradio import emmp

from . import console
from .baseband import Baseband
from .constellations import Constellation, error_power
from .flow import Flows, Piece
from .recording import Recording
from .spectra import squared
from .symbols import error_chances
from .tuning import NoSymbolRate, Tuning, tunings_of
from .windows import USABLE

SYMBOLS, FRAMES = 16384, 3  # it holds at least that many of each, if the recording does
MOST_SAMPLES = 1 << 23
LEAD_IN = 512  # symbols before the signal was seen to start
NEAR = 10  # symbols to each side of the step
STEPS = 8  # angles tried over the turn that leaves a constellation as it is
PREFERENCE = 1.2  # for a usual angle: its score may fall short of the best by this factor
SAME_ANGLE = 0.02  # radians
# In symbol rates. A tilted channel can move a spectrum's centre by more than the 0.08 from which
# the equalizer pulls a carrier in.
RETUNES = (0, 0.12, -0.12, 0.24, -0.24)
LOCKED_BER = 0.08  # with more, it may have fitted noise on a wrong carrier
CLEAR = 0.5  # of the error of symbols that lie anywhere; with more, a dense grid fits by chance
ON_POINTS = 1e-3  # the mean squared error of a training that lies on the points


class Fit(NamedTuple):
    score: float  # in nats, beside symbols that lie anywhere
    angle: float
    error: float  # to be added to it
    deviation: float  # of that
    is_clear: bool = False  # whether the data beside the known symbols lie on the points

    @property
    def tolerance(self) -> float:
        return max(3 * self.deviation, SAME_ANGLE)

    @property
    def agrees(self) -> bool:
        return abs(self.error) < self.tolerance


def wrapped(angle: float, period: float) -> float:
    """Into the period around 0; its edge counts as negative, whichever side rounding leaves it."""
    return (angle + 0.501 * period) % period - 0.501 * period


def usual_angles(constellation: Constellation, training: np.ndarray) -> list[float]:
    """Those that put the training on the points, if any do; and 0, and half a step."""
    period, points = 2 * math.pi / constellation.symmetry, constellation.points
    known = np.unique(training[training != 0])[:256]
    turns = np.angle(known[np.argmax(np.abs(known))] * points.conj())
    fitting = [float(turn) for turn in turns
               if error_power(known, points * np.exp(1j * turn)) < ON_POINTS]
    angles: list[float] = []
    for angle in [*sorted((wrapped(turn, period) for turn in fitting), key=abs), 0, -period / 2]:
        if all(abs(wrapped(angle - other, period)) > SAME_ANGLE for other in angles):
            angles.append(angle if abs(angle) > SAME_ANGLE else 0.0)
    return angles


class Trial:
    def __init__(self, recordings: list[Recording], tuning: Tuning, baseband: Baseband,
                 frame: int) -> None:
        spans = tuning.signal.spans if tuning.signal else [(0, 0)]
        start = max(spans, key=lambda span: span[1] - span[0])[0]
        start = max(0, start - round(LEAD_IN * tuning.sps))
        count = min(round(max(SYMBOLS, FRAMES * frame) * tuning.sps), MOST_SAMPLES)
        parts = []
        for recording in recordings:
            samples = (recording.source.preview(1, count) if recording.is_pipe
                       else recording.source.excerpt(start, count))
            with Flows() as flows:
                pieces = flows.run(baseband.chain(flows, flows.feed([Piece([samples], [])])))
                parts.append(np.concatenate([piece.streams[0] for piece in pieces] or [samples]))
        self._samples = np.array([part[:min(map(len, parts))] for part in parts])

    def _run(self, constellation: Constellation, settings: dict[str, Any]) -> tuple[Any, list[str]]:
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            result = emmp.equalize(self._samples, constellation.for_blocks(), **settings)
        return result, [str(note.message) for note in notes]

    def locks(self, constellation: Constellation, settings: dict[str, Any]) -> bool:
        result = self._run(constellation, settings)[0]
        chances = error_chances(result.llrs, settings["llr_scale"])
        return (any(estimate["em_status"] in USABLE for estimate in result.estimates)
                and chances.sum() < LOCKED_BER * len(chances))

    def complaints(self, constellation: Constellation, settings: dict[str, Any]) -> list[str]:
        """What the equalizer takes for the likely causes of a failure."""
        return self._run(constellation, settings)[1]

    def _fit(self, constellation: Constellation, angle: float, settings: dict[str, Any]) -> Fit:
        """How far the known symbols and the data each lie from where `angle` would have them."""
        points, training = constellation.turned(angle).points, settings["training"]
        result = self._run(constellation._replace(points=points), settings)[0]
        # The tracked phase hides a wrong angle, but for a step where known symbols meet data.
        pattern = np.pad(training, (0, NEAR))
        edges = np.abs(np.diff(pattern != 0, prepend=pattern[0] != 0))
        near = np.flatnonzero(np.convolve(edges, np.ones(2 * NEAR))[NEAR:][:len(pattern)])
        gaps = squared(points[:, None] - points)
        scatter = gaps[gaps > 0].min() / 6  # the error of symbols that lie anywhere
        score, sums, weights = 0.0, np.zeros(2, complex), np.zeros(2)
        data_errors = []
        for start, end in zip(result.starts, [*result.starts[1:], len(result.undecided)]):
            places = near[near < end - start]
            symbols, known = result.undecided[start + places], pattern[places]
            sent = np.where(known, known, points[squared(symbols[:, None] - points).argmin(axis=1)])
            noise = squared(symbols - sent).mean() + 1e-9 if len(places) else scatter
            if noise < scatter:
                data_errors.append(squared(symbols - sent)[known == 0])
                score += len(places) * math.log(scatter / noise)
                for kind, part in enumerate((known != 0, known == 0)):
                    sums[kind] += np.vdot(sent[part], symbols[part]) / noise
                    weights[kind] += squared(sent[part]).sum() / noise
        if not weights.all():
            return Fit(0, angle, math.inf, 0)
        return Fit(score, angle, float(np.angle(sums[1] / sums[0])),
                   math.sqrt((1 / weights).sum() / 2),
                   np.concatenate(data_errors).mean() < CLEAR * scatter)

    def data_angle(self, constellation: Constellation, settings: dict[str, Any]) -> float:
        """By which the data's points are turned from `constellation`, in the training's frame."""
        period = 2 * math.pi / constellation.symmetry
        usual = usual_angles(constellation, settings["training"])
        fits = [self._fit(constellation, angle, settings) for angle in usual]
        best = max(fits)
        if not (best.is_clear and best.agrees):
            best = max(best, *(self._fit(constellation, period * (step + 0.5) / STEPS, settings)
                               for step in range(STEPS)))
            if best.score == 0:
                return usual[0]
            for _ in range(2):
                again = self._fit(constellation, best.angle + best.error, settings)
                best = again if abs(again.error) < abs(best.error) else best
        for fit in fits:
            if fit.agrees and fit.is_clear >= best.is_clear and fit.score > best.score / PREFERENCE:
                return fit.angle
        measured = wrapped(best.angle + best.error, period)
        return next((angle for angle in usual if abs(wrapped(angle - measured, period))
                     < best.tolerance), measured)


def first_that_locks(recordings: list[Recording], args: argparse.Namespace,
                     constellation: Constellation, settings: dict[str, Any]) -> Tuning:
    """Of the signals in the recording; or the strongest, if none does."""
    def locks(tuning: Tuning) -> bool:
        baseband = Baseband(tuning, constellation.is_real)
        return Trial(recordings, tuning, baseband, len(settings["training"])).locks(
            constellation, {**settings, "sps": baseband.sps})

    try:
        tunings = tunings_of(recordings[0], args, constellation)
    except NoSymbolRate as lack:
        as_symbols = Tuning(1, 0, measured=("rate",))
        is_linear = constellation.waveform == "linear" and not constellation.is_real
        if lack.may_fill_band and is_linear and locks(as_symbols):
            return as_symbols
        raise
    steps = RETUNES[:1] if constellation.is_real else RETUNES
    if tunings[0].signal is None or len(tunings) * len(steps) == 1:
        return tunings[0]
    for rank, step in itertools.product(range(len(tunings)), steps):
        if locks(tuning := tunings[rank].moved(step)):
            if rank:
                console.warn("the equalizer does not lock on the strongest signal, so a weaker "
                             "one is taken; --offset picks another")
            return tuning
    return tunings[0]
