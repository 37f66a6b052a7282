# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer on channels that hold no signal of its kind."""

import itertools

import numpy as np

from idle_channels import CHANNELS
from reception import equalized
from rows import share, table
from scenario import any_constellation, pick, points_of

COUNT, KNOWN = 1 << 15, 16


@table(draws=1, full=13, cases=itertools.product(CHANNELS, ("blind", "find_frames", "false tags")))
def channels(rng, case):
    """32768 samples at a time: blind, looking for 16 known symbols, or with a false tag in 1024."""
    channel, mode = case
    name, sps = any_constellation(rng, real=False), pick(rng, 1, 1, 2, 4)
    settings = dict(constellation=list(points_of(name)), num_taps=7, sps=sps)
    if mode != "blind":
        settings.update(training=rng.choice(points_of(name), KNOWN),
                        starts=np.arange(0, COUNT, 1024 * sps) if mode == "false tags" else None)
    found = equalized(CHANNELS[channel](rng, COUNT), **settings)[0]
    yield f"{channel}, {mode}, {name}, sps={sps}"
    converged = sum(estimate["em_status"] == "converged" for estimate in found.estimates)
    for row in channel, "all":
        yield share(f"{row}: estimates that are converged", converged, len(found.estimates),
                    at_most=0)
    if mode == "find_frames":
        yield share("false frames for each symbol", len(found.starts), len(found.symbols),
                    at_most=1e-6)
        yield share("draws with a false frame", len(found.starts) > 0)
