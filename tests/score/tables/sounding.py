# SPDX-License-Identifier: GPL-3.0-or-later
"""channel_estimator between two radios, on channels and offsets drawn at random."""

import numpy as np
from gnuradio import emmp

import signals
from flowgraphs import run
from radio_link import RadioLink, shaped, sparse_channel
from rows import median, share, table

WINDOW = 4096


def estimates(link, rng, sent, num_taps, max_delay):
    block = emmp.channel_estimator_cc(num_taps, reference=True, max_delay=max_delay)
    return run(block, link.receive(rng, sent), sent, messages=True).messages


def unlocked(found):
    return share("windows that are not converged",
                 sum(each["em_status"] != "converged" for each in found), len(found), at_most=0)


def snr_error(found):
    return max(abs(each.get("snr_db", 0) - 20) for each in found)


@table(draws=3, cases=[(6, 6), (16, 16), (6, 16)])
def offsets(rng, case):
    """16 windows at 20 dB, with a carrier offset to 0.3 radians a sample, a delay to 8192 samples,
    and DC as strong as the signal."""
    paths, num_taps = case
    taps = signals.white(rng, paths) if paths > 6 else signals.random_channel(rng, paths)
    link = RadioLink(np.pad(taps, (0, num_taps - paths)), int(rng.integers(-8192, 8193)),
                     rng.uniform(-0.3, 0.3), np.exp(2j * np.pi * rng.random()))
    sent = signals.white(rng, 22 * WINDOW)
    found = estimates(link, rng, sent, num_taps, 8192)[3:-3]
    name = f"{paths} paths, {num_taps} taps"
    yield unlocked(found)
    yield median(f"{name}: largest error of snr_db", snr_error(found), at_most=0.5)
    yield median(f"{name}: tap error over the bound",
                 link.tap_errors(found, WINDOW).mean() / link.tap_bound(sent, WINDOW), at_most=1.5)


@table(draws=2, cases=("white", "root-raised-cosine"))
def clock(rng, reference):
    """The same with a clock error of 20 ppm of either sign, over 200000 samples, with 16 taps."""
    slip = rng.choice([-4, 4])
    link = RadioLink(signals.random_channel(rng, 6), int(rng.integers(-8000, 8001)),
                     rng.uniform(-0.3, 0.3), 1j, slip)
    sent = (signals.white if reference == "white" else shaped)(rng, 200000 + slip)
    found = estimates(link, rng, sent, 16, 8192)[3:-3]
    yield unlocked(found)
    yield median(f"{reference}: largest error of snr_db", snr_error(found), at_most=1)
    yield median(f"{reference}: median error of clock_offset_ppm",
                 np.median([abs(each.get("clock_offset_ppm", 0) - 5 * slip) for each in found]),
                 resolution=0.2)


@table(draws=12, cases=[(2, 0), (3, 0), (4, 0), (5, 0), (3, 1000)])
def echoes(rng, case):
    """A root-raised-cosine reference at 4 samples a symbol, 16 taps, 20 dB, 8 windows: those with a
    false tap over 0.2 of the strongest."""
    paths, max_delay = case
    link, false_taps = RadioLink(sparse_channel(rng, 16, paths)), []
    for each in estimates(link, rng, shaped(rng, 8 * WINDOW), 16, max_delay):
        taps = abs(each["chan_taps"])
        empty = ~np.isin(each["delay"] + np.arange(16), np.flatnonzero(link.taps))
        false_taps.append(taps[empty].max() > 0.2 * taps.max())
    name = f"{paths} paths" + f", max_delay={max_delay}" * bool(max_delay)
    yield share(f"{name}: first windows", false_taps[0], at_most=0)
    yield share(f"{name}: later ones", sum(false_taps[1:]), len(false_taps) - 1, at_most=0)
