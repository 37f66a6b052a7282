# SPDX-License-Identifier: GPL-3.0-or-later
"""The one generator of scenarios: what is sent, what befalls it, and what the receiver is told.

Every family draws all of it at random, and then sets what is its own.
"""

import functools
from dataclasses import dataclass, fields, replace

import numpy as np
from gnuradio.emmp.constellations import as_constellation

from rows import new_seed
from wanted_signals import log_uniform

# By how often each is drawn
CONSTELLATIONS = {"bpsk": 5, "qpsk": 7, "8psk": 3, "16qam": 3, "64qam": 1, "256qam": 0.5,
                  "16apsk": 1, "32apsk": 1, "2fsk": 1, "4fsk": 1}
WAVEFORMS = {"gmsk": "bpsk", "precoded_gmsk": "bpsk", "oqpsk": "qpsk", "pi4dqpsk": "qpsk"}
LOWEST_SNR_DB, HIGHEST_SNR_DB = -2, 50


@functools.cache
def points_of(name):
    """At power 1. A point's index is its bits."""
    points = np.array(as_constellation(name).points())
    return points / np.sqrt(np.mean(abs(points) ** 2))


@functools.cache
def symmetries(name):
    """The rotations that leave the constellation as it is."""
    points = points_of(name)
    return np.array([turn for turn in np.exp(2j * np.pi * np.arange(8) / 8)
                     if abs(turn * points[:, None] - points).min(axis=1).max() < 1e-3])


def threshold_db(name):
    """The Es/N0 at which about 1 symbol in 100 is wrong in white noise."""
    distances = abs(points_of(name)[:, None] - points_of(name))
    return 10 * np.log10(12.5 / distances[distances > 0].min() ** 2)


@dataclass(frozen=True)
class Scenario:
    """Times are in symbols and angles in radians, unless named."""

    seed: int
    constellation: str
    snr_db: float
    waveform: str = "linear"
    index: float = 0.5  # of GMSK's modulation
    bt: float = 0.3
    rolloff: float = 0.35
    sps: float = 1

    frames: int = 5
    frame: int = 1024
    training: str = "preamble"  # or midamble, periodic, scattered, or once: in the first frame only
    known: int = 64  # symbols in a frame; 0 for none
    header: int = 0  # BPSK symbols after a preamble
    data: str = "random"  # or text, or flags
    lead: int = 16
    gap: int = 0  # the mean, between bursts
    tail: int = 32

    paths: int = 1
    antennas: int = 1
    doppler: float = 0  # cycles a symbol, of each path by itself
    flat_doppler: float = 0  # of all paths together
    ppm: float = 0
    offset: float = 0
    phase_noise: float = 0
    step: str = ""  # of gain, phase, dc or echo
    step_size: float = 0  # 0 to 1
    dropout: int = 0
    clicks: float = 0  # their share of the samples
    jammer: float = 0  # a tone's amplitude
    image: float = 0
    dc: float = 0
    level_db: float = 0
    late: int = 0  # samples of noise before all this

    told_training: bool = True
    told_starts: bool = True
    told_length: bool = False
    told_clock: bool = False
    spare_taps: int = 0
    hop: int = 0

    @property
    def is_real(self):
        return self.constellation.endswith("fsk")

    @property
    def is_trained(self):
        return self.told_training and self.known > 0

    def __str__(self):
        values = ((field.name, getattr(self, field.name), field.default) for field in fields(self))
        return " ".join(f"{name}={value:.3g}" if isinstance(value, float) else f"{name}={value}"
                        for name, value, default in values if value != default)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def sometimes(rng, chance, low, high):
    return rng.uniform(low, high) * (rng.random() < chance)


def any_constellation(rng, real=True):
    names = [name for name in CONSTELLATIONS if real or not name.endswith("fsk")]
    weights = np.array([CONSTELLATIONS[name] for name in names])
    return names[rng.choice(len(names), p=weights / weights.sum())]


def any_scenario(rng, waveform=None, constellation=None):
    """A continuous signal, with the impairments that any radio may add."""
    if not waveform:
        waveform = pick(rng, *WAVEFORMS) if not constellation and rng.random() < 0.15 else "linear"
    name = WAVEFORMS.get(waveform) or constellation or any_constellation(rng)
    least_db, is_complex = threshold_db(name), not name.endswith("fsk")
    snr_db = (rng.uniform(LOWEST_SNR_DB, HIGHEST_SNR_DB) if rng.random() < 0.15
              else min(least_db + rng.uniform(2, 22), HIGHEST_SNR_DB))
    rates = (2, 2, 3, 4, 4.3, 5, 8) + (1, 1, 1, 1, 1.5) * (waveform in ("linear", "pi4dqpsk"))
    sps = pick(rng, *rates) if rng.random() < 0.98 else pick(rng, 20, 64)
    known = pick(rng, 0, 0, 0, 13, 16, 26, 64, 64, 64, 256)
    training = pick(rng, "preamble", "preamble", "preamble", "midamble", "once")
    has_header = (known and training == "preamble" and waveform == "linear" and is_complex
                  and rng.random() < 0.1)
    return Scenario(
        seed=new_seed(rng), constellation=name, snr_db=snr_db, waveform=waveform,
        bt=rng.uniform(0.3, 0.5), rolloff=pick(rng, 0.2, 0.35, 0.35, 0.5), sps=sps,
        frames=5 if sps < 20 else 3, training=training, known=known, header=32 * bool(has_header),
        lead=int(16 + sometimes(rng, 0.3, 0, 2000)),
        tail=int(32 + sometimes(rng, 0.15, 4000, 6000)),
        paths=pick(rng, 1, 1, 1, 2, 3, 4, 5),
        ppm=sometimes(rng, 0.6 * (sps > 1), -1, 1) * pick(rng, 100, 100, 5000),
        # Blind, offsets that differ by a symmetry of the constellation look alike.
        offset=sometimes(rng, 0.8 * is_complex, -1, 1) * pick(
            rng, 0.02, 0.02, 0.02, min(0.5, 0.9 * np.pi / len(symmetries(name)))),
        phase_noise=sometimes(rng, 0.3 * is_complex, 0, 0.1 * 10 ** (-least_db / 20)),
        image=sometimes(rng, 0.2 * is_complex, 0, 0.15), dc=sometimes(rng, 0.3, 0, 0.2),
        level_db=sometimes(rng, 0.5, -60, 60), told_starts=rng.random() < 0.6,
        spare_taps=pick(rng, 0, 1, 2), hop=pick(rng, 0, 0, 0, 1024))


