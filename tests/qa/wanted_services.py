# SPDX-License-Identifier: GPL-3.0-or-later
"""Wanted signals after the pattern of radio services, with their preambles, pilots and pauses."""

import numpy as np
from scipy import fft, signal

import wanted_signals
from wanted_signals import (band_limited, held, log_uniform, noise, shaped, stretched, symbols,
                            turns, unit)


def in_packets(rng, count, draw, duty, regular=False):
    """Packets from draw(), each with a phase and a level of its own unless they are regular."""
    stream, at = np.zeros(count, complex), None
    while at is None or at < count:
        packet = draw()
        gap = len(packet) * (1 / duty - 1)
        if at is None:
            at = int(rng.uniform(0, min(gap, count / 2)))
        gain = 1 if regular else rng.uniform(0.3, 1) * turns(rng.random())
        stream[at:at + len(packet)] = gain * packet[:count - at]
        at += len(packet) + int(gap * (1 if regular else rng.exponential()))
    return stream


def gaussian_fsk(bits, sps, index, bt):
    pulse = signal.windows.gaussian(4 * sps + 1, 0.1325 * sps / bt)
    steps = signal.convolve(np.repeat(2.0 * bits - 1, sps), pulse / pulse.sum(), "same")
    return turns(np.cumsum(steps) * index / (2 * sps))


def gmsk(rng, count):
    """Slots with a preamble of alternating bits, as of AIS, DECT or Bluetooth."""
    sps, length = int(log_uniform(rng, 2, 60)), rng.integers(60, 400)
    preamble, bt = np.arange(rng.choice([8, 24, 32])) % 2, rng.choice([0.3, 0.5])
    return in_packets(
        rng, count, lambda: gaussian_fsk(np.r_[preamble, rng.integers(0, 2, length)], sps, 0.5, bt),
        log_uniform(rng, 0.04, 0.95), rng.random() < 0.5)


