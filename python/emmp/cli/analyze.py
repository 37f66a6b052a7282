# SPDX-License-Identifier: GPL-3.0-or-later
"""Report the interferers, floor and channel in recordings."""

import argparse
import os
import sys
from functools import partial

from . import console, options, plots, report
from .flow import Flows
from .interrupts import Interrupted
from .order import choose_order
from .outputs import Outputs
from .recording import Recording
from .records import Lines
from .summary import CHANNEL, Summary
from .windows import windows_of


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+",
                        help="a recording, or - for standard input")
    options.add_input(parser)
    options.add_noise_model(parser)
    parser.add_argument("--taps", type=options.whole(1, 64), default=6,
                        help="length of the channel (default: %(default)s)")
    parser.add_argument("--json", action="store_true",
                        help="write one line of JSON for each estimate, in place of the summary")
    options.add_plot(parser, "spectra, taps and their course over time")
    parser.add_argument("--jobs", type=options.whole(1, 64), default=1,
                        help="files to work on at once (default: %(default)s)")


def survey(recording: Recording, summary: Summary, args: argparse.Namespace) -> None:
    chain = [*recording.chain(),
             recording.block("channel_estimator", num_taps=args.taps, window=args.window,
                             tag_prefix=CHANNEL),
             recording.noise_estimator(summary.order, args.window),
             recording.block("whitener")]
    lines = Lines(recording)
    with Flows() as flows:
        windows = windows_of(flows.run(chain, streams=2))
        for window in recording.watch(windows, bar=not (args.json and sys.stdout.isatty())):
            model = summary.add(window)
            if args.json:
                lines.write(window, model)


def analyze(path: str, plot: str | None, args: argparse.Namespace) -> int:
    recording = Recording(path, args.format, args.rate)
    interruption = None
    with Outputs([*args.files, *recording.source.paths()]) as outputs:
        picture = plots.Picture(outputs, plot) if plot else None
        order = args.order or choose_order(recording, args.window)
        summary = Summary(order, args.window, with_history=bool(plot))
        try:
            survey(recording, summary, args)
        except Interrupted as caught:  # the only way to end a live stream, so results still count
            if summary.samples == 0:
                raise
            interruption = caught
        if not args.json:
            console.erase_bar()
            report.show(recording.name, report.summary_rows(recording, summary, not args.order))
        if interruption and not recording.is_pipe:
            raise interruption  # a picture of part of a file would pass for the whole
        if picture:
            plots.draw_analysis(picture, recording, summary)
    if interruption:
        raise interruption
    return 0


def plot_paths(files: list[str], target: str | None) -> list[str | None]:
    """One for each file, all different."""
    if target is None:
        return [None] * len(files)
    if options.is_image(target) and len(files) > 1:
        raise ValueError(f"--plot is {target}; for several files it must be a folder")
    names: list[str] = []
    for path in files:
        name = base = "stdin" if path == "-" else os.path.basename(path)
        number = 1
        while name in names:
            number += 1
            name = f"{base}-{number}"
        names.append(name)
    return [plots.path_for(target, name) for name in names]


def run(args: argparse.Namespace) -> int:
    if args.files.count("-") > 1:
        raise ValueError("standard input (-) can be read only once")
    tasks = [(path, partial(analyze, path, plot, args))
             for path, plot in zip(args.files, plot_paths(args.files, args.plot))]
    if args.jobs > 1 and len(tasks) > 1:
        from .jobs import run_in_parallel
        return run_in_parallel(tasks, args.jobs)
    worst = 0
    for _, task in tasks:
        worst = max(worst, console.status_of(task))
        if worst > 128:  # a signal
            break
    return worst
