# SPDX-License-Identifier: GPL-3.0-or-later
"""Turn a recording of a single-carrier signal into symbols and bits."""

import argparse
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import blocks, emmp, gr

from ..demodulator import find_tuning
from . import console, constellations, options, plots, report, symbols
from .constellations import Constellation, constellation_named
from .flow import Flows
from .outputs import Outputs
from .recording import Recording
from .signal_report import signal_text
from .symbol_files import read_training
from .windows import Window, windows_of
from .writers import writer_for

MOST_ANTENNAS = 4
MAX_SPS = 10_000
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
                       help="symbols a second, to within 1 %% (default: measured)")
    speed.add_argument("--sps", type=options.positive, help="or samples a symbol, not only whole")
    signal.add_argument("--offset", type=options.number, metavar="HZ",
                        help="its carrier, to within 8 %% of the symbol rate (default: that of the "
                        "strongest signal)")
    signal.add_argument("--taps", type=options.whole(1, 64),
                        help="length of the channel, in symbols (default: 7; OQPSK: 9)")
    signal.add_argument("--ar-order", type=options.whole(0, options.MAX_ORDER),
                        help="poles of the noise; try 8 under a jammer (default: 0)")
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


def given_values(args: argparse.Namespace, rate: float | None) -> dict[str, Any]:
    if rate is None and (args.symbol_rate or args.offset):
        raise ValueError("the recording states no sample rate, so --symbol-rate and --offset "
                         "need --rate")
    rate = rate or 1
    sps = rate / args.symbol_rate if args.symbol_rate else args.sps
    if sps is not None and not 1 <= sps <= MAX_SPS:
        raise ValueError(f"there are {sps:g} samples a symbol; there must be 1 to {MAX_SPS}")
    if args.offset is not None and abs(args.offset) > rate / 2:
        raise ValueError(f"--offset is {args.offset:g}; it counts from the recording's centre and "
                         f"must be from {-rate / 2:g} to {rate / 2:g}")
    return {"samp_rate": rate, "symbol_rate": args.symbol_rate or (rate / sps if sps else 0),
            "offset": args.offset}


def settings_for(args: argparse.Namespace, constellation: Constellation,
                 recordings: list[Recording]) -> dict[str, Any]:
    """The demodulator's parameters."""
    training = (constellations.on_scale_of(read_training(args.training), constellation.points)
                if args.training else np.empty(0))
    if constellation.is_real and training.imag.any():
        raise ValueError(f"--training is {args.training}; for {args.constellation} it must be real")
    settings = {
        **given_values(args, recordings[0].rate),
        "modulation": args.constellation if constellation.is_real else constellation.points,
        "waveform": constellation.waveform, "num_taps": args.taps or 0, "training": training,
        "ar_order": args.ar_order or 0, "frame_length": args.frame_length,
        "llr_scale": args.llr_scale, "antennas": len(recordings)}
    if settings["waveform"] == "precoded_gmsk" and len(training) == GSM_BURST:
        settings["frame_length"] = args.frame_length or GSM_BURST
    if args.header_length:
        settings.update(header_length=args.header_length,
                        header_constellation=constellation_named(args.header_constellation).points)
    return settings


def no_signal_text(recording: Recording, args: argparse.Namespace, is_fsk: bool) -> str:
    signals = emmp.find_signals(recording.reader()(0, 1 << 20))
    if signals and signals[0].is_baseband and not is_fsk:
        return (f"{recording.name} holds data with no carrier, as an FM receiver's audio does; for "
                "FSK or GMSK there, give --constellation fsk")
    given = [name for name in ("symbol_rate", "sps", "offset", "training")
             if getattr(args, name) is not None]
    advice = "".join(f", --{name.replace('_', '-')}" for name in given)
    if not (args.symbol_rate or args.sps):
        advice += ", or give --symbol-rate or --sps"
    seen = (f"; the strongest is at {' '.join(signal_text(signals[0], recording.rate).split())}"
            if signals else "")
    return (f"{recording.name} shows no signal that fits {args.constellation}; check "
            f"--constellation{advice}{seen}")


