# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer on channels that hold no signal of its kind."""

import itertools

import numpy as np

import wanted_signals
from interference import coloured
from reception import equalized
from rows import share, table
from scenario import any_constellation, pick, points_of
from signals import white
from wanted_signals import log_uniform, turns, unit

COUNT, KNOWN = 1 << 15, 16


def spurs(rng, count):
    return sum(log_uniform(rng, 0.3, 10) * turns(rng.random() * np.arange(COUNT) + rng.random())
               for _ in range(count))


def coarse_noise(rng):
    """As from an 8-bit converter with little gain before it."""
    levels = log_uniform(rng, 0.5, 3) * white(rng, COUNT)
    return (np.floor(levels.view(float)) + 0.5).view(complex)


def over_noise(kind):
    return lambda rng: white(rng, COUNT) + log_uniform(rng, 1, 30) * unit(kind(rng, COUNT))


CHANNELS = {"white noise": lambda rng: white(rng, COUNT),
            "coloured noise": lambda rng: coloured(rng, COUNT, radius=rng.uniform(0.5, 0.99)),
            "8-bit noise": coarse_noise,
            "a spur": lambda rng: white(rng, COUNT) + spurs(rng, 1),
            "several spurs": lambda rng: white(rng, COUNT) + spurs(rng, rng.integers(2, 6)),
            "FM": over_noise(wanted_signals.fm), "AM": over_noise(wanted_signals.am),
            "OFDM": over_noise(wanted_signals.ofdm)}


@table(draws=1, full=13, cases=itertools.product(CHANNELS, ("blind", "find_frames", "false tags")))
def channels(rng, case):
    """32768 samples at a time: blind, looking for 16 known symbols, or with a false tag in 1024."""
    channel, mode = case
    name, sps = any_constellation(rng, real=False), pick(rng, 1, 1, 2, 4)
    settings = dict(constellation=list(points_of(name)), num_taps=7, sps=sps)
    if mode != "blind":
        settings.update(training=rng.choice(points_of(name), KNOWN),
                        starts=np.arange(0, COUNT, 1024 * sps) if mode == "false tags" else None)
    found = equalized(CHANNELS[channel](rng), **settings)[0]
    yield f"{channel}, {mode}, {name}, sps={sps}"
    converged = sum(estimate["em_status"] == "converged" for estimate in found.estimates)
    for row in channel, "all":
        yield share(f"{row}: estimates that are converged", converged, len(found.estimates),
                    at_most=0)
    if mode == "find_frames":
        yield share("false frames for each symbol", len(found.starts), len(found.symbols),
                    at_most=1e-6)
        yield share("draws with a false frame", len(found.starts) > 0)
