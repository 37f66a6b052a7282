# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks the form of arguments, and chooses between the real and the complex C++ engine."""

import dataclasses
import numbers
from typing import Any, Dict

import numpy as np
from numpy.typing import ArrayLike

from ..emmp_python import _engine


def as_array(name: str, value: ArrayLike, ndim: int) -> np.ndarray:
    """A float64 or complex128 array of `ndim` dimensions. A scalar passes for size 1."""
    allowed = f"a {ndim}-dimensional array of numbers"
    try:
        array = np.asanyarray(value)
    except ValueError:
        raise ValueError(f"{name} is ragged; it must be {allowed}") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} has type {array.dtype}; it must be {allowed}")
    array = np.ma.filled(array.astype(complex if array.dtype.kind == "c" else float), np.nan)
    if array.ndim == 0:
        array = array.reshape((1,) * ndim)
    if array.ndim != ndim:
        raise ValueError(f"{name} has shape {array.shape}; it must be {allowed}")
    return np.asarray(array)


def as_finite(name: str, value: ArrayLike, ndim: int) -> np.ndarray:
    array = as_array(name, value, ndim)
    if array.size == 0:
        raise ValueError(f"{name} is empty; it must hold a value")
    if not np.isfinite(array).all():
        raise ValueError(f"a value of {name} is {array[~np.isfinite(array)][0]}; it must be finite")
    return array


def as_covariance(name: str, value: ArrayLike, size: int) -> np.ndarray:
    """One variance stands for white noise, and a list of them for independent components."""
    dimensions = np.ndim(value)
    if dimensions == 0:
        return as_finite(name, value, 0) * np.eye(size)
    if dimensions == 1:
        return np.diag(as_finite(name, value, 1))
    return as_finite(name, value, 2)


def as_instance(name: str, value: Any, *types: type) -> Any:
    if not isinstance(value, types):
        allowed = " or a ".join(each.__name__ for each in types)
        raise ValueError(f"{name} is a {type(value).__name__}; it must be a {allowed}")
    return value


def as_integer(name: str, value: Any) -> int:
    if not isinstance(value, numbers.Integral) or abs(int(value)) >= 2**31:
        raise ValueError(f"{name} is {value!r}; it must be a whole number below 2^31")
    return int(value)


def as_real(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real):
        raise ValueError(f"{name} is {value!r}; it must be a real number")
    return float(value)


def is_complex(value: Any) -> bool:
    if dataclasses.is_dataclass(value):
        return any(is_complex(getattr(value, field.name)) for field in dataclasses.fields(value))
    if isinstance(value, (list, tuple)):
        return any(is_complex(item) for item in value)
    return isinstance(value, (np.ndarray, complex)) and np.iscomplexobj(value)


def engine_for(*arguments: Any) -> Any:
    """The complex engine if any argument holds a complex value."""
    return _engine.complex if is_complex(arguments) else _engine.real


def em_options(max_iterations: int, tolerance: float, accelerate: bool,
               schedule: str = "sweeps", segment: int = 32,
               error_bars: bool = False) -> Dict[str, Any]:
    if schedule not in ("sweeps", "serial"):
        raise ValueError(f"schedule is {schedule!r}; it must be 'sweeps' or 'serial'")
    return {"max_iterations": as_integer("max_iterations", max_iterations),
            "tolerance": as_real("tolerance", tolerance), "accelerate": bool(accelerate),
            "serial": schedule == "serial", "segment": as_integer("segment", segment),
            "error_bars": bool(error_bars)}
