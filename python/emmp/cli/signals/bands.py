# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the noise level, and the bands that stand over it, off a spectrogram."""

import math
from typing import NamedTuple

import numpy as np

from ..spectra import decibels, hann, squared
from .curves import Span, chance_level, fast_size, pooled, running_median, runs_of, smoothed
from .spectrogram import Cells

MOST = 16
NEIGHBOURS = 0.55  # of an independent periodogram, in each further bin of a Hann window's
SIGMAS = 6  # a false alarm in 1e9 cells
LEAST_RISE = 2  # times the noise; a receiver's own ripple stays under it
QUIET_SHARE, QUIET_SIGMAS = 0.05, -1.64  # noise is what is left in this share of the time
STEADY = 48  # averages that bring a cell to within about 0.6 dB
SHELF_SHARE, SHELF_DB = 0.12, 1.5  # noise is flat: this share of the bins lie this close to a level
LINE_BINS = 7  # a band that is narrower has its centre at its centroid
FOOT = 0.65  # of the level that counts as a signal; what is joined above it may be one signal
CLEAR_VALLEY, DEEP_VALLEY = 5, 100  # two peaks this far over the valley between are two signals
FLAT = 8  # a wide signal's ripple stays under this, and a tone on it stands higher
IMPULSE_ROWS = 7  # an impulse is in fewer than half of this many
IN_STEP = 0.6  # the correlation of two bands' levels over time
DISTORTION = 0.003  # of a signal's peak density; under that, its skirts tell nothing of the pulse
OCCUPIED = 0.99  # the share of the power that the bandwidth holds (ITU-R SM.328)


class Band(NamedTuple):
    bins: Span
    frequency: float
    bandwidth: float
    power: float  # while it is on
    noise: float  # the density under it
    rows: list[Span]  # when it is on
    density: np.ndarray  # in `bins`, while it is on, the noise included
    is_line: bool = False


