# SPDX-License-Identifier: GPL-3.0-or-later
"""Jammers drawn at random, and the usual remedies with their best settings."""

import numpy as np
from scipy import fft, signal

from wanted_signals import band_limited, log_uniform, noise, symbols, turns, unit


def decibels(ratio):
    return 10 * np.log10(ratio)


def power(x):
    return np.mean(np.abs(x) ** 2)


def sweep(rng, count, period, width, filtered=True, shape="sawtooth", jitter=0.0):
    """Of power 1 while in the band. `width` is in sample rates; a receiver's filter cuts it."""
    factor = int(width + 1.5) if filtered else 1
    periods = period * (1 + jitter * rng.normal(size=int(count / period * 1.2) + 3))
    time = np.arange(count * factor) / factor + rng.uniform(0, period)
    place = np.interp(time, np.r_[0, np.cumsum(periods)], np.arange(len(periods) + 1)) % 1
    ramp = {"sawtooth": lambda: place, "triangle": lambda: np.abs(2 * place - 1),
            "bent": lambda: (1 - np.exp(-0.7 * place)) / (1 - np.exp(-0.7))}[shape]()
    frequency = (ramp - 0.5) * width * rng.choice([-1, 1])
    frequency += rng.uniform(-0.5, 0.5) * max(1 - width, 0)
    wave = turns(np.cumsum(frequency) / factor)
    return signal.resample_poly(wave, 1, factor) if factor > 1 else wave * (abs(frequency) <= 0.5)


def pulses(rng, count, period, duty, content):
    time = np.arange(count)
    on = (time + rng.uniform(0, period)) % period < duty * period
    return on * (noise(rng, count) if content == "noise" else turns(rng.uniform(-0.4, 0.4) * time))


def impulses(rng, count, share):
    return noise(rng, count) * (rng.random(count) < share)


def narrow_noise(rng, count, width, shape):
    """Of power 1: an AR(1) process, or noise through a sharp filter."""
    if shape == "pole":
        pole = np.exp(-np.pi * width)
        return unit(signal.lfilter([1], [1, -pole], noise(rng, count + 9999))[9999:])
    return unit(band_limited(noise(rng, 2 * count), width)[:count])


def eight_bits(x):
    """With the strongest samples just in range."""
    step = np.quantile(np.abs(x), 0.9999) / 127
    parts = np.clip(np.round(np.stack([x.real, x.imag], 1) / step), -128, 127)
    return (parts @ [step, 1j * step]).astype("c8")


def under_the_noise(rng, jammer):
    """A spreading code 13 dB under noise of power 1, and the samples with the jammer."""
    code = rng.choice([-1.0, 1.0], len(jammer))
    return code, eight_bits(0.22 * code + noise(rng, len(jammer)) + jammer)


def peak_db(y, code):
    """The correlation peak over the power that makes the correlator's floor."""
    return decibels(np.abs(np.mean(y * code)) ** 2 / (power(y) + 1e-30))


def blanked(x, lengths=(1, 4, 16), thresholds=(1.5, 2, 3, 4, 6, 9, 13, 20, 40)):
    """Zeroes samples whose power, averaged over a length, is a threshold over the background's."""
    for length in lengths:
        level = np.convolve(np.abs(x) ** 2, np.ones(length) / length, "same")
        background = np.quantile(level, 0.3) / (0.36 if length == 1 else 0.8)
        for threshold in thresholds:
            yield x * (level < threshold * background)


