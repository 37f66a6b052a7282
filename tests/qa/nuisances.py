# SPDX-License-Identifier: GPL-3.0-or-later
"""Lines and bursts for the notch and the blanker, drawn at random, each with a plain remedy.

A function returns a Case: the samples, and how far some output is from the wanted signal.
"""

from collections import namedtuple

import numpy as np
from scipy import ndimage, signal

from jammers import decibels, power
from wanted_signals import noise, shaped, symbols, turns, unit

Case = namedtuple("Case", "samples remedied error_db")

WHISTLES = ("steady", "drifts", "wanders 2 Hz", "wanders 40 Hz", "hops", "comes on")
COMBS = ("5 even", "8 even", "8 uneven", "20 uneven")
BURSTS = {"modem, 5 to 20": (5, 20, 0), "modem, 50 to 150": (50, 150, 0),
          "modem, 100 to 500": (100, 500, 0), "crash, 100 to 500": (100, 500, 3),
          "crash, 1000 to 5000": (1000, 5000, 3)}
SPARKS = ("PSK", "Morse", "PSK beside AM")


def lowpass(x, cutoff, taps=129):
    return signal.fftconvolve(x, signal.firwin(taps, cutoff, fs=1), "same")


def high_bins_cut(x, size=8192):
    cells = signal.stft(x, nperseg=size, return_onesided=False)[2]
    levels = np.mean(np.abs(cells) ** 2, 1, keepdims=True)
    kept = cells * (levels < 3 * np.median(levels))
    return signal.istft(kept, input_onesided=False)[1][:len(x)]


def threshold_blanker(x, threshold):
    return x * ~ndimage.maximum_filter1d(np.abs(x) > threshold, 5)


def babble(rng, time):
    """Noise in the band of speech at 8 kS/s, which swells three times a second."""
    hiss = signal.lfilter(*signal.butter(3, [300, 2700], "band", fs=8000),
                          rng.normal(size=len(time)))
    return unit(hiss * (1 + np.sin(6 * np.pi * time + rng.uniform(0, 7))))


def whistle(rng, kind, seconds=12):
    """9 dB over babble. The remedy cuts five bins around the top one of each 64 ms."""
    time = np.arange(8000 * seconds) / 8000 + rng.uniform(0, 2)
    voice, start = babble(rng, time), rng.uniform(4, 7) if kind == "comes on" else 0
    hertz = rng.uniform(700, 2000) + {
        "drifts": 20 * time, "wanders 2 Hz": 2 * np.sin(2 * time),
        "wanders 40 Hz": 40 * np.sin(time),
        "hops": rng.uniform(-60, 60, seconds)[(time / 2).astype(int)]}.get(kind, 0 * time)
    x = voice + 4 * np.cos(2 * np.pi * np.cumsum(hertz) / 8000) * (time >= start)
    cells = signal.stft(x, nperseg=512)[2]
    kept = cells * (np.abs(np.arange(257)[:, None] - np.abs(cells).argmax(0)) > 2)
    return Case(x, signal.istft(kept)[1][:len(x)],
                lambda y: decibels(power((y - voice)[time >= start])))


def hum(rng, seconds=12):
    """Twenty harmonics of mains that drift, on babble. The remedy is a comb of notches 2 Hz wide,
    at the nominal frequency."""
    time, mains = np.arange(8000 * seconds) / 8000, rng.choice([50, 60])
    voice = babble(rng, time)
    wave = turns(np.cumsum(mains + 0.03 * np.sin(0.3 * time + rng.uniform(0, 7))) / 8000)
    x = voice + (wave * np.polyval(2 * noise(rng, 20) / np.arange(20, 0, -1) ** 0.5, wave)).real
    notches = [np.r_[signal.iirnotch(k * mains, k * mains / 2, 8000)] for k in range(1, 21)]
    return Case(x, signal.sosfilt(notches, x), lambda y: decibels(power(y - voice)))


def comb(rng, kind, count=1 << 17):
    """Spurs on QPSK, each as strong as it. The remedy cuts the high bins of 8192."""
    number, wanted = int(kind.split()[0]), symbols(rng, count, "qpsk")
    freqs = (rng.uniform(-0.45, 0.45, number) if "uneven" in kind else
             (np.arange(number) - number / 2 + rng.random()) * 0.8 / number)
    x = wanted + sum(turns(f * np.arange(count) + rng.random()) for f in freqs)
    return Case(x, high_bins_cut(x), lambda y: decibels(power(y - wanted)))


def spurs_on_hydrogen(rng, count=1 << 18):
    """Four weak spurs in noise, one of them on a faint and broad line. The error is what is left
    of the worst spur. The remedy cuts the high bins of 8192."""
    time, freqs = np.arange(count), np.r_[0, rng.uniform(-0.45, 0.45, 3)]
    line = unit(signal.fftconvolve(noise(rng, count), signal.windows.gaussian(101, 8), "same"))
    spurs = [size * turns(f * time) for size, f in zip((0.3, 0.2, 0.1, 0.5), freqs)]
    x = noise(rng, count) + 0.12 * line * turns((freqs[1] - 0.005) * time) + sum(spurs)
    return Case(x, high_bins_cut(x), lambda y: max(
        2 * decibels(abs(np.vdot(spur, y) / np.vdot(spur, spur))) for spur in spurs))


def long_bursts(rng, kind, count=1 << 17):
    """Irregular bursts of noise 30 dB over narrow QPSK; the error is that in its channel. The
    remedy blanks what is over four times the median amplitude."""
    shortest, longest, decay = BURSTS[kind]
    wanted, envelope = shaped(symbols(rng, count // 16, "qpsk"), count), np.zeros(count + longest)
    at = int(rng.uniform(0, 12 * longest))
    while at < count:
        length = rng.integers(shortest, longest)
        shape = np.exp(-decay * np.arange(length) / length)
        envelope[at:at + length] = shape * (60 if decay else 30)
        at += length + int(rng.exponential(12 * longest))
    x = wanted + noise(rng, count) * (0.3 + envelope[:count])
    return Case(x, threshold_blanker(x, 4 * np.median(np.abs(x))),
                lambda y: decibels(power(lowpass(y - wanted, 0.05))))


def sparks(rng, kind, count=1 << 17):
    """Sparks at twice the mains frequency, behind a radio's filter at 48 kS/s; the error is that
    in the channel. The remedy filters the AM station out, and then blanks at a threshold."""
    time, pulses = np.arange(count), np.zeros(count, complex)
    times = time[rng.integers(400)::rng.choice([400, 480])]
    pulses[times] = 100 * noise(rng, len(times))
    wanted = (turns(700 / 48000 * time) * (time % 14400 < 9600) if kind == "Morse" else
              shaped(symbols(rng, count // 16, "qpsk"), count))
    x = rest = wanted + lowpass(pulses, 0.4, 63) + 0.3 * noise(rng, count)
    if kind == "PSK beside AM":
        carrier = turns(-3 / 16 * time)
        x = x + 30 * carrier * (1 + 0.05 * unit(lowpass(rng.normal(size=count), 1 / 16)))
        rest = x - lowpass(x / carrier, 0.079, 255) * carrier
    return Case(x, threshold_blanker(rest, 7),
                lambda y: decibels(power(lowpass(y - wanted, 1 / 24))))
