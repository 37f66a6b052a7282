# SPDX-License-Identifier: GPL-3.0-or-later
"""The signals of a recording, as text and as JSON."""

import json
import math

from .console import unicode_name
from .recording import Recording
from .records import FORMAT_VERSION, storable
from ..signals import Findings, Signal
from .units import frequency_text

MOST_LISTED, MOST_SPANS = 8, 4


def symbol_rate_text(cycles: float, rate: float | None) -> str:
    return f"{cycles * rate:.6g} Bd" if rate else f"{1 / cycles:.6g} samples a symbol"


def times_text(signal: Signal, samples: int, rate: float | None) -> str:
    share = sum(end - start for start, end in signal.spans) / samples
    if len(signal.spans) == 1 and share > 0.98:
        return "always on"
    digits = max(0, 2 - math.floor(math.log10(samples / rate))) if rate else 0
    spans = [f"{start / (rate or 1):.{digits}f} to {end / (rate or 1):.{digits}f}"
             for start, end in signal.spans[:MOST_SPANS]]
    more = len(signal.spans) - len(spans)
    return (f"on {100 * share:.2g} % of the time: ".replace("1e+02", "100")
            + ("" if rate else "samples ") + ", ".join(spans) + (" s" if rate else "")
            + (f", and {more} more" if more else ""))


def signal_text(signal: Signal, rate: float | None) -> str:
    parts = ["baseband" if signal.is_baseband else frequency_text(signal.frequency, rate),
             "a line" if signal.is_tone
             else f"bandwidth {frequency_text(signal.bandwidth, rate, '')}",
             f"{signal.power_db:.1f} dBFS"]
    if signal.snr_db is not None:
        parts.append(f"SNR {signal.snr_db:.1f} dB")
    if signal.symbol_rate:
        parts.append(symbol_rate_text(signal.symbol_rate, rate))
    return f"{parts[0]:>12}   " + ", ".join(parts[1:])


def signal_rows(findings: Findings, samples: int, rate: float | None) -> list[tuple[str, str]]:
    lines = [line for signal in findings.signals[:MOST_LISTED] for line in (
        signal_text(signal, rate), 15 * " " + times_text(signal, samples, rate))] or ["none"]
    if len(findings.signals) > MOST_LISTED:
        lines.append(f"and {len(findings.signals) - MOST_LISTED} weaker; --signals --json has all")
    rows = [("" if row else "signals", line) for row, line in enumerate(lines)]
    if findings.passband:
        low, high = (frequency_text(edge, rate) for edge in findings.passband)
        rows.insert(0, ("passband", f"{low} to {high}"))
    return rows


def write_signal_lines(findings: Findings, recording: Recording) -> None:
    """A stored format: docs/command.md defines it."""
    for signal in findings.signals:
        kind = "baseband" if signal.is_baseband else "line" if signal.is_tone else "band"
        record = {"format_version": FORMAT_VERSION, "file": unicode_name(recording.path),
                  "samp_rate": recording.rate, "center_freq": recording.center_freq,
                  "kind": kind,
                  "power_dbfs": storable(signal.power_db), "snr_db": storable(signal.snr_db),
                  "on": signal.spans}
        for key in ("frequency", "bandwidth", "symbol_rate"):
            cycles = getattr(signal, key)
            record[key] = storable(cycles)
            record[key + "_hz"] = (None if cycles is None or recording.rate is None
                                   else storable(cycles * recording.rate))
        print(json.dumps(record, allow_nan=False))
