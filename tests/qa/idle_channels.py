# SPDX-License-Identifier: GPL-3.0-or-later
"""What a radio delivers while the wanted signal is absent. Each takes a generator and a count."""

import numpy as np

import wanted_signals
from interference import coloured
from signals import white
from wanted_signals import log_uniform, turns, unit


def spurs(rng, count, number):
    return sum(log_uniform(rng, 0.3, 10) * turns(rng.random() * np.arange(count) + rng.random())
               for _ in range(number))


def coarse_noise(rng, count):
    """As from an 8-bit converter with little gain before it."""
    levels = log_uniform(rng, 0.5, 3) * white(rng, count)
    return (np.floor(levels.view(float)) + 0.5).view(complex)


def over_noise(kind):
    return lambda rng, count: white(rng, count) + log_uniform(rng, 1, 30) * unit(kind(rng, count))


CHANNELS = {
    "white noise": white,
    "coloured noise": lambda rng, count: coloured(rng, count, radius=rng.uniform(0.5, 0.99)),
    "8-bit noise": coarse_noise,
    "a spur": lambda rng, count: white(rng, count) + spurs(rng, count, 1),
    "several spurs": lambda rng, count: white(rng, count) + spurs(rng, count, rng.integers(2, 6)),
    "FM": over_noise(wanted_signals.fm), "AM": over_noise(wanted_signals.am),
    "OFDM": over_noise(wanted_signals.ofdm)}
