# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellations by name, as people type it, or from a file of points."""

import os
from argparse import ArgumentTypeError
from typing import NamedTuple

import numpy as np

from .. import constellations as named
from .spectra import squared
from .symbol_files import read_values

MAX_POINTS = 256
WAVEFORMS = named.WAVEFORMS
NAMES = (*named.NAMES, *WAVEFORMS)


class Constellation(NamedTuple):
    points: np.ndarray  # at a mean power of 1; the index of each is its bits
    waveform: str = "linear"
    is_real: bool = False

    @property
    def bits(self) -> int:
        return (len(self.points) - 1).bit_length()

    def turned(self, angle: float) -> "Constellation":
        return self._replace(points=self.points * np.exp(1j * angle))


def normalised(samples: np.ndarray) -> np.ndarray:
    return samples / (np.sqrt(squared(samples).mean()) or 1)


def error_power(symbols: np.ndarray, points: np.ndarray) -> float:
    """Mean squared distance to the nearest point."""
    return float(squared(symbols[:, None] - points).min(axis=1).mean())


def known_name(text: str) -> str | None:
    name = named.spelled(text)
    return name if name in WAVEFORMS or named.is_known(name) else None


def waveform_named(text: str) -> str:
    return known_name(text) or text.lower()


def name_or_file(text: str) -> str:
    name = known_name(text)
    if name is None and not os.path.exists(text):
        raise ArgumentTypeError(f"is {text!r}; it must be one of {', '.join(NAMES)}, an APSK with "
                                "its code rate (16apsk-2/3), or a file of points")
    return name or text


def points_in(path: str) -> np.ndarray:
    points = read_values("--constellation", path, MAX_POINTS)
    if len(points) < 2 or len(np.unique(points)) < len(points) or len(points) & (len(points) - 1):
        raise ValueError(f"--constellation is {path}, with {len(points)} points of which "
                         f"{len(np.unique(points))} differ; it must hold 2, 4, 8 or up to "
                         f"{MAX_POINTS} different ones")
    return points


def constellation_named(text: str, waveform: str = "") -> Constellation:
    """Takes what name_or_file gives."""
    if known_name(text) is None:
        return Constellation(normalised(points_in(text)), waveform or "linear")
    points, labels, waveform, is_fsk = named.modulation_of(text, waveform)
    return Constellation(np.array(points)[np.argsort(labels or range(len(points)))], waveform,
                         is_fsk)


def on_scale_of(pattern: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Brings the pattern to the scale of `points` if it is on another, whatever their angle."""
    if abs(squared(pattern[pattern != 0]).mean() - 1) < 0.01:
        return pattern  # at the data's power, as the pilots of DVB-S2 are, and on none of its rings
    sizes, radii = np.unique(np.abs(pattern[pattern != 0])), np.abs(points)
    scales = (1, radii.max() / sizes.max())
    return pattern * min(scales, key=lambda scale: round(error_power(scale * sizes, radii), 6))
