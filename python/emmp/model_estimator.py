# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that run a model of the engine on a stream."""

from typing import Any

from . import _arguments, emmp_python
from .engine._native import is_complex
from .engine.state_space import StateSpace, native_model

_KINDS = {"window": int, "hop": int, "inputs": bool, "transition_matrices": bool,
          "observation_matrices": bool, "max_iterations": int, "tolerance": float, "segment": int,
          "error_bars": bool, "tag_prefix": str}


class _Block:
    _native: Any

    def __init__(self, model: StateSpace, window: int = 4096, hop: int = 0, inputs: bool = False,
                 transition_matrices: bool = False, observation_matrices: bool = False,
                 max_iterations: int = 1000, tolerance: float = 1e-6, segment: int = 32,
                 error_bars: bool = False, tag_prefix: str = "") -> None:
        given = locals()
        options = [_arguments.scalar(name, given[name], kind) for name, kind in _KINDS.items()]
        self._native.__init__(self, self._checked(model), *options)
        self._model = model

    def _checked(self, model: StateSpace) -> Any:
        native = native_model(model)
        if isinstance(self, model_estimator_ff) and is_complex(native.values):
            raise ValueError("model has complex values; they must be real for model_estimator_ff")
        return native

    def model(self) -> StateSpace:
        """The model as it was given. What is learned comes as tags and messages."""
        return self._model

    def set_model(self, model: StateSpace) -> None:
        """Change to a model with as many states and observed components."""
        self._native._set_model(self, self._checked(model))
        self._model = model


class model_estimator_cc(_Block, emmp_python._model_estimator_cc):
    """Learns an engine.StateSpace from a stream, and smooths the stream by it.

    There is an input for each observed component. Each hop gets the result of engine.learn on the
    window that ends with it. Output i is component i without its noise, and the output after those
    is the state, as a vector. Only output 0 must be connected.

    What is learned is tagged on output 0 as transition_theta, transition_noise, observation_theta
    and observation_noise, and leaves the message port 'estimate' as a dict.

    `inputs`, `transition_matrices` and `observation_matrices` each add an input, in this order. Its
    items are vectors: what engine.learn takes under that name for one section, row after row.
    """

    _native = emmp_python._model_estimator_cc


class model_estimator_ff(_Block, emmp_python._model_estimator_ff):
    """model_estimator_cc for real samples and a real model."""

    _native = emmp_python._model_estimator_ff
