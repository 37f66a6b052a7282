# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel between two radios, with t counted from the middle of y:

    y[k] = exp(j freq_offset t) sum_i taps[i] v[k-i] + dc_offset + z[k],
    v[k] = u(k - delay + 1e-6 clock_offset_ppm t).
"""

from dataclasses import dataclass
from typing import Collection, Optional

import numpy as np
from numpy.typing import ArrayLike

from ._native import as_array, as_finite, as_integer, as_real, em_options, engine_for
from .summary import Summary

TERMS = ("freq_offset", "clock_offset_ppm", "dc_offset", "delay")


@dataclass(eq=False)
class LinkFit(Summary):
    """The model's parameters, the variance of z, and the fields of Summary.

    A field that ends in _std is the root mean square error expected of that parameter. It is 0 for
    a term that is not learned, and None unless the fit has converged.
    """

    taps: np.ndarray
    freq_offset: float
    delay: float
    clock_offset_ppm: float
    dc_offset: complex
    noise_var: float
    taps_std: Optional[np.ndarray] = None
    freq_offset_std: Optional[float] = None
    delay_std: Optional[float] = None
    clock_offset_ppm_std: Optional[float] = None
    dc_offset_std: Optional[float] = None


def fit_link(y: ArrayLike, reference: ArrayLike, num_taps: int, *, freq_offset: float = 0.0,
             delay: float = 0.0, clock_offset_ppm: float = 0.0, dc_offset: complex = 0j,
             learn: Collection[str] = TERMS[:3], max_iterations: int = 100,
             tolerance: float = 1e-6) -> LinkFit:
    """The maximum of the likelihood that is nearest to the offsets given. It is always complex.

    reference: u, of any length, with zeros beyond its ends. NaN in y is a missing sample.
    freq_offset: radians a sample; it must be right to about a radian over y.
    learn: the terms that may move. Only a reference that fills the band fixes "delay".
    """
    if isinstance(learn, str) or not set(learn) <= set(TERMS):
        raise ValueError(f"learn is {learn!r}; it must be a list of some of {', '.join(TERMS)}")
    options = em_options(max_iterations, tolerance, False)
    options.update(freq_offset=as_real("freq_offset", freq_offset), delay=as_real("delay", delay),
                   clock_offset_ppm=as_real("clock_offset_ppm", clock_offset_ppm),
                   dc_offset=complex(as_finite("dc_offset", dc_offset, 0)), learn=list(learn))
    y, reference = as_array("y", y, 1), as_array("reference", reference, 1)
    num_taps = as_integer("num_taps", num_taps)
    return LinkFit(**engine_for(1j).fit_link(y, reference, num_taps, options))
