# SPDX-License-Identifier: GPL-3.0-or-later
"""Gaussian messages, real or circularly symmetric, and the sum-product rules of linear nodes.

Wherever a covariance or weight matrix is taken, one number stands for that times the identity, and
a 1-dimensional array for a diagonal matrix.
"""

from dataclasses import dataclass
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike

from ._native import as_covariance, as_finite, as_instance, engine_for


@dataclass(init=False, eq=False)
class CovarianceForm:
    """The paper's (m, V). A singular V says that some directions are known exactly."""

    mean: np.ndarray
    covariance: np.ndarray

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        self.mean = as_finite("mean", mean, 1)
        self.covariance = as_covariance("covariance", covariance, len(self.mean))


@dataclass(init=False, eq=False)
class PrecisionForm:
    """The paper's (W m, W). A singular W says that nothing is known about some directions."""

    weighted_mean: np.ndarray
    weight: np.ndarray

    def __init__(self, weighted_mean: ArrayLike, weight: ArrayLike) -> None:
        self.weighted_mean = as_finite("weighted_mean", weighted_mean, 1)
        self.weight = as_covariance("weight", weight, len(self.weighted_mean))


Message = Union[CovarianceForm, PrecisionForm]


def as_message(name: str, value: Any) -> Message:
    return as_instance(name, value, CovarianceForm, PrecisionForm)


def exactly(value: ArrayLike) -> CovarianceForm:
    """The message of an exact observation."""
    return CovarianceForm(as_finite("value", value, 1), 0)


def no_information(size: int) -> PrecisionForm:
    return PrecisionForm(np.zeros(size), 0)


def to_precision(message: Message) -> PrecisionForm:
    """A singular covariance has no precision form, and is refused."""
    if isinstance(message, PrecisionForm):
        return message
    return PrecisionForm(*engine_for(message).to_precision(as_message("message", message)))


def to_covariance(message: Message) -> CovarianceForm:
    """A singular weight has no covariance form, and is refused."""
    if isinstance(message, CovarianceForm):
        return message
    return CovarianceForm(*engine_for(message).to_covariance(as_message("message", message)))


def forward_through(x: CovarianceForm, a: ArrayLike, noise: ArrayLike) -> CovarianceForm:
    """Forward through Y = A X + Z, where Z has zero mean and the covariance noise."""
    a = as_finite("a", a, 2)
    arguments = as_instance("x", x, CovarianceForm), a, as_covariance("noise", noise, len(a))
    return CovarianceForm(*engine_for(arguments).forward_through(*arguments))


def backward_through(y: Message, a: ArrayLike, noise: ArrayLike) -> PrecisionForm:
    """Backward through Y = A X + Z. In covariance form, y.covariance + noise must be invertible."""
    a = as_finite("a", a, 2)
    arguments = as_message("y", y), a, as_covariance("noise", noise, len(a))
    return PrecisionForm(*engine_for(arguments).backward_through(*arguments))


def combine(first: Message, second: Message) -> Message:
    """Through an equality node: the product. It is in covariance form if either message is."""
    first, second = as_message("first", first), as_message("second", second)
    if isinstance(first, PrecisionForm) and isinstance(second, CovarianceForm):
        first, second = second, first
    return type(first)(*engine_for(first, second).combine(first, second))