def strong(rng):
    scenario = any_scenario(rng, pick(rng, "linear", "linear", "oqpsk", *WAVEFORMS))
    return replace(scenario, snr_db=rng.uniform(max(26, threshold_db(scenario.constellation)),
                                                HIGHEST_SNR_DB))


def weak(rng):
    """Where a code is needed, and still works."""
    scenario = any_scenario(rng, constellation=pick(rng, "bpsk", "bpsk", None))
    snr_db = max(threshold_db(scenario.constellation) - rng.uniform(0, 7), LOWEST_SNR_DB)
    return replace(scenario, snr_db=snr_db, frames=scenario.frames + 3,
                   paths=pick(rng, 1, scenario.paths))


def waveforms(rng):
    """Half of the GMSK transmitters have their index a little off."""
    scenario = any_scenario(rng, pick(rng, "gmsk", *WAVEFORMS))
    return replace(scenario, index=0.5 + sometimes(rng, 0.5 * (scenario.waveform == "gmsk"),
                                                   -0.05, 0.05))


def as_bursts(rng, scenario):
    known = min(scenario.known, 64) or pick(rng, 0, 32)
    return replace(scenario, frames=8, frame=int(rng.integers(150, 600)), known=known,
                   gap=int(log_uniform(rng, 40, 1000)), training=pick(rng, "preamble", "midamble"),
                   header=0, told_length=rng.random() < 0.5, told_starts=rng.random() < 0.4)


def bursts(rng):
    return as_bursts(rng, any_scenario(rng))


def strong_bursts(rng):
    return as_bursts(rng, strong(rng))


def periodic_training(rng):
    """A sync word that repeats a shorter sequence, and has to be found."""
    return replace(any_scenario(rng, "linear"), training="periodic", known=80, header=0, frames=16,
                   frame=pick(rng, 256, 320), told_starts=False,
                   flat_doppler=sometimes(rng, 0.3, 0, 1e-4))


def scattered_pilots(rng):
    """As broadcast links have them, with their narrow roll-offs. The carrier may be far off."""
    scenario = any_scenario(rng, "linear", any_constellation(rng, real=False))
    frame, known = pick(rng, (1024, 64), (1550, 31))
    return replace(scenario, training="scattered", frame=frame, known=known, header=0, frames=4,
                   rolloff=pick(rng, 0.05, 0.05, 0.1, scenario.rolloff),
                   offset=pick(rng, scenario.offset, rng.uniform(-0.5, 0.5)))


def unscrambled(rng):
    return replace(any_scenario(rng), data=pick(rng, "text", "flags"))


def steps(rng):
    scenario = any_scenario(rng)
    kinds = ("gain", "dc", "echo") + ("phase",) * (not scenario.is_real)
    return replace(scenario, step=pick(rng, *kinds), step_size=rng.uniform(0.2, 1),
                   frames=scenario.frames + 3)


def dropouts(rng):
    scenario = any_scenario(rng)
    return replace(scenario, dropout=int(log_uniform(rng, 50, 3000)), frames=scenario.frames + 7,
                   training=pick(rng, "once", scenario.training), header=0)


def clicks(rng):
    return replace(any_scenario(rng), clicks=log_uniform(rng, 0.001, 0.03))


def fading(rng):
    scenario = any_scenario(rng, constellation=pick(rng, None, "qpsk"))
    if scenario.is_real:  # an FM receiver's audio does not fade
        return fading(rng)
    return pick(rng, replace(scenario, doppler=log_uniform(rng, 1e-5, 3e-4)),
                replace(scenario, flat_doppler=log_uniform(rng, 1e-4, 2e-3)))


def jammed(rng):
    return replace(any_scenario(rng), jammer=log_uniform(rng, 0.1, 3))


def antennas(rng):
    return replace(any_scenario(rng), antennas=pick(rng, 2, 2, 3, 4))


FAMILIES = {"steady": any_scenario} | {
    family.__name__.replace("_", " "): family
    for family in (strong, weak, waveforms, bursts, strong_bursts, periodic_training,
                   scattered_pilots, unscrambled, steps, dropouts, clicks, fading, jammed,
                   antennas)}
