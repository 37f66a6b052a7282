# SPDX-License-Identifier: GPL-3.0-or-later
"""Section III-E: a state-space model put together from two multiplier nodes."""

from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any, Optional, Sequence, Tuple

import numpy as np
from numpy.typing import ArrayLike

from ._native import (as_array, as_covariance, as_finite, as_instance, as_real, em_options,
                      engine_for)
from .gaussian import CovarianceForm, PrecisionForm
from .multipliers import Marginals
from .nodes import NOISE_FORMS, Node
from .parameters import as_prior
from .summary import Summary


@dataclass(eq=False)
class StateSpace:
    """X[k] = A X[k-1] + inputs[k] + noise by transition, and y[k] = C X[k] + noise by observation.

    initial is the prior of the state before the first. By default it has zero mean, and is wide
    enough to explain ten times the power of the data.
    """

    transition: Node
    observation: Node
    initial: Optional[CovarianceForm] = None

    @property
    def shape(self) -> Tuple[int, int]:
        """That of C: the number of observed components, and the size of the state."""
        native = native_model(self)
        return len(native.observation.noise), len(native.transition.noise)


@dataclass(eq=False)
class Smoothed:
    """The posterior of X[k] has means[k] and covariances[k]. log_likelihood is in nats."""

    means: np.ndarray
    covariances: np.ndarray
    log_likelihood: float


@dataclass(eq=False)
class Learned(Summary):
    """The fields of Summary, the model with its estimates, and the states as in Smoothed.

    A path holds a node's theta in each segment, or a single one if it does not drift. The theta in
    model is the mean of the path.

    transition_std and observation_std hold the root mean square error expected of each value of a
    learned theta: very large or infinite for one that the data leave open. They are None unless the
    fit has converged and nothing drifts.
    """

    model: StateSpace
    transition_path: np.ndarray
    observation_path: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    transition_std: Optional[np.ndarray] = None
    observation_std: Optional[np.ndarray] = None


def _native_node(name: str, node: Node) -> SimpleNamespace:
    as_instance(name, node, Node)
    if node.learn_noise not in NOISE_FORMS:
        raise ValueError(f"{name}.learn_noise is {node.learn_noise!r}; it must be one of "
                         + ", ".join(map(repr, NOISE_FORMS)))
    dimensions = 2 if node.kind == "general_matrix" else np.ndim(node.theta)
    theta = as_finite(f"{name}.theta", node.theta, dimensions)

    def call(field: str, *arguments: Any) -> Any:
        if not callable(getattr(node, field)):
            raise ValueError(f"{name}.{field} is not a function; a node of your own needs it")
        return getattr(node, field)(*arguments)

    def multiplier(values: np.ndarray) -> np.ndarray:
        return as_array(f"{name}'s matrix", call("multiplier", values.reshape(theta.shape)), 2)

    def em_message(local: Tuple[np.ndarray, ...], noise: np.ndarray) -> PrecisionForm:
        message = call("em_message", Marginals(*local), noise)
        return as_instance(f"{name}.em_message's result", message, PrecisionForm)

    sample = multiplier(theta) if node.kind == "custom" else np.atleast_1d(theta)
    outputs = 1 if node.kind == "inner_product" else len(sample)
    noise = as_covariance(f"{name}.noise", node.noise, outputs)
    prior = as_prior(f"{name}.prior", node.prior)
    return SimpleNamespace(
        kind=node.kind, theta=theta, noise=noise, learn_theta=bool(node.learn_theta), prior=prior,
        learn_noise=NOISE_FORMS.index(node.learn_noise), drift=as_real(f"{name}.drift", node.drift),
        multiplier=multiplier, em_message=em_message, values=(theta, noise, prior, sample))


def _rows(name: str, values: ArrayLike) -> np.ndarray:
    return as_array(name, values, 1)[:, None] if np.ndim(values) == 1 else as_array(name, values, 2)


def native_model(model: StateSpace) -> SimpleNamespace:
    """The model as the C++ side reads it. `values` holds every number in it."""
    as_instance("model", model, StateSpace)
    transition = _native_node("transition", model.transition)
    observation = _native_node("observation", model.observation)
    initial = as_instance("initial", model.initial, CovarianceForm, type(None))
    return SimpleNamespace(transition=transition, observation=observation, initial=initial,
                           values=(transition.values, observation.values, initial))


