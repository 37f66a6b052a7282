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
MOST_TRIED = 4  # signals
# In symbol rates. In real samples, a band with a lower centre is the upper half of one that has no
# carrier. It would pass for MSK at a quarter of the rate, and give other bits.
LEAST_REAL_CARRIER = 0.4
RATE_SEARCH = 0.03  # around a given rate
# Given values that are this close to what is measured are likely to be the better ones.
SAME_RATE, SAME_OFFSET = 1e-4, 0.05  # relative, and in symbol rates


class NoSymbolRate(ValueError):
    def __init__(self, text: str, may_fill_band: bool) -> None:
        super().__init__(text)
        self.may_fill_band = may_fill_band  # as at one sample a symbol, where no rate can show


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


def wanted_signals(signals: list[Signal], sps: float | None, offset: float | None) -> list[Signal]:
    """Those at the offset that have a symbol rate, or else the first with a bandwidth for `sps`."""
    if offset is not None:
        signals = [signal for signal in signals
                   if abs(signal.frequency - offset) <= signal.bandwidth / 2]
    return [signal for signal in signals if signal.symbol_rate][:MOST_TRIED] or [
        signal for signal in signals if sps and 0.7 < signal.bandwidth * sps < 2][:1]


def tuned_to(signal: Signal, sps: float | None, offset: float | None, is_real: bool) -> Tuning:
    """`sps` may be None only if the signal has a symbol rate."""
    measured = []
    if signal.symbol_rate and abs(signal.symbol_rate * (sps or 0) - 1) > SAME_RATE:
        sps = 1 / signal.symbol_rate
        measured.append("rate")
    assert sps
    if signal.is_baseband:
        return Tuning(sps, 0, signal, tuple(measured), True)
    start = offset if offset is not None or is_real else 0
    if start is None or (abs(signal.frequency - start) * sps > SAME_OFFSET
                         and (offset is None or signal.symbol_rate)):
        offset = signal.frequency
        measured.append("offset")
    return Tuning(sps, offset or 0, signal, tuple(measured))


def no_signal_text(recording: Recording, signals: list[Signal], is_at_offset: bool) -> str:
    if not recording.is_pipe and recording.is_real and any(
            signal.is_baseband for signal in surveyed(recording, None, True, False)):
        return (f"{recording.name} holds data with no carrier, as an FM receiver's audio does; for "
                "FSK or GMSK there, give --constellation fsk")
    seen = (f"; the strongest is at {' '.join(signal_text(signals[0], recording.rate).split())}"
            if signals else "")
    return (f"{recording.name} shows no signal with a symbol rate"
            f"{' at that --offset' if is_at_offset else ''}, so --symbol-rate or --sps must be "
            f"given{seen}")


def tunings_of(recording: Recording, args: argparse.Namespace,
               constellation: Constellation) -> list[Tuning]:
    """At least one, and the strongest signal's first."""
    sps, offset = given_values(args, recording.rate)
    is_baseband = constellation.is_real and recording.is_real and not offset
    if sps is not None and sps < LEAST_MEASURED_SPS:
        return [Tuning(sps, offset or 0, is_baseband=is_baseband)]
    rates = ((1 - RATE_SEARCH) / sps, (1 + RATE_SEARCH) / sps) if sps else None
    signals = surveyed(recording, rates, is_baseband, constellation.waveform == "oqpsk")
    if recording.is_real and not constellation.is_real:
        signals = [signal for signal in signals
                   if signal.frequency >= LEAST_REAL_CARRIER * (signal.symbol_rate or 0)]
    wanted = wanted_signals(signals, sps, offset)
    if is_baseband and wanted and not wanted[0].symbol_rate:
        return [tuned_to(wanted[0]._replace(is_baseband=True), sps, offset, True)]
    if wanted:
        return [tuned_to(signal, sps, offset, recording.is_real) for signal in wanted]
    if sps is None:
        recording.pass_on_warnings()
        raise NoSymbolRate(no_signal_text(recording, signals, offset is not None), not (
            recording.is_real or offset or signals and signals[0].bandwidth < 0.5))
    if recording.is_real and not (offset or is_baseband):
        console.warn(f"{recording.name} is real and shows no signal of "
                     f"{symbol_rate_text(1 / sps, recording.rate)}; give its --offset")
    return [Tuning(sps, offset or 0, is_baseband=is_baseband)]
