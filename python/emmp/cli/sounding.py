# SPDX-License-Identifier: GPL-3.0-or-later
"""`emmp analyze --reference`: the channel between what was sent and a recording."""

import argparse
import json
import sys

import numpy as np

from . import console, pairing, plots, report
from .flow import Flows
from .interrupts import Interrupted
from .outputs import Outputs
from .pairing import Pairing
from .recording import Recording
from .records import FORMAT_VERSION, estimate_in, storable
from .responses import Course, Response, duration_text, offset_rows, span_text
from .sounding_plot import draw
from .units import frequency_text
from .windows import Window

BINS = 256  # of the frequency response
IN_BAND = 0.05  # of the reference's mean power density
LISTED_PATHS, LISTED_GAINS = 8, 5


def add_options(parser: argparse.ArgumentParser) -> None:
    pairing.add_options(parser, "SENT", "what was sent: report the channel, its delay and the "
                        "offsets between the two radios; a short one repeats")


def check(args: argparse.Namespace) -> None:
    if not args.reference:
        return pairing.refuse_alone(args)
    if len(args.reference) > 1:
        raise ValueError("--reference is given more than once; analyze takes one")
    for name in ("signals", "cluster"):
        if getattr(args, name):
            raise ValueError(f"--reference cannot go with --{name}")


def band_of(reference: Recording) -> np.ndarray:
    """The frequencies, in cycles a sample, at which a reference shows the channel."""
    frequencies = np.arange(BINS) / BINS - 0.5
    samples = np.nan_to_num(reference.preview(16, 16 * BINS), posinf=0, neginf=0)
    if len(samples) == 0:
        return frequencies
    pieces = np.resize(samples, (max(len(samples) // BINS, 1), BINS)) * np.hanning(BINS)
    powers = np.fft.fftshift(np.sum(abs(np.fft.fft(pieces)) ** 2, axis=0))
    return frequencies[powers >= IN_BAND * powers.mean()]


def write_line(pair: Pairing, window: Window) -> None:
    record = {"format_version": FORMAT_VERSION, "file": console.unicode_name(pair.recording.path),
              "reference": console.unicode_name(pair.references[0].path),
              "samp_rate": pair.recording.rate, "center_freq": pair.recording.center_freq,
              "offset": window.start, "samples": window.size, "em_status": window.status,
              "channel": estimate_in(window.values)}
    if window.usable:
        response = Response.of(window)
        record.update(path_delay=storable(response.delay), delay_spread=storable(response.spread))
    print(json.dumps(record, allow_nan=False))


def response_rows(typical: Response, band: np.ndarray, rate: float | None) -> list[tuple[str, str]]:
    strongest = typical.taps[np.argmax(abs(typical.taps))]
    paths = sorted(sorted(typical.paths, key=lambda i: -abs(typical.taps[i]))[:LISTED_PATHS])
    texts = [f"{typical.delays[i] - typical.delay:+4.0f} samples  "
             f"{20 * np.log10(abs(typical.taps[i])):6.1f} dB  "
             f"{np.angle(typical.taps[i] / strongest, deg=True):+5.0f} deg" for i in paths]
    if len(typical.paths) > LISTED_PATHS:
        texts.append(f"and {len(typical.paths) - LISTED_PATHS} weaker ones; --json has every tap")
    gains = 20 * np.log10(abs(typical.at(band)) + 1e-15)
    picks = np.unique(np.linspace(0, len(band) - 1, LISTED_GAINS).round().astype(int))
    return [*zip(["paths"] + [""] * len(texts), texts),
            ("response", f"{gains.min():.1f} to {gains.max():.1f} dB across the reference's band"),
            *(("", f"{frequency_text(band[i], rate):>16}  {gains[i]:6.1f} dB") for i in picks)]


def summary_rows(pair: Pairing, course: Course, responses: list[Response], typical: Response,
                 band: np.ndarray) -> list[tuple[str, str]]:
    rate = pair.recording.rate
    rows = pair.rows()
    if len(snr := course.column("snr_db")):
        rows.append(("SNR", span_text(snr, "{:.1f} dB".format) + ", with distortion as noise"))
    for label, values in [("delay", [each.delay for each in responses]),
                          ("delay spread", [each.spread for each in responses])]:
        rows.append((label, span_text(np.array(values), lambda value: f"{value + 0:.1f}")
                     + " samples" + duration_text(float(np.median(values)), rate)))
    return rows + offset_rows(course, rate) + response_rows(typical, band, rate)


def sound(recording: Recording, plot: str | None, args: argparse.Namespace) -> Interrupted | None:
    pair, course, interruption = Pairing(recording, args), Course(), None
    band = band_of(pair.references[0])
    band = band[band >= 0] if pair.is_real and band.max() >= 0 else band
    block = pair.block("channel_estimator", num_taps=args.taps or pairing.DEFAULT_TAPS,
                       window=args.window, reference=True, ar_order=args.order or 0)
    with Outputs([*args.files, *pair.paths()]) as outputs:
        picture = plots.Picture(outputs, plot) if plot else None
        try:
            with Flows() as flows:
                for window in pair.windows(flows, block,
                                           bar=not (args.json and sys.stdout.isatty())):
                    course.add(window)
                    if args.json:
                        write_line(pair, window)
        except Interrupted as caught:  # the only way to end a live stream, so results still count
            if not (course.windows and recording.is_pipe):
                raise
            interruption = caught
        pair.require_lock()
        responses = [Response.of(window) for window in course.windows]
        typical = sorted(responses, key=lambda each: each.spread)[len(responses) // 2]
        if not args.json:
            console.erase_bar()
            report.show(recording.name, summary_rows(pair, course, responses, typical, band))
        if picture:
            draw(picture, recording, responses, typical, band)
    return interruption
