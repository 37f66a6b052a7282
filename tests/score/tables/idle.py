# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer on channels that hold no signal of its kind."""

import itertools

import numpy as np

from idle_channels import CHANNELS
from links import aligned, multipath
from marking import is_worse
from reception import equalized
from rows import share, table
from scenario import any_constellation, pick, points_of, threshold_db

COUNT, KNOWN, LONG = 1 << 15, 16, 1 << 17
CASES = list(itertools.product(CHANNELS, ("blind", "find_frames", "false tags")))


@table(draws=1, full=13, cases=CASES)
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


def wrong_symbols(link, **options):
    """Wherever the frames are said to begin; a blind link's rotation aside."""
    symbols = aligned(link.on_arrays(7, **options).symbols, link.sent[32:-32],
                      link.tag_samples[0] + 32, turn=not len(link.training))
    return np.pad(link.decide(symbols) != link.indices[32:-32], 32)


@table(draws=1, full=12, cases=CASES)
def then_a_signal(rng, case):
    """A link that begins after 131072 samples of such a channel, by when the searches have used up
    their budget. It is compared with the same link at the start of a stream."""
    channel, mode = case
    name = pick(rng, "bpsk", "qpsk", "8psk", "16qam")
    link = multipath(int(rng.integers(1 << 30)), name, known=KNOWN * (mode != "blind"))
    link.noise(threshold_db(name) + rng.uniform(3, 15))
    tags = dict(starts=None) if mode == "find_frames" else {}
    alone = wrong_symbols(link, **tags)
    link.received = np.concatenate([CHANNELS[channel](rng, LONG) * link.noise_var ** 0.5,
                                    link.received])
    link.tag_samples = link.tag_samples + LONG
    if mode == "false tags":
        tags = dict(starts=np.concatenate([np.arange(0, LONG, 1024), link.tag_samples]))
    late = wrong_symbols(link, **tags)
    yield f"{channel}, {mode}, {name}: {alone.sum()} errors alone, {late.sum()} after it"
    for row in mode, "all":
        yield share(f"{row}: links that are worse for it", is_worse(late, alone, link.is_data),
                    at_most=0.005)
