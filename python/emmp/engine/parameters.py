# SPDX-License-Identifier: GPL-3.0-or-later
"""The parameter side of the graph (the paper's f_A), by max-product."""

from typing import Iterable, List, Optional

import numpy as np
from numpy.typing import ArrayLike

from ._native import as_covariance, as_finite, as_instance, engine_for
from .gaussian import Message, PrecisionForm, as_message, to_precision


def as_prior(name: str, prior: Optional[Message]) -> Optional[PrecisionForm]:
    return None if prior is None else to_precision(as_message(name, prior))


def _chain(messages: Iterable[PrecisionForm]) -> List[PrecisionForm]:
    return [as_instance(f"messages[{k}]", each, PrecisionForm) for k, each in enumerate(messages)]


def equality_chain(messages: Iterable[PrecisionForm],
                   prior: Optional[Message] = None) -> PrecisionForm:
    """Theta_1 = Theta_2 = ...: the product of the sections' EM messages, and of a prior."""
    arguments = _chain(messages), as_prior("prior", prior)
    return PrecisionForm(*engine_for(arguments).equality_chain(*arguments))


def random_walk(messages: Iterable[PrecisionForm], step: ArrayLike,
                prior: Optional[Message] = None) -> List[PrecisionForm]:
    """Theta_k = Theta_{k-1} + a step of covariance `step`: the max-marginal of each Theta_k.

    The prior is on the first.
    """
    chain = _chain(messages)
    size = len(chain[0].weighted_mean) if chain else 1
    arguments = chain, as_covariance("step", step, size), as_prior("prior", prior)
    return [PrecisionForm(*each) for each in engine_for(arguments).random_walk(*arguments)]


def argmax(message: PrecisionForm, current: Optional[ArrayLike] = None) -> np.ndarray:
    """Where message peaks. What it leaves open is taken from current; without that, refused."""
    arguments = (as_instance("message", message, PrecisionForm),
                 None if current is None else as_finite("current", current, 1))
    return engine_for(arguments).argmax(*arguments)
