# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets a receiver's output beside the symbols that were sent."""

from collections import namedtuple

import numpy as np

from scenario import symmetries

READABLE = 0.1  # the symbol error rate up to which a receiver is said to read a signal
SURE = 14  # the size of an LLR that promises under one error in a million
ECHOES = 16  # symbols by which a signal may spread to each side
REACH, DRIFT = 48, 0.01  # a piece is looked for within so many symbols, and this share of the way

# Where a piece lies in the output, its complex gain there, and the symbols that it should hold
Match = namedtuple("Match", "piece place gain symbols")


def views(sent, piece, is_free):
    """Without training, OQPSK's Q may as well be taken for I, and the next I for Q."""
    symbols = sent.symbols[piece.first:piece.end]
    yield symbols
    if is_free and sent.scenario.waveform == "oqpsk":
        yield -symbols.imag + 1j * sent.symbols[piece.first + 1:piece.end + 1].real


def stretch_of(values, place, count):
    """With zeros where there are none."""
    places = place + np.arange(count)
    inside = (places >= 0) & (places < len(values))
    stretch = np.zeros((count, *values.shape[1:]), values.dtype)
    stretch[inside] = values[places[inside]]
    return stretch


def matches(reception, output, pieces, is_free):
    """Each piece at its best delay, near where the last one that showed clearly puts it."""
    shift, known_at = round(reception.first / reception.period), 0
    for piece in pieces:
        reach, count = REACH + int(DRIFT * (piece.first - known_at)), piece.end - piece.first
        earliest = piece.first + shift - reach
        near = stretch_of(output, earliest, count + 2 * reach)
        candidates = []
        for symbols in views(reception.sent, piece, is_free(piece)):
            gains = np.correlate(near, symbols) / np.vdot(symbols, symbols).real
            best = np.argmax(abs(gains))
            candidates.append(Match(piece, earliest + best, gains[best], symbols))
        match = max(candidates, key=lambda each: abs(each.gain))
        if count > 100 and abs(match.gain) ** 2 > 0.5 * np.mean(abs(near) ** 2):
            shift, known_at = match.place - piece.first, piece.first
        yield match


def nearest(points, symbols):
    pairs = points.view(float).reshape(-1, 2)
    return np.argmax(np.column_stack([symbols.real, symbols.imag]) @ pairs.T - abs(points) ** 2 / 2,
                     axis=1)


def plain_wrong(reception, output):
    """Which data symbols are sliced wrong, with each frame at its best delay, gain and phase."""
    sent = reception.sent
    output, wrong = np.nan_to_num(output, posinf=0, neginf=0), np.zeros(sent.length, bool)
    for piece, place, gain, symbols in matches(reception, output, sent.pieces, lambda _: False):
        found = stretch_of(output, place, len(symbols)) / (gain or 1)
        wrong[piece.first:piece.end] = nearest(sent.points, found) != nearest(sent.points, symbols)
    return wrong & sent.scored


class Marks:
    """The equalizer's result, by the symbols of the stream. An LLR of 0 is a wrong bit.

    `strictly` leaves it only the doubt that nothing could settle: blind, one rotation and delay for
    each unbroken signal. Otherwise each frame without training has its best, as a plain one's do.
    """

    def __init__(self, reception, found, strictly=False):
        scenario, sent = reception.scenario, reception.sent
        is_differential = scenario.waveform in ("gmsk", "pi4dqpsk")

        def is_free(piece):
            is_told = scenario.is_trained and (strictly or piece.has_training)
            return not is_told and not is_differential

        turns = [1, -1] if scenario.waveform == "oqpsk" else symmetries(scenario.constellation)
        pieces = sent.stretches if strictly and not scenario.is_trained else sent.pieces
        llrs = found.llrs.reshape(-1, sent.bits)
        self.sent, self.found = sent, found
        self.agreement = np.zeros((sent.length, sent.bits))  # each LLR, positive if it is right
        self.places = np.zeros(sent.length, int)  # in the output
        for piece, place, gain, symbols in matches(reception, found.symbols, pieces, is_free):
            turn = max(turns, key=lambda each: (gain / each).real) if is_free(piece) else 1
            bits = nearest(sent.points, turn * symbols)[:, None] >> np.arange(sent.bits)[::-1] & 1
            part = slice(piece.first, piece.end)
            self.agreement[part] = stretch_of(llrs, place, len(bits)) * (2 * bits - 1)
            self.places[part] = place + np.arange(len(bits))
        self.wrong = ~(self.agreement > 0).all(axis=1) & sent.scored

    def sure_bits(self):
        """How many of the data's bits are sure and wrong, and how many are sure."""
        agreement = self.agreement[self.sent.scored]
        return np.sum(agreement < -SURE), np.sum(abs(agreement) > SURE)

    def missed_frames(self):
        """Those that have no start on their first symbol."""
        return np.sum(~np.isin(self.places[self.sent.starts], self.found.starts))

    def hops(self):
        """Each estimate, which data symbols lie in its hop, and whether no signal is near it."""
        offsets = [estimate["offset"] for estimate in self.found.estimates]
        signal = self.places[self.sent.keying != 0]
        for estimate, end in zip(self.found.estimates, [*offsets[1:], len(self.found.symbols)]):
            first = estimate["offset"]
            yield (estimate, (first <= self.places) & (self.places < end) & self.sent.scored,
                   not np.any((first - ECHOES <= signal) & (signal < end + ECHOES)))


def is_worse(wrong, other, counted):
    """Whether `wrong` has more errors than chance would give, where `other` reads the signal."""
    errors, others = wrong[counted].sum(), other[counted].sum()
    return others <= READABLE * counted.sum() and errors - others > 2 * np.sqrt(errors + others)
