# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of `emmp analyze --reference`."""

from typing import Any

import numpy as np

from .delay_doppler import DelayDoppler
from .plots import Picture
from .recording import Recording
from .responses import Response
from .units import prefix_for

RANGE_DB, WIDEST_RANGE_DB = 40, 80
MOST_STEMS, MOST_DOTS = 256, 64  # the strongest taps of a window
# Root mean square errors that hold 95 % of all errors, by whether the taps are real
RADIUS_OF_95 = {True: 1.96, False: 1.73}


def decibels(values: np.ndarray) -> np.ndarray:
    return 20 * np.log10(abs(values) + 1e-15)


def draw_impulse_response(axes: Any, typical: Response) -> None:
    """A bar holds a tap's true level 95 % of the time. A tap under the grey line may be noise."""
    levels, sizes = decibels(typical.taps), abs(typical.taps)
    radii = RADIUS_OF_95[np.isrealobj(typical.values["chan_taps"])] * typical.errors
    bottom = np.clip(np.median(decibels(radii)) - 6, levels.max() - WIDEST_RANGE_DB,
                     levels.max() - RANGE_DB)
    shown = strongest_of(typical, np.flatnonzero(levels > bottom), MOST_STEMS)
    axes.plot(typical.delays, levels, "C0.", markersize=2)
    axes.vlines(typical.delays[shown], bottom, levels[shown], "C0", linewidth=0.5)
    bars = [levels - decibels(np.maximum(sizes - radii, 0)), decibels(sizes + radii) - levels]
    axes.errorbar(typical.delays[shown], levels[shown], [bar[shown] for bar in bars], fmt="C0o",
                  ecolor="C1", capsize=3, markersize=4, label="95 % interval")
    axes.plot(typical.delays, decibels(radii), "0.5", linewidth=1, label="noise, 95 %")
    axes.legend(loc="best", fontsize="small")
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


def draw_delay_doppler(axes: Any, scattering: DelayDoppler, rate: float | None) -> None:
    levels = 10 * np.log10(scattering.powers() + 1e-30)
    axes.set(title="Delay and Doppler shift", xlabel="delay, samples")
    if not scattering.is_known:
        axes.text(0.5, 0.5, "too few locked windows", ha="center", transform=axes.transAxes)
        return
    edge = (rate or 1) / scattering.hop / 2
    first, half_row = scattering.first_delay - 0.5, edge / len(levels)
    top = levels.max()
    bottom = np.clip(np.median(levels), top - WIDEST_RANGE_DB, top - RANGE_DB / 2)
    image = axes.imshow(levels, origin="lower", aspect="auto", interpolation="nearest", vmin=bottom,
                        vmax=top, cmap="viridis_r",
                        extent=(first, first + scattering.num_taps, -edge - half_row,
                                edge - half_row))
    axes.figure.colorbar(image, ax=axes, label="dB")
    axes.set_ylabel(("Hz" if rate else "cycles a sample") + " from the strongest path")


def strongest_of(response: Response, taps: np.ndarray, count: int) -> np.ndarray:
    return taps[np.argsort(abs(response.taps[taps]))[-count:]]


def draw_paths(axes: Any, responses: list[Response], times: np.ndarray, strongest: float) -> None:
    picks = [(each, strongest_of(each, each.paths, MOST_DOTS)) for each in responses]
    moments = np.repeat(times, [len(paths) for _, paths in picks])
    delays = np.concatenate([each.delays[paths] for each, paths in picks])
    levels = decibels(np.concatenate([each.taps[paths] for each, paths in picks]))
    order = np.argsort(levels)
    dots = axes.scatter(moments[order], delays[order], c=levels[order], s=8, cmap="viridis_r",
                        vmin=strongest - 20, vmax=strongest)
    axes.figure.colorbar(dots, ax=axes, label="dB")
    axes.set(title="Paths", ylabel="delay, samples")


def draw(picture: Picture, recording: Recording, responses: list[Response], typical: Response,
         band: np.ndarray, scattering: DelayDoppler) -> None:
    """Over time it shows the locked windows only."""
    rate = recording.rate
    top, middle, bottom = picture.figure.subfigures(3, height_ratios=[1, 1.4, 2])
    axes = [*top.subplots(1, 2), *bottom.subplots(2, 2).ravel()]
    draw_delay_doppler(middle.subplots(), scattering, rate)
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
    picture.save(recording.file_name, (12, 13))
