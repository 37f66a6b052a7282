# SPDX-License-Identifier: GPL-3.0-or-later
"""The results as text for people. Programs should read --json or the annotations."""

from collections import Counter

import numpy as np

from . import spectra
from .console import plain
from .interferers import Interferer, floor_of, interferers_in
from .recording import Recording
from .signal_report import signal_rows
from ..signals import Findings
from .summary import Summary
from .units import duration_text, frequency_text, with_unit

STEADY_SEGMENTS = 16  # with fewer, a measured spectrum has chance peaks


def show(title: str, rows: list[tuple[str, str]]) -> None:
    print("\n".join([plain(title)] + [f"  {label:<13}{text}" for label, text in rows]))


def recording_text(recording: Recording, samples: int) -> str:
    source, rate = recording.source, recording.rate

    def origin(word: str) -> str:
        return " (from the name)" if word == "name" else ""

    packing = f" in {source.compression()}" if source.compression() else ""
    parts = [f"{source.container()} {source.datatype()}{packing}", f"{samples} samples"]
    parts += ([duration_text(samples / rate),
               with_unit(rate, "S/s") + origin(source.samp_rate_origin())]
              if rate else ["rate fs unknown (see --rate)"])
    if recording.center_freq is not None:
        parts.append("centre " + with_unit(recording.center_freq, "Hz")
                     + origin(source.center_freq_origin()))
    return ", ".join(parts)


def status_text(statuses: Counter[str]) -> str:
    return ", ".join(f"{count} {status}" for status, count in statuses.most_common())


def interferer_text(found: Interferer, rate: float | None) -> str:
    peaks = ", ".join(frequency_text(peak, rate) for peak in found.peaks)
    return (f"{frequency_text(found.frequency, rate):>12}   width "
            f"{frequency_text(found.width, rate, ''):>11}   {found.level_db:5.1f} dB over the floor"
            + (f"; peaks at {peaks}" if len(found.peaks) > 1 else ""))


def interferer_rows(found: list[Interferer], rate: float | None) -> list[tuple[str, str]]:
    lines = [interferer_text(interferer, rate) for interferer in found] or ["none"]
    return [("" if row else "interferers", line) for row, line in enumerate(lines)]


def floor_text(floor: float, recording: Recording) -> str:
    text = f"{spectra.decibels(floor):.1f} dBFS over the whole band"
    if recording.rate:
        band = recording.rate / 2 if recording.is_real else recording.rate
        text += f", {spectra.decibels(floor / band):.1f} dBFS/Hz"
    return text


def channel_rows(taps: np.ndarray) -> list[tuple[str, str]]:
    response = spectra.decibels(spectra.squared(np.fft.fft(taps, 1024)))
    relative = [f"{tap:+.3f}" for tap in taps / taps[0]]
    return [("channel", f"{len(taps)} taps, blind (minimum phase), ripple "
             f"{np.ptp(response):.1f} dB; relative to the first, {abs(taps[0]):.4g}:")] + [
        ("", "  ".join(relative[at:at + 4])) for at in range(0, len(taps), 4)]


def retune_rows(count: int) -> list[tuple[str, str]]:
    text = f"{count}; the figures mix all tunings, and count in the first rate"
    return [("retunes", text)] if count else []


def order_text(summary: Summary, chosen: bool) -> str:
    if not summary.orders:
        return "AR"
    low, high = min(summary.orders), max(summary.orders)
    how = "" if not chosen else " (chosen)" if low == high else f" (chosen, {low} to {high})"
    return f"AR order {summary.usual_order()}{how}"


def summary_rows(recording: Recording, summary: Summary, chosen: bool,
                 findings: Findings | None = None) -> list[tuple[str, str]]:
    rows = [("recording", recording_text(recording, summary.samples)),
            *(signal_rows(findings, summary.samples, recording.rate) if findings else []),
            ("model", f"{order_text(summary, chosen)}, windows of "
             f"{summary.window}: {status_text(summary.statuses)}"
             + (f", as a sample of {summary.samples // summary.window} (see --every-window)"
                if summary.is_sampled else ""))]
    rows += retune_rows(summary.retunes)
    model, taps = summary.modelled(), summary.taps()
    if model is None:
        return rows + [("", "no window gave an estimate")]
    before, after = summary.measured.spectrum(), summary.residual.spectrum()
    rows.append(("floor", floor_text(floor_of(model, findings), recording)))
    rows += interferer_rows(interferers_in(model, before, recording.is_real, findings),
                            recording.rate)
    if taps is not None:
        rows += channel_rows(taps)
    colours = [spectra.colour_db(spectrum) for spectrum in (before, after)]
    powers = spectra.decibels([before.mean(), after.mean()])
    rows += [
        ("residual", f"colour {colours[1]:.2f} dB, from {colours[0]:.2f} dB (white is 0); "
         f"power {powers[1]:.1f} dBFS, from {powers[0]:.1f} dBFS")]
    if summary.residual.covered >= STEADY_SEGMENTS:
        left = [f"{frequency_text(found.frequency, recording.rate)} ({found.level_db:.0f} dB)"
                for found in interferers_in(after, after, recording.is_real)[:3]]
        if left:
            rows.append(("", f"peaks left: {', '.join(left)}"))
    return rows
