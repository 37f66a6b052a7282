# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer on short bursts, whose starts it is given."""

import itertools

import numpy as np

from levelled_bursts import harm_to_bursts
from links import BARKER, Link, channel, spoilt_burst_lengths, with_bare_carrier
from rows import new_seed, share, table


@table(draws=4, cases=itertools.product((13, 16), (5, 9)))
def short_training(rng, case):
    """Bursts of 200 symbols at 15 dB, each with its own channel and carrier, and 13 known symbols
    (Barker's) or 16: those with an SER over 5 %."""
    (known, num_taps), seed = case, new_seed(rng)
    link = Link(seed, frames=50, frame=200, known=known)
    if known == 13:
        link.with_preamble(BARKER * link.points[0])
    link.in_bursts(100, [channel(seed + index, 3 + index % 3) for index in range(50)])
    wrong = link.noise(15).array_wrong(link.on_arrays(num_taps)).reshape(50, -1)
    yield share(f"{known} known", np.sum(wrong.mean(axis=1) > 0.05), 50, at_most=0.01, apart=True)


@table(draws=40, cases=("bpsk", "qpsk"))
def bare_carrier(rng, name):
    """A burst at 18 dB whose training begins with 40 to 400 equal symbols, with or without a
    carrier offset or DC."""
    offset, dc = [(0, 0), (0.003, 0), (0.02, 0), (0, 0.5)][rng.integers(4)]
    link = with_bare_carrier(new_seed(rng), name, rng.choice([40, 100, 200, 400]))
    link.offset(offset, rng.uniform(0, 7)).noise(18)
    link.received += dc
    yield share("bursts with an SER over 1 %", link.array_ser(5) > 0.01, at_most=0.01)


@table(draws=0, full=4)
def lengths(rng):
    """Clean bursts of every length from 100 to 700 symbols."""
    yield share("bursts with an error", len(spoilt_burst_lengths(new_seed(rng))), 601, at_most=0,
                apart=True)


@table(draws=60)
def levelled(rng):
    """Blind bursts at 16 to 28 dB behind a gain control, which a slicer can read."""
    harm = np.array(harm_to_bursts(new_seed(rng)))
    yield share("bursts with more errors than a slicer", np.sum(harm > 0), len(harm), at_most=0.005)
    yield share("with over 8 more", np.sum(harm > 8), len(harm), at_most=0.005)
