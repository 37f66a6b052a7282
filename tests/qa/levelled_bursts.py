# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts as a stock receiver's loops leave them: a slicer can read them, and a gain control has
raised the noise between them to their own power."""

import numpy as np
from gnuradio import emmp
from scipy import signal

from flowgraphs import run
from links import constellation
from signals import white


def levelled_bursts(seed):
    """The constellation, four bursts' symbols between zeros, the samples, and the bursts' edges."""
    rng = np.random.default_rng(seed)
    alphabet = constellation("qpsk" if seed % 2 else "bpsk")
    points = np.array(alphabet.points()) / abs(alphabet.points()[0])
    parts = []
    for _ in range(4):
        gap, length = rng.integers(300, 3000), rng.integers(800, 3000)
        parts += [np.zeros(gap), rng.choice(points, length)]
    sent = np.concatenate([*parts, np.zeros(500)])

    snr_db = rng.uniform(16, 28)
    before, after = (0.08 * white(rng, 1)[0] for _ in range(2))
    received = np.convolve(sent, [before, 1, after], "same")
    received += white(rng, len(sent)) * 10 ** (-snr_db / 20)
    rate = 10 ** rng.uniform(-2.3, -1.3)
    received /= np.sqrt(signal.lfilter([rate], [1, rate - 1], abs(received) ** 2) + 1e-9)
    return alphabet, sent, received, np.cumsum([len(part) for part in parts]).reshape(-1, 2)


def harm_to_bursts(seed):
    """For each of four bursts: how many more wrong symbols the blind equalizer has than a slicer.

    No delay or rotation is searched for, so one that differs from the samples' own spoils them all.
    """
    alphabet, sent, received, edges = levelled_bursts(seed)
    points = np.array(alphabet.points()) / abs(alphabet.points()[0])

    def wrong(symbols):
        return points[np.argmin(abs(symbols[:, None] - points), axis=1)] != sent

    more = 1 * wrong(run(emmp.equalizer_cc(alphabet, 5), received).samples) - wrong(received)
    return [more[first:end].sum() for first, end in edges]
