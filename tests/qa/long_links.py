# SPDX-License-Identifier: GPL-3.0-or-later
"""Long channels and noisy references, for the tests, the scorecard and the benchmarks."""

import numpy as np
from scipy import signal

from flowgraphs import run
from signals import channel_estimator, white


def sparse(rng, num_taps, paths, real=False):
    """Of power 1, with paths down to 20 dB under the strongest."""
    taps = np.zeros(num_taps, float if real else complex)
    gains = white(rng, paths, real)
    levels = 10 ** -rng.random(paths)
    taps[rng.choice(num_taps, paths, replace=False)] = gains / abs(gains) * levels
    return taps / np.linalg.norm(taps)


def dense(rng, num_taps, real=False, decay_db=0):
    taps = white(rng, num_taps, real) * 10 ** (-decay_db / 20 * np.arange(num_taps) / num_taps)
    return taps / np.linalg.norm(taps)


def received(rng, taps, sent, snr_db):
    """`sent` is one period. Returns the samples and the variance of their noise."""
    clean = np.fft.ifft(np.fft.fft(sent) * np.fft.fft(taps, len(sent)))
    real = np.isrealobj(sent)
    noise_var = clean.var() * 10 ** (-snr_db / 10)
    return (clean.real if real else clean) + noise_var**0.5 * white(rng, len(sent), real), noise_var


def band_limited(rng, length, share):
    """Noise of power 1 that fills a share of the band, 50 dB over the rest."""
    inside = abs(np.fft.fftfreq(length)) <= share / 2
    samples = np.fft.ifft(white(rng, length) * np.where(inside, 1, 10**-2.5))
    return samples / samples.std()


def fm_station(rng, length, rate=2.4e6):
    """Noise for a programme, and the stereo pilot."""
    audio = signal.fftconvolve(rng.normal(size=length), signal.firwin(2001, 5e3, fs=rate), "same")
    pilot = np.sin(2 * np.pi * 19e3 / rate * np.arange(length))
    return np.exp(2j * np.pi * np.cumsum(20e3 * audio / audio.std() + 6.7e3 * pilot) / rate)


def sound(samples, sent, num_taps, window=4096, **options):
    """Each window's estimate."""
    block = channel_estimator(np.isrealobj(samples), num_taps, window=window, reference=True,
                              **options)
    block.set_log_level("off")
    return run(block, samples, sent, messages=True).messages


def errors_of(found, taps, delay=0):
    """Of one estimate's taps; `taps` start at `delay`. What the span lacks is not counted."""
    places = found["delay"] - delay + np.arange(len(found["chan_taps"]))
    inside = (places >= 0) & (places < len(taps))
    return found["chan_taps"] - np.where(inside, taps[places * inside], 0)


def covered(found, taps, delay=0):
    """For each tap, whether its nominal 95 % interval holds the truth."""
    radius = 1.96 if np.isrealobj(found["chan_taps"]) else np.sqrt(-np.log(0.05))
    return abs(errors_of(found, taps, delay)) <= radius * found["chan_taps_std"]
