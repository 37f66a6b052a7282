# SPDX-License-Identifier: GPL-3.0-or-later
"""The pictures. Matplotlib is slow to import, so that waits until one is wanted."""

import logging
import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from . import options, spectra, units
from .console import plain
from .interferers import floor_of, interferers_in
from .outputs import Outputs
from .recording import Recording
from ..signals import Findings
from .summary import History, Summary
from .symbols import Outcome

if TYPE_CHECKING:  # slow to import
    from .constellations import Constellation

MOST_COLUMNS = 512  # fewer than there are pixels, so that no line is lost
LEAST_SER = 1e-8  # lower ones are drawn here
LABELLED = 6  # interferers


def path_for(target: str, name: str) -> str:
    """`target` is the value of --plot."""
    if options.is_image(target):
        return target
    if target and not os.path.isdir(target):
        raise ValueError(f"--plot is {target}; it must be a folder or end in "
                         + ", ".join(options.IMAGE_ENDINGS))
    return os.path.join(target, name + ".png")


class Picture:
    def __init__(self, outputs: Outputs, path: str) -> None:
        logging.getLogger("matplotlib").setLevel(logging.ERROR)
        from matplotlib import rcdefaults
        from matplotlib.figure import Figure
        rcdefaults()  # a user's settings could hand file names to TeX
        self._file, self._format = outputs.create(path), path[-3:].lower()
        self.figure = Figure(layout="constrained")

    def save(self, title: str, inches: tuple[float, float]) -> None:
        self.figure.set_size_inches(inches)
        self.figure.suptitle(plain(title), parse_math=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # such as a letter that the font lacks
            self.figure.savefig(self._file, format=self._format, dpi=100)


def in_order(spectrum: np.ndarray, is_real: bool) -> np.ndarray:
    """From FFT order to rising frequency, along the last axis."""
    return spectrum[..., :spectrum.shape[-1] // 2] if is_real else np.fft.fftshift(spectrum, -1)


def draw_spectra(axes: Any, recording: Recording, summary: Summary, model: np.ndarray,
                 frequencies: np.ndarray, scale: float, findings: Findings) -> None:
    curves = [spectra.decibels(in_order(spectrum, recording.is_real)) for spectrum in
              (summary.measured.spectrum(), summary.residual.spectrum(), model)]
    axes.plot(frequencies, curves[0], color="0.65", linewidth=0.8, label="measured")
    axes.plot(frequencies, curves[1], color="C2", linewidth=0.6, alpha=0.5, label="whitened")
    axes.plot(frequencies, curves[2], color="C0",
              label=f"modelled, AR({summary.usual_order()})")
    floor = spectra.decibels(floor_of(model, findings))
    axes.axhline(floor, color="k", linestyle=":", linewidth=1, label="floor")
    top = max(curves[0].max(), curves[2].max())
    bottom = max(min(np.percentile(curve, 1) for curve in curves), top - 140) - 3
    span = max(top - bottom, 12)
    axes.set(xlim=frequencies[[0, -1]], ylim=(bottom, bottom + 1.25 * span), ylabel="dBFS",
             title="Spectrum")
    for rank, signal in enumerate(findings.signals):
        low = signal.frequency - (0 if signal.is_baseband else signal.bandwidth / 2)
        axes.axvspan(low * scale, (low + signal.bandwidth) * scale, color="C1", alpha=0.15,
                     linewidth=0, label=None if rank else "signals")
    labelled: list[float] = []
    for found in interferers_in(model, summary.measured.spectrum(), recording.is_real, findings):
        point = (found.frequency * scale, floor + found.level_db)
        axes.plot(*point, "v", color="C3", markersize=5)
        room = 0.13 * np.ptp(frequencies)
        if len(labelled) < LABELLED and all(abs(point[0] - x) > room for x in labelled):
            labelled.append(point[0])
            axes.annotate(units.frequency_text(found.frequency, recording.rate), point, (0, 6),
                          textcoords="offset points", ha="center", color="C3", fontsize=8,
                          bbox={"color": "white", "alpha": 0.7, "pad": 1})
    axes.legend(ncol=5, loc="upper center", fontsize=8)


def draw_with_errors(axes: Any, places: np.ndarray, values: np.ndarray, errors: np.ndarray) -> None:
    """Magnitudes, each with the radius that holds 95 % of a Gaussian error of that size."""
    reach = errors * (np.sqrt(-np.log(0.05)) if np.iscomplexobj(values) else 1.96)
    sizes = np.abs(values)
    axes.stem(places, sizes, basefmt=" ", markerfmt=".")
    axes.errorbar(places, sizes, reach, fmt="none", color="C3", capsize=3, linewidth=1,
                  label="95 %, for one window")
    axes.set(ylim=(0, min(1.2 * (sizes + reach).max(), 3 * sizes.max()) or 1))
    axes.legend(loc="upper right", fontsize=8)
    axes.xaxis.get_major_locator().set_params(integer=True)


def draw_taps(axes: Any, taps: np.ndarray, errors: np.ndarray) -> None:
    draw_with_errors(axes, np.arange(len(taps)), taps, errors)
    axes.set(title="Channel (blind, minimum phase)", ylabel="mean tap, magnitude")


def draw_model(stems: Any, plane: Any, values: dict[str, Any]) -> None:
    coeffs, poles = values["ar_coeffs"], values["ar_poles"]
    draw_with_errors(stems, 1 + np.arange(len(coeffs)), coeffs, values["ar_coeffs_std"])
    stems.set(title=f"The last AR({len(coeffs)}) model", xlabel="lag",
              ylabel="coefficient, magnitude")
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    plane.plot(circle.real, circle.imag, color="0.65", linewidth=0.8)
    plane.plot(poles.real, poles.imag, "x", color="C0")
    plane.set(title="Its poles", aspect="equal")


def draw_course(axes: Any, columns: np.ndarray, times: np.ndarray, power: np.ndarray,
                title: str) -> None:
    """`columns` are the centres of the cells, `times` their edges."""
    levels = spectra.decibels(power)
    step = columns[1] - columns[0] if len(columns) > 1 else 1
    mesh = axes.pcolormesh(np.append(columns, columns[-1] + step) - step / 2, times, levels,
                           vmin=np.nanpercentile(levels, 2), rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label="dBFS", location="bottom", aspect=40, pad=0.02)
    axes.set(title=title, ylim=(times[-1], times[0]))


def draw_analysis(picture: Picture, recording: Recording, summary: Summary,
                  findings: Findings) -> None:
    model, taps, rate = summary.modelled(), summary.taps(), recording.rate
    (spectrum, stems, coeffs), (spectra_course, taps_course, poles) = picture.figure.subplots(
        2, 3, gridspec_kw={"width_ratios": (5, 2, 2)})
    spectra_course.sharex(spectrum)
    taps_course.sharex(stems)

    def times(history: History) -> np.ndarray:
        return np.append(history.starts, summary.samples) / (rate or 1)

    divisor, prefix = units.prefix_for((rate or 1) / 4)
    scale = (rate or 1) / divisor
    frequencies = scale * in_order(np.fft.fftfreq(summary.bins, 1), recording.is_real)
    spectra_course.set(xlabel=f"frequency, {prefix}Hz" if rate else "frequency / sample rate",
                       ylabel="time, s" if rate else "sample")
    taps_course.set(xlabel="delay, samples")
    if model is None:
        spectrum.set_title("No window gave an estimate")
    else:
        draw_spectra(spectrum, recording, summary, model, frequencies, scale, findings)
        pool = max(1, len(frequencies) // MOST_COLUMNS)
        rows = in_order(summary.model_history.rows(), recording.is_real)
        draw_course(spectra_course, frequencies.reshape(-1, pool).mean(axis=1),
                    times(summary.model_history), rows.reshape(len(rows), -1, pool).max(axis=2),
                    "Modelled spectrum over time")
        draw_model(coeffs, poles, summary.usual_model())
    if taps is not None:
        draw_taps(stems, taps, summary.tap_errors())
        draw_course(taps_course, np.arange(len(taps)), times(summary.tap_history),
                    summary.tap_history.rows(), "Taps over time")
    picture.save(recording.name, (16, 8.5))


def draw_outcome(picture: Picture, title: str, outcome: Outcome, constellation: "Constellation",
                 symbol_rate: float | None) -> None:
    axes = picture.figure.subplot_mosaic("ab;ac", width_ratios=(1, 1.2))
    symbols, points = outcome.undecided[np.isfinite(outcome.undecided)], constellation.points
    reach = 1.7 * np.abs(points).max()
    axes["a"].set(xlim=(-reach, reach), xlabel="I", title="Undecided symbols, where locked"
                  if outcome.locked else "Never locked")
    if constellation.is_real:
        axes["a"].hist(symbols.real, 120, (-reach, reach))
        axes["a"].plot(points.real, 0 * points.real, "^", color="C3", clip_on=False)
        axes["a"].set(xlabel="level", ylabel="symbols")
    else:
        axes["a"].scatter(symbols.real, symbols.imag, 4, alpha=0.4, linewidths=0, rasterized=True)
        axes["a"].plot(points.real, points.imag, "+", color="C3", markersize=9)
        axes["a"].set(ylabel="Q", ylim=(-reach, reach), aspect="equal")

    times = np.append(outcome.course.starts, outcome.symbols) / (symbol_rate or 1)
    errors, snr = np.broadcast_to(outcome.course.rows(), (len(times) - 1, 2)).T
    for name, values in (("b", np.maximum(errors, LEAST_SER)), ("c", snr)):
        locked = np.isfinite(values)
        axes[name].hlines(values[locked], times[:-1][locked], times[1:][locked], linewidth=2)
        axes[name].fill_between(times, 0, np.isnan(np.append(snr, 0)), step="post", color="0.9",
                                linewidth=0, transform=axes[name].get_xaxis_transform())
        axes[name].set(xlim=(0, times[-1]))
    axes["b"].set(yscale="log", ylim=(LEAST_SER / 2, 1), ylabel="expected_ser",
                  title="Over time (grey: not locked)")
    axes["c"].set(ylabel="SNR, dB", xlabel="time, s" if symbol_rate else "symbol")
    picture.save(title, (12, 5.6))
