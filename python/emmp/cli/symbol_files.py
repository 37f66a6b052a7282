# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads known symbols, and a constellation's points, from any file that capture_source reads."""

import numpy as np
from gnuradio import emmp

from . import console

LEAST_KNOWN = 8
MAX_PATTERN = 1 << 16
SPREAD = 1e3  # the largest symbol over the smallest that is not 0, at most
HINT = "it can be text or CSV (I and Q, or complex numbers), .npy, .mat, or raw with an ending"


def is_plausible(values: np.ndarray) -> bool:
    """Bytes that are read as the wrong type give NaN, or magnitudes all over the place."""
    if not np.isfinite(values).all():
        return False
    sizes = np.abs(values[values != 0].astype(complex))
    return len(sizes) == 0 or 1e-9 < sizes.max() < min(1e9, SPREAD * sizes.min())


def read_raw(option: str, path: str, most: int) -> np.ndarray:
    """Floats under a name that does not tell their size.

    Half of a double is a plausible float only if it is 0, so cf64 shows as cf32 with no real parts.
    """
    single = emmp.capture_source(path, "cf32").preview(1, 2 * most + 2)
    if is_plausible(single) and single.real.any() or not single.any():
        return single
    double = emmp.capture_source(path, "cf64").preview(1, most + 1)
    if is_plausible(double):
        return double
    raise ValueError(f"{option} is {path}, which does not hold cf32 or cf64 symbols; {HINT}")


def read_values(option: str, path: str, most: int) -> np.ndarray:
    """All of a file's values; an error if there are more than `most`, or they make no sense."""
    try:
        source = emmp.capture_source(path)
    except ValueError as error:
        if "neither its name" not in str(error):
            raise ValueError(str(error).replace("path is", f"{option} is", 1).replace(
                ", or channel must name them, such as 1,2", "")) from None
        values = read_raw(option, path, most)
    else:
        values = source.preview(1, most + 1)
        if source.container() == "raw" and source.warnings():
            raise ValueError(f"{option} is {path}; {source.warnings()[0].split(';')[0]}")
        for text in source.warnings():
            console.warn(f"{path}: {text}")
    if len(values) > most:
        raise ValueError(f"{option} is {path}; it must hold at most {most} values")
    if not np.isfinite(values).all():
        raise ValueError(f"{option} is {path}; its value {np.argmin(np.isfinite(values)) + 1} is "
                         "not a finite number")
    values = values.astype(complex)
    values[np.abs(values) < 1e-12 * np.abs(values).max()] = 0  # what rounding leaves of a zero
    if not is_plausible(values):
        sizes = np.abs(values[values != 0])
        raise ValueError(f"{option} is {path}; its values run from {sizes.min():.3g} to "
                         f"{sizes.max():.3g} in size, which symbols do not; {HINT}")
    return values


def read_training(path: str) -> np.ndarray:
    """A frame's symbols, with 0 where data goes."""
    pattern = read_values("--training", path, MAX_PATTERN)
    known = pattern[pattern != 0]
    if len(known) < LEAST_KNOWN:
        raise ValueError(f"--training is {path}; it must hold at least {LEAST_KNOWN} symbols that "
                         "are not 0")
    are_labels = not known.imag.any() and (known.real > 0).all() and (known.real % 1 == 0).all()
    if are_labels and (known != known[0]).any() or are_labels and is_like_bits(pattern):
        raise ValueError(f"--training is {path}, which looks like bits or symbol numbers; it must "
                         "hold the points themselves, such as 1 and -1, with 0 where data goes")
    return pattern


def is_like_bits(pattern: np.ndarray) -> bool:
    """Pilots that are all 1 come at even distances, and bits do not."""
    return len(set(np.diff(np.flatnonzero(pattern)).tolist())) > 2
