# SPDX-License-Identifier: GPL-3.0-or-later
"""The cleaner beside the usual remedies, and the harm that it does."""

import tempfile

import numpy as np
from gnuradio import emmp
from scipy import signal

import jammers
import wanted_lookalikes
import wanted_services
import wanted_signals
from flowgraphs import run
from jammers import decibels, error_db, power
from off_air import read
from rows import median, share, table
from tables import corpus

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


@table(draws=1, cases=[(width, duty) for width in (0.001, 0.003, 0.01) for duty in (1, 0.7)])
def on_ofdm(rng, case):
    """Narrow noise as strong as the OFDM under it, which is steady or in bursts: the error in dB
    over the share of the band that the noise has."""
    wanted, x = jammers.narrow_noise_on_ofdm(rng, COUNT, *case)
    excess = error_db(cleaned(x), wanted) - decibels(case[0])
    yield median("dB over that share", excess, at_most=5, resolution=0.5)
    yield share("draws in which the noise stays", excess > 10, at_most=0)


@table(draws=1, cases=(0.001, 0.003, 0.01))
def am_under_impulses(rng, share_of_samples):
    """An AM station 30 dB over the noise, with impulses 30 dB over it: the error in dB over it."""
    wanted, x = jammers.am_under_impulses(rng, 2 * COUNT, share_of_samples)
    ours = error_db(cleaned(x), wanted)
    yield median("error", ours, at_most=-29, resolution=0.5)
    yield share("draws with an error over -25 dB", ours > -25, at_most=0)


@table(draws=1, cases=jammers.WIDEBAND)
def am_under_jammers(rng, kind):
    """The same station under a wideband jammer that is 10 to 25 dB over it."""
    wanted, x = jammers.am_under_impulses(rng, COUNT, 0)
    x += 10 ** rng.uniform(0.5, 1.25) * jammers.wideband(rng, COUNT, kind)
    gain = abs(np.vdot(wanted, cleaned(x)) / np.vdot(wanted, wanted))
    yield share("draws that lose 3 dB of the station", gain < 0.7, at_most=0)


@table(draws=1, cases=jammers.WIDEBAND[:3])
def two_at_once(rng, kind):
    """A tone 10 dB over noise, under a jammer 30 dB over it: the error in dB over the noise."""
    wanted = wanted_signals.noise(rng, COUNT)
    tone = wanted_signals.turns(rng.uniform(-0.4, 0.4) * np.arange(COUNT))
    x = wanted + 10 ** 0.5 * tone + 10 ** 1.5 * jammers.wideband(rng, COUNT, kind)
    yield median(kind, error_db(cleaned(x), wanted), resolution=1)


@table(draws=3)
def lost_samples(rng):
    """A tone 40 dB over the noise whose phase steps, as when samples are lost without a tag."""
    wanted, x = jammers.tone_with_lost_samples(rng, 2 * COUNT)
    left = np.sum(np.abs(cleaned(x) - wanted) ** 2) / 100 ** 2
    yield share("draws that leave over 1000 samples' worth of it", left > 1000, at_most=0)


@table(draws=3, full=65,
       cases=wanted_signals.KINDS + wanted_services.SERVICES + wanted_lookalikes.LOOKALIKES)
def harm(rng, kind):
    """Wanted signals 3 to 50 dB over the noise in their band; a quarter of them are real."""
    sent, x = wanted_signals.received(rng, kind, 2 * COUNT, real=rng.random() < 0.25)
    change = power(cleaned(x) - x) / power(sent)
    yield kind.__name__
    yield share("changed by more than -30 dB", change > 1e-3, at_most=0)
    yield share("changed at all", change > 0)


@table(draws=0, full=1, cases=corpus.listing())
def recordings(rng, entry):
    """The recordings in $EMMP_CORPUS. One that the cleaner changes is decoded before and after."""
    samples, rate = read(corpus.path_of(entry))
    output, counts = cleaned(samples), []
    is_changed = not np.array_equal(output, samples)
    for version in (samples, output) * is_changed:
        with tempfile.NamedTemporaryFile(suffix=".npy") as copy:
            np.save(copy.name, version)
            counts.append(corpus.frames(entry, copy.name, *["--rate", str(rate)] * bool(rate),
                                        "--symbol-rate", entry["symbol_rate"]))
    yield f"{entry['file']}: frames before and after {counts}"
    yield share("changed at all", is_changed)
    yield share("files that lose a frame", is_changed and counts[1] < counts[0], at_most=0)
