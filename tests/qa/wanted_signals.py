# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals that someone might want, drawn at random. Each is complex, at baseband."""

import numpy as np
from scipy import fft, signal


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def noise(rng, count):
    return rng.normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)


def turns(phase):
    return np.exp(2j * np.pi * phase)


def unit(x):
    return x / np.sqrt(np.mean(np.abs(x) ** 2))


def band_limited(x, width):
    return fft.ifft(fft.fft(x) * (np.abs(fft.fftfreq(len(x))) < width / 2))


def stretched(x, count):
    """The same waveform over `count` samples."""
    return signal.resample(x, count)


def held(values, lengths, count):
    return np.resize(np.repeat(values, lengths), count)


def symbols(rng, count, kind=None):
    kind = kind or rng.choice(["bpsk", "qpsk", "8psk", "16qam", "64qam"])
    if kind.endswith("qam"):
        side = int(np.sqrt(int(kind[:-3])))
        return unit((rng.integers(0, side, (count, 2)) - (side - 1) / 2) @ [1, 1j])
    points = {"bpsk": 2, "qpsk": 4, "8psk": 8}[kind]
    return turns(rng.integers(0, points, count) / points)


def shaped(points, count, rolloff=0.35):
    """Root raised cosine pulses."""
    bins = fft.fftfreq(count, 1 / count).round().astype(int)
    edge = np.clip((np.abs(bins) / len(points) - (1 - rolloff) / 2) / rolloff, 0, 1)
    return unit(fft.ifft(fft.fft(points)[bins % len(points)] * np.cos(np.pi / 2 * edge)))


def voice(rng, count, rate):
    """Syllables of pitch pulses or hiss through three formants, with pauses; real."""
    parts, pitch = [], rng.uniform(80, 240)
    while sum(map(len, parts)) < count * 8000 / rate + 1:
        length = int(rng.uniform(0.08, 0.35) * 8000)
        glide = pitch * np.linspace(rng.uniform(0.85, 1.15), rng.uniform(0.85, 1.15), length)
        pulses = np.diff(np.floor(np.cumsum(glide / 8000)), prepend=0)
        sound = pulses if rng.random() < 0.8 else 0.1 * rng.normal(size=length)
        for low, high in (300, 900), (1000, 2200), (2400, 3000):
            pole = np.exp(-np.pi * rng.uniform(60, 200) / 8000)
            pole *= turns(rng.uniform(low, high) / 8e3)
            sound = signal.lfilter([1], np.poly([pole, np.conj(pole)]).real, sound)
        sound = signal.sosfilt(signal.butter(4, [250, 3000], "band", fs=8000, output="sos"), sound)
        parts.append(unit(sound) * signal.windows.tukey(length, 0.5) * rng.uniform(0.3, 1))
        parts.append(np.zeros(int(rng.choice([0, 0.03, 0.1, 0.4]) * 8000)))
    return unit(stretched(np.concatenate(parts)[:int(count * 8000 / rate)], count))


def some_voice(rng, count):
    return (rate := rng.choice([8e3, 12e3, 48e3, 96e3, 250e3])), voice(rng, count, rate)


def ssb(rng, count):
    return signal.hilbert(some_voice(rng, count)[1])


def programme(rng, count):
    """Speech, music or a test tone, with a peak of 1; and the sample rate."""
    rate, audio = some_voice(rng, count)
    kind = rng.integers(3)
    if kind == 1:
        audio = band_limited(noise(rng, count), min(8e3 / rate, 0.5)).real
    if kind == 2:
        audio = np.cos(2 * np.pi * rng.uniform(300, 1500) / rate * np.arange(count))
    return rate, audio / np.abs(audio).max()


def am(rng, count):
    return 1 + rng.uniform(0.5, 1) * programme(rng, count)[1] + 0j


def fm(rng, count):
    rate, audio = programme(rng, count)
    return turns(np.cumsum(audio) * min(log_uniform(rng, 1e3, 75e3) / rate, 0.25))


