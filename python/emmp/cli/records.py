# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates as JSON. This is a stored format: docs/command.md defines it."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import spectra
from .console import unicode_name
from .interferers import floor_of, interferers_in
from .recording import Recording
from ..signals import Findings
from .summary import CHANNEL
from .windows import Window

FORMAT_VERSION = 1
ESTIMATE_KEYS = ("em_status", "em_iterations", "log_likelihood", "chan_taps", "ar_coeffs",
                 "ar_innovation_var", "noise_var", "snr_db", "freq_offset", "delay", "dc_offset",
                 "freq_ambiguity", "clock_offset_ppm", "cancellation_db", "line_freqs",
                 "sweep_rate", "sweep_period", "impulse_share", "expected_ser")
ERROR_KEYS = ("chan_taps_std", "ar_coeffs_std")


def storable(value: Any) -> Any:
    """Complex numbers become [re, im]. Nine digits give a float32 back exactly."""
    if isinstance(value, float):
        return float(f"{value:.9g}") if math.isfinite(value) else None
    if isinstance(value, np.ndarray):
        return [storable(item) for item in value.tolist()]
    if isinstance(value, complex):
        return [storable(value.real), storable(value.imag)]
    return value


def estimate_in(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    return {key: storable(values[prefix + key]) for key in ESTIMATE_KEYS if prefix + key in values}


def measurement_in(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The estimate with its error bars, and with its poles to every digit."""
    record = estimate_in(values, prefix)
    record.update({key: storable(values[prefix + key]) for key in ERROR_KEYS
                   if prefix + key in values})
    if (poles := values.get(prefix + "ar_poles")) is not None:
        record["ar_poles"] = [[pole.real, pole.imag] for pole in poles.tolist()]
    return record


class Lines:
    """Writes one line for each window of a recording."""

    def __init__(self, recording: Recording, findings: Findings) -> None:
        self._recording, self._signals = recording, findings
        self._rate, self._center_freq = recording.rate, recording.center_freq

    def write(self, window: Window, model: np.ndarray | None) -> None:
        self._rate = window.values.get("rx_rate", self._rate)
        self._center_freq = window.values.get("rx_freq", self._center_freq)
        record = {
            "format_version": FORMAT_VERSION, "file": unicode_name(self._recording.path),
            "samp_rate": self._rate, "center_freq": self._center_freq,
            "offset": window.start, "samples": window.size,
            **measurement_in(window.values), "channel": measurement_in(window.values, CHANNEL),
            **({} if model is None else self._findings(window, model))}
        print(json.dumps(record, allow_nan=False))

    def _findings(self, window: Window, model: np.ndarray) -> dict[str, Any]:
        def hertz(cycles: float) -> float | None:
            return storable(cycles * self._rate) if self._rate else None

        measured, residual = (spectra.spectrum_of(part, len(model)) for part in window.streams)
        return {
            "floor_dbfs": storable(spectra.decibels(floor_of(model, self._signals))),
            "interferers": [
                {"frequency": storable(found.frequency), "frequency_hz": hertz(found.frequency),
                 "width": storable(found.width), "width_hz": hertz(found.width),
                 "level_db": storable(found.level_db), "peaks": storable(np.array(found.peaks))}
                for found in interferers_in(model, measured, self._recording.is_real,
                                            self._signals)],
            "colour_db": storable(spectra.colour_db(measured)),
            "residual_colour_db": storable(spectra.colour_db(residual))}
