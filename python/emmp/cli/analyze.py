# SPDX-License-Identifier: GPL-3.0-or-later
"""Report the signals, interferers, floor and channel in recordings."""

import argparse
import os
import sys
from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np
from gnuradio import gr

from . import console, options, plots, report, sampling, signal_report, sounding
from .flow import Flows
from .interrupts import Interrupted
from .outputs import Outputs
from .recording import Recording
from .records import Lines
from ..signals import Findings, Survey
from .summary import CHANNEL, Summary
from .windows import Window, windows_of

SURVEY_BUFFER = 1 << 16  # samples, for fewer calls into Python
PREVIEW_SAMPLES = 1 << 17


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+",
                        help="a recording, or - for standard input")
    options.add_input(parser)
    options.add_noise_model(parser)
    parser.add_argument("--taps", type=options.whole(1, sounding.MOST_TAPS),
                        help="length of the channel (default: 6, or 32 with --reference)")
    sounding.add_options(parser)
    parser.add_argument("--signals", action="store_true",
                        help="only list the signals, which is quicker")
    parser.add_argument("--every-window", action="store_true",
                        help="fit all of a long file, as --json and --plot do, and not a sample")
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


def models(recording: Recording, args: argparse.Namespace) -> list[gr.basic_block]:
    return [recording.block("channel_estimator", num_taps=args.taps or 6, window=args.window,
                            tag_prefix=CHANNEL),
            recording.noise_estimator(args.order or 0, args.window), recording.block("whitener")]


def fit_all(recording: Recording, summary: Summary, survey: Survey,
            args: argparse.Namespace) -> None:
    chain = [*recording.chain(), *models(recording, args)]
    lines = Lines(recording, first_look(recording)) if args.json else None
    with Flows() as flows:
        windows = windows_of(flows.run(chain, streams=2))
        for window in recording.watch(windows, bar=not (args.json and sys.stdout.isatty())):
            model = summary.add(window)
            if not args.json or args.plot is not None:
                survey.add(window.streams[0])
            if lines:
                lines.write(window, model)


def play_into(survey: Survey, recording: Recording) -> tuple[int, Interrupted | None]:
    """Returns how often the tuning changed, and what cut the playing short."""
    retunes: set[int] = set()

    def stretches(flows: Flows) -> Iterator[Window]:
        for [samples], tags in flows.run(recording.chain(), held_back=SURVEY_BUFFER):
            survey.add(samples)
            retunes.update(tag.offset for tag in tags if tag.key in ("rx_freq", "rx_rate"))
            yield Window(survey.samples - len(samples), survey.samples)

    interruption = None
    try:
        with Flows() as flows:
            deque(recording.watch(stretches(flows)), 0)
    except Interrupted as caught:
        if survey.samples == 0:
            raise
        interruption = caught
    return len(retunes - {0}), interruption


def summarise_long(recording: Recording, args: argparse.Namespace) -> Interrupted | None:
    """Every sample is surveyed, and the models are fitted to a sample of the windows."""
    survey = recording.survey()
    summary = Summary(args.window)
    retunes, interruption = play_into(survey, recording)
    picks = sampling.picks_in(survey, args.window)
    with Flows() as flows:
        feed = flows.feed(sampling.pieces_of(recording, picks, args.window),
                          np.float32 if recording.is_real else np.complex64)
        pieces = flows.run([feed, *models(recording, args)], streams=2)
        findings = None
        for pick, window in zip(picks, windows_of(pieces)):
            findings = findings or survey.findings()  # while the flowgraph fits ahead
            summary.add(window, pick.weight)
    summary.samples, summary.retunes, summary.is_sampled = survey.samples, retunes, True
    console.erase_bar()
    report.show(recording.name, report.summary_rows(recording, summary, not args.order, findings))
    return interruption


def list_signals(recording: Recording, args: argparse.Namespace) -> Interrupted | None:
    survey = recording.survey()
    retunes, interruption = play_into(survey, recording)
    findings = survey.findings()
    console.erase_bar()
    if args.json:
        signal_report.write_signal_lines(findings, recording)
    else:
        report.show(recording.name, [
            ("recording", report.recording_text(recording, survey.samples)),
            *signal_report.signal_rows(findings, survey.samples, recording.rate),
            *report.retune_rows(retunes)])
    return interruption


def summarise(recording: Recording, plot: str | None,
              args: argparse.Namespace) -> Interrupted | None:
    interruption = None
    with Outputs([*args.files, *recording.source.paths()]) as outputs:
        picture = plots.Picture(outputs, plot) if plot else None
        summary, survey = Summary(args.window, with_history=bool(plot)), recording.survey()
        try:
            fit_all(recording, summary, survey, args)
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
    return interruption


def analyze(path: str, plot: str | None, args: argparse.Namespace) -> int:
    recording = Recording.of(path, args)
    if args.reference:
        interruption = sounding.sound(recording, plot, args)
    elif args.signals:
        interruption = list_signals(recording, args)
    elif not (args.json or plot or args.every_window) and sampling.is_long(recording, args.window):
        interruption = summarise_long(recording, args)
    else:
        interruption = summarise(recording, plot, args)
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
    flags = ("json", "signals", "every_window")
    return ["analyze", *(f"--{name.replace('_', '-')}" for name in flags if getattr(args, name)),
            *(f"--{name}={getattr(args, name)}" for name in valued
              if getattr(args, name) or name == "freq" and args.freq == 0),
            "./" + path if path.startswith("-") else path]


def run(args: argparse.Namespace) -> int:
    if args.files.count("-") > 1:
        raise ValueError("standard input (-) can be read only once")
    if args.signals and args.plot is not None:
        raise ValueError("--signals fits no model, so it cannot go with --plot")
    sounding.check(args)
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