def _matrices(name: str, values: Optional[ArrayLike], shape: Tuple[int, ...]) -> np.ndarray:
    """A row for each section. Where a matrix is one row or one column, a vector will do for it."""
    if values is None:
        return np.empty((0, 0))
    table = as_array(name, values, 3) if np.ndim(values) > 2 else _rows(name, values)
    allowed = [shape, (max(shape),)] if min(shape) == 1 else [shape]
    if table.shape[1:] not in allowed or len(table) == 0:
        raise ValueError(f"{name} has shape {np.shape(values)}; it must be (sections, {shape[0]}, "
                         f"{shape[1]})")
    return table.reshape(len(table), -1)


def _problem(model: StateSpace, y: ArrayLike, inputs: Optional[ArrayLike],
             transitions: Optional[ArrayLike],
             observations: Optional[ArrayLike]) -> Tuple[Any, Any]:
    """The engine to use, and all that it needs."""
    native = native_model(model)
    outputs, size = len(native.observation.noise), len(native.transition.noise)
    data = {"y": _rows("y", y),
            "inputs": np.empty((0, 0)) if inputs is None else _rows("inputs", inputs),
            "transition_matrices": _matrices("transition_matrices", transitions, (size, size)),
            "observation_matrices": _matrices("observation_matrices", observations,
                                              (outputs, size))}
    return engine_for(native.values, *data.values()), SimpleNamespace(**vars(native), **data)


def _stacked(states: Sequence[Tuple[np.ndarray, np.ndarray]]) -> Tuple[np.ndarray, np.ndarray]:
    means, covariances = zip(*states)
    return np.array(means), np.array(covariances)


def _estimated(node: Node, path: ArrayLike, noise: np.ndarray,
               errors: Optional[np.ndarray]) -> Tuple[Node, np.ndarray, Optional[np.ndarray]]:
    shape = np.shape(node.theta)
    path = np.reshape(path, (-1, *shape))
    return (replace(node, theta=path.mean(axis=0), noise=noise), path,
            None if errors is None else errors.reshape(shape))


def smooth(model: StateSpace, y: ArrayLike, inputs: Optional[ArrayLike] = None, *,
           transition_matrices: Optional[ArrayLike] = None,
           observation_matrices: Optional[ArrayLike] = None) -> Smoothed:
    """Sum-product message passing alone: Kalman smoothing.

    y and inputs have a row, or one value, for each section. NaN in y is a missing value.

    transition_matrices and observation_matrices are for a known matrix that changes. They have a
    matrix for each section, which takes the place of the node's own.
    """
    engine, problem = _problem(model, y, inputs, transition_matrices, observation_matrices)
    states, log_likelihood = engine.smooth(problem)
    return Smoothed(*_stacked(states), log_likelihood)


def learn(model: StateSpace, y: ArrayLike, inputs: Optional[ArrayLike] = None, *,
          schedule: str = "sweeps", segment: int = 32, max_iterations: int = 1000,
          tolerance: float = 1e-6, accelerate: bool = True, error_bars: bool = True,
          transition_matrices: Optional[ArrayLike] = None,
          observation_matrices: Optional[ArrayLike] = None) -> Learned:
    """EM, from the values in model. The data are as for smooth, and the options as for fit_ar.

    A multiplier to be learned without noise on its output is refused: it is a hard constraint, on
    which EM stalls (Section III-F).
    """
    engine, problem = _problem(model, y, inputs, transition_matrices, observation_matrices)
    summary, states, initial, of_transition, of_observation = engine.learn(
        problem, em_options(max_iterations, tolerance, accelerate, schedule, segment, error_bars))
    transition, transition_path, transition_std = _estimated(model.transition, *of_transition)
    observation, observation_path, observation_std = _estimated(model.observation, *of_observation)
    means, covariances = _stacked(states)
    return Learned(model=StateSpace(transition, observation, CovarianceForm(*initial)),
                   transition_path=transition_path, observation_path=observation_path, means=means,
                   covariances=covariances, transition_std=transition_std,
                   observation_std=observation_std, **summary)
