# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells ar_smoother to cancel only the narrow peaks of a noise model.

Left to itself it removes all that stands above the spectrum's lowest level. In a real recording
that is the receiver's stop band, so the wanted signal would go too.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pmt

from . import spectra
from .flow import Piece, Tag
from .interferers import LEAST_LEVEL
from .windows import Window

PREFIX = "notch_"
MODEL_KEYS = ("ar_coeffs", "ar_innovation_var", "noise_var")
SKIRT = np.r_[-16:-3, 4:17]  # bins from a line, clear of the Hann taper's main lobe


def narrow_part(window: Window, max_width: float) -> tuple[np.ndarray, float]:
    """AR coefficients, and their innovation variance over a floor of 1.

    They keep the poles of those peaks that stand clear of the median on each side. Over
    `max_width` (in cycles a sample), that follows what is wider and ignores what is narrower.
    """
    values, bins = window.values, max(window.size, 512)
    model = spectra.modelled(values, bins)
    poles = values["ar_poles"]
    places = np.round(np.angle(poles) / (2 * np.pi) * bins).astype(int)[:, None]
    reach = max(4, round(max_width * bins))
    around = np.arange(-reach, reach + 1)
    levels = model.take(places + around, mode="wrap")
    floors = np.maximum(np.median(levels[:, :reach], axis=1), np.median(levels[:, reach:], axis=1))
    narrow = levels[:, reach] > LEAST_LEVEL * floors
    narrow &= np.abs(poles) > np.exp(-np.pi * max_width)
    if not narrow.any():
        return np.zeros(1, values["ar_coeffs"].dtype), 0.0
    places, levels, floors = places[narrow], levels[narrow], floors[narrow]

    # At each peak, the other poles only scale the innovation.
    turns = poles[narrow] / np.abs(poles[narrow])
    others = spectra.squared(turns[:, None] - poles[~narrow]).prod(axis=1)
    innovations = values["ar_innovation_var"] / others
    shape = spectra.modelled({"ar_poles": poles[narrow], "ar_innovation_var": 1, "noise_var": 0},
                             bins)

    # On a coloured floor the model gives even a pure tone skirts. Count only those that are there,
    # and keep the line's power by moving its pole toward the circle.
    measured = spectra.periodogram(window.streams[0], bins).take(places + SKIRT, mode="wrap")
    excess = (measured - floors[:, None]).sum(axis=1)
    seen = excess / shape.take(places + SKIRT, mode="wrap").sum(axis=1)
    share = np.clip(2 * seen / innovations, 0.01, 1)
    innovations *= share
    coeffs = -np.poly(turns * np.minimum(np.abs(poles[narrow]) ** share, 1 - 1e-7))[1:]

    # Under a peak lie its surroundings less its skirts, trusted to 6 dB. The widest need decides.
    skirts = innovations[:, None] * shape.take(places + around, mode="wrap")
    under = np.maximum(np.median(levels - skirts, axis=1), floors / 4)
    is_real = np.isrealobj(values["ar_coeffs"])
    return coeffs.real if is_real else coeffs + 0j, float(np.max(innovations / under))


def with_notches(windows: Iterable[Window], max_width: float) -> Iterator[Piece]:
    """The stream again, with tags added for a smoother whose tag_prefix is PREFIX."""
    for window in windows:
        tags = window.tags
        if window.usable:
            coeffs, strength = narrow_part(window, max_width)
            vector = pmt.init_c64vector if np.iscomplexobj(coeffs) else pmt.init_f64vector
            model = (vector(len(coeffs), coeffs), pmt.from_double(strength), pmt.from_double(1))
            tags = tags + [Tag(window.start, PREFIX + key, value)
                           for key, value in zip(MODEL_KEYS, model)]
        yield Piece(window.streams, tags)
