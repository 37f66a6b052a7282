# SPDX-License-Identifier: GPL-3.0-or-later
"""Turn a recording of a single-carrier signal into symbols and bits."""

import argparse
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import blocks, emmp, gr

from . import console, constellations, options, plots, report, symbols
from .baseband import Baseband
from .constellations import Constellation, constellation_named
from .flow import Flows
from .outputs import Outputs
from .recording import Recording
from .symbol_files import read_training
from .trial import Trial, first_that_locks
from .windows import TRAINING_TAG, Window, windows_of
from .writers import writer_for

MOST_ANTENNAS = 4
GSM_BURST = 148  # symbols


def add_options(parser: argparse.ArgumentParser) -> None:
    options.add_input_and_output(parser)
    signal = parser.add_argument_group("the signal")
    signal.add_argument("--constellation", type=constellations.name_or_file, metavar="NAME",
                        help=f"{', '.join(constellations.NAMES)}, or a file of points")
    signal.add_argument("--waveform", type=constellations.waveform_named,
                        choices=("linear", *constellations.WAVEFORMS),
                        help="with its usual points, unless --constellation gives others")
    speed = signal.add_mutually_exclusive_group()
    speed.add_argument("--symbol-rate", type=options.positive, metavar="BAUD",
                       help="symbols a second, to within 3 %% (default: measured)")
    speed.add_argument("--sps", type=options.positive, help="or samples a symbol, not only whole")
    signal.add_argument("--offset", type=options.number, metavar="HZ",
                        help="about where it lies in the recording (default: the strongest)")
    signal.add_argument("--taps", type=options.whole(1, 64),
                        help="length of the channel, in symbols (default: 7; OQPSK: 9)")
    signal.add_argument("--ar-order", type=options.whole(0, options.MAX_ORDER),
                        help="poles of the noise; try 8 under a jammer (default: 0; FSK: 2)")
    signal.add_argument("--antenna", action="append", default=[], metavar="FILE|CHANNEL",
                        help="a further antenna: its own file, or a channel of IN; up to 3 times")

    frames = parser.add_argument_group("its frames")
    frames.add_argument("--training", metavar="FILE", help="a frame's symbols, 0 where data goes, "
                        "as text, CSV, .npy or cf32 (default: blind)")
    frames.add_argument("--frame-length", type=options.whole(1, 1 << 24), default=0, metavar="N",
                        help="symbols in a burst, training included")
    frames.add_argument("--header-constellation", type=constellations.name_or_file, metavar="NAME",
                        help="of the unknown symbols that follow the training")
    frames.add_argument("--header-length", type=options.whole(1, 1 << 16), default=0, metavar="N",
                        help="how many those are")

    written = parser.add_argument_group("what is written")
    written.add_argument("--undecided", action="store_true", help="OUT gets each symbol's estimate "
                         "from the samples alone, not drawn to the constellation")
    written.add_argument("--llrs", metavar="FILE", help="a float for each bit, positive for 1")
    written.add_argument("--llr-scale", type=options.positive, default=1, metavar="X",
                         help="multiplies those (default: 1)")
    written.add_argument("--bits", metavar="FILE", help="a byte for each bit, 0 or 1")
    options.add_plot(parser, "the undecided symbols, and the expected errors over time")


def check_frames(args: argparse.Namespace) -> None:
    if bool(args.header_constellation) != bool(args.header_length):
        raise ValueError("--header-constellation and --header-length must be given together")
    if (args.frame_length or args.header_length) and not args.training:
        raise ValueError("--frame-length and a header need --training, to find the frames by")


def open_antennas(args: argparse.Namespace) -> list[Recording]:
    if len(args.antenna) >= MOST_ANTENNAS:
        raise ValueError(f"--antenna may be given at most {MOST_ANTENNAS - 1} times")
    first = Recording.of(args.input, args)
    recordings = [first]
    for word in args.antenna:
        is_file = os.path.exists(word) or os.path.exists(word + ".sigmf-meta") or "." in word
        if first.is_pipe and not is_file:
            raise ValueError(f"--antenna is {word}; beside a pipe it must be a file")
        other = Recording(word if is_file else args.input, args.format, args.rate, args.freq,
                          args.channel if is_file else word)
        if other.rate not in (None, first.rate) or other.is_real != first.is_real:
            raise ValueError(f"--antenna is {word}; it must have the rate of {first.name}, and be "
                             f"{'real' if first.is_real else 'complex'} as that is")
        recordings.append(other)
    return recordings


def settings_for(args: argparse.Namespace, constellation: Constellation) -> dict[str, Any]:
    """The equalizer's parameters, but for the constellation and sps."""
    training = (constellations.on_scale_of(read_training(args.training), constellation.points)
                if args.training else np.empty(0))
    if constellation.is_real and training.imag.any():
        raise ValueError(f"--training is {args.training}; for {args.constellation} it must be real")
    settings = {
        "num_taps": args.taps or (9 if constellation.waveform == "oqpsk" else 7),
        "training": (training.real if constellation.is_real else training),
        "ar_order": 2 * constellation.is_real if args.ar_order is None else args.ar_order,
        "waveform": constellation.waveform, "find_frames": bool(args.training),
        "frame_length": args.frame_length, "llr_scale": args.llr_scale}
    if settings["waveform"] == "precoded_gmsk" and len(training) == GSM_BURST:
        settings["frame_length"] = args.frame_length or GSM_BURST
    if args.header_length:
        settings.update(header_length=args.header_length, header_constellation=constellation_named(
            args.header_constellation).for_blocks())
    return settings


