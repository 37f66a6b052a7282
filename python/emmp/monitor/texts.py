# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor's words: the state of the lock, its likely causes, and the latest numbers."""

from typing import Any

import numpy as np

from .history import Estimate, History, is_locked
from .units import Units

_DRAWN = {"chan_taps", "chan_taps_std", "ar_coeffs", "ar_coeffs_std", "ar_poles"}
_UNTOLD = {"em_status", "em_iterations", "offset", "log_likelihood", "noise_var",
           "ar_innovation_var"}
_MOST_LISTED = 6


def _cause(estimate: Estimate) -> str:
    if "expected_ser" in estimate:
        return ("the signal fits poorly. Likely causes: a wrong constellation, training on another "
                "scale, too few taps, or too much noise")
    if "delay" in estimate or "chan_taps" in estimate:
        return ("the reference explains nothing. Likely causes: a delay beyond Max Delay, another "
                "signal or sample rate, I and Q swapped, or too little received")
    return ("no signal of this constellation is found. Likely causes: no burst just now, a wrong "
            "constellation, training or samples a symbol, a large carrier offset, or noise")


def status(history: History) -> tuple[str, str]:
    """The lamp's colour, and what it means."""
    if not history.latest:
        return "grey", "No estimate has come yet."
    name = history.latest.get("em_status", "converged")
    colour, text = {
        "converged": ("green", "Locked"),
        "iteration_limit": ("orange", "Locked, but the fit was cut off at Max Iterations"),
        "no_signal": ("grey", "No signal: the input is silent or constant, or has just begun"),
        "bad_samples": ("red", "Bad samples: the input holds NaN, Inf or absurdly large values. "
                               "Likely cause: a wrong sample format"),
        "unlocked": ("red", f"Unlocked: {_cause(history.latest)}"),
    }.get(name, ("red", str(name)))
    if history.locked.any() and not history.locked.all():
        text += f". {history.locked.sum()} of the last {len(history.locked)} estimates were locked"
    return colour, text + "."


def _listed(values: Any, text: Any) -> str:
    shown = [text(each) for each in np.atleast_1d(values)[:_MOST_LISTED]]
    return ", ".join(shown + ["..."] * (np.size(values) > _MOST_LISTED))


def readings(history: History, units: Units) -> list[str]:
    """Of the latest estimate. A key that is not known here is shown as it comes."""
    def frequency(radians: float) -> str:
        scale, name = units.carrier
        return f"{radians * scale:{'+.1f' if name == 'Hz' else '+.4g'}} {name}"

    def duration(samples: float) -> str:
        in_time = f" ({1e3 * samples * units.delay.scale:.4g} ms)" * (units.delay.name == "s")
        return f"{samples:.0f} samples{in_time}"

    def sweep(radians: float) -> str:
        if units.carrier.name == "Hz":
            return f"{radians * units.carrier.scale / units.time.scale:+.4g} Hz/s"
        return f"{radians:+.4g} rad/sample\u00b2"

    estimate = history.latest if is_locked(history.latest) else {}
    known = {
        "snr_db": lambda value: f"SNR {value:.1f} dB",
        "cancellation_db": lambda value: f"Cancelled {value:.1f} dB",
        "freq_offset": lambda value: f"Carrier {frequency(value)}",
        "clock_offset_ppm": lambda value: f"Clock {value:+.1f} ppm",
        "expected_ser": lambda value: f"Expected SER {value:.2g}",
        "delay": lambda value: f"Delay {duration(value)}",
        "sweep_rate": lambda value: f"Sweep {sweep(value)}",
        "sweep_period": lambda value: f"Period {duration(value)}",
        "dc_offset": lambda value: f"DC {abs(value):.3g}" if value else "",
        "noise_floor": lambda value: f"Floor {10 * np.log10(value):.1f} dB",
        "line_freqs": lambda value: f"Lines at {_listed(value, frequency)}",
        "impulse_share": lambda value: f"Impulses {100 * value:.2g} %"}
    texts = [text(estimate[key]) for key, text in known.items() if key in estimate]
    for key in sorted(estimate.keys() - known.keys() - _DRAWN - _UNTOLD):
        value = estimate[key]
        texts.append(f"{key} " + (value[:40] if isinstance(value, str)
                                  else _listed(value, "{:.4g}".format)))
    if units.lacks_sps:
        texts.append("Set Samples/Symbol to the equalizer's, for Hz and seconds")
    return [text for text in texts if text]
