# SPDX-License-Identifier: GPL-3.0-or-later
"""EM as message passing on NumPy arrays, real or complex. docs/engine.md is the manual."""

from .fit import Expectation, FilterModel, Fit, expect_ar, expect_fir, fit_ar, fit_fir
from .summary import Summary

__all__ = ["Expectation", "FilterModel", "Fit", "Summary", "expect_ar", "expect_fir", "fit_ar", "fit_fir"]