def pager(rng, count):
    """Wide FSK: 576 alternating bits, and then words, many of them the idle one."""
    sps, idle = int(log_uniform(rng, 8, 200)), rng.integers(0, 2, 32)
    words = [idle if rng.random() < 0.5 else rng.integers(0, 2, 32) for _ in range(100)]
    bits = np.roll(np.concatenate([np.arange(576) % 2, *words]), -rng.integers(600))
    return gaussian_fsk(np.resize(bits, count // sps + 1), sps, min(7.5, sps / 4), 1)[:count]


def afsk(rng, count):
    """Audio tones of 1200 and 2200 Hz at 1200 Bd, on FM."""
    sps = int(log_uniform(rng, 20, 200))
    audio = turns(np.cumsum(held(rng.choice([1, 11 / 6], count // sps + 1), sps, count)) / sps).real
    return turns(np.cumsum(audio) * rng.uniform(1, 3) / sps)


def repeater(rng, count):
    """FM speech over a squelch tone."""
    rate = rng.choice([24e3, 48e3, 96e3, 250e3])
    speech = np.clip(wanted_signals.voice(rng, count, rate) / 3, -1, 1)
    tone = turns(rng.uniform(67, 250) / rate * np.arange(count)).real
    return turns(np.cumsum(2500 * speech + 500 * tone) / rate)


def stereo(rng, count):
    """Broadcast FM, with its pilot."""
    rate = rng.choice([250e3, 1e6, 2.4e6])
    pilot = turns(19e3 / rate * np.arange(count))
    middle, side = (unit(band_limited(noise(rng, count), log_uniform(rng, 4e3, 30e3) / rate).real)
                    for _ in range(2))
    sound = log_uniform(rng, 0.03, 0.3) * (middle + 0.3 * side * (pilot ** 2).imag)
    return turns(np.cumsum(sound + 0.09 * pilot.imag) * 75e3 / rate)


def squitter(rng, count):
    """Packets of 112 pulse positions, as of ADS-B."""
    chip, preamble = rng.choice([1, 2, 4]), np.isin(np.arange(16), [0, 2, 7, 9])
    return in_packets(rng, count, lambda: np.repeat(
        np.r_[preamble, np.eye(2)[rng.integers(0, 2, rng.choice([56, 112]))].ravel()], chip),
        log_uniform(rng, 0.004, 0.3))


def packets(rng, count):
    """Short ones: 32 to 256 symbols of PSK or QAM."""
    length, sps = int(log_uniform(rng, 32, 256)), rng.choice([1, 2, 4, 8])
    kind = rng.choice(["bpsk", "qpsk", "8psk", "16qam"])

    def draw():
        points = np.pad(symbols(rng, length, kind), 4)
        return points if sps == 1 else shaped(points, len(points) * sps)
    return in_packets(rng, count, draw, log_uniform(rng, 0.003, 0.3), rng.random() < 0.3)


def hopper(rng, count):
    sps, length = int(log_uniform(rng, 8, 100)), rng.integers(20, 300)
    return in_packets(rng, count, lambda: gaussian_fsk(rng.integers(0, 2, length), sps, 0.32, 0.5)
                      * turns(rng.uniform(-0.2, 0.2) * np.arange(length * sps)),
                      rng.uniform(0.1, 0.95), True)


def wifi(rng, count):
    """OFDM packets with a periodic preamble and four pilots."""
    used = np.isin(np.abs(fft.fftfreq(64, 1 / 64)), range(1, 27))
    short, long = (fft.ifft(used * symbols(rng, 64, "qpsk") * gains)
                   for gains in (2 * (np.arange(64) % 4 == 0), 1))
    oversampling, longest = rng.choice([1, 1, 2]), rng.choice([2, 10, 100])

    def draw():
        grid = symbols(rng, 64 * rng.integers(1, longest), "64qam").reshape(-1, 64)
        grid[:, [7, 21, -7, -21]] = rng.choice([-1, 1], (len(grid), 1))
        cores = fft.ifft(grid * used)
        packet = np.r_[np.resize(short, 160), np.resize(np.roll(long, 32), 160),
                       np.hstack([cores[:, -16:], cores]).ravel()]
        return stretched(packet, oversampling * len(packet))
    return in_packets(rng, count, draw, log_uniform(rng, 0.02, 0.8), rng.random() < 0.4)


def cellular(rng, count):
    """OFDM with scattered pilots and a load that comes and goes, so with a high peak power."""
    size, oversampling = rng.choice([128, 512, 2048]), rng.choice([1, 1, 2, 8])
    rows, carriers = count // oversampling // size + 2, np.arange(size)
    loaded = rng.random((rows // 14 + 1, size // 12 + 1)) < rng.choice([0, 0.1, 0.5])
    grid = symbols(rng, rows * size).reshape(rows, size)
    row = np.arange(rows)[:, None]
    pilots = np.isin(row % 7, [0, 4]) & (carriers % 6 == 3 * (row % 7 > 0))
    used = (loaded[row // 14, carriers // 12] | pilots) & (np.abs(fft.fftfreq(size)) < 0.3)
    cores = fft.ifft(grid * used)
    stream = np.hstack([cores[:, -size * 9 // 128:], cores]).ravel()
    return stretched(stream[:count // oversampling], count)


def tv(rng, count):
    """OFDM with boosted pilots that never change, some on fixed carriers and some scattered."""
    size, oversampling = rng.choice([256, 2048, 8192]), rng.choice([1, 1, 2, 4])
    rows, carriers = count // oversampling // size + 2, np.arange(size)
    pilots = (carriers % 12 == 3 * (np.arange(rows)[:, None] % 4)) | (rng.random(size) < 0.025)
    grid = np.where(pilots, rng.choice([-4 / 3, 4 / 3], size),
                    symbols(rng, rows * size, "64qam").reshape(rows, size))
    cores = fft.ifft(grid * (np.abs(fft.fftfreq(size)) < 0.416))
    stream = np.hstack([cores[:, -size // rng.choice([4, 8, 32]):], cores]).ravel()
    return stretched(stream[:count // oversampling], count)


def spread(rng, count):
    """A direct sequence, whose short code repeats within each bit."""
    code, chip = rng.choice([-1.0, 1], rng.choice([11, 31, 127, 1023])), rng.choice([1, 2, 4])
    repeats = rng.choice([1, 20])
    bits = rng.choice([-1, 1], count // (len(code) * repeats) + 1)
    return held(np.outer(np.repeat(bits, repeats), code).ravel(), chip, count) + 0j


def chirps(rng, count):
    """Packets of chirps: data in their direction, or in their start as in LoRa."""
    size, width = int(log_uniform(rng, 64, 4096)), rng.choice([0.1, 0.25, 0.5, 1])
    by_direction, time = rng.random() < 0.4, np.arange(size) / size

    def draw():
        length = rng.integers(20, 60)
        if by_direction:
            signs, starts = np.r_[np.ones(8), rng.choice([-1, 1], length)], np.zeros(length + 8)
        else:
            signs = np.r_[np.ones(10), -1, -1, np.ones(length)]
            starts = np.r_[np.zeros(8), 0.1, 0.2, 0, 0, rng.random(length)]
        return turns(width * np.cumsum(signs[:, None] * ((time + starts[:, None]) % 1 - 0.5)))
    return in_packets(rng, count, draw, rng.uniform(0.2, 1))


def channels(rng, count):
    """Several narrow signals side by side."""
    def speech():
        return wanted_signals.voice(rng, count, 200e3)
    kinds = (lambda: wanted_signals.morse(rng, count), lambda: 1 + 0.15 * speech(),
             lambda: signal.hilbert(speech()), lambda: turns(np.cumsum(speech()) / 200),
             lambda: gaussian_fsk(rng.integers(0, 2, count // 40 + 1), 40, 0.5, 0.5)[:count])
    places = rng.choice(np.arange(-3, 4), rng.integers(2, 6), replace=False) / 20
    return sum(unit(rng.choice(kinds)()) * log_uniform(rng, 0.1, 1)
               * turns((place + rng.uniform(0, 0.002)) * np.arange(count)) for place in places)


def singer(rng, count):
    """A voice as a sum of harmonics, with a pitch that wanders and formants that move."""
    rate = rng.choice([8e3, 16e3, 48e3])
    time = np.arange(int(count * 8e3 / rate)) / 8e3

    def wave(low, high):
        return np.sin(rng.uniform(low, high) * time + rng.uniform(0, 7))
    pitch = rng.uniform(90, 220) * (1 + rng.uniform(0.03, 0.2) * wave(3, 8) + 0.04 * wave(15, 35))
    formants = (600 + 200 * wave(5, 12), 1), (1600 + 400 * wave(5, 12), 0.4)
    phase = np.cumsum(pitch) / 8e3
    scatter = rng.integers(2)
    sound = sum(turns(m * phase + scatter * rng.random()) * (m * pitch < 3800)
                * sum(gain / (1 + ((m * pitch - hertz) / 220) ** 2) for hertz, gain in formants)
                for m in range(1, 20))
    return stretched(sound * np.clip(wave(8, 25) + rng.uniform(0, 1), 0, 1), count)


def hiss(rng, count):
    """Gaussian noise through a wide filter."""
    width = log_uniform(rng, 0.02, 0.9)
    if rng.random() < 0.5:
        return signal.lfilter(*signal.butter(rng.integers(1, 8), width), noise(rng, count))
    return band_limited(noise(rng, count), width)


SERVICES = (gmsk, pager, afsk, repeater, stereo, squitter, packets, hopper, wifi, cellular, tv,
            spread, chirps, channels, singer, hiss)