def best_excision_db(x, code, lengths=(8, 16, 32, 64, 128, 256, 512),
                     thresholds=(2, 4, 6, 9, 16, 36)):
    """Zeroes the cells of a short-time spectrum whose power is a threshold over the median."""
    best = -np.inf
    for length in lengths:
        half, taper = length // 2, np.sin(np.pi * (np.arange(length) + 0.5) / length).astype("f4")
        whole = x[:len(x) // half * half]
        frames = np.lib.stride_tricks.sliding_window_view(np.pad(whole, half), length)[::half]
        cells = fft.fft(frames * taper)
        levels = np.abs(cells) ** 2
        median = np.median(levels[::7])
        for threshold in thresholds:
            parts = fft.ifft(cells * (levels < threshold * median)) * taper
            y = (parts[:-1, half:] + parts[1:, :half]).ravel()
            best = max(best, peak_db(y, code[:len(y)]))
    return best


def best_blanker_db(x, code):
    return max(peak_db(y, code) for y in blanked(x))


def random_jammer(rng, count):
    """A sweep or a train of pulses, 10 to 30 dB over noise of power 1; and its description."""
    period, level = log_uniform(rng, 50, 5000), rng.choice([10, 20, 30])
    if rng.random() < 0.6:
        width, filtered = rng.choice([0.2, 0.5, 1, 2, 3, 5]), rng.random() < 0.5
        wave = sweep(rng, count, period, width, filtered, jitter=rng.choice([0, 0.005]))
        name = f"sweep over {width:g} bands" + ", filtered" * filtered
    else:
        duty, content = rng.uniform(0.05, 0.3), rng.choice(["noise", "tone"])
        wave, name = pulses(rng, count, period, duty, content), f"{content} pulses, {duty:.0%}"
    return wave * 10 ** (level / 20), f"{name}, period {period:.0f}, {level} dB"


def quarter_band(rng, count, real=False):
    """A signal of power 1 that is 30 dB over the floor, and the samples with impulses on 1 %."""
    wanted = unit(band_limited(noise(rng, count), 0.25))
    x = wanted + 10 ** -1.5 * noise(rng, count) + 10 ** 1.5 * impulses(rng, count, 0.01)
    return (np.sqrt(2) * wanted.real, np.sqrt(2) * x.real) if real else (wanted, x)


def error_db(y, wanted):
    return decibels((power(y - wanted) + 1e-30) / power(wanted))


def narrow_noise_on_ofdm(rng, count, width, duty):
    """Symbols of 802.11a, in bursts unless `duty` is 1; and with noise as strong on them."""
    grid = symbols(rng, (count // 80 + 1) * 64, "qpsk").reshape(-1, 64)
    stream = 8 * fft.ifft(grid * (np.abs(fft.fftfreq(64, 1 / 64)) <= 26))[:, np.r_[48:64, :64]]
    wanted = stream.ravel()[:count] * (np.arange(count) % 1360 < duty * 1360)
    wanted += 0.03 * noise(rng, count)
    carrier = turns(rng.uniform(-0.3, 0.3) * np.arange(count))
    return wanted, wanted + narrow_noise(rng, count, width, "sharp") * carrier


def am_under_impulses(rng, count, share):
    """A station 30 dB over the noise; and with impulses 30 dB over its carrier."""
    time = np.arange(count)
    audio = unit(band_limited(noise(rng, count), 1 / 8).real * (1 + np.sin(time / 2500)))
    wanted = (1 + 0.8 * np.clip(audio / 4, -1, 1)) * turns(rng.uniform(-0.3, 0.3) * time)
    return wanted, wanted + 10 ** -1.5 * noise(rng, count) + 30 * impulses(rng, count, share)


def tone_with_lost_samples(rng, count):
    """Noise; and with a tone 40 dB up whose phase steps once, in the second half."""
    wanted, time = noise(rng, count), np.arange(count)
    step = rng.random() * (time > rng.uniform(0.5, 0.9) * count)
    return wanted, wanted + 100 * turns(rng.uniform(-0.4, 0.4) * time + step)


WIDEBAND = ("sweep", "pulses", "impulses", "crashes")


def wideband(rng, count, kind):
    """One of WIDEBAND, of power 1 while it is on. Crashes are irregular bursts of noise."""
    period = log_uniform(rng, 60, 2000)
    return {"sweep": lambda: sweep(rng, count, period, rng.choice([0.5, 1, 2])),
            "pulses": lambda: pulses(rng, count, period, rng.uniform(0.08, 0.25), "noise"),
            "impulses": lambda: impulses(rng, count, 0.003),
            "crashes": lambda: noise(rng, count) * np.repeat(rng.random(count // 128) < 0.05, 128),
            }[kind]()
