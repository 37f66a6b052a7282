# SPDX-License-Identifier: GPL-3.0-or-later
"""The cleaner beside the usual remedies, and the harm that it does."""

import numpy as np
from gnuradio import emmp
from scipy import signal

import jammers
import wanted_services
import wanted_signals
from flowgraphs import run
from jammers import error_db, power
from rows import median, share, table

COUNT = 1 << 16


def cleaned(x):
    return run(emmp.cleaner_cc() if np.iscomplexobj(x) else emmp.cleaner_ff(), x).samples


@table(draws=4, cases=("sweep", "tone pulses", "noise pulses"))
def jamming(rng, kind):
    """A jammer 10 to 30 dB over the noise, on a spreading code under the noise in 8-bit samples:
    the loss of correlation peak in dB. Blanker and excision have their best settings each time."""
    name = ""
    while not name.startswith(kind):
        jammer, name = jammers.random_jammer(rng, COUNT)
    code, x = jammers.under_the_noise(rng, jammer)
    clean = jammers.peak_db(x - jammer, code)
    peers = {"untreated": clean - jammers.peak_db(x, code),
             "blanker": clean - jammers.best_blanker_db(x, code),
             "excision": clean - jammers.best_excision_db(x, code)}
    ours = clean - jammers.peak_db(cleaned(x), code)
    yield name
    yield median(f"{kind}: cleaner", ours, resolution=0.1)
    for peer, loss in peers.items():
        yield median(f"{kind}: {peer}", loss, peer=True)
    yield share("draws in which a peer loses less", ours > min(peers.values()), at_most=0)


@table(draws=2, cases=("complex", "real"))
def impulses(rng, field):
    """Impulses 30 dB up on 1 % of the samples, over a signal in a quarter of the band: the error
    in dB over that signal."""
    wanted, x = jammers.quarter_band(rng, COUNT, field == "real")
    ours = error_db(cleaned(x), wanted)
    blanker = min(error_db(y, wanted) for y in jammers.blanked(x))
    yield median(f"{field}: cleaner", ours, resolution=0.5)
    yield median(f"{field}: the best blanker", blanker, peer=True)
    yield median("dB better than that blanker", blanker - ours, at_least=6, resolution=0.5)


@table(draws=4, cases=(-6, 0, 10))
def whistles(rng, level_db):
    """A whistle on 5 s of synthetic speech at 8 to 48 kS/s: the error in dB over the voice."""
    rate, hertz = rng.choice([8000, 12000, 48000]), rng.uniform(300, 2800)
    voice, time = wanted_signals.voice(rng, 5 * rate, rate), np.arange(5 * rate) / rate
    x = voice + 0.05 * rng.normal(size=len(time))
    x += np.sqrt(2) * 10 ** (level_db / 20) * np.cos(2 * np.pi * hertz * time)
    ours = error_db(cleaned(x), voice)
    notch = error_db(signal.filtfilt(*signal.iirnotch(hertz, 30, rate), x), voice)
    name = f"{level_db} dB over the voice"
    yield median(f"{name}: cleaner", ours, at_most=-18, resolution=0.5)
    yield median(f"{name}: a notch of Q = 30, placed on it", notch, peer=True)
    yield share("draws in which that notch wins", notch < ours)


@table(draws=3, full=60, cases=wanted_signals.KINDS + wanted_services.SERVICES)
def harm(rng, kind):
    """Wanted signals 3 to 50 dB over the noise in their band; a quarter of them are real."""
    sent, x = wanted_signals.received(rng, kind, 2 * COUNT, real=rng.random() < 0.25)
    change = power(cleaned(x) - x) / power(sent)
    yield kind.__name__
    yield share("changed by more than -30 dB", change > 1e-3, at_most=0)
    yield share("changed at all", change > 0)
