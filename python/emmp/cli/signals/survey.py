# SPDX-License-Identifier: GPL-3.0-or-later
"""From samples to the list of signals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..spectra import decibels
from . import bands
from .bands import Band
from .curves import Span, runs_of, smoothed
from .discriminator import find_clock, is_low_pass
from .spectrogram import HELD, Cells, Spectrogram, finite
from .symbol_rate import Channel, take_turns

MOST_BURSTS = 16
CYCLES = 1 << 15  # of the bandwidth: about as many symbols are examined for a rate
FEW_BINS, LINE_BINS = 16, 5  # a narrower band is measured again if it is strong, or else a line
STOP_BAND = 30  # times under the passband's noise, at least
PASSBAND_SHARE = 0.02  # of the band, at least
STEEP = 1.3  # a filter's width at that depth over its width 6 dB down, at most
ON_TOP = 2.5  # times the passband's noise, for a burst to show it up as noise
NOTCHED = 1.3  # a signal's width over what shows of it, where a notch has taken an edge
WIDE = 0.4  # of the band: a steady signal shows up only a passband that is wider

Range = tuple[float, float]
Reader = Callable[[int, int], np.ndarray]


class Signal(NamedTuple):
    frequency: float  # 0 for data at baseband
    bandwidth: float
    power_db: float  # while it is on
    snr_db: float | None  # in its bandwidth, while it is on
    spans: list[Span]
    symbol_rate: float | None
    is_tone: bool = False
    is_baseband: bool = False


class Findings(NamedTuple):
    signals: list[Signal]  # strongest first
    noise: float = 0  # the variance of white noise at the level of the passband's
    passband: Range | None = None  # where a filter has left stop bands beside it


class Survey:
    """Takes a recording's samples in order. `read(start, count)` fetches some of them again.

    `is_oqpsk` says that only the symbol rates of offset QPSK are wanted.
    """

    def __init__(self, is_real: bool, read: Reader | None = None, is_oqpsk: bool = False) -> None:
        self._spectrogram, self._read = Spectrogram(is_real), read
        self._is_real, self._is_oqpsk = is_real, is_oqpsk
        self.add, self.cells = self._spectrogram.add, self._spectrogram.cells

    @property
    def samples(self) -> int:
        return self._spectrogram.samples

    def findings(self, rates: Range | None = None, baseband: bool = True) -> Findings:
        """`rates` narrows the search for symbol rates; `baseband` allows data with no carrier."""
        cells = self.cells()
        if cells is None:
            return Findings([])
        found = self._findings(bands.without_impulses(cells), rates, baseband)
        if found.signals or found.passband:
            return found
        return self._findings(cells, rates, False)  # short, wide bursts, if they are all there is

    def _findings(self, cells: Cells, rates: Range | None, baseband: bool) -> Findings:
        if not bands.steady_cells(cells)[0].any():
            return Findings([])
        quiet = bands.quiet_spectrum(cells)
        noise, passband = bands.lowest_noise(quiet, cells), None
        if baseband and (signal := self.baseband_signal(rates)):
            return Findings([signal], float(np.median(cells.power.mean(axis=0))))
        found = bands.bands_over(cells, noise)
        if found and (shelf := self._passband(cells, quiet, found[0], noise)):
            noise, passband = shelf
            found = bands.bands_over(cells, noise)
        if found and found[0].bandwidth > PASSBAND_SHARE and noise < found[0].noise < 4 * noise:
            noise = found[0].noise  # measured in its pauses
            found = bands.bands_over(cells, noise)
        # The weaker a signal, the less is spent on it.
        signals = [self._signal(cells, band, rates, 4 * HELD >> min(3 * rank, 7))
                   for rank, band in enumerate(found)]
        if found:
            signals = self._with_first_whole(cells, found, signals, rates)
        if not (signals or self._is_real):
            signals = self._filling_signal(cells, quiet, rates)
        return Findings(signals, noise, passband)

    def _with_first_whole(self, cells: Cells, found: list[Band], signals: list[Signal],
                          rates: Range | None) -> list[Signal]:
        """The strongest band may be one tone of wide FSK, or what a notch has left of a signal."""
        first, parts = found[0], []
        bursts = self._bursts(cells, first, min(int(CYCLES / first.bandwidth), HELD // 4))
        if bursts and len(found) > 1 and found[1].power > first.power / 10 and take_turns(
                bursts[0], [first.frequency, found[1].frequency], first.bandwidth):
            shift = abs(found[1].frequency - first.frequency)
            parts = [band for band in found if abs(
                2 * band.frequency - first.frequency - found[1].frequency) < 1.5 * shift]
        is_fsk = bool(parts)
        if not (is_fsk or signals[0].symbol_rate or signals[0].is_tone):
            parts = [band for band, signal in zip(found, signals) if not signal.symbol_rate and abs(
                band.frequency - first.frequency) < first.bandwidth + band.bandwidth / 2]
        whole = parts and bands.measure(cells, (min(band.bins[0] for band in parts),
                                                max(band.bins[1] for band in parts)), first.noise)
        if not whole:
            return signals
        if is_fsk:
            joined = self._signal(cells, whole, rates, 4 * HELD)
        else:
            wider = whole._replace(bandwidth=min(1, NOTCHED * whole.bandwidth))
            rate = self._symbol_rate(cells, wider, rates, int(CYCLES / 4 / wider.bandwidth))
            if not rate or rate < 0.9 * first.bandwidth:
                return signals
            joined = self._described(cells, whole, rate)
        return [joined, *(signal for band, signal in zip(found, signals)
                          if not any(band is part for part in parts))]

    def _filling_signal(self, cells: Cells, quiet: np.ndarray, rates: Range | None) -> list[Signal]:
        """One that leaves too little noise beside it, and shows only by its symbol rate."""
        noise = float(quiet.min())
        if noise > 0 and np.median(quiet) > ON_TOP * noise:
            if band := bands.measure(cells, (0, len(quiet)), noise):
                signal = self._signal(cells, band, rates, HELD)
                return [signal] if signal.symbol_rate else []
        return []

    def baseband_signal(self, rates: Range | None = None) -> Signal | None:
        """Searches up to 32 stretches spread over the recording, until one shows a clock."""
        cells = self.cells()
        if not self._is_real or cells is None or not is_low_pass(cells.power.mean(axis=0)):
            return None
        total = self.samples if self._read else HELD
        for start in range(0, total, HELD * max(1, total // (32 * HELD))):
            samples = self._samples(start, HELD)
            if clock := find_clock(samples, rates):
                on = np.concatenate([samples[begin:end] for begin, end in clock.spans])
                shares = np.cumsum(np.abs(np.fft.rfft(on - on.mean())) ** 2)
                shares = shares[:round(clock.symbol_rate * len(on))]  # beyond that is noise
                width = np.searchsorted(shares, bands.OCCUPIED * shares[-1]) / len(on)
                return Signal(0, float(width), float(decibels(on.var())), None,
                              [(start + begin, start + end) for begin, end in clock.spans],
                              clock.symbol_rate, is_baseband=True)
        return None

    def _passband(self, cells: Cells, quiet: np.ndarray, band: Band,
                  noise: float) -> tuple[float, Range] | None:
        """The level and edges of the strongest band's lowest shelf, if that is filtered noise."""
        low, high = band.bins
        skirt = max(1, len(quiet) // 128)
        inside = quiet[low:high][quiet[low:high] > STOP_BAND * noise][skirt:-skirt]
        if len(inside) < PASSBAND_SHARE * len(quiet) or not (shelves := bands.shelves(inside)):
            return None
        level = shelves[0]
        flat = runs_of(quiet[low:high] > level / 4)
        edges = (float(cells.frequencies[low + flat[0][0]]),
                 float(cells.frequencies[low + flat[-1][1] - 1]))
        if np.count_nonzero(quiet[low:high] > level / STOP_BAND) * cells.bin_width > (
                STEEP * (edges[1] - edges[0]) + 2 * skirt * cells.bin_width):
            return None
        part, width = cells.power[:, low:high], edges[1] - edges[0]
        course = smoothed(part.sum(axis=1), 1 + bands.STEADY * 4 // (high - low))
        if not (self._is_real or course.max() > ON_TOP * np.quantile(course, bands.QUIET_SHARE)
                or width > WIDE and part.mean(axis=0).max() > STOP_BAND * level):
            return None  # as likely OFDM as noise
        whole = band._replace(frequency=sum(edges) / 2, bandwidth=1.2 * width, noise=noise)
        if 0.8 * width < (self._symbol_rate(cells, whole, None) or 0) < 1.15 * width:
            return None  # a wide signal, with a narrower one on top
        return level, edges

    def _signal(self, cells: Cells, band: Band, rates: Range | None, most: int) -> Signal:
        is_tone = band.bandwidth < LINE_BINS * cells.bin_width
        if band.bandwidth < FEW_BINS * cells.bin_width and most >= HELD // 2:
            if bursts := self._bursts(cells, band, HELD // 2):
                band = bands.zoomed(band, bursts[0], cells.bin_width)
                is_tone = band.is_line and is_tone
        rate = None if is_tone else self._symbol_rate(cells, band, rates, most, most >= HELD // 2)
        return self._described(cells, band, rate)._replace(is_tone=is_tone)

    def _described(self, cells: Cells, band: Band, rate: float | None) -> Signal:
        last = len(cells.power)
        spans = [(start * cells.step, end * cells.step if end < last else self.samples)
                 for start, end in band.rows]
        frequency = bands.carrier_of(band, cells, rate) if rate else band.frequency
        return Signal(frequency, band.bandwidth,
                      float(decibels(band.power * (2 if self._is_real else 1))),
                      float(decibels(band.power / (band.noise * band.bandwidth))), spans, rate)

    def _symbol_rate(self, cells: Cells, band: Band, rates: Range | None,
                     most: int = HELD, is_strong: bool = True) -> float | None:
        bursts = self._bursts(cells, band, min(int(CYCLES / band.bandwidth), most))
        channel = Channel(bursts, band.frequency, band.bandwidth, band.noise)
        if self._is_oqpsk:
            return channel.oqpsk_rate(rates)
        return channel.symbol_rate(rates) or (channel.hidden_rate(rates) if is_strong else None)

    def _bursts(self, cells: Cells, band: Band, most: int) -> list[np.ndarray]:
        """The longest, up to `most` samples of them."""
        bursts: list[np.ndarray] = []
        rows = [(start, end) for start, end in band.rows if self._read or start * cells.step < HELD]
        for start, end in sorted(rows, key=lambda span: span[0] - span[1])[:MOST_BURSTS]:
            if count := min(most - sum(map(len, bursts)), (end - start) * cells.step):
                bursts.append(self._samples(start * cells.step, count))
        return [burst for burst in bursts if len(burst)]

    def _samples(self, start: int, count: int) -> np.ndarray:
        held = self._spectrogram.start()
        if self._read and min(start + count, self.samples) > len(held):
            return finite(self._read(start, count))
        return finite(held[start:start + count])
