# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals and measures for the estimators' error bars, chosen orders and learned drift."""

import numpy as np
from scipy import signal

import signals
from flowgraphs import run
from noise_models import NoiseModel

WINDOW = 4096


def coverage(result, key, truth, skip=0):
    """The percentage of values whose nominal 95 % interval, or circle, holds the truth."""
    errors = (np.array(result.values(key)) - truth)[skip:]
    reach = np.sqrt(-np.log(0.05)) if np.iscomplexobj(errors) else 1.96
    return 100 * np.mean(abs(errors) < reach * np.array(result.values(key + "_std"))[skip:])


def coloured(rng, length, real=False, pole=0.8):
    """Gaussian noise of power 1, whose spectrum spans 19 dB at the default pole."""
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], signals.white(rng, length, real))


def minimum_phase_channel(rng, num_taps, real):
    """Of power 1, with its zeros within a radius of 0.7, where the spectrum fixes them well."""
    taps = NoiseModel.random(rng, num_taps - 1, real, (0.3, 0.7)).polynomial
    return taps / np.linalg.norm(taps)


def clear_poles(rng, order, real, snr_db=20):
    """A NoiseModel of radii 0.9 to 0.995 with a peak 10 dB over the floor at each pole."""
    while True:
        count = order // 2 if real else order
        angles = (np.arange(count) + rng.uniform(0.2, 0.8, count)) / max(count, 1)
        poles = rng.uniform(0.9, 0.995, count) * np.exp(1j * np.pi * angles * (1 if real else 2))
        if real:
            poles = np.r_[poles, poles.conj(), rng.uniform(0.9, 0.995, order % 2)]
        model = NoiseModel(poles, snr_db)
        if real:
            model.real, model.coeffs = True, model.coeffs.real
            model.polynomial = model.polynomial.real
        if min(model.spectrum(np.angle(poles) / (2 * np.pi))) > 10:
            return model


def orders(result):
    return np.array([len(coeffs) for coeffs in result.values("ar_coeffs")])


def close_tones(rng, length, mean=0):
    """Real tones at 0.005 and 0.012 of the sample rate, 9 and 12 dB over white noise."""
    turns = 2 * np.pi * (np.outer(np.arange(length), [0.005, 0.012]) + rng.uniform(size=2))
    return mean + np.sin(turns) @ [0.7, 1] + 0.17 * rng.standard_normal(length)


def has_close_tones(poles):
    return all(abs(np.angle(poles) / (2 * np.pi) - tone).min() < 3e-4 for tone in (0.005, 0.012))


def hop_means(path, hop):
    return path.reshape(-1, hop, path.shape[1]).mean(axis=1)


def tap_coverage(rng, real, colour, snr_db, windows, noise_colour=False, **options):
    """Of 6 random taps with a reference."""
    taps, length = signals.random_channel(rng, 6, real), windows * options.get("window", WINDOW)
    sent, noise = ((coloured if wanted else signals.white)(rng, length, real)
                   for wanted in (colour, noise_colour))
    received = signal.lfilter(taps, 1, sent) + noise * 10 ** (-snr_db / 20)
    result = run(signals.channel_estimator(real, 6, reference=True, **options), received, sent)
    return coverage(result, "chan_taps", taps)
