# SPDX-License-Identifier: GPL-3.0-or-later
"""Stored estimates as arrays."""

import json
import os
import warnings
from typing import Any

import numpy as np

from . import emmp_python

# A list that is padded with zeros describes the same filter.
_ZERO_PADDED = ("chan_taps", "chan_taps_std", "ar_coeffs", "ar_coeffs_std", "ar_poles")
_COMPLEX_NUMBERS = ("dc_offset",)  # any other [a, b] is a list of two
_OBJECTS = ("interferers", "on")  # the second holds pairs of sample numbers


def _flat(line: dict[str, Any]) -> dict[str, Any]:
    """`emmp analyze` keeps its channel estimator's tags in an object of their own."""
    if isinstance(line.get("channel"), dict):
        for key, value in line.pop("channel").items():
            line[key if key.startswith("chan_") else f"channel_{key}"] = value
    return line


def _numbers(value: Any, pairs_at: int) -> np.ndarray:
    """A number or a list of them, complex if the value has pairs in dimension `pairs_at`."""
    array = np.array(value, float)  # null becomes NaN
    if array.shape[pairs_at:] == (2,):
        return array.view(complex)[..., 0]
    if array.ndim != pairs_at:
        raise ValueError("neither numbers nor pairs")
    return array


def _rows(key: str, values: list[Any]) -> np.ndarray:
    rows = {number: _numbers(value, 1) for number, value in enumerate(values) if value is not None}
    kind = complex if any(map(np.iscomplexobj, rows.values())) else float
    table: np.ndarray = np.full((len(values), max(map(len, rows.values()))), np.nan, kind)
    for number, row in rows.items():
        table[number, :len(row)] = row
        if key in _ZERO_PADDED:
            table[number, len(row):] = 0
    return table


def _column(key: str, values: list[Any]) -> np.ndarray:
    kinds = {type(value) for value in values}
    known = kinds - {type(None)}
    try:
        if kinds in ({int}, {bool}):
            return np.array(values)
        if known <= {int, float, bool}:
            return np.array(values, float)
        if known == {str}:
            return np.array([value or "" for value in values])
        if key in _COMPLEX_NUMBERS:
            return np.array([_numbers(value, 0) for value in values])
        if known == {list} and key not in _OBJECTS:
            return _rows(key, values)
    except (TypeError, ValueError):
        pass
    return np.fromiter(values, object, len(values))


def load_estimates(path: str | os.PathLike) -> dict[str, np.ndarray]:
    """Reads what `estimate_sink` or `emmp analyze --json` wrote, or the estimates in a SigMF
    recording from `emmp clean` or `emmp equalize`.

    Each key gives an array with one element for each estimate, or one row if it is a list such as
    `chan_taps`. Where an estimate lacks the key, a number is NaN and a text is empty. A last line
    that was cut short is left out, with a warning.
    """
    texts, warning = emmp_python._read_stored_estimates(path)
    if warning:
        warnings.warn(os.fsdecode(warning), RuntimeWarning, stacklevel=2)
    lines = [_flat(json.loads(text)) for text in texts]
    keys = sorted({key for line in lines for key in line} - {"format_version"})
    return {key: _column(key, [line.get(key) for line in lines]) for key in keys}
