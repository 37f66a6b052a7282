# SPDX-License-Identifier: GPL-3.0-or-later
"""What the estimators find out by themselves: error bars, the order, and the drift."""

import itertools

import numpy as np
from gnuradio import emmp

import certainty
import signals
from certainty import WINDOW, coverage, tap_coverage
from flowgraphs import run
from rows import median, share, table

LEVELS = (0, 10, 20, 30)  # dB
# Doppler, hop, and the given values of drift among which the best lies.
FADING = [(0, 256, [0]), (1e-6, 256, [0, 1e-8]), (1e-5, 256, [1e-7, 1e-6]),
          (1e-4, 256, [1e-5, 1e-4]), (1e-4, 1024, [1e-5, 1e-4]), (1e-4, 4096, [0, 1e-5]),
          (1e-3, 64, [1e-4])]


def field(real):
    return "real" if real else "complex"


def covered(name, percent):
    return median(name, percent, near=95, within=3, resolution=1)


@table(draws=2, cases=itertools.product((False, True), (False, True), LEVELS))
def taps(rng, case):
    """The percentage of 6 taps in 25 windows that lie within their 95 % interval."""
    real, colour, snr_db = case
    percent = tap_coverage(rng, real, colour, snr_db, 25)
    yield covered(f"{field(real)}, {'coloured' if colour else 'white'} reference", percent)
    yield covered(f"{snr_db} dB", percent)


@table(draws=3, cases=(False, True))
def other_taps(rng, real):
    """The same at 20 dB. The coloured noise and reference have one spectrum; blind taps are 5."""
    for order in (0, 1):
        yield covered(f"coloured noise and reference, ar_order={order}",
                      tap_coverage(rng, real, True, 20, 25, True, ar_order=order))
    truth = certainty.minimum_phase_channel(rng, 5, real)
    found = run(signals.channel_estimator(real, 5, noise_var=0.01),
                signals.through(rng, truth, 25 * WINDOW, 20)[0])
    yield covered("blind", coverage(found, "chan_taps", truth))


@table(draws=1, cases=itertools.product((False, True), (2, 4), LEVELS))
def coefficients(rng, case):
    """The same for AR coefficients in 50 windows; each pole's peak is 3 dB over the floor."""
    real, order, snr_db = case
    model = signals.visible_model(rng, order, real, snr_db)
    found = run(signals.ar_estimator(real, order), model.draw(rng, 50 * WINDOW)[0])
    percent = coverage(found, "ar_coeffs", model.coeffs)
    yield covered(field(real), percent)
    yield covered(f"{snr_db} dB over the floor", percent)


@table(draws=2, cases=itertools.product((False, True), range(1, 9)))
def order(rng, case):
    """Of 8 windows, the first among them, those in which order=0 does not find the true order.
    Each pole's peak is 10 dB over the floor."""
    real, count = case
    model = certainty.clear_poles(rng, count, real, rng.uniform(10, 30))
    chosen = certainty.orders(run(signals.ar_estimator(real, 0), model.draw(rng, 8 * WINDOW)[0]))
    for name in (field(real), f"{count} poles"):
        yield share(name, np.sum(chosen != count), of=len(chosen), at_most=0.1)


@table(draws=4, cases=[(0, 4), (1, 5), (1, 8), (1, 16), (1, 0)])
def close_tones(rng, case):
    """Real tones at 0.005 and 0.012 of the sample rate, with or without a constant: first windows
    in which one of them has no pole within 0.0003."""
    mean, count = case
    found = run(emmp.ar_estimator_ff(count), certainty.close_tones(rng, WINDOW, mean))
    yield share("windows", not certainty.has_close_tones(found.values("ar_poles")[0]), at_most=0)


def drift_rows(name, errors_db):
    learned, *given = errors_db
    yield median(f"{name}: error, dB", learned, resolution=0.5)
    yield median(f"{name}: over the best given drift", learned - min(given), at_most=2,
                 resolution=0.5)


@table(draws=1, cases=FADING)
def fading(rng, case):
    """6 taps with a reference at 20 dB, and no drift given: the tag's error against the truth at
    each sample, and the percentage of the hops' true means that lie within the 95 % intervals."""
    doppler, hop, drifts = case
    path = signals.fading_taps(rng, 6, (3 if hop < 256 else 8) * WINDOW, doppler)
    inputs = signals.through_fading(rng, path, 20)
    found = [run(emmp.channel_estimator_cc(6, hop=hop, reference=True, drift=drift), *inputs)
             for drift in (None, *drifts)]
    name = f"Doppler {doppler:g}, hop {hop}"
    yield from drift_rows(name, [signals.tracking_error_db(each, path) for each in found])
    yield median(f"{name}: covered", coverage(found[0], "chan_taps", certainty.hop_means(path, hop),
                                              WINDOW // hop), near=95, resolution=3)


@table(draws=0, full=4, cases=[("stands still", 0), ("moves", 1e-6)])
def line(rng, case):
    """The same for one line at 10 dB, with a hop of 512."""
    motion, best = case
    path = signals.sweeping_pole(3 * WINDOW)
    path = path if best else np.full_like(path, path[0])
    samples = signals.through_moving_pole(rng, path, 10)
    yield from drift_rows(f"it {motion}", [signals.tracking_error_db(
        run(emmp.ar_estimator_cc(1, hop=512, drift=drift), samples), path[:, None], "ar_coeffs")
        for drift in (None, best)])
