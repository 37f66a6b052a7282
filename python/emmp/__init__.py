# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel and noise estimation by expectation maximization as message passing."""

try:
    from .emmp_python import *  # noqa: F401,F403
except ImportError as error:
    from ._import_failure import explain
    raise ImportError(explain(error)) from error

from . import engine  # noqa: F401
from .demodulator import Demodulated, demodulate, demodulator_cf, demodulator_ff  # noqa: F401
from .equalizer import Equalized, equalize, equalizer_cc, equalizer_ff  # noqa: F401
from .model_estimator import model_estimator_cc, model_estimator_ff  # noqa: F401
from .monitor import estimate_monitor  # noqa: F401
from .ofdm import OfdmFrame, equalize_ofdm, ofdm_receiver_cf, ofdm_rx  # noqa: F401
from .signals import Signal, find_signals  # noqa: F401
from .stored import load_estimates  # noqa: F401
