# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators' errors against the bounds, and when drift and the serial schedule pay."""

import itertools

import numpy as np
from gnuradio import emmp
from gnuradio.emmp import engine

import signals
from flowgraphs import run
from noise_models import NoiseModel
from qa_filter_chains import loss_db
from rows import median, share, table
from signals import squared_error

WINDOW = 4096
SHAPES = [(False, 2), (False, 3), (False, 4), (True, 2), (True, 4)]  # real, order
DRIFTS = (0, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)


def field(real):
    return "real" if real else "complex"


@table(draws=2, cases=itertools.product(SHAPES, (0, 10, 20)))
def bounds(rng, case):
    """The squared error of ar_coeffs over the Cramer-Rao bound, in 40 windows of a model whose
    poles stand clear of the floor."""
    (real, order), snr_db = case
    model = signals.visible_model(rng, order, real, snr_db)
    found = run(signals.ar_estimator(real, order), model.draw(rng, 40 * WINDOW)[0])
    ratio = signals.ar_error_over_bound(found, model)
    yield median(f"{field(real)}, order {order}", ratio, at_most=1.3)
    yield median(f"{snr_db} dB over the floor", ratio, at_most=1.3)


@table(draws=3, cases=(False, True))
def channels(rng, real):
    """6 random taps at 20 dB, in 25 windows. The jammer is 10 dB over the signal."""
    taps = signals.random_channel(rng, 6, real)
    received, sent = signals.through(rng, taps, 25 * WINDOW, 20)
    noise = NoiseModel.random(rng, 2, real, (0.95, 0.995), snr_db=30, floor=0.01)
    jammed = np.convolve(sent, taps)[:len(sent)] + noise.draw(rng, len(sent))[0]
    bound = signals.tap_bound(6, WINDOW, noise.spectrum(np.arange(8192) / 8192))

    def found(*inputs, **options):
        block = signals.channel_estimator(real, 6, reference=len(inputs) == 2, **options)
        return run(block, *inputs).values("chan_taps")

    name = field(real)
    yield median(f"{name}, with a reference: error over the bound",
                 squared_error(found(received, sent), taps) / (6 * 0.01 / WINDOW), at_most=1.3)
    yield median(f"{name}, and a jammer, ar_order=2",
                 squared_error(found(jammed, sent, ar_order=2), taps) / bound, at_most=1.3)
    yield median(f"{name}, that jammer, ar_order=0",
                 squared_error(found(jammed, sent), taps) / bound, peer=True)
    yield median(f"{name}, blind: error of the magnitude response, dB",
                 signals.magnitude_error_db(found(received, noise_var=0.01), taps), at_most=-25)


@table(draws=16)
def likelihood(rng):
    """Poles anywhere, also close together or under the floor. A first window's likelihood is set
    beside that of the engine, started at the truth."""
    order = rng.integers(2, 5)
    model = NoiseModel((1 - np.exp(rng.uniform(np.log(0.005), np.log(0.15), order)))
                       * np.exp(2j * np.pi * rng.uniform(size=order)), rng.choice([0, 10]))
    samples = model.draw(rng, WINDOW)[0].astype(complex)
    found = signals.noise_model(run(emmp.ar_estimator_cc(order), samples))
    truth = engine.FilterModel(model.coeffs, model.innovation_var, model.floor)
    gap = (engine.fit_ar(samples, order, start=truth, tolerance=1e-3).log_likelihood[-1]
           - engine.expect_ar(samples, found).log_likelihood)
    yield median("nats under the engine", gap, resolution=0.1)
    yield share("windows over 1 nat under it", gap > 1)


def drift_rows(name, error_at):
    for value in DRIFTS:
        yield median(f"{name}, drift={value:g}", error_at(value), resolution=0.5)


@table(draws=1, cases=[(0, 256), (1e-6, 256), (1e-5, 256), (1e-4, 256), (1e-4, 1024), (1e-4, 4096),
                       (1e-3, 64)])
def fading(rng, case):
    """6 taps with a reference at 20 dB: the tag's error in dB against the truth at each sample."""
    doppler, hop = case
    taps = signals.fading_taps(rng, 6, 6 * WINDOW, doppler)
    inputs = signals.through_fading(rng, taps, 20)
    yield from drift_rows(f"Doppler {doppler:g}, hop {hop}", lambda drift: (
        signals.tracking_error_db(run(emmp.channel_estimator_cc(
            6, hop=hop, reference=True, drift=drift), *inputs), taps)))


@table(draws=0, full=6, cases=("stands still", "moves"))
def line(rng, motion):
    """One line at 10 dB, hop 512: the tag's error in dB against the truth at each sample."""
    path = signals.sweeping_pole(5 * WINDOW)
    path = path if motion == "moves" else np.full_like(path, path[0])
    samples = signals.through_moving_pole(rng, path, 10)
    yield from drift_rows(f"it {motion}", lambda drift: signals.tracking_error_db(
        run(emmp.ar_estimator_cc(1, hop=512, drift=drift), samples), path[:, None], "ar_coeffs"))


@table(draws=0, full=10, cases=("order 4, 0 dB", "order 4, 20 dB", "blind, 6 taps"))
def schedule(rng, problem):
    """Nats under the best fit of a first window, with method="exact", by max_iterations."""
    if problem.startswith("blind"):
        samples = signals.through(rng, signals.random_channel(rng, 6), WINDOW, 20)[0]
        make, size, options = emmp.channel_estimator_cc, 6, {"noise_var": 0.01}
    else:
        model = signals.visible_model(rng, 4, False, int(problem.split()[2]))
        samples, make, size, options = model.draw(rng, WINDOW)[0], emmp.ar_estimator_cc, 4, {}
    heights = {(which, limit): WINDOW * run(
        make(size, method="exact", schedule=which, max_iterations=limit, **options), samples
    ).values("log_likelihood")[0] for which in ("sweeps", "serial") for limit in (2, 5, 10, 20, 0)}
    for (which, limit), height in heights.items():
        if limit:
            yield median(f"{problem}, {which}, {limit}", max(heights.values()) - height,
                         resolution=1)


@table(draws=5, cases=(-5, 0, 10, 20, 30))
def smoother(rng, snr_db):
    """ar_smoother on estimated tags: its error in dB over that of the Wiener smoother that has the
    true model, of order 2 to 4 with pole radii of 0.85 to 0.995."""
    real, order = SHAPES[rng.integers(len(SHAPES))]
    count = order // 2 if real else order
    angles = np.pi * rng.uniform(0.02, 0.98, count) * (1 if real else 2)
    model = NoiseModel(rng.uniform(0.85, 0.995, count) * np.exp(1j * angles), snr_db, real)
    yield median(f"{snr_db} dB over the floor", loss_db(rng, model, order), at_most=0.5,
                 resolution=0.05)
