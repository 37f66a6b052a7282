# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel's power by delay and Doppler shift, from the course of its taps."""

import numpy as np

from .windows import Window

ROWS = 128  # windows that are transformed together
FEWEST_ROWS = 4
MOST_COLUMNS = 512  # fewer than there are pixels, so that no path is lost


class DelayDoppler:
    """It takes least-squares taps, since a prior would drop the weak paths that only many windows
    show. Shifts are those from the strongest path, and so free of the carrier offset."""

    def __init__(self, num_taps: int, hop: int, passband: np.ndarray, prefix: str) -> None:
        """`passband` is the gain to give each frequency, in FFT order: where the reference is
        silent, least squares gives mostly noise."""
        self.hop, self.num_taps, self._prefix = hop, num_taps, prefix
        self.first_delay = 0.0  # of the first tap, in the first window
        self._frequencies = np.fft.fftfreq(2 * num_taps, 1)
        self._gains = np.interp(self._frequencies, np.fft.fftfreq(len(passband), 1), passband,
                                period=1)
        self._drift = 0.0  # samples that the clocks have moved the paths by
        self._start: int | None = None
        self._rows: dict[int, np.ndarray] = {}
        self._powers = np.zeros((2 * ROWS, num_taps), np.float32)
        self._weight = 0.0
        self.is_known = False

    def add(self, window: Window) -> None:
        def value(key: str) -> float:
            return window.values[self._prefix + key]

        if window.values.get(self._prefix + "em_status") != "converged" or window.size < self.hop:
            return
        if self._start is None:
            self._start, self.first_delay = window.start, value("delay")
        else:
            self._drift -= 1e-6 * value("clock_offset_ppm") * self.hop
        if window.start >= self._start + ROWS * self.hop:
            self._transform()
            self._start = window.start
        shift = value("delay") - self.first_delay - self._drift
        if abs(shift) < self.num_taps:
            spectrum = np.fft.fft(window.values[self._prefix + "chan_taps"], 2 * self.num_taps)
            spectrum *= self._gains * np.exp(-2j * np.pi * self._frequencies * shift)
            row = (window.start - self._start) // self.hop
            self._rows[row] = np.fft.ifft(spectrum)[:self.num_taps].astype(np.complex64)

    def _transform(self) -> None:
        rows, self._rows = self._rows, {}
        if len(rows) < FEWEST_ROWS:
            return
        places, taps = np.array(list(rows)), np.array(list(rows.values()))
        strongest = taps[:, np.argmax(np.sum(abs(taps) ** 2, axis=0))]
        taper = np.sin(np.pi * (places + 1) / (places.max() + 2)) ** 2
        course = np.zeros(self._powers.shape, np.complex64)
        course[places] = taps * (taper * np.exp(-1j * np.angle(strongest)))[:, None]
        self._powers += abs(np.fft.fft(course, axis=0)) ** 2
        self._weight += taper.sum() ** 2
        self.is_known = True

    def powers(self) -> np.ndarray:
        """Ends the adding. Rows rise from -1/2 to 1/2 cycles a hop; a column is the strongest of
        some neighbouring taps. A steady path has its power gain."""
        self._transform()
        firsts = np.arange(0, self.num_taps, -(-self.num_taps // MOST_COLUMNS))
        columns = np.maximum.reduceat(self._powers, firsts, axis=1)
        return np.fft.fftshift(columns, axes=0) / (self._weight or 1)