def morse(rng, count):
    dot = int(log_uniform(rng, 300, 8000))
    lengths = np.stack([rng.choice([1, 3], 600), rng.choice([1, 1, 3, 7], 600)], 1).ravel()
    keyed = held(np.tile([1.0, 0], 600), lengths * dot, count)
    return signal.fftconvolve(keyed, np.hanning(dot // 8), "same") + 0j


def ook(rng, count):
    chip = int(log_uniform(rng, 1, 1000))
    bits = rng.integers(0, 2, count // chip + 1)
    code = rng.choice(["plain", "manchester", "width", "position"])
    chips = {"plain": [[0], [1]], "manchester": [[0, 1], [1, 0]], "width": [[1, 0, 0], [1, 1, 0]],
             "position": [[1, 0, 0, 0], [0, 0, 1, 0]]}[code]
    keyed = np.array(chips, float)[bits].ravel()[:len(bits)]
    if rng.random() < 0.6:
        packet = rng.integers(50, 300)
        keyed *= np.arange(len(keyed)) % int(packet * rng.uniform(1.3, 10)) < packet
    return held(keyed, chip, count) + 0j


def fsk(rng, count):
    sps, tones = int(log_uniform(rng, 4, 2000)), rng.choice([2, 2, 4, 8])
    index = min(rng.choice([0.5, 1, 2, log_uniform(rng, 0.3, 10)]), 0.5 * sps / tones)
    steps = held(rng.integers(0, tones, count // sps + 1) - (tones - 1) / 2, sps, count)
    if rng.random() < 0.5:
        pulse = signal.windows.gaussian(3 * sps, 0.3 * sps)
        steps = signal.fftconvolve(steps, pulse / pulse.sum(), "same")
    return turns(np.cumsum(steps) * index / sps)


def psk(rng, count):
    sps = log_uniform(rng, 1.5, 2000)
    points = symbols(rng, int(count / sps) + 1)
    if rng.random() < 0.3:
        points[np.arange(len(points)) % 128 < 32] = np.resize(points[:32], np.sum(
            np.arange(len(points)) % 128 < 32))
    return held(points, int(sps), count) if rng.random() < 0.3 else shaped(points, count)


def ofdm(rng, count, oversampling=None, size=None):
    size = size or rng.choice([64, 128, 512, 2048])
    oversampling = oversampling or rng.choice([1, 1, 2, 4, 16, 64])
    used = np.abs(fft.fftfreq(size)) <= rng.choice([0.3, 0.41, 0.5])
    grid = symbols(rng, (count // oversampling // size + 2) * size, "16qam").reshape(-1, size)
    if rng.random() < 0.5:
        grid[:, 7::14] = rng.choice([-4 / 3, 4 / 3], len(grid[0, 7::14]))  # pilots
    cores = fft.ifft(grid * used)
    stream = np.hstack([cores[:, -size // rng.choice([4, 8]):], cores]).ravel()
    return stretched(stream[:count // oversampling], count)


def bursts(rng, count):
    length = int(log_uniform(rng, 100, 10000))
    content = rng.choice([
        lambda: symbols(rng, count), lambda: ofdm(rng, count, 1, 64),
        lambda: shaped(symbols(rng, count // rng.integers(2, 8)), count),
        lambda: turns(np.cumsum(held(rng.choice([-1, 1], count), 4, count)) / 16)])
    gaps = np.full(count // length + 1, length * log_uniform(rng, 0.3, 20))
    if rng.random() < 0.5:
        gaps *= rng.exponential(size=len(gaps))
    lengths = np.stack([np.full(len(gaps), length), gaps.astype(int)], 1).ravel()
    return content() * held(np.tile([1, 0], len(gaps)), lengths, count)


def radar(rng, count):
    """Plain pulses with a duty of up to 3 %, or chirps with one of up to 20 %."""
    chirped = rng.random() < 0.6
    length = int(log_uniform(rng, 40 if chirped else 8, 500))
    time = np.arange(count) % int(length / log_uniform(rng, 0.005, 0.2 if chirped else 0.03))
    width = rng.uniform(0.05, 0.25) * chirped
    return (time < length) * turns(width * (time - length / 2) ** 2 / (2 * length))


def lora(rng, count):
    chips, oversampling = 2 ** rng.integers(7, 11), rng.choice([1, 2, 4, 8])
    size = chips * oversampling
    shifts = rng.integers(0, chips, count // size + 1)
    shifts[(np.arange(len(shifts)) + 20) % 60 < 8] = 0  # preambles
    place = (np.arange(size) / size + shifts[:, None] / chips) % 1
    return turns(np.cumsum((place.ravel()[:count] - 0.5) / oversampling))


KINDS = (morse, am, fm, ssb, fsk, ook, psk, ofdm, bursts, radar, lora)


def received(rng, kind, count, real=False):
    """On a random carrier, and from 3 to 50 dB over the noise in its own band, while it is on."""
    sent = kind(rng, count)
    modulation = sent - sent.mean()
    spectrum = np.abs(fft.fft(modulation)) ** 2
    width = np.sqrt(spectrum @ fft.fftfreq(count) ** 2 / spectrum.sum())
    room = max(0.25 - 2 * width, 0)
    offset = rng.uniform(-room, room)
    carrier = 0.25 + offset if real else offset * rng.integers(3)
    sent = sent * turns(carrier * np.arange(count) + rng.random())
    peak = np.sum(np.abs(modulation) ** 4) / np.sum(np.abs(modulation) ** 2)
    floor = peak / min(max(4 * width, 0.01), 1) / 10 ** rng.uniform(0.3, 5)
    x = sent + np.sqrt(floor) * noise(rng, count)
    return (sent.real, x.real.astype("f4")) if real else (sent, x.astype("c8"))
