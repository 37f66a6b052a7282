# SPDX-License-Identifier: GPL-3.0-or-later
"""Turn a recording of a single-carrier signal into equalized symbols."""

import argparse
import math
import os
from collections.abc import Iterable, Iterator

import numpy as np
from gnuradio import emmp, gr

from . import console, constellations, options, plots, report, symbols
from .baseband import output_sps, to_baseband
from .flow import Flows, Piece
from .frames import FrameFinder
from .outputs import Outputs
from .recording import Recording
from .symbol_files import read_training
from .tuning import tune
from .windows import TRAINING_TAG, Backlog, Window, windows_of
from .writers import writer_for


def add_options(parser: argparse.ArgumentParser) -> None:
    options.add_input_and_output(parser)
    parser.add_argument("--constellation", type=constellations.name_or_file, required=True,
                        help=f"{', '.join(constellations.NAMES)}, or a file of points")
    speed = parser.add_mutually_exclusive_group()
    speed.add_argument("--symbol-rate", type=options.positive, metavar="BAUD",
                       help="symbols a second")
    speed.add_argument("--sps", type=options.positive,
                       help="samples a symbol in the recording; need not be whole")
    parser.add_argument("--offset", type=options.number, metavar="HZ",
                        help="where the signal lies in the recording (default: measured)")
    parser.add_argument("--taps", type=options.whole(1, 64), default=7,
                        help="length of the channel, in symbols (default: %(default)s)")
    parser.add_argument("--ar-order", type=options.whole(0, options.MAX_ORDER), default=0,
                        help="poles of the noise; try 8 under a jammer (default: %(default)s)")
    parser.add_argument("--training", metavar="FILE",
                        help="a frame's symbols as cf32, 0 where data goes (default: blind)")
    options.add_plot(parser, "the constellation before and after")


def equalized(flows: Flows, pieces: Iterable[Piece], equalizer: gr.basic_block,
              sps: int) -> Iterator[Window]:
    """Windows of two streams: the equalizer's input, and its symbols."""
    received = Backlog()

    def remembered() -> Iterator[Piece]:
        for piece in pieces:
            received.add(piece.streams[0])
            yield piece

    for window in windows_of(flows.run([flows.feed(remembered()), equalizer])):
        window.streams.insert(0, received.take(sps * window.size))
        yield window


def result_rows(outcome: symbols.Outcome, symbol_rate: float | None,
                trained: bool) -> list[tuple[str, str]]:
    rows = [("symbols", f"{outcome.symbols}, " + (
             f"frames found: {outcome.frames}" if trained else "blind: phase ambiguous")),
            ("windows", report.status_text(outcome.statuses))]
    if outcome.best is None:
        return rows
    turn = outcome.mean("freq_offset")
    hertz = f", {turn * symbol_rate / (2 * math.pi):+.2f} Hz" if symbol_rate else ""
    taps = np.abs(outcome.best.values["chan_taps"])
    return rows + [
        ("SNR", f"{outcome.mean('snr_db'):.1f} dB"),
        ("carrier", f"{turn:+.5f} radians a symbol{hertz}"),
        ("channel", " ".join(f"{tap:.2f}" for tap in taps / taps.max()) + " (best window)")]


def run(args: argparse.Namespace) -> int:
    recording = Recording.of(args.input, args)
    chosen = constellations.constellation_named(args.constellation)
    constellation, points = chosen.for_blocks(), chosen.points
    pattern = (constellations.on_scale_of(read_training(args.training), points) if args.training
               else np.empty(0))
    sps, offset, _, _ = tune(recording, args)
    symbol_rate = recording.rate and recording.rate / sps
    equalizer = emmp.equalizer_cc(constellation, args.taps, training=pattern.tolist(),
                                  training_tag=TRAINING_TAG, ar_order=args.ar_order,
                                  sps=output_sps(sps))
    equalizer.set_log_level("error")  # its advice is for a flowgraph's author
    outcome = symbols.Outcome(output_sps(sps))
    with Outputs(recording.source.paths() + [args.training or ""]) as outputs:
        writer = writer_for(outputs, args, recording, sps, offset * (recording.rate or 0))
        picture = None if args.plot is None else plots.Picture(outputs, plots.path_for(
            args.plot or os.path.dirname(args.output), writer.name))
        with Flows() as flows:
            pieces = to_baseband(flows, recording.source, sps, offset)
            if args.training:
                pieces = FrameFinder(pattern, output_sps(sps)).run(pieces)
            for window in recording.watch(equalized(flows, pieces, equalizer, output_sps(sps))):
                outcome.add(window)
                writer.add(window)
        writer.finish({"operation": "equalize", "source": recording.file_name,
                       "constellation": args.constellation, "num_taps": args.taps,
                       "ar_order": args.ar_order, "sps": output_sps(sps), "source_sps": sps})
        if picture:
            plots.draw_constellations(picture, recording.name, *outcome.before_and_after(), points)
    report.show(recording.name, result_rows(outcome, symbol_rate, bool(args.training)))
    if not outcome.locked:
        console.warn("the equalizer never locked; check --constellation, --offset, the symbol "
                     "rate" + (" and --training" if args.training else ""))
    return 0
