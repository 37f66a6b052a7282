# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the signal to be equalized lies, and its symbol rate. Given values are starting points."""

import argparse
from typing import NamedTuple

from . import console
from .constellations import Constellation
from .recording import Recording
from .signal_report import signal_text, symbol_rate_text
from .signals import Signal, Survey
from .signals.survey import Range

MAX_SPS = 10_000
LEAST_MEASURED_SPS = 1.5  # with fewer, the signal fills the band and aliases hide its rate
CHUNK = 1 << 22
ENOUGH = 1 << 25  # samples to survey, unless they show no signal
RATE_SEARCH = 0.03  # around a given rate
# Given values that are this close to what is measured are likely to be the better ones.
SAME_RATE, SAME_OFFSET = 1e-4, 0.05  # relative, and in symbol rates


class Tuning(NamedTuple):
    sps: float
    offset: float  # cycles a sample
    signal: Signal | None = None
    measured: tuple[str, ...] = ()
    is_baseband: bool = False  # real samples with no carrier

    def moved(self, symbol_rates: float) -> "Tuning":
        if not symbol_rates:
            return self
        return self._replace(offset=self.offset + symbol_rates / self.sps,
                             measured=tuple(dict.fromkeys((*self.measured, "offset"))))


def given_values(args: argparse.Namespace, rate: float | None) -> tuple[float | None, float | None]:
    """Samples a symbol, and the signal's frequency in cycles a sample."""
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
    return sps, args.offset and args.offset / rate


def signals_in(survey: Survey, rates: Range | None, is_baseband: bool) -> list[Signal]:
    """`is_baseband` says that the signal may have no carrier."""
    if is_baseband and (signal := survey.baseband_signal(rates)):
        return [signal]
    return survey.findings(rates, baseband=False).signals


def surveyed(recording: Recording, rates: Range | None, is_baseband: bool,
             is_oqpsk: bool) -> list[Signal]:
    """Of a long file, as much as it takes; of a pipe, what comes in its first seconds."""
    survey = recording.survey(is_oqpsk)
    if recording.is_pipe:
        survey.add(recording.preview(1, CHUNK // 4))
        return signals_in(survey, rates, is_baseband)
    enough = ENOUGH
    while len(samples := recording.excerpt(survey.samples, CHUNK)):
        survey.add(samples)
        if survey.samples >= enough:
            if any(signal.symbol_rate for signal in signals_in(survey, rates, is_baseband)):
                break
            enough *= 4
    return signals_in(survey, rates, is_baseband)


def wanted_signal(signals: list[Signal], sps: float | None, offset: float | None) -> Signal | None:
    """The strongest at the offset that has a symbol rate, or else a bandwidth to suit `sps`."""
    if offset is not None:
        signals = [signal for signal in signals
                   if abs(signal.frequency - offset) <= signal.bandwidth / 2]
    suited = [signal for signal in signals if signal.symbol_rate] + [
        signal for signal in signals if sps and 0.7 < signal.bandwidth * sps < 2]
    return suited[0] if suited else None


def tune(recording: Recording, args: argparse.Namespace, constellation: Constellation) -> Tuning:
    sps, offset = given_values(args, recording.rate)
    is_baseband = constellation.is_real and recording.is_real and not offset
    if sps is not None and sps < LEAST_MEASURED_SPS:
        return Tuning(sps, offset or 0, is_baseband=is_baseband)
    rates = ((1 - RATE_SEARCH) / sps, (1 + RATE_SEARCH) / sps) if sps else None
    signals = surveyed(recording, rates, is_baseband, constellation.waveform == "oqpsk")
    signal, measured = wanted_signal(signals, sps, offset), []
    if signal and signal.symbol_rate and abs(signal.symbol_rate * (sps or 0) - 1) > SAME_RATE:
        sps = 1 / signal.symbol_rate
        measured.append("rate")
    if sps is None:
        recording.pass_on_warnings()
        seen = (f"; the strongest is at {' '.join(signal_text(signals[0], recording.rate).split())}"
                if signals else "")
        raise ValueError(f"{recording.name} shows no signal with a symbol rate"
                         f"{'' if offset is None else ' at that --offset'}, so --symbol-rate or "
                         f"--sps must be given{seen}")
    if is_baseband and not (signal and signal.symbol_rate and not signal.is_baseband):
        return Tuning(sps, 0, signal, tuple(measured), True)
    start = offset if offset is not None or recording.is_real else 0
    if signal and (start is None or abs(signal.frequency - start) * sps > SAME_OFFSET
                   and (offset is None or signal.symbol_rate)):
        offset = signal.frequency
        measured.append("offset")
    if recording.is_real and not offset:
        console.warn(f"{recording.name} is real and shows no signal of "
                     f"{symbol_rate_text(1 / sps, recording.rate)}; give its --offset")
    return Tuning(sps, offset or 0, signal, tuple(measured))
