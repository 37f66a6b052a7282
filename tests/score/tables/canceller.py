# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller's depth, beside liquid-dsp's LMS filter at its best step."""

import numpy as np

import liquid_peer
import signals
from echoes import changing_room, fading_room, hum, nlms, room, speech
from interference import amplifier, cancel, coloured, leak, power_db, through_moving
from long_links import band_limited
from rows import median, table

LENGTH = 1 << 17
TIMES = np.arange(LENGTH)
SCORED = slice(LENGTH // 4, None)
STEPS = (3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.2, 0.4, 0.8)


def white(rng):
    return signals.white(rng, LENGTH)


def narrow(rng):
    return coloured(rng, LENGTH)


def bursts(rng):
    return white(rng) * (TIMES % 7000 < 1500) + 1e-3 * white(rng)


def still(rng, reference, num_taps):
    return leak(rng, reference, num_taps, 30)


def fading(doppler):
    def path(rng, reference, num_taps):
        coarse = signals.fading_taps(rng, num_taps, LENGTH // 8 + 1, 8 * doppler) * 10**1.5
        taps = [np.interp(TIMES / 8, range(len(coarse)), tap) for tap in coarse.T]
        return through_moving(np.transpose(taps), reference)
    return path


def offset(frequency):
    return lambda *arguments: still(*arguments) * np.exp(1j * frequency * TIMES)


def phase_noise(rng, *arguments):
    return still(rng, *arguments) * np.exp(1e-3j * np.cumsum(rng.normal(size=LENGTH)))


def switching(*arguments):
    return np.choose(TIMES // 30000, [still(*arguments) for _ in range(5)])


# A name, the taps to use, the reference, and its path to the receiver
CASES = [("still, white", 16, white, still), ("still, coloured", 16, narrow, still),
         ("still, white", 128, white, still), ("still, coloured", 128, narrow, still),
         ("still, coloured", 8, narrow, still),
         *((f"fading, Doppler {doppler:g}", 8, white, fading(doppler))
           for doppler in (1e-7, 1e-6, 1e-5, 1e-4, 1e-3)),
         *((f"carrier offset {rate:g}", 8, white, offset(rate)) for rate in (1e-5, 1e-2)),
         ("phase noise 1e-3 a sample", 8, white, phase_noise),
         ("a new channel every 30000", 16, white, switching), ("bursts", 16, bursts, still)]


def drawn(rng, case):
    """The row's name, the wanted signal, and what a canceller is given."""
    name, num_taps, make_reference, path = case
    wanted, reference = white(rng), make_reference(rng)
    return f"{name}, {num_taps} taps", wanted, (wanted + path(rng, reference, num_taps), reference,
                                                num_taps)


@table(draws=1, cases=CASES)
def depth(rng, case):
    """Interference 30 dB over a white wanted signal: the output less that signal, in dB over it."""
    name, wanted, given = drawn(rng, case)
    yield median(name, power_db((cancel(*given).samples - wanted)[SCORED]), resolution=1)


@table(draws=0, full=2, cases=CASES)
def lms(rng, case):
    """The same for liquid-dsp's eqlms_cccf, with the best of 9 steps for each draw."""
    name, wanted, given = drawn(rng, case)
    yield median(name, min(power_db((liquid_peer.cancel(*given, step)[0] - wanted)[SCORED])
                           for step in STEPS), peer=True)


REFERENCES = {"white": white, "30 % of the band": lambda rng: band_limited(rng, LENGTH, 0.3),
              "speech": lambda rng: speech(rng, LENGTH), "hum": lambda rng: hum(rng, LENGTH)}


@table(draws=1, full=3, cases=[
    *((num_taps, "white", 0) for num_taps in (256, 1024, 4096)),
    *((1024, name, 0) for name in REFERENCES if name != "white"),
    (256, "white", 1e-5), (256, "30 % of the band", 1e-5), (1024, "white", 1e-5)])
def long(rng, case):
    """The same for long echoes, which decay by 30 dB."""
    num_taps, name, doppler = case
    reference = REFERENCES[name](rng)
    wanted = signals.white(rng, LENGTH, np.isrealobj(reference))
    echo = (fading_room(rng, reference, num_taps, doppler) if doppler
            else room(rng, reference, num_taps))
    error = cancel(wanted + echo, reference, num_taps).samples - wanted
    yield median(f"{f'Doppler {doppler:g}' if doppler else 'still'}, {name}, {num_taps} taps",
                 power_db(error[SCORED]), resolution=1)


ROOMS = {"still": lambda rng, far: room(rng, far, 1024),
         "Doppler 1e-6": lambda rng, far: fading_room(rng, far, 1024, 1e-6),
         "Doppler 1e-5": lambda rng, far: fading_room(rng, far, 1024, 1e-5),
         "a new room every 30000": lambda rng, far: changing_room(rng, far, 1024, 30000),
         "double talk": lambda rng, far: room(rng, far, 1024)}


@table(draws=0, full=3, cases=[(far, path) for far in ("white", "speech") for path in ROOMS])
def low_latency(rng, case):
    """Ten seconds at 8 kS/s, with 1024 taps and hop=256: the error in dB over the near end's noise,
    after the first quarter. The peer is NLMS, with the best of 7 steps for each draw."""
    length, (name, path) = 80000, case
    far = speech(rng, length) if name == "speech" else signals.white(rng, length, True)
    near = signals.white(rng, length, True)
    if path == "double talk":
        near += 30 * speech(rng, length) * (np.arange(length) % 24000 > 14000)
    received = near + ROOMS[path](rng, far)
    ours, peer = (power_db((left - near)[..., length // 4:]).min() for left in (
        cancel(received, far, 1024, hop=256).samples, nlms(received, far, 1024)))
    yield median(f"{name}, {path}", ours, resolution=1)
    yield median(f"{name}, {path}: NLMS", peer, peer=True)
    yield median(f"{name}, {path}: dB over NLMS", ours - peer, at_most=0, resolution=1)


@table(draws=2, cases=(False, True))
def recording(rng, nonlinear):
    """A real power amplifier, from a random start and at a random level, with 16 taps."""
    start = rng.integers(2000)
    received, sent = (samples[start:start + 20480] * 10 ** rng.uniform(-2, 2)
                      for samples in amplifier())
    found = cancel(received, sent, 16, nonlinear=nonlinear).values("cancellation_db")
    yield median(f"nonlinear={nonlinear}: the least cancellation_db of a hop", min(found),
                 at_least=31 if nonlinear else 25.5, resolution=0.5)
