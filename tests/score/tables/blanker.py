# SPDX-License-Identifier: GPL-3.0-or-later
"""The blanker beside a threshold blanker."""

from gnuradio import emmp

import nuisances
import wanted_signals
from flowgraphs import run
from jammers import error_db
from rows import median, share, table


@table(draws=1, cases=(*nuisances.BURSTS, *nuisances.SPARKS))
def bursts(rng, kind):
    """Irregular bursts of noise of so many samples on QPSK, or sparks at twice the mains frequency
    on the named signal: the error in its channel, in dB over it."""
    case = (nuisances.long_bursts if kind in nuisances.BURSTS else nuisances.sparks)(rng, kind)
    ours = case.error_db(run(emmp.blanker_cc(), case.samples).samples)
    plain = case.error_db(case.remedied)
    yield median(f"{kind}: blanker", ours, resolution=0.5)
    yield median(f"{kind}: dB better than a threshold", plain - ours, at_least=0, resolution=0.3)
    yield share("draws in which the threshold wins", plain < ours, at_most=0)


@table(draws=1, cases=(8000, 48000))
def speech(rng, rate):
    """Synthetic speech with no bursts on it: the change in dB, and -60 for less."""
    x = wanted_signals.voice(rng, 1 << 17, rate) + 0.03 * rng.normal(size=1 << 17)
    yield median(f"{rate} S/s", max(error_db(run(emmp.blanker_ff(), x).samples, x), -60),
                 resolution=3)
