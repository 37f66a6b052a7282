# SPDX-License-Identifier: GPL-3.0-or-later
"""Multipliers, each with the Gaussian noise that it is grouped with, for a StateSpace.

The options of each function here are the fields learn_theta, learn_noise, prior and drift of Node.
"""

from dataclasses import dataclass
from typing import Any, Callable, Optional

import numpy as np
from numpy.typing import ArrayLike

from ._native import as_covariance, as_finite, as_integer, as_real
from .gaussian import Message, PrecisionForm
from .multipliers import Marginals

NOISE_FORMS = ("fixed", "scale", "diagonal", "full")


@dataclass(eq=False)
class Node:
    """Y = A(theta) X + Z, where Z has the covariance noise.

    learn_noise: "fixed"; "scale", one factor on the matrix given; "diagonal", each variance; or
        "full". A component of variance 0 keeps it.
    prior: on theta.ravel().
    drift: above 0, each component of theta is a random walk whose variance grows by this much a
        section.

    For a multiplier of your own, whose matrix is affine in theta, give two functions:
    multiplier(theta) returns A(theta), and em_message(local, noise) the EM message on
    theta.ravel(). That is called once for many sections, with zero means and their summed second
    moments.
    """

    theta: np.ndarray
    noise: np.ndarray
    learn_theta: bool = True
    learn_noise: str = "fixed"
    prior: Optional[Message] = None
    drift: float = 0.0
    multiplier: Optional[Callable[[np.ndarray], ArrayLike]] = None
    em_message: Optional[Callable[[Marginals, np.ndarray], PrecisionForm]] = None
    kind: str = "custom"


def inner_product(theta: ArrayLike, noise_var: float, **options: Any) -> Node:
    """A = theta^T."""
    noise = as_covariance("noise_var", as_real("noise_var", noise_var), 1)
    return Node(as_finite("theta", theta, 1), noise, kind="inner_product", **options)


def scalar_times_vector(theta: complex, noise: ArrayLike, size: int = 1, **options: Any) -> Node:
    """A = theta I. size is that of the vector, where noise is a single variance."""
    noise = as_covariance("noise", noise, max(as_integer("size", size), 0))
    return Node(as_finite("theta", theta, 0), noise, kind="scalar_times_vector", **options)


def componentwise(theta: ArrayLike, noise: ArrayLike, **options: Any) -> Node:
    """A = diag(theta)."""
    theta = as_finite("theta", theta, 1)
    return Node(theta, as_covariance("noise", noise, len(theta)), kind="componentwise", **options)


def autoregression(theta: ArrayLike, innovation_var: float, **options: Any) -> Node:
    """A = companion_matrix(theta), with noise on the first component alone."""
    theta = as_finite("theta", theta, 1)
    variances = as_real("innovation_var", innovation_var) * np.eye(1, len(theta))[0]
    noise = as_covariance("innovation_var", variances, len(theta))
    return Node(theta, noise, kind="autoregression", **options)


def general_matrix(theta: ArrayLike, noise: ArrayLike, **options: Any) -> Node:
    """A = theta."""
    theta = as_finite("theta", theta, 2)
    return Node(theta, as_covariance("noise", noise, len(theta)), kind="general_matrix", **options)


def known_matrix(a: ArrayLike, noise: ArrayLike, learn_noise: str = "fixed") -> Node:
    """A general matrix that is not learned."""
    return general_matrix(as_finite("a", a, 2), noise, learn_theta=False, learn_noise=learn_noise)
