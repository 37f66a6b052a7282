# SPDX-License-Identifier: GPL-3.0-or-later
"""Wanted signals that look like interference: held notes, pilots, pulses and very short bursts."""

import numpy as np
from scipy import signal

from wanted_services import in_packets
from wanted_signals import held, log_uniform, shaped, symbols, turns, unit


def music(rng, count):
    """Up to three voices of held or plucked notes, some with vibrato, and at times a drum. The
    stream starts in the middle of the piece."""
    rate = rng.choice([8e3, 16e3, 48e3])
    beat, sound = rng.uniform(0.15, 0.8) * rate, np.zeros(count, complex)
    for _ in range(rng.integers(1, 4)):
        partials = np.arange(1, 7)
        gains = partials ** -rng.uniform(0.7, 2.5) * rng.uniform(0.5, 1, 6) * rng.uniform(0.3, 1)
        decay = rng.choice([0, 0, rng.uniform(1, 5)]) / rate
        vibrato = rng.choice([0, 0.005]) * np.sin(2 * np.pi * 5.5 / rate * np.arange(count))
        lowest, at = rng.choice([110, 220]), -int(rng.uniform(0, beat))
        while at < count:
            length = int(beat * rng.choice([1, 1, 2, 4]))
            time = np.arange(max(-at, 0), min(length, count - at))
            pitch = lowest * 2 ** (rng.integers(24) / 12) / rate
            wave = turns(pitch * np.cumsum(1 + vibrato[at + time]))
            weights = gains * turns(rng.random(6)) * (partials * pitch < 0.45)
            edges = np.clip(np.minimum(time, length - time) / (0.02 * rate), 0, 1)
            envelope = edges * np.exp(-decay * time)
            sound[at + time] += wave * np.polyval(weights[::-1], wave) * envelope
            at += length
    if rng.random() < 0.3:
        hits = np.exp(-(np.arange(count) % beat) / (rng.uniform(0.01, 0.05) * rate))
        sound += signal.hilbert(hits * rng.normal(size=count))
    return sound


def pilot_modem(rng, count):
    """Parallel carriers of PSK with a pilot beside them or among them, up to 7 dB over each. The
    pilot is plain, or alternates and so makes two lines."""
    carriers, sps = rng.choice([8, 16, 39]), int(log_uniform(rng, 160, 600))
    place, time = rng.choice([-2, carriers // 2]), np.arange(count)
    length = count // sps + 1
    pulse = (lambda points: shaped(points, length * sps)[:count]) if rng.random() < 0.5 else (
        lambda points: held(points, sps, count))
    pilot = pulse(rng.choice([1.0, -1]) ** (np.arange(length) // 2)) * 10 ** rng.uniform(0, 0.35)
    step, sent = turns(1.5 / sps * time), np.zeros(count, complex)
    for k in range(carriers, -3, -1):
        sent = sent * step + (pilot if k == place else
                              pulse(symbols(rng, length, "qpsk")) if k >= 0 else 0)
    return unit(sent * turns(-0.75 * carriers / sps * time))


def replies(rng, count):
    """Groups of pulses as of Mode A and C: two framing pulses with up to twelve between them."""
    rate = rng.choice([2, 2.4, 4, 8])  # samples a microsecond

    def draw():
        code = np.r_[1, rng.random(13) < rng.uniform(0, 0.7), 1] * (np.arange(15) != 7)
        time = (np.arange(int(23 * rate)) + rng.random()) / rate - 1
        offsets = time - 1.45 * np.arange(15)[:, None]
        return code @ np.exp(-(offsets / 0.3) ** 2)
    return in_packets(rng, count, draw, log_uniform(rng, 0.002, 0.2), rng.random() < 0.2)


def short_bursts(rng, count):
    """8 to 32 symbols of PSK or QAM, at one sample each."""
    length, kind = int(log_uniform(rng, 8, 33)), rng.choice(["bpsk", "qpsk", "8psk", "16qam"])
    return in_packets(rng, count, lambda: symbols(rng, length, kind), log_uniform(rng, 0.002, 0.3),
                      rng.random() < 0.3)


LOOKALIKES = (music, pilot_modem, replies, short_bursts)
