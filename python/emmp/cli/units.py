# SPDX-License-Identifier: GPL-3.0-or-later
"""Quantities as text."""

import math


def prefix_for(value: float) -> tuple[float, str]:
    for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= scale:
            return scale, prefix
    return 1, ""


def with_unit(value: float, unit: str) -> str:
    scale, prefix = prefix_for(value)
    return f"{value / scale:.9g} {prefix}{unit}"


def frequency_text(cycles: float, rate: float | None, sign: str = "+") -> str:
    if rate is None:
        return f"{cycles:{sign}.5f} fs"
    digits = max(0, 5 - int(math.log10(rate) + 0.5))
    return f"{round(cycles * rate, digits) + 0.0:{sign}.{digits}f} Hz"  # the sum has no -0


def duration_text(seconds: float) -> str:
    return f"{1e6 * seconds:.3g} us" if 0 < seconds < 0.000999 else f"{seconds:.3f} s"
