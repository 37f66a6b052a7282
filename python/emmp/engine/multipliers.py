# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables II to IV: the multiplier U = A(Theta) X, grouped with Y = U + Z.

For complex values A(Theta) conjugates nothing, and an EM message is
exp(-theta^H W theta + 2 Re(theta^H W m)). noise is the covariance of Z, the paper's V_Z.
"""

from dataclasses import dataclass
from typing import Any, Tuple

import numpy as np
from numpy.typing import ArrayLike

from ._native import as_covariance, as_finite, as_instance, as_real, engine_for
from .gaussian import Message, PrecisionForm, as_message


@dataclass(eq=False)
class Marginals:
    """The joint posterior of a multiplier's input X and output Y.

    cov_xy is E[(X - mean_x) (Y - mean_y)^H].
    """

    mean_x: np.ndarray
    mean_y: np.ndarray
    cov_x: np.ndarray
    cov_xy: np.ndarray
    cov_y: np.ndarray


def _checked(local: Marginals) -> Marginals:
    fields = vars(as_instance("local", local, Marginals))
    return Marginals(**{name: as_finite(f"local.{name}", value, 1 if "mean" in name else 2)
                        for name, value in fields.items()})


def _with_noise(local: Marginals, noise: ArrayLike) -> Tuple[Marginals, np.ndarray]:
    local = _checked(local)
    return local, as_covariance("noise", noise, len(local.mean_y))


def _message(rule: str, *arguments: Any) -> PrecisionForm:
    return PrecisionForm(*getattr(engine_for(arguments), rule)(*arguments))


def local_marginals(x: Message, y: Message, a: ArrayLike, noise: ArrayLike) -> Marginals:
    """Table IV, from the messages that arrive along X and Y, and a = A(theta).

    Any of the messages and noise may be singular, as long as X is determined.
    """
    a = as_finite("a", a, 2)
    arguments = as_message("x", x), as_message("y", y), a, as_covariance("noise", noise, len(a))
    return Marginals(*engine_for(arguments).local_marginals(*arguments))


def inner_product_message(local: Marginals, noise_var: float) -> PrecisionForm:
    """Table III, A = Theta^T."""
    return _message("inner_product_message", _checked(local), as_real("noise_var", noise_var))


def scalar_times_vector_message(local: Marginals, noise: ArrayLike) -> PrecisionForm:
    """Table III, A = Theta I. The message has size 1."""
    return _message("scalar_times_vector_message", *_with_noise(local, noise))


def componentwise_message(local: Marginals, noise: ArrayLike) -> PrecisionForm:
    """Table III, A = diag(Theta)."""
    return _message("componentwise_message", *_with_noise(local, noise))


def autoregression_message(local: Marginals, innovation_var: float) -> PrecisionForm:
    """Table III, A = companion_matrix(Theta), with noise on the first component of Y alone."""
    return _message("autoregression_message", _checked(local),
                    as_real("innovation_var", innovation_var))


def general_matrix_message(local: Marginals, noise: ArrayLike) -> PrecisionForm:
    """Table III, A = Theta. The message is about Theta.ravel(), one row after the other."""
    return _message("general_matrix_message", *_with_noise(local, noise))


def observed_output_message(x: Message, theta: ArrayLike, y: complex,
                            noise_var: float) -> PrecisionForm:
    """Table II: the inner product whose output is observed as y, at the estimate theta."""
    return _message("observed_output_message", as_message("x", x), as_finite("theta", theta, 1),
                    as_finite("y", y, 0).item(), as_real("noise_var", noise_var))


def companion_matrix(theta: ArrayLike) -> np.ndarray:
    """theta on top of a shift by one place."""
    theta = as_finite("theta", theta, 1)
    return engine_for(theta).companion_matrix(theta)


def noise_moment(local: Marginals, a: ArrayLike) -> np.ndarray:
    """E[Z Z^H] for Z = Y - A X. Its mean over the sections is the M-step for noise."""
    arguments = _checked(local), as_finite("a", a, 2)
    return engine_for(arguments).noise_moment(*arguments)
