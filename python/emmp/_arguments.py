# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks the types of arguments, so that a wrong one is named."""

import numbers as abstract
from typing import Any

import numpy as np

_SCALARS: dict[type, tuple[Any, str]] = {
    int: ((abstract.Integral, np.bool_), "a whole number"),
    float: (abstract.Real, "a real number"),
    bool: ((abstract.Integral, np.bool_), "True or False"),
    str: (str, "a string")}


def shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 40 else f"a {type(value).__name__}"


def scalar(name: str, value: Any, kind: type) -> Any:
    accepted, description = _SCALARS[kind]
    if not isinstance(value, accepted):
        raise TypeError(f"{name} is {shown(value)}; it must be {description}")
    if kind is int and abs(value) >= 2**31:
        raise ValueError(f"{name} is {value}; it must be far smaller")
    return kind(value)


def numbers(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:  # rows of different lengths
        array = np.array(None)
    if array.dtype.kind not in "biufc" or array.ndim == 0:
        raise TypeError(f"{name} is {shown(values)}; it must be a list or an array of numbers")
    return array


def vector(name: str, values: Any, dtype: Any) -> np.ndarray:
    array = numbers(name, values)
    if array.ndim != 1:
        raise ValueError(f"{name} has {array.ndim} dimensions; it must have 1")
    if array.size and not np.can_cast(array.dtype, dtype, "same_kind"):
        wanted = "whole" if np.dtype(dtype).kind == "i" else "real"
        raise TypeError(f"{name} holds {array.dtype.name}; it must hold {wanted} numbers")
    return array.astype(dtype)
