# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel and noise estimation by expectation maximization as message passing."""

from .emmp_python import *  # noqa: F401,F403
