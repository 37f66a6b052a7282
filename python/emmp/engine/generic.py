# SPDX-License-Identifier: GPL-3.0-or-later
"""Table I, the rule for any node g(x_1, ..., x_m, theta), here with discrete x:

    eta(theta) = E[log g(X_1, ..., X_m, theta)],
    under p_local(x) ~ g(x, estimate) mu_1(x_1) ... mu_m(x_m).

log g is an array with an axis for each x, where -inf marks what cannot happen. theta is a
1-dimensional real array; EM converges fastest if its values are of the order of 1.
"""

from dataclasses import dataclass
from typing import Callable, List, Optional, Sequence, Tuple

import numpy as np
from numpy.typing import ArrayLike

from ._native import as_array, as_real, em_options, engine_for
from .summary import Summary

ArrayFunction = Callable[[np.ndarray], ArrayLike]


@dataclass(eq=False)
class Estimate(Summary):
    """The fields of Summary, and the estimate."""

    theta: np.ndarray


@dataclass(eq=False)
class LearnedChain(Estimate):
    """posterior[k, i, j] is the probability that section k leads from state i to state j."""

    posterior: np.ndarray


def _reals(name: str, values: ArrayLike, ndim: int = 1) -> np.ndarray:
    array = as_array(name, values, ndim)
    if np.iscomplexobj(array):
        raise ValueError(f"{name} is complex; it must be real")
    return array


def _messages(incoming: Sequence[ArrayLike]) -> List[np.ndarray]:
    return [_reals(f"incoming[{edge}]", message) for edge, message in enumerate(incoming)]


def _table(log_g: ArrayLike, edges: Sequence[np.ndarray], sections: bool = False) -> np.ndarray:
    shape = tuple(len(edge) for edge in edges)
    table = _reals("log_g", log_g, len(shape) + sections)
    if table.shape[sections:] != shape:
        raise ValueError(f"log_g has shape {table.shape}; its last axes must be {shape}")
    return table


def local_posterior(log_g: ArrayLike, incoming: Sequence[ArrayLike]) -> np.ndarray:
    """p_local, from log g and the sum-product messages that arrive at the node."""
    messages = _messages(incoming)
    table = _table(log_g, messages)
    return engine_for().local_posterior(table, messages).reshape(table.shape)


def generic_message(log_g: ArrayFunction, estimate: ArrayLike,
                    incoming: Sequence[ArrayLike]) -> Callable[[ArrayLike], float]:
    """eta, the logarithm of the EM message, for the function log_g of theta."""
    messages = _messages(incoming)
    eta = engine_for().generic_message(lambda theta: _table(log_g(theta), messages),
                                       _reals("estimate", estimate), messages)
    return lambda theta: eta(_reals("theta", theta))


def learn_chain(initial: ArrayLike, log_g: ArrayFunction, theta: ArrayLike,
                maximise: Optional[ArrayFunction] = None, *, max_iterations: int = 1000,
                tolerance: float = 1e-6, accelerate: bool = True) -> LearnedChain:
    """EM on a chain of your own nodes g_k(x[k-1], x[k], theta): a hidden Markov model.

    initial: the distribution of the state before the first section.
    log_g(theta): an array over (k, x[k-1], x[k]). A NaN in it marks a theta outside the model.
    maximise(posterior): the theta that maximises the sum of the eta_k, given each section's
        p_local in the layout of log_g. Without it, that sum is maximised numerically.
    """
    first = _reals("initial", initial)
    shape = -1, len(first), len(first)

    def m_step(posterior: np.ndarray) -> np.ndarray:
        assert maximise
        return _reals("maximise's result", maximise(posterior.reshape(shape)))

    summary, theta, posterior = engine_for().learn_chain(
        first, lambda values: _table(log_g(values), [first, first], sections=True),
        m_step if maximise else None, _reals("theta", theta),
        em_options(max_iterations, tolerance, accelerate))
    return LearnedChain(theta=np.asarray(theta), posterior=posterior.reshape(shape), **summary)


def run_em(step: Callable[[np.ndarray], Tuple[float, ArrayLike]], theta: ArrayLike, *,
           max_iterations: int = 1000, tolerance: float = 1e-6,
           accelerate: bool = True) -> Estimate:
    """Repeats and accelerates an EM step of your own.

    step(theta) returns the log-likelihood at theta, -inf outside the model, and the next theta.
    """
    def checked_step(values: np.ndarray) -> Tuple[float, np.ndarray]:
        log_likelihood, following = step(values)
        return as_real("step's log-likelihood", log_likelihood), _reals("step's theta", following)

    summary, estimate = engine_for().run_em(checked_step, _reals("theta", theta),
                                            em_options(max_iterations, tolerance, accelerate))
    return Estimate(theta=estimate, **summary)
