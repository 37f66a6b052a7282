# SPDX-License-Identifier: GPL-3.0-or-later
"""channel_estimator with thousands of taps, and with a noisy reference."""

import numpy as np

from interference import coloured
from long_links import (band_limited, covered, dense, errors_of, fm_station, received, sound,
                        sparse)
from radio_link import shaped
from rows import median, share, table
from signals import white

REFERENCES = {"white": white, "coloured": coloured, "root-raised-cosine": shaped,
              "80 % of the band": lambda rng, length: band_limited(rng, length, 0.8)}


def second_window(rng, taps, reference, window, snr_db, **options):
    sent = REFERENCES[reference](rng, 2 * window)
    samples, noise_var = received(rng, taps, sent, snr_db)
    return sound(samples, sent, len(taps), window, **options)[1], noise_var


def squared_error(found, taps, delay=0):
    return np.sum(abs(errors_of(found, taps, delay)) ** 2)


@table(draws=3, cases=[(4096, 32768, "white"), (4096, 32768, "80 % of the band"),
                       (16384, 65536, "white")])
def paths(rng, case):
    """4 to 10 paths at 30 dB: the squared error of all taps, in dB over the channel's power."""
    num_taps, window, reference = case
    taps = sparse(rng, num_taps, rng.integers(4, 11))
    found, _ = second_window(rng, taps, reference, window, 30)
    yield median(f"{num_taps} taps, window {window}, {reference}",
                 10 * np.log10(squared_error(found, taps)), at_most=-60, resolution=1)
    yield share("windows that name a path outside the taps", "outside_delay" in found, at_most=0.01)


@table(draws=3, cases=(4096, 8192, 32768))
def dense_taps(rng, window):
    """1024 Gaussian taps at 30 dB, with a white reference: the squared error over the Cramer-Rao
    bound, which is the noise variance times taps / (window - taps)."""
    taps = dense(rng, 1024)
    found, noise_var = second_window(rng, taps, "white", window, 30)
    bound = noise_var * 1024 / (window - 1024)
    yield median(f"window {window}", squared_error(found, taps) / bound, at_most=1.5,
                 resolution=0.05)


@table(draws=4, cases=[(reference, prior) for reference in ("white", "coloured", "80 % of the band")
                       for prior in (True, False)])
def error_bars(rng, case):
    """1024 Gaussian taps at 0 to 30 dB, window 8192: the share within the nominal 95 % interval."""
    reference, prior = case
    taps = dense(rng, 1024)
    found, _ = second_window(rng, taps, reference, 8192, rng.uniform(0, 30), tap_prior=prior)
    yield median(f"{reference}, tap_prior={prior}", covered(found, taps).mean(), near=0.95,
                 within=0.03, resolution=0.01)


@table(draws=12, cases=("white", "coloured", "root-raised-cosine"))
def short_error_bars(rng, reference):
    """16 taps with the prior at 0 to 30 dB, 8 windows of 4096: taps outside the nominal 95 %
    interval. Of a sparse channel only the paths count."""
    for name, taps in [("3 paths", sparse(rng, 16, 3)), ("dense", dense(rng, 16, decay_db=20))]:
        sent = REFERENCES[reference](rng, 8 * 4096)
        hits = np.array([covered(each, taps)[taps != 0] for each in
                         sound(received(rng, taps, sent, rng.uniform(0, 30))[0], sent, 16)])
        yield share(f"{reference}, {name}", np.sum(~hits), hits.size, at_most=0.08)


@table(draws=2, cases=(40, 30, 20, 10, 0))
def noisy_reference(rng, snr_db):
    """Two receivers hear an FM station at 2.4 MS/s over one path, the first at 20 dB; 32 taps."""
    station, delay = fm_station(rng, 8 * 4096), int(rng.integers(2000))
    samples, heard = (each + 10 ** (-level / 20) * white(rng, len(station))
                      for each, level in [(np.roll(station, delay), 20), (station, snr_db)])
    found = sound(samples, heard, 32, max_delay=2000)[1:]
    yield share("windows with a wrong delay",
                sum(each["delay"] + np.argmax(abs(each["chan_taps"])) != delay for each in found),
                len(found), at_most=0.02)
    yield median(f"reference at {snr_db} dB: tap error in dB", 10 * np.log10(np.median(
        [squared_error(each, np.ones(1), delay) for each in found])), at_most=-25, resolution=3)
