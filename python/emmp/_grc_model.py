# SPDX-License-Identifier: GPL-3.0-or-later
"""A model of the engine as C++, for the cpp_templates of the Model Estimator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .engine.nodes import NOISE_FORMS
from .engine.state_space import native_model


def _number(value: complex) -> str:
    return f"T({value.real!r}, {value.imag!r})" if value.imag else f"T({value.real!r})"


def _array(values: ArrayLike) -> str:
    array = np.asarray(values, complex)
    kind = "matrix" if array.ndim == 2 else "vector"
    return (f"(engine::{kind}<T>({', '.join(map(str, array.shape))}) << "
            f"{', '.join(map(_number, array.ravel().tolist()))}).finished()")


def _node(name: str, node: Any) -> list[str]:
    if node.kind == "custom":
        raise ValueError(f"{name} has functions in Python; for a C++ flowgraph it must be one of "
                         "the engine's own nodes")
    theta = _array(node.theta) if node.theta.ndim else _number(complex(node.theta))
    noise = _array(node.noise)
    one_variance = node.kind in ("inner_product", "autoregression")
    fields = {"noise": noise, "learn_theta": str(node.learn_theta).lower(),
              "learn_noise": "engine::noise_form::" + NOISE_FORMS[node.learn_noise],
              "drift": repr(node.drift)}
    if node.prior is not None:
        fields["prior"] = (f"engine::precision_form<T>{{{_array(node.prior.weighted_mean)}, "
                           f"{_array(node.prior.weight)}}}")
    return [f"made.{name} = engine::{node.kind}<T>({theta}, {'1' if one_variance else noise});",
            *(f"made.{name}.{field} = {value};" for field, value in fields.items())]


def cpp_model(parameter: Any, suffix: str) -> str:
    """At its present value, for the block that ends in `suffix`."""
    model = native_model(parameter())
    lines = ["namespace engine = gr::emmp::engine;",
             f"using T = gr::emmp::model_estimator_{suffix}::value;",
             "engine::state_space<T> made;",
             *_node("transition", model.transition), *_node("observation", model.observation)]
    if model.initial is not None:
        lines.append(f"made.initial = engine::covariance_form<T>{{{_array(model.initial.mean)}, "
                     f"{_array(model.initial.covariance)}}};")
    return "\n        ".join(["[] {", *lines, "return made;"]) + "\n    }()"
