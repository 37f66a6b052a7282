# SPDX-License-Identifier: GPL-3.0-or-later
"""A block's parameters as C++, for the cpp_templates of grc/*.block.yml.

GRC's parameters are Python. Pasted into C++ as they stand, 'text', True and 2**12 would not
compile, and 44100 / 9600 would be 4.
"""

import ast
import math
import re
from typing import Any

import numpy as np

from .constellations import modulation_of, points_and_labels

_OPERATORS = {ast.Add: "({} + {})", ast.Sub: "({} - {})", ast.Mult: "({} * {})",
              ast.Div: "(1.0 * {} / {})", ast.FloorDiv: "std::floor(1.0 * {} / {})",
              ast.Pow: "std::pow({}, {})"}
_FUNCTIONS = {"int": "std::trunc({})", "float": "(1.0 * {})", "round": "std::nearbyint({})",
              "abs": "std::abs({})"}
# What C++ cannot have in a string; and what later GRCs translate from Python, even within one.
_UNSAFE = re.compile(rb"""[^ -~]|["\\?]|'|T(?=rue)|F(?=alse)|\.(?=sizeof_)""")


def _literal(value: Any) -> str:
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if value is None:
        return "std::nullopt"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        escaped = _UNSAFE.sub(lambda found: b"\\%03o" % found[0][0], value.encode())
        return f'"{escaped.decode()}"'
    if isinstance(value, complex):
        return f"gr_complex({_literal(value.real)}, {_literal(value.imag)})"
    if isinstance(value, (int, float)):
        return repr(value) if math.isfinite(value) else f'std::stod("{value}")'
    return "{" + ", ".join(map(_literal, value)) + "}"


def _formula(node: ast.expr, variables: set[str]) -> str:
    """Raises LookupError for anything but arithmetic on constants and `variables`."""
    if isinstance(node, ast.Constant):
        return _literal(node.value)
    if isinstance(node, ast.Name) and node.id in variables:
        return node.id
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return f"(-{_formula(node.operand, variables)})"
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)].format(_formula(node.left, variables),
                                                _formula(node.right, variables))
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and len(node.args) == 1:
        return _FUNCTIONS[node.func.id].format(_formula(node.args[0], variables))
    raise LookupError(node)


def cpp(parameter: Any) -> str:
    """A variable, or arithmetic on variables, stays so. All else becomes its present value."""
    value, graph = parameter(), parameter._param.parent_flowgraph
    tree = ast.parse(str(parameter).strip() or "''", mode="eval").body
    variables = {block.name for block in graph.get_variables() + graph.get_parameters()}
    kinds = (int, float, str) if isinstance(tree, ast.Name) else (int, float)
    if isinstance(value, kinds) and any(isinstance(node, ast.Name) for node in ast.walk(tree)):
        try:
            return _formula(tree, variables)
        except LookupError:
            pass
    return _literal(value)


def cpp_vector(parameter: Any, kind: type = complex) -> str:
    """A list, at its present value, with elements of one kind."""
    return _literal(np.array(parameter(), kind).ravel())


def cpp_constellation(parameter: Any, waveform: Any = None) -> str:
    """Whatever the Python blocks take for a constellation, at its present value."""
    if parameter() is None:
        return "nullptr"
    points, labels = points_and_labels(parameter(), waveform=waveform() if waveform else "linear")
    code = np.argsort(labels)
    return (f"gr::digital::constellation_calcdist::make({_literal(points)}, {_literal(code)}, "
            "1, 1, gr::digital::constellation::NO_NORMALIZATION)")


def cpp_modulation(modulation: Any, waveform: Any, header: Any, options: str) -> str:
    """The statements that describe the demodulator's modulation, at its present value."""
    points, labels, shape, is_fsk = modulation_of(modulation(), waveform())
    members = {"points": points, "labels": labels, "waveform": shape, "is_fsk": is_fsk}
    if header() is not None:
        members["header_points"], members["header_labels"], *_ = modulation_of(header())
    return "\n".join(f"{options}.{name} = {_literal(value)};" for name, value in members.items())