def equalized(flows: Flows, recordings: list[Recording], baseband: Baseband,
              equalizer: gr.basic_block, constellation: Constellation) -> Iterator[Window]:
    """Windows of three streams: each symbol's LLRs, the undecided symbols, and the soft ones."""
    rows = blocks.stream_to_vector(gr.sizeof_float, constellation.bits)
    paths = [[*baseband.chain(flows, recording.source), (equalizer, port)]
             for port, recording in enumerate(recordings)]
    symbol = np.float32 if constellation.is_real else np.complex64
    outputs = [(rows, (np.float32, (constellation.bits,))), ((equalizer, 2), symbol),
               (equalizer, symbol)]
    per_symbol = baseband.taps_per_symbol
    places = np.arange(equalizer.num_taps() * per_symbol) * baseband.sps / per_symbol
    for window in windows_of(flows.run_graph([*paths, [(equalizer, 1), rows]], outputs)):
        if "chan_taps" in window.values:  # they come at the input's rate
            window.values["chan_taps"] = np.concatenate([
                np.interp(places, range(len(taps)), taps)
                for taps in np.reshape(window.values["chan_taps"], (len(recordings), -1))])
        yield window


def in_our_words(advice: str) -> str:
    """The block's, which names its own parameters."""
    advice = re.sub(r", or tags more than.*", "", advice.removeprefix("unlocked: "))
    return re.sub(r"sps \(\S+\)", "symbol rate", advice).replace("num_taps", "--taps")


def run(args: argparse.Namespace) -> int:
    check_frames(args)
    args.constellation = args.constellation or args.waveform
    if args.constellation in (None, "linear"):
        raise ValueError(f"--constellation must be given: {', '.join(constellations.NAMES)}, or a "
                         "file of points")
    recordings = open_antennas(args)
    recording, constellation = recordings[0], constellation_named(args.constellation)
    constellation = constellation._replace(waveform=args.waveform or constellation.waveform)
    settings = settings_for(args, constellation)
    tuning = first_that_locks(recordings, args, constellation, settings)
    baseband = Baseband(tuning, constellation.is_real)
    settings["sps"] = baseband.sps

    def trial() -> Trial:
        return Trial(recordings, tuning, baseband, len(settings["training"]))

    angle = 0.0 if args.training else None
    if args.training and settings["waveform"] == "linear" and not constellation.is_real:
        angle = trial().data_angle(constellation, settings)
        constellation = constellation.turned(angle)
    equalizer = (emmp.equalizer_ff if constellation.is_real else emmp.equalizer_cc)(
        constellation.for_blocks(), training_tag=TRAINING_TAG, antennas=len(recordings), **settings)
    equalizer.set_log_level("error")  # its advice is for a flowgraph's author

    outcome = symbols.Outcome(args.llr_scale)
    inputs = [path for each in recordings for path in each.source.paths()]
    with Outputs([*inputs, args.training or "", args.constellation,
                  args.header_constellation or ""]) as outputs:
        writer = writer_for(outputs, args, recording, tuning.sps,
                            tuning.offset * (recording.rate or 0))
        llrs, bits = (path and outputs.create(path) for path in (args.llrs, args.bits))
        picture = None if args.plot is None else plots.Picture(outputs, plots.path_for(
            args.plot or os.path.dirname(args.output), writer.name))
        with Flows() as flows:
            for window in recording.watch(equalized(flows, recordings, baseband, equalizer,
                                                    constellation)):
                outcome.add(window)
                del window.streams[2 if args.undecided else 1]
                writer.add(window)
                if llrs:
                    llrs.write(window.streams[0].astype("<f4").tobytes())
                if bits:
                    bits.write((window.streams[0] > 0).tobytes())
        for other in recordings[1:]:
            other.check_end()
        writer.finish({
            "operation": "equalize", "source": recording.file_name,
            "num_taps": settings["num_taps"],
            "constellation": console.unicode_name(os.path.basename(args.constellation)
                                                  if os.path.exists(args.constellation)
                                                  else args.constellation),
            "ar_order": settings["ar_order"], "sps": baseband.taps_per_symbol,
            "source_sps": tuning.sps, "waveform": settings["waveform"], "data_angle": angle or 0,
            "undecided": args.undecided})
        if picture:
            plots.draw_outcome(picture, recording.name, outcome, constellation,
                               recording.rate and recording.rate / tuning.sps)
    report.show(recording.name, symbols.result_rows(outcome, recording, tuning, angle,
                                                    not constellation.is_real, len(recordings)))
    if not outcome.locked:
        causes = [] if recording.is_pipe else trial().complaints(constellation, settings)
        console.warn("the equalizer never locked; " + (
            in_our_words(causes[-1]) if causes
            else "check --constellation, --offset, the symbol rate"
            + (" and --training" if args.training else "")))
    return 0
