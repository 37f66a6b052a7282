# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the signals in a recording: where they lie, when they are on, and their symbol rates.

Frequencies are in cycles a sample, and times in samples.
"""

from .survey import Findings, Signal, Survey

__all__ = ["Findings", "Signal", "Survey"]
