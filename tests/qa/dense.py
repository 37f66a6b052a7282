# SPDX-License-Identifier: GPL-3.0-or-later
"""Gaussian models as dense joint distributions: what the engine's messages are held to."""

import numpy as np
import scipy.linalg
import scipy.signal

KINDS = (float, complex)


def draw(rng, kind, *shape):
    """Gaussian values of variance 1."""
    if kind is float:
        return rng.standard_normal(shape)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def draw_covariance(rng, kind, size, rank=None):
    root = draw(rng, kind, size, size + 2 if rank is None else rank)
    return root @ root.conj().T / (size + 2)


def draw_ar(rng, kind, order, radii=(0.5, 0.95)):
    """Coefficients with poles at random angles."""
    poles = rng.uniform(*radii, order) * np.exp(2j * np.pi * rng.random(order))
    if kind is float:
        half = poles[:order // 2]
        poles = np.concatenate([half, half.conj(), np.abs(poles[:order % 2])])
    return -np.poly(poles)[1:]


def ar_process(rng, kind, coeffs, length):
    lead = 2000
    return scipy.signal.lfilter([1], np.r_[1, -coeffs], draw(rng, kind, lead + length))[lead:]


def ar_covariance(coeffs, innovation_var, length):
    """From the impulse response, which must have died out in 4000 samples."""
    response = scipy.signal.lfilter([1], np.r_[1, -coeffs], np.eye(1, 4000 + length)[0])
    lags = np.array([np.vdot(response[:4000], response[lag:lag + 4000]) for lag in range(length)])
    return innovation_var * scipy.linalg.toeplitz(lags)


def log_density(covariance, value):
    half = 1 if np.iscomplexobj(value) else 0.5
    distance = np.vdot(value, np.linalg.solve(covariance, value)).real
    return -half * (len(value) * np.log(np.pi / half) + np.linalg.slogdet(covariance)[1] + distance)


def condition(mean, covariance, rows, noise, y):
    """The mean and covariance of X, and the log-likelihood, given y = rows X + noise.

    NaN in y is left out.
    """
    seen = ~np.isnan(y)
    rows, surprise = rows[seen], y[seen] - rows[seen] @ mean
    spread = rows @ covariance @ rows.conj().T + noise[np.ix_(seen, seen)]
    gain = np.linalg.solve(spread, rows @ covariance).conj().T
    return (mean + gain @ surprise, covariance - gain @ rows @ covariance,
            log_density(spread, surprise))


def assert_close(actual, expected, tolerance=1e-9):
    """To `tolerance` of the largest expected value, or of 1."""
    assert np.shape(actual) == np.shape(expected), (np.shape(actual), np.shape(expected))
    np.testing.assert_allclose(actual, expected, rtol=0, equal_nan=False,
                               atol=tolerance * max(1, np.max(np.abs(expected))))


def assert_rises(log_likelihood):
    assert len(log_likelihood) > 1
    assert np.diff(log_likelihood).min() > -1e-8, np.diff(log_likelihood).min()
