# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels, signals and bounds for the estimators' tests and benchmarks."""

import numpy as np
from gnuradio import emmp
from gnuradio.emmp import engine
from scipy import linalg, signal

from noise_models import NoiseModel


def white(rng, length, real=False):
    """Gaussian noise of power 1."""
    if real:
        return rng.standard_normal(length)
    return rng.standard_normal(2 * length).view(complex) / np.sqrt(2)


def random_channel(rng, num_taps, real=False):
    """Gaussian taps whose amplitude falls as exp(-i/4), with power 1 together."""
    taps = white(rng, num_taps, real) * np.exp(-np.arange(num_taps) / 4)
    return taps / np.linalg.norm(taps)


def through(rng, taps, length, snr_db):
    """What is received and what was sent, for a white input of power 1."""
    real = np.isrealobj(taps)
    sent = white(rng, length, real)
    noise = white(rng, length, real) * 10 ** (-snr_db / 20)
    return signal.lfilter(taps, 1, sent) + noise, sent


def fading_taps(rng, num_taps, length, doppler):
    """Rayleigh taps at each sample, with Clarke's spectrum and the profile of random_channel."""
    profile = np.exp(-np.arange(num_taps) / 4)
    paths = 16
    times = np.arange(length)[:, None]
    columns = [np.exp(2j * np.pi * (doppler * np.cos(rng.uniform(0, np.pi, paths)) * times
                                    + rng.uniform(size=paths))).sum(axis=1) for _ in profile]
    return np.transpose(columns) * profile / np.linalg.norm(profile) / np.sqrt(paths)


def through_fading(rng, taps, snr_db):
    """As `through`, for taps that have a row for each sample."""
    length, num_taps = taps.shape
    sent = white(rng, length)
    received = (taps * linalg.toeplitz(sent, np.zeros(num_taps))).sum(axis=1)
    return received + white(rng, length) * 10 ** (-snr_db / 20), sent


def sweeping_pole(length):
    """A pole at each sample, whose frequency swings by 0.3 radians every 20000 samples."""
    return 0.98 * np.exp(1j * (1 + 0.3 * np.sin(2 * np.pi * np.arange(length) / 20000)))


def through_moving_pole(rng, poles, snr_db):
    """An AR process of order 1 and power 1, in white noise."""
    process = white(rng, len(poles)) * np.sqrt(1 - abs(poles) ** 2)
    for k in range(1, len(poles)):
        process[k] += poles[k] * process[k - 1]
    return process + white(rng, len(poles)) * 10 ** (-snr_db / 20)


def visible_model(rng, order, real, snr_db):
    """A NoiseModel of radii 0.85 to 0.995 whose spectrum at each pole is 3 dB over the floor.
    Where a pole sinks under the floor, the bound is out of any estimator's reach."""
    while True:
        model = NoiseModel.random(rng, order, real, (0.85, 0.995), snr_db=snr_db)
        if min(model.spectrum(np.angle(np.roots(model.polynomial)) / (2 * np.pi))) > 2:
            return model


def ar_bound(model, window):
    """The Cramer-Rao bound on the summed squared error of a NoiseModel's coefficients, with both
    variances unknown, by Whittle's formula."""
    order = len(model.coeffs)
    frequencies = (np.arange(16384) + 0.5) / 16384
    delays = np.exp(-2j * np.pi * np.outer(np.arange(order + 1), frequencies))
    response = model.polynomial @ delays
    peaks = model.innovation_var / abs(response) ** 2
    by_coeffs = 2 * peaks * delays[1:] / response
    parts = [by_coeffs.real] if model.real else [by_coeffs.real, by_coeffs.imag]
    slopes = np.vstack(parts + [peaks, np.ones_like(peaks)]) / (peaks + model.floor)
    information = slopes @ slopes.T / len(frequencies) * window * (0.5 if model.real else 1)
    return np.trace(np.linalg.inv(information)[:-2, :-2])


def tap_bound(num_taps, window, noise_spectrum):
    """The same for taps with a white reference of power 1, in noise of a known spectrum."""
    lags = np.fft.ifft(1 / np.asarray(noise_spectrum, float))[:num_taps]
    return np.trace(np.linalg.inv(linalg.toeplitz(lags) * window)).real


def squared_error(estimates, truth):
    """Summed over the coefficients, and averaged over the estimates."""
    return np.mean(np.sum(abs(np.array(estimates) - truth) ** 2, axis=-1))


def ar_error_over_bound(result, model, window=4096):
    return squared_error(result.values("ar_coeffs"), model.coeffs) / ar_bound(model, window)


def noise_model(result, index=-1):
    """One of a result's AR estimates, for the engine."""
    return engine.FilterModel(*(result.values(key)[index] for key in (
        "ar_coeffs", "ar_innovation_var", "noise_var")))


def magnitude_error_db(estimates, taps):
    truth = abs(np.fft.fft(taps, 512))
    return 10 * np.log10(squared_error(abs(np.fft.fft(estimates, 512)), truth) / np.sum(truth**2))


def tracking_error_db(result, taps, key="chan_taps", settled=4096):
    """Each sample's true taps against the estimate that is in force there."""
    counts = np.diff(result.offsets(key) + [len(taps)])
    held = np.repeat(result.values(key), counts, axis=0)
    return 10 * np.log10(squared_error(held[settled:], taps[settled:]))


def ar_estimator(real, *args, **options):
    return (emmp.ar_estimator_ff if real else emmp.ar_estimator_cc)(*args, **options)


def channel_estimator(real, *args, **options):
    return (emmp.channel_estimator_ff if real else emmp.channel_estimator_cc)(*args, **options)