def without_impulses(cells: Cells) -> Cells:
    """A crash of static covers the whole band, and would join all its signals into one."""
    level = np.quantile(cells.power[:, ::1 + cells.power.shape[1] // 256], 0.25, axis=1)
    usual = running_median(level, min(IMPULSE_ROWS, len(level)))
    struck = level > 2 * LEAST_RISE * usual
    if not struck.any():
        return cells
    spared, power = np.flatnonzero(~struck), cells.power.copy()
    power[struck] = power[spared.take(np.searchsorted(spared, np.flatnonzero(struck)), mode="clip")]
    return cells._replace(power=power)


def steady_cells(cells: Cells) -> tuple[np.ndarray, int, float]:
    """Cells pooled until they hardly vary by chance; bins in each; averages in each."""
    rows, bins = cells.power.shape
    across = int(np.clip(STEADY / (NEIGHBOURS * cells.averages), 1, max(1, bins // 128)))
    along = int(np.clip(round(STEADY / (NEIGHBOURS * cells.averages * across)), 1,
                        max(1, rows // 32)))
    averages = cells.averages * along * max(1, NEIGHBOURS * across)
    return pooled(pooled(cells.power, across), along, 0), across, averages


def quiet_spectrum(cells: Cells) -> np.ndarray:
    """What is there all the time: noise and steady signals. Digital silence does not count."""
    power, across, averages = steady_cells(cells)
    power = power[power.any(axis=1)]
    quiet = np.quantile(power, QUIET_SHARE, axis=0) / chance_level(averages, QUIET_SIGMAS)
    # Pauses too short for those cells show in the quietest single rows.
    rows = cells.power[cells.power.any(axis=1)]
    pauses = rows[np.argsort(rows.sum(axis=1))[:math.ceil(QUIET_SHARE * len(rows))]]
    ceiling = pooled(pauses.mean(axis=0), across) / chance_level(
        cells.averages * len(pauses) * max(1, NEIGHBOURS * across), -SIGMAS / 2)
    quiet = np.minimum.reduce([quiet, power.mean(axis=0), ceiling])
    return quiet.take(np.arange(cells.power.shape[1]) // across, mode="clip")


def shelves(spectrum: np.ndarray) -> list[float]:
    """Levels at which much of the spectrum lies, from the lowest up."""
    levels = np.sort(decibels(spectrum))
    low, high = (np.searchsorted(levels, levels + side) for side in (-SHELF_DB, SHELF_DB))
    crowd, found = high - low, []
    while crowd.max() >= SHELF_SHARE * len(levels):
        best = int(np.argmax(crowd))
        near = np.abs(levels - levels[best]) <= 2 * SHELF_DB
        if crowd[best] >= (high - low)[near].max():  # else the slope of another shelf
            found.append(10 ** (np.median(levels[low[best]:high[best]]) / 10))
        crowd[near] = 0
    return sorted(found)


def lowest_noise(quiet: np.ndarray, cells: Cells) -> float:
    """Of the lowest shelf, so that a filter's skirts do not count."""
    shelf = shelves(quiet)
    rounding = 1e-14 * float(cells.power.max())  # of single precision, where there is no noise
    return max(shelf[0] if shelf else float(np.quantile(quiet, 0.1)), rounding)


def prominence(cells: Cells, noise: float) -> np.ndarray:
    """For each bin, a level that passes 1 where a steady signal or a burst is beyond chance."""
    mean, averages = cells.power.mean(axis=0), cells.averages * len(cells.power)
    width = math.ceil(STEADY / averages)
    levels = [mean / max(LEAST_RISE, chance_level(averages, SIGMAS)),
              smoothed(mean, width) / max(LEAST_RISE, chance_level(NEIGHBOURS * averages * width,
                                                                   SIGMAS))]
    level = np.max(levels, axis=0)
    across = min(math.ceil(STEADY / 2 / (NEIGHBOURS * cells.averages)), max(1, len(mean) // 32))
    brief = pooled(cells.power, across), across, cells.averages * max(1, NEIGHBOURS * across)
    for power, across, averages in (steady_cells(cells), brief):
        if len(power) > 2:  # a burst reaches into three rows, and an impulse does not
            bursts = np.minimum.reduce([power[2:], power[1:-1], power[:-2]]).max(axis=0)
            bursts /= 2 * LEAST_RISE * chance_level(averages, SIGMAS / 2)
            bursts *= smoothed(pooled(level > noise, across), 3) == 0  # else it is seen already
            level = np.maximum(level, bursts.take(np.arange(len(mean)) // across, mode="clip"))
    return level / noise


def parted(level: np.ndarray, start: int, end: int) -> list[Span]:
    """Cut at the valleys that are deep, or that are clear and reach the noise."""
    part = level[start:end]
    walls = np.minimum(np.maximum.accumulate(part), np.maximum.accumulate(part[::-1])[::-1])
    ground = smoothed(np.maximum(part, FOOT), 3)
    depth = walls / ground / np.where(ground < 1, CLEAR_VALLEY, DEEP_VALLEY)
    cut = start + int(np.argmax(depth))
    if depth.max() < 1:
        return [(start, end)]
    return parted(level, start, cut) + parted(level, cut, end)


def occupied_bins(cells: Cells, noise: float) -> list[Span]:
    """A gap that is narrow beside the bands on both its sides is multipath, and parts nothing."""
    level = prominence(cells, noise)
    runs: list[Span] = []
    for start, end in (part for run in runs_of(level > FOOT) for part in parted(level, *run)):
        if not len(above := start + np.flatnonzero(level[start:end] > 1)):
            continue
        start, end = int(above[0]), int(above[-1]) + 1
        while runs and 0 < start - runs[-1][1] <= min(end - start, runs[-1][1] - runs[-1][0]) // 8:
            start = runs.pop()[0]
        runs.append((start, end))
    return joined_in_time(cells, runs)


def joined_in_time(cells: Cells, runs: list[Span]) -> list[Span]:
    """Close neighbours whose power rises and falls together are one signal, such as OFDM."""
    def course(run: Span) -> np.ndarray:
        levels = decibels(cells.power[:, run[0]:run[1]].sum(axis=1, dtype=float))
        return (levels - levels.mean()) / (levels.std() + 1e-9)

    at = 0
    while at + 1 < len(runs):
        low, high = runs[at:at + 2]
        if (high[0] - low[1] <= max(low[1] - low[0], high[1] - high[0]) // 4
                and np.mean(course(low) * course(high)) > IN_STEP):
            runs[at:at + 2] = [(low[0], high[1])]
            at = max(at - 1, 0)
        else:
            at += 1
    return runs


def on_rows(power: np.ndarray, noise: float, averages: float) -> np.ndarray:
    """Where the power in a band is nearer, in dB, to its level when on than to the noise."""
    excess = max(float(np.quantile(power, 0.99)) / noise - 1, 0.5)
    width = math.ceil((SIGMAS / excess) ** 2 / averages * 4)
    power = smoothed(power, width)
    loud = power > noise * math.sqrt(max(power.max() / noise, 1))
    typical = np.median(power[loud]) if loud.any() else noise
    on = power > min(math.sqrt(noise * typical), typical / 2)
    sure = min(typical, noise * LEAST_RISE * chance_level(averages * width, SIGMAS / 2))
    for start, end in runs_of(on):
        on[start:end] = power[start:end].max() >= sure
    return on


def tones_on(spectrum: np.ndarray) -> np.ndarray:
    """The bins of lines that stand on a wide, flat signal, and so are no part of it."""
    if len(spectrum) < 8 * LINE_BINS:
        return np.zeros(len(spectrum), bool)
    ground = running_median(spectrum, 2 * LINE_BINS + 1)
    is_flat = ground < FLAT * np.quantile(ground, 0.7)  # unlike the skirts of FSK or of keying
    return smoothed(((spectrum > FLAT * ground) & is_flat).astype(float), 5) > 0


def carrier_of(band: Band, cells: Cells, symbol_rate: float) -> float:
    """Where the spectrum overlaps itself a symbol rate away. All that is well over the noise counts
    alike, so that a tilted channel hardly moves it."""
    if not 0.5 < symbol_rate / band.bandwidth < 1:  # no such overlap, as in FSK
        return band.frequency
    frequencies = cells.frequencies[slice(*band.bins)]
    excess = np.maximum(band.density - band.noise, 0)
    present = excess / (excess + max(band.noise, DISTORTION * excess.max()))
    below, above = (np.interp(frequencies + side * symbol_rate / 2, frequencies, present, 0, 0)
                    for side in (-1, 1))
    overlap = below * above * (np.abs(frequencies - band.frequency) < symbol_rate / 3)
    return float(overlap @ frequencies / overlap.sum()) if overlap.any() else band.frequency


def measure(cells: Cells, bins: Span, noise: float) -> Band | None:
    low, high = max(bins[0] - 1, 0), min(bins[1] + 1, cells.power.shape[1])
    part = cells.power[:, low:high].astype(float)
    mean = part.mean(axis=0)
    tones = tones_on(mean)
    if tones.any() and not tones.all():
        beside = np.flatnonzero(~tones)
        part = part[:, beside.take(np.searchsorted(beside, np.arange(len(mean))), mode="clip")]
        mean = part.mean(axis=0)
    core = mean >= min(np.median(mean), mean.max() / 4)
    on = on_rows(part[:, core].mean(axis=1), noise,
                 cells.averages * max(1, NEIGHBOURS * core.sum()))
    if not on.any():
        return None
    off = smoothed(on.astype(float), 5) == 0
    if off.sum() * cells.averages * core.sum() * NEIGHBOURS > STEADY:
        noise = max(noise / 2, float(np.median(part[off][:, core].mean(axis=1))))
    density = part[on].mean(axis=0)
    excess = np.maximum(density - noise, 0)
    if not excess.any():
        return None
    shares = np.append(0, np.cumsum(excess)) / excess.sum()
    edges = cells.frequencies[low] + (np.arange(len(shares)) - 0.5) * cells.bin_width
    tails = np.array([(1 - OCCUPIED) / 2, 0.02, 0.05, 0.1])  # their middles bear a tilted channel
    lower, upper = np.interp(tails, shares, edges), np.interp(1 - tails, shares, edges)
    frequency = float(np.mean(lower + upper) / 2)
    if upper[0] - lower[0] < LINE_BINS * cells.bin_width:
        frequency = float(excess @ cells.frequencies[low:high] / excess.sum())
    return Band((low, high), frequency, float(upper[0] - lower[0]),
                float(excess.sum() * cells.bin_width), noise,
                runs_of(on, bridge=len(on) // 200), density)


def widened(cells: Cells, band: Band, room: Span) -> Band:
    """While it is on, a weak signal or a burst shows further out than in the mean over all time."""
    on = np.concatenate([np.arange(*rows) for rows in band.rows])
    low, high = band.bins
    width = max(3, (high - low) // 8)
    level = smoothed(cells.power[on, slice(*room)].mean(axis=0), width) / band.noise
    least = max(FOOT * LEAST_RISE, chance_level(cells.averages * len(on) * NEIGHBOURS * width, 3))
    for start, end in runs_of(level > least):
        if room[0] + start < high and room[0] + end > low:
            low, high = min(low, room[0] + start), max(high, room[0] + end)
    is_wider = high - low > 1.2 * (band.bins[1] - band.bins[0]) + width
    return is_wider and measure(cells, (low, high), band.noise) or band


def is_skirt(weak: Band, strong: Band, cells: Cells) -> bool:
    """Side lobes lie under those of rectangular pulses, and come in pairs."""
    distance = weak.frequency - strong.frequency
    if abs(distance) < strong.bandwidth / 2:
        return True
    ceiling = strong.power * strong.bandwidth / (2 * distance) ** 2
    mean, half = cells.power.mean(axis=0), max(weak.bandwidth / 2, cells.bin_width)
    here, mirror = (mean[np.abs(cells.frequencies - strong.frequency - side * distance) <= half]
                    for side in (1, -1))
    has_twin = len(mirror) == 0 or mirror.mean() - weak.noise > (here.mean() - weak.noise) / 4
    return has_twin and weak.power / weak.bandwidth < min(ceiling, strong.density.max() / 10)


def bands_over(cells: Cells, noise: float) -> list[Band]:
    """Strongest first."""
    runs = occupied_bins(cells, noise)
    walls = [0, *((low[1] + high[0]) // 2 for low, high in zip(runs, runs[1:])),
             cells.power.shape[1]]
    measured = [(band, room) for run, room in zip(runs, zip(walls, walls[1:]))
                if (band := measure(cells, run, noise))]
    kept: list[Band] = []
    for band, room in sorted(measured, key=lambda pair: -pair[0].power):
        if len(kept) < MOST and not any(is_skirt(band, strong, cells) for strong in kept):
            kept.append(widened(cells, band, room))
    return kept


def zoomed(band: Band, samples: np.ndarray, bin_width: float) -> Band:
    """A band of a few bins, measured again in one transform of many samples."""
    size, reach = fast_size(len(samples)), band.bandwidth / 2 + 2 * bin_width
    bins = np.arange(round((band.frequency - reach) * size), round((band.frequency + reach) * size))
    power = squared(np.fft.fft(samples * hann(len(samples)), size).take(bins, mode="wrap"))
    group = max(1, len(bins) // 256)
    excess = pooled(power, group) - band.noise * chance_level(NEIGHBOURS * group, 2)
    if not (excess > 0).any():
        return band
    shares = np.cumsum(np.maximum(excess, 0))
    low, high = np.searchsorted(shares / shares[-1], [(1 - OCCUPIED) / 2, (1 + OCCUPIED) / 2])
    if (high - low) * group < LINE_BINS ** 2:
        return band._replace(is_line=True)
    return band._replace(frequency=float(bins[0] + (low + high + 1) * group / 2) / size,
                         bandwidth=float((high - low + 1) * group / size))
