# SPDX-License-Identifier: GPL-3.0-or-later
"""Cancel the interference in a recording, or whiten it."""

import argparse

from . import options, report, sigmf
from .flow import Flows
from .order import choose_order
from .outputs import Outputs
from .recording import Recording
from .summary import Summary
from .windows import windows_of

MAX_LOOKAHEAD = 1 << 18  # of ar_smoother


def add_options(parser: argparse.ArgumentParser) -> None:
    options.add_input_and_output(parser)
    parser.add_argument("--mode", choices=("cancel", "whiten"), default="cancel",
                        help="cancel: subtract what stands above the white floor, leaving the rest "
                        "as it is; whiten: flatten the spectrum (default: %(default)s)")
    options.add_noise_model(parser)


def run(args: argparse.Namespace) -> int:
    recording = Recording(args.input, args.format, args.rate)
    with Outputs(recording.source.paths()) as outputs:
        writer = sigmf.Writer(outputs, args.output, recording.rate)
        order = args.order or choose_order(recording, args.window)
        lookahead = min(args.window, MAX_LOOKAHEAD)
        chain = [*recording.chain(),
                 recording.noise_estimator(order, args.window),
                 recording.block("whitener") if args.mode == "whiten"
                 else recording.block("ar_smoother", lookahead=lookahead)]
        summary = Summary(order, args.window)
        with Flows() as flows:
            pieces = flows.run(chain, streams=2, held_back=2 * lookahead)
            for window in recording.watch(windows_of(pieces)):
                summary.add(window)
                writer.add(window)
        writer.finish({"operation": args.mode, "order": order, "window": args.window,
                       "source": recording.file_name})
    report.show(recording.name, report.summary_rows(recording, summary, not args.order))
    return 0
