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
    """

    model: StateSpace
    transition_path: np.ndarray
    observation_path: np.ndarray
    means: np.ndarray
    covariances: np.ndarray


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


def _problem(model: StateSpace, y: ArrayLike, inputs: Optional[ArrayLike]) -> Tuple[Any, Any]:
    """The engine to use, and all that it needs."""
    as_instance("model", model, StateSpace)
    problem = SimpleNamespace(
        transition=_native_node("transition", model.transition),
        observation=_native_node("observation", model.observation),
        initial=as_instance("initial", model.initial, CovarianceForm, type(None)), y=_rows("y", y),
        inputs=np.empty((0, 0)) if inputs is None else _rows("inputs", inputs))
    return engine_for(problem.transition.values, problem.observation.values, problem.initial,
                      problem.y, problem.inputs), problem


def _stacked(states: Sequence[Tuple[np.ndarray, np.ndarray]]) -> Tuple[np.ndarray, np.ndarray]:
    means, covariances = zip(*states)
    return np.array(means), np.array(covariances)


def _estimated(node: Node, path: ArrayLike, noise: np.ndarray) -> Tuple[Node, np.ndarray]:
    path = np.reshape(path, (-1, *np.shape(node.theta)))
    return replace(node, theta=path.mean(axis=0), noise=noise), path


def smooth(model: StateSpace, y: ArrayLike, inputs: Optional[ArrayLike] = None) -> Smoothed:
    """Sum-product message passing alone: Kalman smoothing.

    y and inputs have a row, or one value, for each section. NaN in y is a missing value.
    """
    engine, problem = _problem(model, y, inputs)
    states, log_likelihood = engine.smooth(problem)
    return Smoothed(*_stacked(states), log_likelihood)


def learn(model: StateSpace, y: ArrayLike, inputs: Optional[ArrayLike] = None, *,
          schedule: str = "sweeps", segment: int = 32, max_iterations: int = 1000,
          tolerance: float = 1e-6, accelerate: bool = True) -> Learned:
    """EM, from the values in model. The data are as for smooth, and the options as for fit_ar.

    A multiplier to be learned without noise on its output is refused: it is a hard constraint, on
    which EM stalls (Section III-F).
    """
    engine, problem = _problem(model, y, inputs)
    summary, states, initial, of_transition, of_observation = engine.learn(
        problem, em_options(max_iterations, tolerance, accelerate, schedule, segment))
    transition, transition_path = _estimated(model.transition, *of_transition)
    observation, observation_path = _estimated(model.observation, *of_observation)
    means, covariances = _stacked(states)
    return Learned(model=StateSpace(transition, observation, CovarianceForm(*initial)),
                   transition_path=transition_path, observation_path=observation_path, means=means,
                   covariances=covariances, **summary)
