# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators' errors against the bounds, and when drift and the serial schedule pay."""

import time

import numpy as np
from gnuradio import emmp
from gnuradio.emmp import engine

import signals
from flowgraphs import run
from noise_models import NoiseModel
from signals import squared_error
from timing import print_tables

WINDOW = 4096


def spread(values, form=".2f"):
    return f"{np.median(values):{form}} ({max(values):{form}})"


def bounds():
    rng = np.random.default_rng(0)
    print("Squared error over the Cramer-Rao bound: median (worst) of 6 models, 100 windows each."
          f"\n{'':20}" + "".join(f"{f'{snr_db} dB':>14}" for snr_db in (0, 10, 20)))
    for real, order in [(False, 2), (False, 3), (False, 4), (True, 2), (True, 4)]:
        print(f"AR({order}), {'real' if real else 'complex':13}", end="")
        for snr_db in (0, 10, 20):
            models = [signals.visible_model(rng, order, real, snr_db) for _ in range(6)]
            ratios = [signals.ar_error_over_bound(run(
                signals.ar_estimator(real, order), model.draw(rng, 100 * WINDOW)[0]), model)
                for model in models]
            print(f"{spread(ratios):>14}", end="", flush=True)
        print()


def channels():
    rng = np.random.default_rng(1)
    print("6 taps at 20 dB: median (worst) of 10 channels, 100 windows each.")
    for real in (False, True):
        known, blind, joint, ignored = [], [], [], []
        for _ in range(10):
            taps = signals.random_channel(rng, 6, real)
            received, sent = signals.through(rng, taps, 100 * WINDOW, 20)
            noise = NoiseModel.random(rng, 2, real, (0.95, 0.995), snr_db=30, floor=0.01)
            jammed = np.convolve(sent, taps)[:len(sent)] + noise.draw(rng, len(sent))[0]
            bound = signals.tap_bound(6, WINDOW, noise.spectrum(np.arange(8192) / 8192))

            def found(*inputs, **options):
                block = signals.channel_estimator(real, 6, reference=len(inputs) == 2, **options)
                return run(block, *inputs).values("chan_taps")

            known.append(squared_error(found(received, sent), taps) / (6 * 0.01 / WINDOW))
            blind.append(signals.magnitude_error_db(found(received, noise_var=0.01), taps))
            joint.append(squared_error(found(jammed, sent, ar_order=2), taps) / bound)
            ignored.append(squared_error(found(jammed, sent), taps) / bound)
        print(f"{'real' if real else 'complex'}:\n  reference, over the bound: {spread(known)}\n"
              f"  blind, magnitude error in dB: {spread(blind, '.1f')}\n"
              f"  jammer 10 dB over the signal, ar_order=2, over the bound: {spread(joint)}\n"
              f"  the same, ar_order=0: {spread(ignored, '.0f')}", flush=True)


def likelihood():
    """Poles anywhere, so that some lie close together or under the floor."""
    rng = np.random.default_rng(2)
    gaps = []
    for _ in range(200):
        order = rng.integers(2, 5)
        model = NoiseModel((1 - np.exp(rng.uniform(np.log(0.005), np.log(0.15), order)))
                           * np.exp(2j * np.pi * rng.uniform(size=order)), rng.choice([0, 10]))
        samples = model.draw(rng, WINDOW)[0].astype(complex)
        found = signals.noise_model(run(emmp.ar_estimator_cc(order), samples))
        truth = engine.FilterModel(model.coeffs, model.innovation_var, model.floor)
        gaps.append(engine.fit_ar(samples, order, start=truth, tolerance=1e-3).log_likelihood[-1]
                    - engine.expect_ar(samples, found).log_likelihood)
    print("Nats by which a first window falls short of the engine, started at the truth; 200 "
          "models.\n" + ", ".join(f"{share} %: {np.percentile(gaps, share):.2f}"
                                  for share in (50, 90, 99, 100)))


def drift():
    rng = np.random.default_rng(3)
    drifts = (0, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3)
    heading = "".join(f"{value:>8g}" for value in drifts)
    print(f"Error in dB against the truth at each sample.\n{'drift':36}{heading}")
    for doppler, hop in [(0, 256), (1e-6, 256), (1e-5, 256), (1e-4, 256), (1e-3, 64), (1e-4, 1024),
                         (1e-4, 4096)]:
        taps = signals.fading_taps(rng, 6, 10 * WINDOW, doppler)
        inputs = signals.through_fading(rng, taps, 20)
        errors = [signals.tracking_error_db(run(emmp.channel_estimator_cc(
            6, hop=hop, reference=True, drift=value), *inputs), taps) for value in drifts]
        print(f"{f'6 taps, Doppler {doppler:g}, hop {hop}':36}"
              + "".join(f"{error:8.1f}" for error in errors), flush=True)
    poles = signals.sweeping_pole(5 * WINDOW)
    for name, path in [("moving", poles), ("still", np.full_like(poles, poles[0]))]:
        samples = signals.through_moving_pole(rng, path, 10)
        errors = [signals.tracking_error_db(run(emmp.ar_estimator_cc(1, hop=512, drift=value),
                                                samples), path[:, None], "ar_coeffs")
                  for value in drifts]
        print(f"{f'AR(1), {name} line, hop 512':36}" + "".join(f"{error:8.1f}" for error in errors),
              flush=True)


def schedule():
    rng = np.random.default_rng(4)
    limits = (2, 3, 5, 10, 20, 0)
    print("Median nats under the best fit of a first window, of 10, by max_iterations; then the\n"
          f"CPU time to converge.\n{'':28}"
          + "".join(f"{limit or 'default':>9}" for limit in limits))
    problems = {
        f"AR(4), {snr_db} dB": (lambda **options: emmp.ar_estimator_cc(4, **options), [
            signals.visible_model(rng, 4, False, snr_db).draw(rng, WINDOW)[0] for _ in range(10)])
        for snr_db in (0, 20)}
    problems["blind, 6 taps"] = (
        lambda **options: emmp.channel_estimator_cc(6, noise_var=0.01, **options),
        [signals.through(rng, signals.random_channel(rng, 6), WINDOW, 20)[0] for _ in range(10)])
    for name, (make, windows) in problems.items():
        starts = [(k * WINDOW, "rx_time") for k in range(len(windows))]
        heights, seconds = {}, {}
        for which in ("sweeps", "serial"):
            for limit in limits:
                before = time.process_time()
                result = run(make(method="exact", schedule=which, max_iterations=limit),
                             np.concatenate(windows), tags=starts)
                seconds[which] = (time.process_time() - before) / len(windows)
                heights[which, limit] = WINDOW * np.array(result.values("log_likelihood"))
        best = np.max(list(heights.values()), axis=0)
        for which in seconds:
            print(f"{f'{name}, {which}':28}"
                  + "".join(f"{np.median(best - heights[which, limit]):9.1f}" for limit in limits)
                  + f"{seconds[which] * 1e3:7.0f} ms", flush=True)


if __name__ == "__main__":
    print_tables([bounds, channels, likelihood, drift, schedule])
