# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings a signal to 0 Hz, and to a rate that the equalizer takes, with GNU Radio's blocks."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from gnuradio import blocks, filter, gr

from .flow import Flows, Piece, Tag
from .tuning import Tuning

MOST_SPS = 64  # of the equalizer, which has a filter of its own
DECIMATED_SPS = 8
MIXER_BLOCK = 4096
FM_BANDWIDTH = 2  # symbol rates, where none was measured


class Baseband:
    """`is_real` asks for equalizer_ff's input: audio as it is, or FSK through a discriminator."""

    def __init__(self, tuning: Tuning, is_real: bool) -> None:
        self._offset, self._is_real = tuning.offset, is_real
        self._discriminates = is_real and not tuning.is_baseband
        self.decimation, self._taps = 1, [1.0]
        if self._discriminates:
            width = tuning.signal.bandwidth if tuning.signal else FM_BANDWIDTH / tuning.sps
            self._design(min(tuning.sps / DECIMATED_SPS, 0.5 / width), 0.55 * width, 0.3 * width)
        elif tuning.sps > MOST_SPS:
            self._design(tuning.sps / DECIMATED_SPS, 3 / tuning.sps, 2 / tuning.sps)
        self.sps = tuning.sps / self.decimation
        self.taps_per_symbol = 1 if self.sps == 1 else 2  # of the channels that are reported

    def _design(self, decimation: float, cutoff: float, transition: float) -> None:
        self.decimation = max(1, int(decimation))
        if cutoff < 0.5:
            self._taps = filter.firdes.low_pass_2(1, 1, cutoff, transition, 70,
                                                  filter.window.WIN_KAISER, 6.76)

    def _ending(self) -> list[gr.basic_block]:
        if self._discriminates:
            from gnuradio import analog
            return [analog.quadrature_demod_cf(1)]
        return [blocks.complex_to_real()] if self._is_real else []

    def chain(self, flows: Flows, source: gr.basic_block) -> list[gr.basic_block]:
        """From a source of complex samples."""
        if len(self._taps) == 1:
            if self._offset:
                source = flows.feed(_mixed(flows.run([source]), self._offset))
            return [source, *self._ending()]
        # The ends of the filter's delay are not whole output samples, unless it is padded so.
        padding = -(len(self._taps) // 2) % self.decimation
        mixer = [filter.freq_xlating_fir_filter_ccf(
            self.decimation, [0] * padding + list(self._taps), self._offset, 1)]
        aligned = _Aligned(len(self._taps) // 2 + padding, self.decimation)
        pieces = flows.run([flows.feed(aligned.padded(flows.run([source]))), *mixer])
        return [flows.feed(aligned.trimmed(pieces)), *self._ending()]


def _mixed(pieces: Iterable[Piece], offset: float) -> Iterator[Piece]:
    """rotator_cc rounds by how the scheduler cuts the stream, so that no two runs would agree."""
    turns = np.exp(-2j * np.pi * offset * np.arange(MIXER_BLOCK))
    position = 0
    for [samples], tags in pieces:
        block, place = np.divmod(position + np.arange(len(samples)), MIXER_BLOCK)
        first, position = position // MIXER_BLOCK, position + len(samples)
        starts = np.arange(first, position // MIXER_BLOCK + 1) * (offset * MIXER_BLOCK % 1)
        with np.errstate(invalid="ignore"):
            mixed = samples * np.exp(-2j * np.pi * starts)[block - first] * turns[place]
        yield Piece([mixed.astype(np.complex64)], tags)


class _Aligned:
    """Takes a filter's delay out and flushes its tail. Tags go around it, or it would move them."""

    def __init__(self, delay: int, decimation: int) -> None:
        self._delay, self._decimation = delay, decimation
        self._tags: deque[Tag] = deque()

    def padded(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        for [samples], tags in pieces:
            self._tags.extend(tag._replace(offset=tag.offset // self._decimation) for tag in tags)
            yield Piece([samples], [])
        yield Piece([np.zeros(self._delay, np.complex64)], [])

    def trimmed(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        early = self._delay // self._decimation
        for [samples], _ in pieces:
            yield Piece([samples[early:]], [self._tags.popleft() for _ in range(len(self._tags))])
            early = max(0, early - len(samples))
