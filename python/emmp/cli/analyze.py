# SPDX-License-Identifier: GPL-3.0-or-later
"""Report the signals, interferers, floor and channel in recordings."""

import argparse
import os
import sys
from collections import deque
from collections.abc import Iterator
from functools import partial

from . import console, options, plots, report, signal_report
from .flow import Flows
from .interrupts import Interrupted
from .order import PREVIEW_SAMPLES, choose_order
from .outputs import Outputs
from .recording import Recording
from .records import Lines
from .signals import Findings, Survey
from .summary import CHANNEL, Summary
from .windows import Window, windows_of


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+",
                        help="a recording, or - for standard input")
    options.add_input(parser)
    options.add_noise_model(parser)
    parser.add_argument("--taps", type=options.whole(1, 64), default=6,
                        help="length of the channel (default: %(default)s)")
    parser.add_argument("--signals", action="store_true",
                        help="only list the signals, which is quicker")
    parser.add_argument("--json", action="store_true",
                        help="write one line of JSON for each estimate, or with --signals for each "
                        "signal, in place of the summary")
    options.add_plot(parser, "spectra, taps and their course over time")
    parser.add_argument("--jobs", type=options.whole(1, 64), default=1,
                        help="files to work on at once (default: %(default)s)")
    parser.add_argument("--cluster", metavar="ADDRESS",
                        help="a Dask scheduler, such as tcp://HOST:8786, to spread the files over")


def first_look(recording: Recording) -> Findings:
    """At a few stretches, for the lines of JSON that go out before the whole has been seen."""
    survey = Survey(recording.is_real)
    survey.add(recording.preview(4, PREVIEW_SAMPLES // 4))
    return survey.findings()


def estimate(recording: Recording, summary: Summary, survey: Survey,
             args: argparse.Namespace) -> None:
    chain = [*recording.chain(),
             recording.block("channel_estimator", num_taps=args.taps, window=args.window,
                             tag_prefix=CHANNEL),
             recording.noise_estimator(summary.order, args.window),
             recording.block("whitener")]
    lines = Lines(recording, first_look(recording)) if args.json else None
    with Flows() as flows:
        windows = windows_of(flows.run(chain, streams=2))
        for window in recording.watch(windows, bar=not (args.json and sys.stdout.isatty())):
            model = summary.add(window)
            if not args.json or args.plot is not None:
                survey.add(window.streams[0])
            if lines:
                lines.write(window, model)


def list_signals(recording: Recording, args: argparse.Namespace) -> int:
    survey, interruption = recording.survey(), None

    def stretches(flows: Flows) -> Iterator[Window]:
        for [samples], _ in flows.run(recording.chain()):
            survey.add(samples)
            yield Window(survey.samples - len(samples), survey.samples)

    try:
        with Flows() as flows:
            deque(recording.watch(stretches(flows)), 0)
    except Interrupted as caught:
        if survey.samples == 0:
            raise
        interruption = caught
    findings = survey.findings()
    console.erase_bar()
    if args.json:
        signal_report.write_signal_lines(findings, recording)
    else:
        report.show(recording.name, [
            ("recording", report.recording_text(recording, survey.samples)),
            *signal_report.signal_rows(findings, survey.samples, recording.rate)])
    if interruption:
        raise interruption
    return 0


def analyze(path: str, plot: str | None, args: argparse.Namespace) -> int:
    recording = Recording.of(path, args)
    if args.signals:
        return list_signals(recording, args)
    interruption = None
    with Outputs([*args.files, *recording.source.paths()]) as outputs:
        picture = plots.Picture(outputs, plot) if plot else None
        order = args.order or choose_order(recording, args.window)
        summary, survey = Summary(order, args.window, with_history=bool(plot)), recording.survey()
        try:
            estimate(recording, summary, survey, args)
        except Interrupted as caught:  # the only way to end a live stream, so results still count
            if summary.samples == 0:
                raise
            interruption = caught
        findings = survey.findings()
        if not args.json:
            console.erase_bar()
            report.show(recording.name,
                        report.summary_rows(recording, summary, not args.order, findings))
        if interruption and not recording.is_pipe:
            raise interruption  # a picture of part of a file would pass for the whole
        if picture:
            plots.draw_analysis(picture, recording, summary, findings)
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


def words_for(path: str, args: argparse.Namespace) -> list[str]:
    """The arguments that do one of the files elsewhere."""
    valued = ("format", "rate", "freq", "channel", "order", "window", "taps")
    return ["analyze", *(f"--{name}" for name in ("json", "signals") if getattr(args, name)),
            *(f"--{name}={getattr(args, name)}" for name in valued
              if getattr(args, name) or name == "freq" and args.freq == 0),
            "./" + path if path.startswith("-") else path]


def run(args: argparse.Namespace) -> int:
    if args.files.count("-") > 1:
        raise ValueError("standard input (-) can be read only once")
    if args.signals and args.plot is not None:
        raise ValueError("--signals fits no model, so it cannot go with --plot")
    pictures = plot_paths(args.files, args.plot)
    if args.cluster:
        from .cluster import Task, run_on_cluster
        if "-" in args.files:
            raise ValueError("standard input (-) cannot go to a --cluster; it must be a file")
        return run_on_cluster(args.cluster, [Task(path, words_for(path, args), plot)
                                             for path, plot in zip(args.files, pictures)])
    tasks = [(path, partial(analyze, path, plot, args)) for path, plot in zip(args.files, pictures)]
    if args.jobs > 1 and len(tasks) > 1:
        from .jobs import run_in_parallel
        return run_in_parallel(tasks, args.jobs)
    worst = 0
    for _, task in tasks:
        worst = max(worst, console.status_of(task))
        if worst > 128:  # a signal
            break
    return worst
