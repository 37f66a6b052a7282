# SPDX-License-Identifier: GPL-3.0-or-later
"""Mixes a signal to 0 Hz and resamples it for the equalizer, with GNU Radio's filters."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from gnuradio import blocks, filter, gr

from .flow import Flows, Piece, Tag

ARMS = 32  # of the polyphase resampler
# In symbol rates. The band is kept flat rather than matched to the pulse, so noise stays white
# up to its edges.
CUTOFF, TRANSITION = 1.0, 0.3


def output_sps(sps: float) -> int:
    return 1 if sps == 1 else 2


def low_pass(gain: float, rate: float, cutoff: float, transition: float) -> list[float]:
    return filter.firdes.low_pass_2(gain, rate, cutoff, transition, 70, filter.window.WIN_KAISER,
                                    6.76)


class Resampler:
    """Gives 2 samples a symbol, with the filters' delay taken out and their tail flushed."""

    def __init__(self, sps: float, offset: float) -> None:
        self._ratio = 2 / sps
        decimation = max(1, int(sps / 4))
        middle = sps / decimation
        coarse = low_pass(1, sps, middle / 2, middle / 3) if decimation > 1 else [1.0]
        narrowing = min(1, middle / 2)  # below 2 samples a symbol, the images must go
        fine = low_pass(ARMS, ARMS * middle, CUTOFF * narrowing, TRANSITION * narrowing)
        self._chain = [filter.freq_xlating_fir_filter_ccf(decimation, coarse, offset, 1),
                       filter.pfb_arb_resampler_ccf(2 / middle, fine, ARMS)]
        self._delay = round((len(coarse) - 1) / sps + (len(fine) - 1) / ARMS / middle)
        self._padding = math.ceil((4 * self._delay + 16) / self._ratio)
        self._tags: deque[Tag] = deque()
        self._samples_in = 0

    def run(self, flows: Flows, pieces: Iterable[Piece]) -> Iterator[Piece]:
        return self._trimmed(flows.run([flows.feed(self._padded(pieces)), *self._chain]))

    def _trimmed(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        position = -self._delay
        for [samples], _ in pieces:
            due = 2 * math.ceil(self._samples_in * self._ratio / 2)  # whole symbols
            kept = samples[max(0, -position):max(0, due - position)]
            position += len(samples)
            yield Piece([kept], [self._tags.popleft() for _ in range(len(self._tags))])

    def _padded(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        """The tags go around the filters, which would misplace them."""
        for [samples], tags in pieces:
            self._samples_in += len(samples)
            self._tags.extend(tag._replace(offset=int(tag.offset * self._ratio)) for tag in tags)
            yield Piece([samples], [])
        yield Piece([np.zeros(self._padding, np.complex64)], [])


def to_baseband(flows: Flows, source: gr.basic_block, sps: float,
                offset: float) -> Iterator[Piece]:
    """`offset` is the signal's frequency, in cycles a sample."""
    if sps != output_sps(sps):
        return Resampler(sps, offset).run(flows, flows.run([source]))
    return flows.run([source, blocks.rotator_cc(-2 * math.pi * offset)] if offset else [source])
