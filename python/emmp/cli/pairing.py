# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording together with its references, for `analyze` and `clean` with --reference."""

import argparse
import math
from collections import Counter
from collections.abc import Iterator, Sequence

from gnuradio import emmp, gr

from . import options, report
from .flow import Flows
from .recording import Recording
from .windows import USABLE, Window, windows_of

DEFAULT_TAPS = 32
DEFAULT_MAX_DELAY = 1 << 15
LONGEST_DELAY = 1 << 18
SAME_RATE = 1e-3  # the blocks follow a clock error of up to this


def add_options(parser: argparse.ArgumentParser, metavar: str, help: str) -> None:
    group = parser.add_argument_group("with a reference")
    group.add_argument("--reference", metavar=metavar, action="append", help=help)
    group.add_argument("--reference-format", default="auto", metavar="FORMAT",
                       help="as --format (default: by content and ending, or else --format)")
    group.add_argument("--reference-channel", default="", metavar="CHANNEL",
                       help="as --channel, so that one file can hold both")
    group.add_argument("--max-delay", type=options.whole(0, LONGEST_DELAY), metavar="SAMPLES",
                       help="the longest delay to look for, of either sign "
                       f"(default: {DEFAULT_MAX_DELAY})")


def refuse_alone(args: argparse.Namespace, *others: str) -> None:
    """Options that mean nothing without --reference; `others` are those of one command."""
    given = {"reference_format": args.reference_format != "auto",
             "reference_channel": args.reference_channel, "max_delay": args.max_delay is not None,
             **{name: getattr(args, name) for name in others}}
    for name in filter(given.get, given):
        raise ValueError(f"--{name.replace('_', '-')} needs --reference")


def open_reference(path: str, args: argparse.Namespace) -> Recording:
    if path == "-":
        raise ValueError("--reference is standard input (-); it must be a file")
    try:
        return Recording(path, args.reference_format, 0, None, args.reference_channel)
    except ValueError as error:
        if args.reference_format != "auto" or args.format == "auto":
            raise ValueError(str(error).replace("--format", "--reference-format").replace(
                "--channel", "--reference-channel")) from None
    return Recording(path, args.format, 0, None, args.reference_channel)


class Pairing:
    """A reference that is shorter than the recording repeats."""

    def __init__(self, recording: Recording, args: argparse.Namespace) -> None:
        self.recording = recording
        self.references = [open_reference(path, args) for path in args.reference]
        self.is_real = all(each.is_real for each in (recording, *self.references))
        self.lengths = [self._prepare(each, args) for each in self.references]
        periods = [length for length in self.lengths if length]
        self.max_delay: int = args.max_delay
        if args.max_delay is None:
            longest = max(periods) if len(periods) == len(self.lengths) else DEFAULT_MAX_DELAY
            self.max_delay = min(longest, DEFAULT_MAX_DELAY)
        self.statuses: Counter[str] = Counter()
        self.samples = self.locked = 0

    def _prepare(self, reference: Recording, args: argparse.Namespace) -> int | None:
        """Returns its length, if that is no more than the longest delay."""
        rate = self.recording.rate
        if rate and reference.rate and not args.rate and not math.isclose(
                rate, reference.rate, rel_tol=SAME_RATE):
            raise ValueError(f"{reference.name} has {reference.rate:g} samples a second and "
                             f"{self.recording.name} {rate:g}; they must have the same rate "
                             "(--rate overrides both)")
        if reference.is_pipe:
            return None
        length = len(reference.excerpt(0, LONGEST_DELAY + 1))
        if length == 0:
            raise ValueError(f"{reference.name} is empty; it must hold at least one sample")
        reference.source.set_repeat(True)
        return length if length <= LONGEST_DELAY else None

    def paths(self) -> list[str]:
        return [path for each in (self.recording, *self.references) for path in each.source.paths()]

    def block(self, name: str, **parameters: object) -> gr.basic_block:
        block = getattr(emmp, name + ("_ff" if self.is_real else "_cc"))(
            max_delay=self.max_delay, **parameters)
        block.set_log_level("off")  # the command names the causes, in its own terms
        return block

    def _chain(self, recording: Recording) -> Sequence[gr.basic_block]:
        return recording.chain() if self.is_real else [recording.source]

    def windows(self, flows: Flows, block: gr.basic_block, streams: int = 1,
                bar: bool = True) -> Iterator[Window]:
        """Plays everything through `block`. With 2 `streams`, a window has its input too."""
        pieces = flows.run([*self._chain(self.recording), block], streams, 2 * self.max_delay,
                           side_inputs=[self._chain(each) for each in self.references])
        for window in self.recording.watch(windows_of(pieces), bar):
            self.statuses[window.status] += 1
            self.samples = window.end
            self.locked += window.size * window.usable
            yield window
        for each in self.references:
            each.pass_on_warnings()
            if each.source.error():
                raise ValueError(each.source.error())

    def require_lock(self) -> None:
        if any(self.statuses[status] for status in USABLE):
            return
        names = ", ".join(each.name for each in self.references)
        if not self.statuses["unlocked"]:
            raise ValueError(f"nothing in {self.recording.name} can be compared with {names}: one "
                             "of them is silent, too short for the taps, or not finite")
        raise ValueError(f"{names} explains nothing in {self.recording.name}. Likely causes: a "
                         f"delay beyond --max-delay ({self.max_delay}); another signal or sample "
                         "rate; I and Q swapped; a wrong format; too weak a signal")

    def rows(self) -> list[tuple[str, str]]:
        """The start of a summary."""
        return [("recording", report.recording_text(self.recording, self.samples)),
                *(("reference", f"{each.file_name}, {each.source.container()} "
                   f"{each.source.datatype()}" + (f", repeating every {length} samples"
                                                  if length and length < self.samples else ""))
                  for each, length in zip(self.references, self.lengths)),
                ("locked", f"{100 * self.locked / self.samples:.0f} % of the samples; windows: "
                 + report.status_text(self.statuses))]
