# SPDX-License-Identifier: GPL-3.0-or-later
"""Cancel the interference in a recording, or whiten it."""

import argparse
from collections.abc import Iterator

import numpy as np

from . import cancelling, notches, options, report
from .flow import Flows, Piece
from .order import choose_order
from .outputs import Outputs
from .recording import Recording
from .summary import Summary
from .windows import windows_of
from .writers import writer_for

DEFAULT_WIDTH = 1 / 16  # of the band
MAX_LOOKAHEAD = 1 << 18  # of ar_smoother


def add_options(parser: argparse.ArgumentParser) -> None:
    options.add_input_and_output(parser)
    parser.add_argument("--mode", choices=("cancel", "whiten"), default="cancel",
                        help="cancel: remove narrowband interferers and leave the rest as it is; "
                        "whiten: flatten the whole spectrum (default: %(default)s)")
    parser.add_argument("--max-width", type=options.positive, metavar="HZ",
                        help="anything wider is not cancelled (default: 1/16 of the band)")
    options.add_noise_model(parser)
    cancelling.add_options(parser)


def width_in_cycles(hertz: float | None, recording: Recording) -> float:
    if hertz is None:
        return DEFAULT_WIDTH / (2 if recording.is_real else 1)
    rate = recording.rate or 1
    if hertz > rate / 2:
        raise ValueError(f"--max-width is {hertz:g}; it must be at most half the sample rate, "
                         f"{rate / 2:g}" + ("" if recording.rate else " (see --rate)"))
    return hertz / rate


def cleaned(flows: Flows, recording: Recording, order: int, max_width: float,
            args: argparse.Namespace) -> Iterator[Piece]:
    """The recording, and what is left of it."""
    chain = [*recording.chain(), recording.noise_estimator(order, args.window)]
    if args.mode == "whiten":
        return flows.run([*chain, recording.block("whitener")], streams=2)
    feed = flows.feed(notches.with_notches(windows_of(flows.run(chain)), max_width),
                      np.float32 if recording.is_real else np.complex64)
    lookahead = min(args.window, MAX_LOOKAHEAD)
    smoother = recording.block("ar_smoother", tag_prefix=notches.PREFIX, lookahead=lookahead,
                               peaks_only=True)
    return flows.run([feed, smoother], streams=2, held_back=2 * lookahead)


def run(args: argparse.Namespace) -> int:
    if cancelling.is_wanted(args):
        return cancelling.run(args)
    recording = Recording.of(args.input, args)
    max_width = width_in_cycles(args.max_width, recording)
    with Outputs(recording.source.paths()) as outputs:
        writer = writer_for(outputs, args, recording)
        order = args.order or choose_order(recording, args.window)
        summary = Summary(order, args.window)
        with Flows() as flows:
            pieces = cleaned(flows, recording, order, max_width, args)
            for window in recording.watch(windows_of(pieces)):
                summary.add(window)
                writer.add(window)
        writer.finish({"operation": args.mode, "order": order, "window": args.window,
                       "source": recording.file_name})
    report.show(recording.name, report.summary_rows(recording, summary, not args.order))
    return 0
