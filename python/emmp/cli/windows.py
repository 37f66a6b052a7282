# SPDX-License-Identifier: GPL-3.0-or-later
"""Regroups a stream into the stretches that its estimates describe."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pmt

from .flow import Piece, Tag

TRAINING_TAG = "corr_est"
USABLE = ("converged", "iteration_limit")


@dataclass
class Window:
    start: int
    end: int = 0
    streams: list[np.ndarray] = field(default_factory=list)
    tags: list[Tag] = field(default_factory=list)

    @cached_property
    def values(self) -> dict[str, Any]:
        """Of the tags on the first sample."""
        return {key: to_python(value) for offset, key, value in self.tags if offset == self.start}

    @property
    def frames(self) -> list[int]:
        return [tag.offset for tag in self.tags if tag.key == TRAINING_TAG]

    @property
    def size(self) -> int:
        return self.end - self.start

    @property
    def status(self) -> str:
        return self.values.get("em_status", "no_signal")

    @property
    def usable(self) -> bool:
        return self.status in USABLE


class Backlog:
    """Samples in a queue. One thread may add while another takes."""

    def __init__(self) -> None:
        self._arrays: deque[np.ndarray] = deque()

    def add(self, samples: np.ndarray) -> None:
        self._arrays.append(samples)

    def take(self, count: int) -> np.ndarray:
        parts = []
        while count > 0 and self._arrays:
            first = self._arrays.popleft()
            if len(first) > count:
                self._arrays.appendleft(first[count:])
            parts.append(first[:count])
            count -= len(first)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def to_python(value: pmt.pmt_base) -> Any:
    """The types in our tags come first, since pmt.to_python tries dozens."""
    if pmt.is_real(value):
        return pmt.to_double(value)
    if pmt.is_symbol(value):
        return pmt.symbol_to_string(value)
    if pmt.is_integer(value):
        return pmt.to_long(value)
    if pmt.is_c32vector(value):
        return np.array(pmt.c32vector_elements(value))
    if pmt.is_c64vector(value):
        return np.array(pmt.c64vector_elements(value))
    if pmt.is_f32vector(value):
        return np.array(pmt.f32vector_elements(value))
    return pmt.to_python(value)


def windows_of(pieces: Iterable[Piece]) -> Iterator[Window]:
    """A window starts at each sample that has an em_status tag."""
    backlogs: list[Backlog] = []
    window, seen = Window(0), 0

    def close(end: int) -> Window:
        window.end = end
        window.streams = [backlog.take(window.size) for backlog in backlogs]
        return window

    for piece in pieces:
        backlogs = backlogs or [Backlog() for _ in piece.streams]
        for backlog, samples in zip(backlogs, piece.streams):
            backlog.add(samples)
        seen += len(piece.streams[0])
        starts = {tag.offset for tag in piece.tags if tag.key == "em_status"}
        for tag in piece.tags:
            if tag.offset in starts and tag.offset > window.start:
                yield close(tag.offset)
                window = Window(tag.offset)
            window.tags.append(tag)
    if seen > window.start:
        yield close(seen)
