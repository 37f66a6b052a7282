# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals with few independent samples, which a filter matches to each other by chance; and
stations that two antennas hear under one local noise."""

import numpy as np
from scipy import signal

from signals import white


def narrow(rng, length, width, real=False):
    """Noise of power 1 in a share of the band, 40 dB over a floor."""
    settling = int(20 / width)
    samples = signal.sosfilt(signal.butter(6, width, output="sos"),
                             white(rng, length + settling, real))[settling:]
    return samples / samples.std() + 0.01 * white(rng, length, real)


def bursts(rng, length, burst, period=10000, real=False):
    """Two calls give bursts at the same times."""
    on = np.arange(length) % period < burst
    return white(rng, length, real) * on + 1e-3 * white(rng, length, real)


def framed(rng, length, frame, preamble):
    """QPSK, with the same symbols at the start of each frame."""
    sent = rng.choice([1, -1, 1j, -1j], (length // frame + 1, frame))
    sent[:, :preamble] = sent[0, :preamble]
    return sent.ravel()[:length]


def low_pass(samples, edge):
    return signal.fftconvolve(samples, signal.firwin(1001, edge, fs=1), "same")


class TwoAntennas:
    """The second antenna has the stations at other phases, and `heard` times as strong."""

    def __init__(self, rng, length, heard, levels=(10, 3, 1, 5, 0.5)):
        places = np.linspace(-0.36, 0.36, len(levels)) + rng.uniform(-0.04, 0.04, len(levels))
        self.carriers = np.exp(2j * np.pi * np.outer(rng.permutation(places), np.arange(length)))
        self.stations = [8 * level * low_pass(white(rng, length), 0.0075) for level in levels]
        on_air, local = self.carriers * self.stations, 10 * white(rng, length)
        self.weight = np.exp(2j * np.pi * rng.random())
        turns = np.exp(1j * rng.uniform(1.5, 2 * np.pi - 1.5, len(levels)))
        self.main = on_air.sum(axis=0) + local + 0.3 * white(rng, length)
        self.second = (heard * turns @ on_air + local + 0.3 * white(rng, length)) / self.weight

    def snrs_db(self, samples, start):
        """Each station's, in its own band."""
        found = []
        for station, carrier in zip(self.stations, self.carriers):
            got, sent = (low_pass(each, 0.009)[start:] for each in (samples / carrier, station))
            part = np.vdot(sent, got) / np.vdot(sent, sent) * sent
            found.append(10 * np.log10(np.var(part) / np.var(got - part)))
        return np.array(found)

    def loss_db(self, samples, start):
        """The most that a station lacks of the SNR that the one right weight gives it."""
        best = self.snrs_db(self.main - self.weight * self.second, start)
        return max(best - self.snrs_db(samples, start))
