# SPDX-License-Identifier: GPL-3.0-or-later
"""Exact maximum-likelihood fits of one array, in the model

    y[k] = sum_i h[i] u[k-i] + w[k] + z[k],        w[k] = sum_j a[j] w[k-j] + e[k].

There is no constant term: subtract the mean first if the data have one. NaN is a missing sample.
"""

from dataclasses import dataclass
from typing import Any, Dict, Optional, Union

import numpy as np
from numpy.typing import ArrayLike

from ._native import as_array, as_instance, as_integer, as_real, em_options, engine_for
from .summary import Summary


@dataclass(eq=False)
class FilterModel:
    """coeffs is a[1..order] or h; noise_coeffs is a, where coeffs is h.

    innovation_var and noise_var are the variances of e and z.
    """

    coeffs: ArrayLike
    innovation_var: float = 0.0
    noise_var: float = 0.0
    noise_coeffs: ArrayLike = ()


@dataclass(eq=False)
class Fit(Summary):
    """The fields of FilterModel and of Summary.

    With drift, path has a row of coefficients for each segment, and coeffs is their mean.

    A field that ends in _std holds the root mean square error expected of each value: very large or
    infinite for one that the data leave open. It is None unless the fit has converged. With drift,
    only the path of a fit with a reference and its noise_coeffs have them.
    """

    coeffs: np.ndarray
    innovation_var: float
    noise_var: float
    noise_coeffs: np.ndarray
    path: np.ndarray
    coeffs_std: Optional[np.ndarray] = None
    noise_coeffs_std: Optional[np.ndarray] = None
    path_std: Optional[np.ndarray] = None


@dataclass(eq=False)
class Expectation:
    """One E-step.

    weight, weighted_mean: the product of the EM messages on the coefficients, from `sections`
        sections. The M-step solves weight @ coeffs = weighted_mean.
    innovation_var, noise_var: the means of E|e|^2 and E|z|^2.
    smoothed: the posterior mean of w, or of u.
    """

    weight: np.ndarray
    weighted_mean: np.ndarray
    sections: int
    innovation_var: float
    noise_var: float
    log_likelihood: float
    smoothed: np.ndarray


Model = Union[FilterModel, Fit]


def _checked_model(name: str, model: Model) -> FilterModel:
    as_instance(name, model, FilterModel, Fit)
    return FilterModel(as_array(f"{name}.coeffs", model.coeffs, 1),
                       as_real(f"{name}.innovation_var", model.innovation_var),
                       as_real(f"{name}.noise_var", model.noise_var),
                       as_array(f"{name}.noise_coeffs", model.noise_coeffs, 1))


def _fit_options(noise_var: Optional[float], start: Optional[Model], starts: int,
                 drift: float) -> Dict[str, Any]:
    return {"noise_var": None if noise_var is None else as_real("noise_var", noise_var),
            "start": None if start is None else _checked_model("start", start),
            "starts": as_integer("starts", starts), "drift": as_real("drift", drift)}


def fit_ar(y: ArrayLike, order: int, *, noise_var: Optional[float] = None,
           start: Optional[Model] = None, starts: int = 0, drift: float = 0.0,
           schedule: str = "sweeps", segment: int = 32, max_iterations: int = 1000,
           tolerance: float = 1e-6, accelerate: bool = True, error_bars: bool = True) -> Fit:
    """A stationary AR process in white noise, y = w + z (Section IV-B).

    noise_var: held at this value if given, else learned.
    start: the one place to start from, such as an earlier Fit.
    starts: without start, climb from this many places and keep the best maximum; 0 chooses by
        the size of the problem. max_iterations holds for each.
    drift: above 0, each coefficient is a random walk whose variance grows by this much a sample.
    schedule: "sweeps", or "serial" to begin with left-to-right passes (Section IV-C).
    segment: with drift or the serial schedule, how many samples share one value of coeffs.
    tolerance: stop when the log-likelihood rises by less than this many nats.
    accelerate: False gives plain EM.
    error_bars: False saves their time, which is two E-steps for each real parameter.
    """
    y = as_array("y", y, 1)
    options = em_options(max_iterations, tolerance, accelerate, schedule, segment, error_bars)
    options.update(_fit_options(noise_var, start, starts, drift))
    return Fit(**engine_for(y, options["start"]).fit_ar(y, as_integer("order", order), options))


def fit_fir(y: ArrayLike, num_taps: int, *, reference: Optional[ArrayLike] = None,
            ar_order: int = 0, noise_var: Optional[float] = None, start: Optional[Model] = None,
            drift: float = 0.0, schedule: str = "sweeps", segment: int = 32,
            max_iterations: int = 1000, tolerance: float = 1e-6, accelerate: bool = True,
            error_bars: bool = True) -> Fit:
    """The taps of y = h * u + w + z (Section IV-A). The options are those of fit_ar.

    Without reference, u is white and Gaussian with power 1. The data then fix only
    |H|^2 + noise_var, so give noise_var. The taps are minimum-phase, the first real and positive.

    reference: the known u, which ends where y ends. It is as long as y, with zeros taken before
        it, or num_taps - 1 samples longer.
    ar_order: with reference, the order of w; 0 leaves w out.
    """
    y = as_array("y", y, 1)
    num_taps = as_integer("num_taps", num_taps)
    options = em_options(max_iterations, tolerance, accelerate, schedule, segment, error_bars)
    options.update(_fit_options(noise_var, start, 0, drift))
    if reference is None:
        if ar_order != 0:
            raise ValueError(f"ar_order is {ar_order}; it must be 0 without a reference")
        return Fit(**engine_for(y, options["start"]).fit_blind_fir(y, num_taps, options))
    reference = as_array("reference", reference, 1)
    engine = engine_for(y, reference, options["start"])
    return Fit(**engine.fit_known_fir(y, reference, num_taps, as_integer("ar_order", ar_order),
                                      options))


def expect_ar(y: ArrayLike, model: Model) -> Expectation:
    """The E-step of fit_ar at model. It also scores a model, and smooths y by it."""
    y, model = as_array("y", y, 1), _checked_model("model", model)
    return Expectation(**engine_for(y, model).expect_ar(y, model))


def expect_fir(y: ArrayLike, model: Model) -> Expectation:
    """The E-step of the blind fit_fir at model."""
    y, model = as_array("y", y, 1), _checked_model("model", model)
    return Expectation(**engine_for(y, model).expect_fir(y, model))
