# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of `emmp analyze --reference`."""

from typing import Any

import numpy as np

from .plots import Picture
from .recording import Recording
from .responses import Response
from .units import prefix_for

RANGE_DB = 40


def decibels(values: np.ndarray) -> np.ndarray:
    return 20 * np.log10(abs(values) + 1e-15)


def draw_impulse_response(axes: Any, typical: Response) -> None:
    levels = decibels(typical.taps)
    bottom = levels.max() - RANGE_DB
    axes.stem(typical.delays, np.maximum(levels, bottom), bottom=bottom, basefmt="k-")
    axes.set(title="Impulse response", xlabel="delay, samples", ylabel="dB",
             ylim=(bottom, levels.max() + 3))


def draw_frequency_response(axes: Any, typical: Response, band: np.ndarray,
                            rate: float | None) -> None:
    scale, prefix = prefix_for((rate or 1) / 2)
    frequencies, gains = band * (rate or 1) / scale, typical.at(band)
    axes.plot(frequencies, decibels(gains), ".")
    axes.set(title="Frequency response", xlabel=f"{prefix}Hz" if rate else "cycles a sample")
    axes.set_ylabel("dB", color="C0")
    phase = axes.twinx()
    phase.plot(frequencies, np.angle(gains, deg=True), "C1.", markersize=2)
    phase.set_ylabel("degrees", color="C1")


def draw_paths(axes: Any, responses: list[Response], times: np.ndarray, strongest: float) -> None:
    moments = np.concatenate([[time] * len(each.paths) for time, each in zip(times, responses)])
    delays = np.concatenate([each.delays[each.paths] for each in responses])
    levels = decibels(np.concatenate([each.taps[each.paths] for each in responses]))
    order = np.argsort(levels)
    dots = axes.scatter(moments[order], delays[order], c=levels[order], s=8, cmap="viridis_r",
                        vmin=strongest - 20, vmax=strongest)
    axes.figure.colorbar(dots, ax=axes, label="dB")
    axes.set(title="Paths", ylabel="delay, samples")


def draw(picture: Picture, recording: Recording, responses: list[Response], typical: Response,
         band: np.ndarray) -> None:
    """Over time it shows the locked windows only."""
    rate = recording.rate
    axes = picture.figure.subplots(3, 2).ravel()
    draw_impulse_response(axes[0], typical)
    draw_frequency_response(axes[1], typical, band, rate)
    times = np.array([each.start for each in responses]) / (rate or 1)
    draw_paths(axes[2], responses, times, decibels(typical.taps).max())
    courses = [("snr_db", "Signal-to-noise ratio", "dB", 1.0),
               ("freq_offset", "Carrier offset", "Hz" if rate else "cycles a sample",
                (rate or 1) / (2 * np.pi)),
               ("clock_offset_ppm", "Sample clock error", "ppm", 1.0)]
    for each, (key, title, unit, scale) in zip(axes[3:], courses):
        each.plot(times, [scale * found.values.get(key, np.nan) for found in responses], ".")
        each.set(title=title, ylabel=unit)
        each.set_visible(key in typical.values)
    for each in axes[2:]:
        each.set_xlabel("seconds" if rate else "sample")
    for each in axes:
        each.ticklabel_format(useOffset=False)
        each.grid(alpha=0.3)
    picture.save(recording.file_name, (12, 9))
