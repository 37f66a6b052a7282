# SPDX-License-Identifier: GPL-3.0-or-later
"""Remove tones, sweeps and impulses from a recording, or whiten it."""

import argparse
from collections.abc import Iterator

from . import cancelling, options, report
from .flow import Flows, Piece
from .outputs import Outputs
from .recording import Recording
from .removals import KINDS, Removals
from .summary import Summary
from .windows import windows_of
from .writers import Writer, writer_for

BLOCKS = {"auto": "cleaner", "notch": "notch", "blank": "blanker"}  # of each mode
DEFAULT_WIDTH = 1 / 16  # of the band
MAX_LOOKAHEAD = 1 << 18  # of ar_smoother
SPANS = [1 << power for power in range(12, 19)]  # the cleaner's windows
REPORT_SIZE = 4096  # samples from one of its reports to the next


def add_options(parser: argparse.ArgumentParser) -> None:
    options.add_input_and_output(parser)
    parser.add_argument("--mode", choices=(*BLOCKS, "cancel", "whiten"),
                        help="auto (default): remove only what cannot be a wanted signal; "
                        "notch: remove all lines, such as whistles, spurs and hum; "
                        "blank: remove all impulses and bursts of noise; "
                        "cancel: remove every narrow peak; whiten: flatten the whole spectrum")
    parser.add_argument("--keep", action="append", choices=KINDS, default=[],
                        help="a kind that auto is to leave; may be given again")
    parser.add_argument("--line", action="append", type=options.number, default=[], metavar="HZ",
                        help="implies notch; remove only the line at this offset, and follow it; "
                        "may be given again")
    parser.add_argument("--span", type=options.whole(SPANS[0], SPANS[-1]), choices=SPANS,
                        metavar="SAMPLES", help="what auto, notch and blank judge together: a "
                        "power of two that outlasts the wanted signal's longest plain carrier, and "
                        "the longest burst of noise (default: 32768)")
    parser.add_argument("--max-width", type=options.positive, metavar="HZ",
                        help="implies cancel; anything wider is not cancelled (default: 1/16 of "
                        "the band)")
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


def cleaned(flows: Flows, recording: Recording, max_width: float,
            args: argparse.Namespace) -> Iterator[Piece]:
    """The recording, and what is left of it."""
    chain = [*recording.chain(), recording.noise_estimator(args.order or 0, args.window)]
    if args.mode == "whiten":
        return flows.run([*chain, recording.block("whitener")], streams=2)
    lookahead = min(args.window, MAX_LOOKAHEAD)
    smoother = recording.block("ar_smoother", lookahead=lookahead, max_width=max_width)
    return flows.run([*chain, smoother], streams=2)


def mode_of(args: argparse.Namespace) -> str:
    mode: str = args.mode or ("cancel" if args.max_width else "notch" if args.line else "auto")
    if mode in BLOCKS and args.max_width:
        raise ValueError(f"--max-width belongs to --mode cancel; with {mode} it must be left out")
    if mode != "notch" and args.line:
        raise ValueError(f"--line belongs to --mode notch; with {mode} it must be left out")
    if mode not in BLOCKS and (args.keep or args.span):
        raise ValueError(f"--keep and --span belong to --mode auto; with {mode} they must be left "
                         "out")
    if mode != "auto" and args.keep:
        raise ValueError(f"--keep belongs to --mode auto; with {mode} it must be left out")
    return mode


def block_settings(mode: str, recording: Recording, args: argparse.Namespace) -> dict[str, object]:
    if mode == "auto":
        return {kind: kind not in args.keep for kind in KINDS}
    if mode == "blank":
        return {}
    rate = recording.rate or 1
    for hertz in args.line:
        if abs(hertz) > rate / 2:
            raise ValueError(f"--line is {hertz:g}; it must be within half the sample rate, "
                             f"{rate / 2:g}, of 0" + ("" if recording.rate else " (see --rate)"))
    return {"freqs": args.line, "samp_rate": rate}


def run_filter(recording: Recording, writer: Writer, mode: str,
               args: argparse.Namespace) -> list[tuple[str, str]]:
    max_width = width_in_cycles(args.max_width, recording)
    summary = Summary(args.window)
    with Flows() as flows:
        pieces = cleaned(flows, recording, max_width, args)
        for window in recording.watch(windows_of(pieces)):
            summary.add(window)
            writer.add(window)
    writer.finish({"operation": mode, "order": args.order or max(summary.orders, default=1),
                   "window": args.window, "source": recording.file_name})
    return report.summary_rows(recording, summary, not args.order)


def run_cleaner(recording: Recording, writer: Writer, mode: str,
                args: argparse.Namespace) -> list[tuple[str, str]]:
    """These blocks need no noise model; one that the options ask for is only stored."""
    chain, settings, prefix = recording.chain(), {"window": args.window}, ""
    if args.order or args.window != REPORT_SIZE:
        settings["order"] = args.order or 1
        chain.append(recording.noise_estimator(args.order or 0, args.window))
        prefix = "cleaner_"
    span = args.span or 32768
    chain.append(recording.block(BLOCKS[mode], window=span, tag_prefix=prefix,
                                 **block_settings(mode, recording, args)))
    removals = Removals(prefix, mode == "auto")
    with Flows() as flows:
        pieces = flows.run(chain, streams=2, held_back=span) if prefix else flows.run(chain)
        for window in recording.watch(windows_of(pieces)):
            removals.add(window)
            if "ar_coeffs" in window.values:
                settings["order"] = max(settings["order"], len(window.values["ar_coeffs"]))
            if "noise_floor" in window.values:
                window.values["noise_var"] = window.values["noise_floor"]
            writer.add(window)
    writer.finish({"operation": "cancel", **settings, "source": recording.file_name})
    return [("recording", report.recording_text(recording, removals.samples)),
            *removals.rows(recording.rate)]


def run(args: argparse.Namespace) -> int:
    mode = mode_of(args)
    if cancelling.is_wanted(args):
        return cancelling.run(args)
    recording = Recording.of(args.input, args)
    with Outputs(recording.source.paths()) as outputs:
        writer = writer_for(outputs, args, recording)
        rows = (run_cleaner(recording, writer, mode, args) if mode in BLOCKS
                else run_filter(recording, writer, mode, args))
    report.show(recording.name, rows)
    return 0
