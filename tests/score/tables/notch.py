# SPDX-License-Identifier: GPL-3.0-or-later
"""The notch beside a plain remedy for each kind of line."""

import numpy as np
from gnuradio import emmp

import nuisances
import wanted_signals
from flowgraphs import run
from jammers import error_db
from rows import median, share, table


def notched(x, **options):
    return run((emmp.notch_cc if np.iscomplexobj(x) else emmp.notch_ff)(**options), x).samples


def compared(name, case, **options):
    ours, plain = case.error_db(notched(case.samples, **options)), case.error_db(case.remedied)
    yield median(f"{name}: notch", ours, resolution=1)
    yield median(f"{name}: the plain remedy", plain, peer=True)
    yield share("draws in which the plain remedy wins", plain < ours, at_most=0)


@table(draws=1, cases=nuisances.WHISTLES)
def whistles(rng, kind):
    """A whistle 9 dB over babble at 8 kS/s: the error in dB over the babble. The plain remedy cuts
    the top bins of each 64 ms."""
    yield from compared(kind, nuisances.whistle(rng, kind))


@table(draws=1, cases=nuisances.WHISTLES)
def in_64_ms(rng, kind):
    """The same with window=512."""
    yield from compared(kind, nuisances.whistle(rng, kind), window=512)


@table(draws=1, cases=(*nuisances.COMBS, "hum", "hydrogen"))
def spurs(rng, kind):
    """Spurs on QPSK and hum on babble: the error in dB over the signal. Weak spurs on a hydrogen
    line: the dB that are left of the worst."""
    yield from compared(kind, nuisances.hum(rng) if kind == "hum" else
                        nuisances.spurs_on_hydrogen(rng) if kind == "hydrogen" else
                        nuisances.comb(rng, kind))


@table(draws=1, cases=((8000, 32768), (8000, 512), (48000, 32768)))
def speech(rng, case):
    """Synthetic speech with no line on it: the change in dB, and -60 for less."""
    rate, window = case
    x = wanted_signals.voice(rng, 1 << 17, rate) + 0.03 * rng.normal(size=1 << 17)
    yield median(f"{rate} S/s, window {window}", max(error_db(notched(x, window=window), x), -60),
                 resolution=3)
