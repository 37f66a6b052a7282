# SPDX-License-Identifier: GPL-3.0-or-later
"""`emmp clean --reference`: a recording, less what other recordings explain."""

import argparse

import numpy as np

from . import console, options, pairing, report
from .flow import Flows
from .outputs import Outputs
from .pairing import Pairing
from .recording import Recording
from .responses import Course, duration_text, offset_rows, span_text
from .writers import writer_for

MOST_REFERENCES = 4


def add_options(parser: argparse.ArgumentParser) -> None:
    pairing.add_options(parser, "OTHER", "remove what this explains, and nothing else: a noise "
                        f"antenna, or what was sent; up to {MOST_REFERENCES} times")
    parser.add_argument("--taps", type=options.whole(1, 16384), help="with --reference: the "
                        f"length of each filter (default: {pairing.DEFAULT_TAPS})")
    parser.add_argument("--nonlinear", action="store_true",
                        help="with --reference: its IQ image and an amplifier's distortion too")
    parser.add_argument("--broadband-only", action="store_true", help="with --reference: remove "
                        "broadband noise only, and spare stations that the reference hears too")


def is_wanted(args: argparse.Namespace) -> bool:
    if not args.reference:
        pairing.refuse_alone(args, "taps", "nonlinear", "broadband_only")
        return False
    if len(args.reference) > MOST_REFERENCES:
        raise ValueError(f"--reference is given {len(args.reference)} times; the most is "
                         f"{MOST_REFERENCES}")
    for name, given in [("mode", args.mode not in (None, "cancel")), ("max-width", args.max_width),
                        ("order", args.order), ("line", args.line)]:
        if given:
            raise ValueError(f"--reference cannot go with --{name}; that needs a second run")
    return True


def energy(samples: np.ndarray) -> float:
    powers = abs(samples).astype(float) ** 2
    return float(powers[powers < 1e30].sum())


def run(args: argparse.Namespace) -> int:
    recording = Recording.of(args.input, args)
    pair, course, taps = Pairing(recording, args), Course(), args.taps or pairing.DEFAULT_TAPS
    try:
        block = pair.block("canceller", num_taps=taps, references=len(pair.references),
                           nonlinear=args.nonlinear, broadband_only=args.broadband_only)
    except ValueError as error:
        raise ValueError(str(error).replace("num_taps", "--taps")) from None
    energies = np.zeros(2)
    with Outputs(pair.paths()) as outputs:
        writer = writer_for(outputs, args, recording)
        with Flows() as flows:
            for window in pair.windows(flows, block, streams=2):
                writer.add(window)
                course.add(window)
                energies += [energy(samples) for samples in window.streams]
        pair.require_lock()
        writer.finish({"operation": "cancel_reference", "num_taps": taps,
                       "nonlinear": args.nonlinear, "source": recording.file_name,
                       "references": [each.file_name for each in pair.references]})
    depth = 10 * np.log10(energies[0] / max(energies[1], 1e-20 * energies[0]))
    delay = float(np.median(course.column("delay")))
    console.erase_bar()
    report.show(recording.name, [
        *pair.rows(),
        ("cancelled", f"{depth:.1f} dB in all; a locked window: "
         + span_text(course.column("cancellation_db"), "{:.1f} dB".format)),
        ("first tap", f"{delay:.0f} samples of delay" + duration_text(delay, recording.rate)),
        *offset_rows(course, recording.rate)])
    return 0
