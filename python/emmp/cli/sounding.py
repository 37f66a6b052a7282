# SPDX-License-Identifier: GPL-3.0-or-later
"""`emmp analyze --reference`: the channel between what was sent and a recording."""

import argparse
import json
import sys
from functools import partial

import numpy as np
from gnuradio import gr

from . import console, pairing, plots, report
from .delay_doppler import DelayDoppler
from .flow import Flows
from .interrupts import Interrupted
from .outputs import Outputs
from .pairing import Pairing
from .recording import Recording
from .records import FORMAT_VERSION, measurement_in, storable
from .responses import Course, Response, duration_text, offset_rows, span_text
from .sounding_plot import draw
from .units import frequency_text
from .windows import Window

BINS = 256  # of the frequency response
IN_BAND = 0.05  # of the reference's mean power density
LISTED_PATHS, LISTED_GAINS = 8, 5
MOST_TAPS, MOST_BLIND_TAPS = 16384, 256
USUAL_WINDOW = 4096
FINDINGS = ("reference_snr_db", "outside_delay", "outside_db")
PLAIN = "plain_"  # before the tags of the fit without a prior


def add_options(parser: argparse.ArgumentParser) -> None:
    pairing.add_options(parser, "SENT", "what was sent: report the channel, its delay and the "
                        "offsets between the two radios; a short one repeats")


def check(args: argparse.Namespace) -> None:
    if not args.reference:
        if (args.taps or 0) > MOST_BLIND_TAPS:
            raise ValueError(f"--taps is {args.taps}; it must be from 1 to {MOST_BLIND_TAPS} "
                             "without --reference")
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


def passband_of(band: np.ndarray) -> np.ndarray:
    """Gains in FFT order: 0 outside the band, with soft edges so that a path rings little."""
    inside = np.isin(np.fft.fftfreq(BINS, 1), band)
    edge = np.hanning(2 * max(len(band) // 16, 1) + 3)[1:-1]

    def smoothed(values: np.ndarray) -> np.ndarray:
        return np.convolve(np.tile(values, 3), edge / edge.sum(), "same")[BINS:-BINS]

    return inside * np.maximum(2 * smoothed(inside) - 1, 0)


class Sounders(gr.hier_block2):
    """Two estimators on the same input and reference, whose tags both reach the output."""

    def __init__(self, first: gr.basic_block, second: gr.basic_block) -> None:
        super().__init__("sounders", first.input_signature(), first.output_signature())
        self.connect(self, first, second, self)
        for block in first, second:
            self.connect((self, 1), (block, 1))


def write_line(pair: Pairing, window: Window) -> None:
    record = {"format_version": FORMAT_VERSION, "file": console.unicode_name(pair.recording.path),
              "reference": console.unicode_name(pair.references[0].path),
              "samp_rate": pair.recording.rate, "center_freq": pair.recording.center_freq,
              "offset": window.start, "samples": window.size, "em_status": window.status,
              "channel": measurement_in(window.values) | {
                  key: storable(window.values[key]) for key in FINDINGS if key in window.values}}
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


def outside_text(course: Course, typical: Response) -> str | None:
    """A finding of a few windows may be a change of the channel within them."""
    delays, count = course.column("outside_delay"), len(typical.taps)
    if 4 * len(delays) < len(course.windows):
        return None
    delay, first = int(np.percentile(delays, 50, method="nearest")), typical.values["delay"]
    needed = max(first + count, delay + 1) - min(first, delay)
    return (f"a path at {delay} samples, of {np.median(course.column('outside_db')):+.1f} dB, "
            f"lies outside the {count} taps; " + (
                f"try --taps {1 << (needed - 1).bit_length()}" if needed <= MOST_TAPS
                else f"--taps reaches to {MOST_TAPS}"))


def summary_rows(pair: Pairing, course: Course, responses: list[Response], typical: Response,
                 band: np.ndarray) -> list[tuple[str, str]]:
    rate = pair.recording.rate
    rows = pair.rows()
    if len(snr := course.column("snr_db")):
        rows.append(("SNR", span_text(snr, "{:.1f} dB".format) + ", with distortion as noise"))
    if 2 * len(snr := course.column("reference_snr_db")) > len(course.windows):
        rows.append(("reference SNR", f"{np.median(snr):.1f} dB; the taps allow for its noise"))
    for label, values in [("delay", [each.delay for each in responses]),
                          ("delay spread", [each.spread for each in responses])]:
        rows.append((label, span_text(np.array(values), lambda value: f"{value + 0:.1f}")
                     + " samples" + duration_text(float(np.median(values)), rate)))
    if outside := outside_text(course, typical):
        rows.append(("missed", outside))
    return rows + offset_rows(course, rate) + response_rows(typical, band, rate)


def sound(recording: Recording, plot: str | None, args: argparse.Namespace) -> Interrupted | None:
    pair, course, interruption = Pairing(recording, args), Course(), None
    band = band_of(pair.references[0])
    taps = args.taps or pairing.DEFAULT_TAPS
    size = args.window
    if size == USUAL_WINDOW:
        size = max(size, 4 << (taps - 1).bit_length())
    scattering = DelayDoppler(taps, size, passband_of(band), PLAIN)
    band = band[band >= 0] if pair.is_real and band.max() >= 0 else band
    sounder = partial(pair.block, "channel_estimator", num_taps=taps, window=size, reference=True,
                      ar_order=args.order or 0)
    block = Sounders(sounder(), sounder(tap_prior=False, tag_prefix=PLAIN)) if plot else sounder()
    with Outputs([*args.files, *pair.paths()]) as outputs:
        picture = plots.Picture(outputs, plot) if plot else None
        try:
            with Flows() as flows:
                for window in pair.windows(flows, block,
                                           bar=not (args.json and sys.stdout.isatty())):
                    course.add(window)
                    if picture:
                        scattering.add(window)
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
        elif outside := outside_text(course, typical):
            console.warn(f"{recording.name}: {outside}")
        if picture:
            draw(picture, recording, responses, typical, band, scattering)
    return interruption