def tuning_of(recordings: list[Recording], args: argparse.Namespace, is_fsk: bool,
              settings: dict[str, Any]) -> Any:
    """The block would find the same, but the outputs' headers need it first."""
    recording = recordings[0]
    tuning, notes = find_tuning([each.reader() for each in recordings], recording.is_real,
                                **settings)
    if tuning is None:
        recording.check_end()
        raise ValueError(no_signal_text(recording, args, is_fsk))
    for note in notes:
        console.warn(note)
    return tuning


def demodulated(flows: Flows, recordings: list[Recording], demodulator: gr.basic_block,
                constellation: Constellation, taps: int) -> Iterator[Window]:
    """Windows of three streams: each symbol's LLRs, the undecided symbols, and the soft ones.

    The channel has `taps` taps for each antenna.
    """
    rows = blocks.stream_to_vector(gr.sizeof_float, constellation.bits)
    paths = [[*recording.chain(), (demodulator, port)] for port, recording in enumerate(recordings)]
    outputs = [((demodulator, 1), np.complex64), ((demodulator, 2), np.complex64),
               (rows, (np.float32, (constellation.bits,)))]
    for window in windows_of(flows.run_graph([*paths, [demodulator, rows]], outputs)):
        window.streams.reverse()
        values = window.values
        if "chan_taps" in values:  # they come at the equalizer's sample rate
            values["chan_taps"] = np.concatenate([
                np.interp(np.arange(taps) * len(own) / taps, range(len(own)), own)
                for own in np.reshape(values["chan_taps"], (len(recordings), -1))])
        if constellation.is_real:
            window.streams = [stream.real.copy() for stream in window.streams]
            values.update({key: values[key].real for key in ("chan_taps", "ar_coeffs")
                           if key in values})
        yield window


def run(args: argparse.Namespace) -> int:
    check_frames(args)
    args.constellation = args.constellation or args.waveform
    if args.constellation in (None, "linear"):
        raise ValueError(f"--constellation must be given: {', '.join(constellations.NAMES)}, or a "
                         "file of points")
    recordings = open_antennas(args)
    recording = recordings[0]
    constellation = constellation_named(args.constellation, args.waveform or "")
    settings = settings_for(args, constellation, recordings)
    tuning = tuning_of(recordings, args, constellation.is_real, settings)
    demodulator = (emmp.demodulator_ff if recording.is_real else emmp.demodulator_cf)(
        tuned=tuning, **settings)
    demodulator.set_log_level("error")  # its advice is for a flowgraph's author
    num_taps = args.taps or (9 if constellation.waveform == "oqpsk" else 7)
    taps_per_symbol = 1 if tuning.sps == 1 else 2  # of the channels that are reported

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
            for window in recording.watch(demodulated(flows, recordings, demodulator, constellation,
                                                      num_taps * taps_per_symbol)):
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
            "num_taps": num_taps,
            "constellation": console.unicode_name(os.path.basename(args.constellation)
                                                  if os.path.exists(args.constellation)
                                                  else args.constellation),
            "ar_order": settings["ar_order"], "sps": taps_per_symbol,
            "source_sps": tuning.sps, "waveform": settings["waveform"],
            "data_angle": tuning.data_angle, "undecided": args.undecided})
        if picture:
            plots.draw_outcome(picture, recording.name, outcome,
                               constellation.turned(tuning.data_angle),
                               recording.rate and recording.rate / tuning.sps)
    measured = (["rate"] * (not settings["symbol_rate"])
                + ["offset"] * (args.offset is None and tuning.offset != 0))
    report.show(recording.name, symbols.result_rows(
        outcome, recording, tuning, measured, tuning.data_angle if args.training else None,
        len(recordings)))
    if not outcome.locked:
        console.warn("the signal is not followed anywhere; check --constellation, --offset, the "
                     "symbol rate" + (" and --training" if args.training else ""))
    return 0
