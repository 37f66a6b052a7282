# SPDX-License-Identifier: GPL-3.0-or-later
"""Flowgraphs as iterators, so that the command's own code is ordinary Python.

Queues are short, so memory is constant, and an exception never reaches the scheduler, where it
would hang the flowgraph.
"""

import queue
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

BUFFER_ITEMS = 1 << 16  # more than the scheduler's default, for fewer calls into Python
POLL_SECONDS = 0.05


class Tag(NamedTuple):
    offset: int
    key: str
    value: pmt.pmt_base


class Piece(NamedTuple):
    """The next samples of some streams that run in step, and the tags of the last stream.

    On the way into a flowgraph, tags may come ahead of their samples.
    """

    streams: list[np.ndarray]
    tags: list[Tag]


class Flows:
    """Runs flowgraphs, and stops them all when its `with` block ends."""

    def __init__(self) -> None:
        self.closing = threading.Event()
        self.failure: Exception | None = None
        self._tops: list[gr.top_block] = []
        self._unstarted: gr.top_block | None = None
        self._blocks: list[gr.basic_block] = []  # a Python block must outlive its flowgraph

    def __enter__(self) -> "Flows":
        return self

    def __exit__(self, *_: object) -> None:
        self.closing.set()
        for top in self._tops:
            top.stop()
        for top in self._tops:
            top.wait()

    def feed(self, pieces: Iterable[Piece], dtype: type = np.complex64) -> gr.basic_block:
        """A source block that plays `pieces`."""
        return _Feed(self, iter(pieces), dtype)

    def run(self, chain: Sequence[gr.basic_block], streams: int = 1,
            held_back: int = 0,
            side_inputs: Sequence[Sequence[gr.basic_block]] = ()) -> Iterator[Piece]:
        """Runs a chain of blocks, and yields what leaves the last `streams` of them.

        `side_inputs` are chains into the last block's further inputs.

        The blocks may hold back `held_back` samples between them. All chains made so far start
        together, at the first read of any: GNU Radio can fail to map a buffer while the threads of
        another flowgraph take memory.
        """
        sizes = [block.output_signature().sizeof_stream_item(0) for block in chain[-streams:]]
        tap = _Tap(self, [np.complex64 if size == 8 else np.float32 for size in sizes])
        top = self._unstarted = self._unstarted or gr.top_block()
        for block in chain:
            block.set_min_output_buffer(0, BUFFER_ITEMS + 2 * held_back)
        for before, after in zip(chain, chain[1:]):
            top.connect(before, after)
        for port, side in enumerate(side_inputs, 1):
            top.connect(*side, (chain[-1], port))
        for port, block in enumerate(chain[-streams:]):
            top.connect(block, (tap, port))
        self._blocks += [*chain, tap]
        return self._drain(tap)

    def run_graph(self, paths: Sequence[Sequence[Any]],
                  outputs: Sequence[tuple[Any, Any]]) -> Iterator[Piece]:
        """As run, for paths of blocks or (block, port). `outputs` are such ends, with dtypes."""
        tap = _Tap(self, [dtype for _, dtype in outputs])
        top = self._unstarted = self._unstarted or gr.top_block()
        for path in [*paths, *([end, (tap, port)] for port, (end, _) in enumerate(outputs))]:
            top.connect(*path)
            self._blocks += path
        return self._drain(tap)

    def _drain(self, tap: "_Tap") -> Iterator[Piece]:
        if self._unstarted:
            self._tops.append(self._unstarted)
            self._unstarted = None
            self._tops[-1].start()
        while not self.closing.is_set():
            try:
                piece = tap.pieces.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            if piece is None:
                break
            yield piece
        if self.failure:
            raise self.failure


class _Tap(gr.sync_block):
    def __init__(self, flows: Flows, dtypes: list[type]) -> None:
        super().__init__("tap", dtypes, None)
        self.pieces: queue.Queue[Piece | None] = queue.Queue(16)
        self._closing = flows.closing

    def work(self, inputs: list[np.ndarray], _: object) -> int:
        count = len(inputs[0])
        tags = [Tag(tag.offset, pmt.symbol_to_string(tag.key), tag.value)
                for tag in self.get_tags_in_window(len(inputs) - 1, 0, count)]
        self._put(Piece([samples.copy() for samples in inputs], tags))
        return count

    def stop(self) -> bool:
        self._put(None)
        return True

    def _put(self, piece: Piece | None) -> None:
        while not self._closing.is_set():
            try:
                return self.pieces.put(piece, timeout=POLL_SECONDS)
            except queue.Full:
                continue


class _Feed(gr.sync_block):
    DONE = -1

    def __init__(self, flows: Flows, pieces: Iterator[Piece], dtype: type) -> None:
        super().__init__("feed", None, [dtype])
        self._flows, self._pieces = flows, pieces
        self._left: np.ndarray = np.empty(0, dtype)

    def work(self, _: object, outputs: list[np.ndarray]) -> int:
        try:
            while len(self._left) == 0:
                [self._left], tags = next(self._pieces)
                for tag in tags:
                    self.add_item_tag(0, tag.offset, pmt.intern(tag.key), tag.value)
        except StopIteration:
            return self.DONE
        except Exception as error:
            self._flows.failure = error
            return self.DONE
        count = min(len(self._left), len(outputs[0]))
        outputs[0][:count], self._left = self._left[:count], self._left[count:]
        return count
