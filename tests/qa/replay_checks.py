# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a simulated link, replays it with another probe, and measures that."""

import numpy as np
from gnuradio import channels, emmp, filter
from scipy import signal

import flowgraphs
from estimate_files import measure, white
from noise_models import power_db

WINDOW = 4096
KINDS = ("still", "real", "fading", "two radios")
PATHS = np.array([1, 0, 0.4j, -0.3, 0, 0.1 + 0.1j])
NOISE_POLES = 0.97 * np.exp(0.9j), 0.9 * np.exp(-2j)


def coloured(rng, count, real=False):
    poles = [NOISE_POLES[0], np.conj(NOISE_POLES[0])] if real else NOISE_POLES
    return signal.lfilter([0.05], np.poly(poles), white(rng, count, real)) + 0.05 * white(
        rng, count, real)


def probe(rng, count, kind):
    samples = white(rng, count, kind == "real")
    if kind != "two radios":
        return samples
    return np.convolve(samples, filter.firdes.low_pass(1.4, 1, 0.25, 0.05))[:count]


def link(rng, sent, kind):
    """What is received, and the estimator's settings for it."""
    count = len(sent)
    if kind == "two radios":
        model = channels.channel_model(0.1, 0.01, 1 + 40e-6, [0] * 300 + PATHS.tolist(),
                                       int(rng.integers(1, 1 << 30)))
        heard = flowgraphs.run(model, sent).samples
        return np.r_[heard, np.zeros(count - len(heard))], {"num_taps": 24, "max_delay": 1024}
    if kind == "fading":  # each path turns at its own rate, the fastest once in 50 windows
        turns = np.exp(2j * np.pi * np.outer(rng.uniform(-1, 1, len(PATHS)), np.arange(count))
                       / (50 * WINDOW))
        heard = sum(path * turn * np.r_[np.zeros(lag), sent[:count - lag]]
                    for lag, (path, turn) in enumerate(zip(PATHS, turns)))
        return heard + 0.2 * white(rng, count), {"num_taps": 8}
    real = kind == "real"
    heard = np.convolve(sent, PATHS.real if real else PATHS)[:count]
    return heard + coloured(rng, count, real), {"num_taps": 8, "ar_order": 2}


def measured_twice(folder, kind, seed, windows, **options):
    """The estimates of the link and of its replay, and the noise that was replayed."""
    rng, real = np.random.default_rng(seed), kind == "real"
    estimator = emmp.channel_estimator_ff if real else emmp.channel_estimator_cc
    replay = emmp.channel_replay_ff if real else emmp.channel_replay_cc
    sent, again = (probe(rng, windows * WINDOW, kind) for _ in range(2))
    heard, settings = link(rng, sent, kind)
    settings.update(options)
    stored = measure(folder / "link", estimator(reference=True, **settings), heard, sent)
    replayed = flowgraphs.run(replay(folder / "link", seed=seed), again).samples
    noise = flowgraphs.run(replay(folder / "link", seed=seed), 0 * again).samples
    return stored, measure(folder / "again", estimator(reference=True, **settings), replayed,
                           again), noise


def tap_errors(stored, again):
    """Each difference between the taps, over the standard deviation that their bars give it."""
    ratios = []
    for n in range(1, len(stored["delay"]) - 1):  # the ends have samples without a reference
        shift, count = again["delay"][n] - stored["delay"][n], stored["chan_taps"].shape[1]
        first, second = (slice(max(each, 0), count + min(each, 0)) for each in (shift, -shift))
        ratios.append(abs(stored["chan_taps"][n, first] - again["chan_taps"][n, second])
                      / np.hypot(stored["chan_taps_std"][n, first],
                                 again["chan_taps_std"][n, second]).clip(1e-30))
    return np.concatenate(ratios)


def response_error_db(stored, again):
    """The power of the difference between the channels, over the stored one's, in the band that
    every probe fills. The taps' own bars say little where a probe leaves some of the band empty."""
    cycles = np.linspace(-0.2, 0.2, 101)

    def responses(estimates):
        lags = estimates["delay"][:, None] + np.arange(estimates["chan_taps"].shape[1])
        turns = np.exp(-2j * np.pi * lags[..., None] * cycles)
        return (estimates["chan_taps"][..., None] * turns).sum(axis=1)[1:-1]

    return power_db(responses(again) - responses(stored)) - power_db(responses(stored))


def model_spectrum(estimates, cycles):
    """The mean over the estimates."""
    spectrum = estimates["noise_var"].mean() * np.ones(len(cycles))
    if "ar_coeffs" in estimates:
        lags = 1 + np.arange(estimates["ar_coeffs"].shape[1])
        gain = abs(1 - estimates["ar_coeffs"] @ np.exp(-2j * np.pi * np.outer(lags, cycles))) ** 2
        spectrum += (estimates["ar_innovation_var"][:, None] / gain).mean(axis=0)
    return spectrum


def noise_errors_db(stored, again, noise):
    """The largest distance from the stored spectrum: of the second estimates, and of a Welch
    estimate of the replayed noise, in bands of 1/128 of the rate."""
    cycles, density = signal.welch(noise, nperseg=1024, return_onesided=False, detrend=False)
    wanted = model_spectrum(stored, cycles)
    bands = density.reshape(128, -1).mean(axis=1) / wanted.reshape(128, -1).mean(axis=1)
    return [abs(10 * np.log10(ratio)).max()
            for ratio in (model_spectrum(again, cycles) / wanted, bands)]
