# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies between two radios: delay, carrier offset, clock error and DC, with the tap bound."""

from dataclasses import dataclass

import numpy as np
from gnuradio.filter import firdes
from scipy import linalg, signal

from signals import white


def circular(taps, samples):
    return signal.lfilter(taps, 1, np.append(samples[-len(taps):], samples))[len(taps):]


def shaped(rng, length, sps=4):
    """QPSK with root-raised-cosine pulses, of power 1. It wraps round without a jump."""
    pulses = np.zeros(length, complex)
    pulses[::sps] = rng.choice([1, -1, 1j, -1j], len(pulses[::sps]))
    samples = circular(firdes.root_raised_cosine(sps, sps, 1, 0.35, 11 * sps + 1), pulses)
    return samples / samples.std()


def sparse_channel(rng, num_taps, paths):
    taps = np.zeros(num_taps, complex)
    taps[rng.choice(num_taps * 3 // 4, paths, replace=False)] = np.exp(
        2j * np.pi * rng.random(paths)) * np.append(1, rng.uniform(0.25, 0.8, paths - 1))
    return taps


@dataclass
class RadioLink:
    taps: np.ndarray
    delay: int = 0
    frequency: float = 0.0
    dc: complex = 0.0  # over the signal's amplitude
    slip: int = 0  # samples that the sender's clock gains in the whole signal
    snr_db: float = 20.0

    def clean(self, sent):
        """Both signals are one period. The resampling is ideal, up to the band's edge."""
        samples = circular(self.taps, sent)
        if self.slip:
            samples = signal.resample(samples, len(sent) - self.slip)
        samples = np.roll(samples, self.delay)
        if self.frequency:
            samples = samples * np.exp(1j * self.frequency * np.arange(len(samples)))
        return samples

    def receive(self, rng, sent):
        samples = self.clean(sent)
        noise = white(rng, len(samples), np.isrealobj(samples)) * 10 ** (-self.snr_db / 20)
        return samples + (self.dc + noise) * samples.std()

    def tap_bound(self, sent, window):
        """The Cramer-Rao bound on the summed squared error of the taps in the middle of a window,
        with the carrier and DC unknown too, from the Jacobian."""
        count = len(self.taps)
        times = np.arange(window) - (window - 1) / 2
        carrier = np.exp(1j * self.frequency * times)
        columns = linalg.toeplitz(sent[count:count + window], sent[count:0:-1]) * carrier[:, None]
        model = columns @ self.taps
        ones = np.ones(window)
        slopes = np.column_stack([columns, 1j * columns, 1j * times * model, ones, 1j * ones])
        noise_var = model.var() * 10 ** (-self.snr_db / 10)
        bound = np.linalg.inv(2 * (slopes.conj().T @ slopes).real / noise_var)
        return np.trace(bound[:2 * count, :2 * count])

    def tap_errors(self, messages, hop):
        """Each estimate's squared error, by its own delay and in the middle of its hop."""
        errors = []
        for message in messages:
            found = message["chan_taps"]
            first = min(message["delay"], self.delay)
            error = np.zeros(abs(message["delay"] - self.delay) + len(found) + len(self.taps),
                             complex)
            error[message["delay"] - first:][:len(found)] = found
            error[self.delay - first:][:len(self.taps)] -= self.taps * np.exp(
                1j * self.frequency * (message["offset"] + (hop - 1) / 2))
            errors.append(np.sum(abs(error) ** 2))
        return np.array(errors)
