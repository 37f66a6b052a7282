# SPDX-License-Identifier: GPL-3.0-or-later
"""An input of the command: its source block, and what is reported while it plays."""

import argparse
import os
import re
import select
import stat
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from gnuradio import emmp, gr

from . import console
from ..signals import Survey
from .windows import Window

PIPE_PREVIEW = 1 << 20  # samples
LEAST_HERTZ = 100  # for a rate or a centre; less, and its prefix was probably forgotten
TOLERANCE = 0.5  # nats a window; chance alone moves the likelihood by one for each pole


def is_pipe(path: str) -> bool:
    try:
        return not stat.S_ISREG((os.fstat(0) if path == "-" else os.stat(path)).st_mode)
    except OSError:  # the base name of a SigMF pair
        return False


def with_options(message: str) -> str:
    """The block's parameters under the command's names for them."""
    return re.sub(r"\b(format|channel)(?= (must|can|would|is|auto|text|ci16|0,1)\b)", r"--\1",
                  message).replace("center_freq is", "--freq is")


class Recording:
    def __init__(self, path: str, format: str, rate: float, freq: float | None = None,
                 channel: str = "") -> None:
        self.path, self.file_name = path, console.unicode_name(os.path.basename(path))
        self.name = "standard input" if path == "-" else path
        if path == "-":
            if os.isatty(0):
                raise ValueError("standard input is a terminal; pipe a recording into it")
            select.select([0], [], [])  # a radio may take a while to start
        try:
            # Recorded estimates would pass for those that the command makes.
            self.source = emmp.capture_source(path, format, rate, False, freq, channel,
                                              play_tags=False)
        except ValueError as error:
            raise ValueError(with_options(str(error))) from None
        self.source.set_log_level("off")
        self.rate: float | None = self.source.samp_rate() or None
        self.center_freq: float | None = self.source.center_freq()
        self.is_real: bool = self.source.datatype().startswith("r")
        self.is_pipe = is_pipe(path)
        self._warned = 0

    @classmethod
    def of(cls, path: str, args: argparse.Namespace) -> "Recording":
        """With the options of options.add_input."""
        if 0 < args.rate < LEAST_HERTZ and args.rate != 1:
            console.warn(f"--rate is {args.rate:g} samples a second; for MS/s write {args.rate:g}M")
        if args.freq and 0 < args.freq < 100 * LEAST_HERTZ:
            console.warn(f"--freq is {args.freq:g} Hz; for MHz write {args.freq:g}M")
        return cls(path, args.format, args.rate, args.freq, args.channel)

    def block(self, name: str, **parameters: object) -> gr.basic_block:
        """One of our blocks, of the type that fits the samples."""
        return getattr(emmp, name + ("_ff" if self.is_real else "_cc"))(**parameters)

    def noise_estimator(self, order: int, window: int) -> gr.basic_block:
        return self.block("ar_estimator", order=order, window=window, tolerance=TOLERANCE)

    def chain(self) -> list[gr.basic_block]:
        """Plays the recording, as floats if it is real."""
        if not self.is_real:
            return [self.source]
        from gnuradio import blocks  # slow to import
        return [self.source, blocks.complex_to_real()]

    def preview(self, count: int, length: int) -> np.ndarray:
        samples = self.source.preview(count, length)
        return samples.real if self.is_real else samples

    def excerpt(self, start: int, count: int) -> np.ndarray:
        samples = self.source.excerpt(start, count)
        return samples.real if self.is_real else samples

    def reader(self) -> Callable[[int, int], np.ndarray]:
        """Of a file's samples, or of those that come in a pipe's first seconds."""
        if not self.is_pipe:
            return self.excerpt
        first = self.preview(1, PIPE_PREVIEW)
        return lambda start, count: first[start:start + count]

    def survey(self) -> Survey:
        """An empty one, that can go back to a file's samples."""
        return Survey(self.is_real, None if self.is_pipe else self.excerpt)

    def watch(self, windows: Iterable[Window], bar: bool = True) -> Iterator[Window]:
        """Passes on windows made from this recording, reporting progress and damage."""
        done = 0
        total = None if self.is_pipe else 1
        with console.progress_bar(self.name, total, "S", bar) as show:
            for window in windows:
                done = window.end
                show(self.source.progress() if total else done)
                self.pass_on_warnings()
                yield window
        self.check_end()
        if done == 0:
            raise ValueError(f"{self.name} is empty; it must hold at least one sample")

    def check_end(self) -> None:
        self.pass_on_warnings()
        if self.source.error():
            raise ValueError(self.source.error())

    def pass_on_warnings(self) -> None:
        for text in self.source.warnings()[self._warned:]:
            console.warn(f"{self.name}: {with_options(text)}")
            self._warned += 1
