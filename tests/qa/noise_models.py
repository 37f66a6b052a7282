# SPDX-License-Identifier: GPL-3.0-or-later
"""An AR process in white noise, with its optimal filters worked out without the module."""

import numpy as np
from scipy import linalg, signal


class NoiseModel:
    """Given by its poles (their conjugates are added if `real`) and its power over the floor."""

    def __init__(self, poles, snr_db=10, real=False, floor=1.0):
        poles = np.concatenate([poles, np.conj(poles)]) if real else np.asarray(poles, complex)
        self.real, self.floor = real, float(floor)
        self.coeffs = -np.poly(poles)[1:].astype(np.float32 if real else np.complex64)
        self.polynomial = np.append(1.0, -self.coeffs.astype(float if real else complex))
        self.innovation_var = floor * 10 ** (snr_db / 10) / self.unit_autocorrelation(1)[0].real

    @classmethod
    def random(cls, rng, order, real=False, radii=(0.6, 0.99), **options):
        """Poles spread around the circle, so that single precision holds them."""
        count = order // 2 if real else order
        angles = (np.arange(count) + rng.uniform(0.2, 0.8, count)) / count
        poles = rng.uniform(*radii, count) * np.exp(1j * np.pi * angles * (1 if real else 2))
        return cls(poles, real=real, **options)

    def unit_autocorrelation(self, length):
        """For innovations of variance 1, by partial fractions."""
        poles = np.roots(self.polynomial).astype(complex)
        weights = np.array([1 / np.prod(1 - np.delete(poles, i) / pole)
                            for i, pole in enumerate(poles)])
        amplitudes = weights * (weights.conj() / (1 - np.outer(poles, poles.conj()))).sum(axis=1)
        lags = amplitudes @ poles[:, None] ** np.arange(length)
        return lags.real if self.real else lags

    def covariance(self, length):
        return (linalg.toeplitz(self.innovation_var * self.unit_autocorrelation(length))
                + self.floor * np.eye(length))

    def tags(self, offset=0, prefix="", gain=1):
        return [(offset, prefix + "ar_coeffs", self.coeffs),
                (offset, prefix + "ar_innovation_var", self.innovation_var * gain**2),
                (offset, prefix + "noise_var", self.floor * gain**2)]

    def white(self, rng, length):
        if self.real:
            return rng.standard_normal(length)
        return rng.standard_normal(2 * length).view(complex) / np.sqrt(2)

    def draw(self, rng, length):
        """The samples in single precision, and their AR part, stationary from the start."""
        order = len(self.coeffs)
        start = linalg.toeplitz(self.unit_autocorrelation(order))
        past = (np.linalg.cholesky(start) @ self.white(rng, order))[::-1]
        state = -linalg.hankel(self.polynomial[1:]) @ past
        ar_part = signal.lfilter([1], self.polynomial, self.white(rng, length), zi=state)[0]
        ar_part *= np.sqrt(self.innovation_var)
        samples = ar_part + np.sqrt(self.floor) * self.white(rng, length)
        return samples.astype(self.coeffs.dtype), ar_part

    def spectrum(self, frequencies):
        """`frequencies` in cycles a sample."""
        gain = np.polyval(self.polynomial, np.exp(2j * np.pi * frequencies))
        return self.innovation_var / abs(gain) ** 2 + self.floor

    def whiten(self, samples):
        """The steady-state prediction error from rest, by the roots of the spectrum."""
        numerator = self.floor * np.convolve(self.polynomial, self.polynomial[::-1].conj())
        numerator[len(self.coeffs)] += self.innovation_var
        roots = np.roots(numerator)
        return signal.lfilter(self.polynomial, np.poly(roots[abs(roots) < 1]), samples)

    def white_part(self, samples):
        """The exact mean of the white part: with D the matrix of [1, -a], the AR part's precision
        is D^H D / q, but for its first rows, which the stationary covariance gives."""
        order, length = len(self.coeffs), len(samples)
        bands = np.zeros((order + 1, length), self.polynomial.dtype)
        for lag in range(order + 1):
            for j in range(order + 1 - lag):
                bands[lag, order - j - lag:length - j - lag] += (
                    self.polynomial[j].conj() * self.polynomial[j + lag])
        start = np.linalg.inv(linalg.toeplitz(self.unit_autocorrelation(order)))
        for lag in range(order):
            bands[lag, :order - lag] += np.diagonal(start, -lag)
        bands *= self.floor / self.innovation_var
        bands[0] = bands[0].real + 1
        return samples - linalg.solveh_banded(bands, samples, lower=True)


def line(radius, frequency):
    return radius * np.exp(2j * np.pi * frequency)


def power_db(samples):
    return 10 * np.log10(np.mean(abs(np.asarray(samples, complex)) ** 2) + 1e-300)


def colour_db(samples):
    """Arithmetic over geometric mean of a 64-bin Welch spectrum."""
    density = signal.welch(samples, nperseg=64, detrend=False, return_onesided=False)[1]
    return 10 * np.log10(density.mean()) - 10 * np.log10(density).mean()
