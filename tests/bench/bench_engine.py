#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The exact fits: likelihood and CPU time beside statsmodels, growth with length, the schedules."""

import functools
import itertools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from gnuradio.emmp import engine

from dense import ar_process, draw, draw_ar
from sarimax import parameters_of, peer_fit, real_series, score

fit_alone = functools.partial(engine.fit_ar, error_bars=False)


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def simulated(rng, order, length, snr_db):
    w = ar_process(rng, float, draw_ar(rng, float, order, (0.85, 0.995)), length)
    return w + w.std() * 10**(-snr_db / 20) * draw(rng, float, length)


def likelihood():
    print("fit_ar's log-likelihood less SARIMAX's (500 iterations), both scored by statsmodels")
    print(f"{'series':32}{'fits':>6}{'lowest':>9}{'highest':>9}{'below -0.1':>12}")
    rng = np.random.default_rng(1)
    real = list(itertools.product(real_series().values(), (1, 2, 3, 4)))
    groups = {"real, mean removed": [(y - y.mean(), order) for y, order in real],
              "real, as they are": real,
              "simulated, 50 to 500 samples": [
                  (simulated(rng, order, length, snr_db), order) for order, length, snr_db
                  in itertools.product((1, 2, 3, 4), (50, 150, 500), (-5, 0, 10, 20))]}
    for name, cases in groups.items():
        leads = np.array([score(y, parameters_of(engine.fit_ar(y, order)))
                          - score(y, peer_fit(y, order, maxiter=500)) for y, order in cases])
        print(f"{name:32}{len(leads):6}{leads.min():9.3f}{leads.max():9.3f}"
              f"{np.sum(~(leads >= -0.1)):12}")


def speed():
    print("4096 samples, order 4, both with their defaults; CPU time of 4 series")
    print(f"{'SNR, dB':>8}{'fit_ar, ms':>12}{'SARIMAX, ms':>13}{'ratio':>7}{'lowest ratio':>14}"
          f"{'lowest lead':>13}")
    rng = np.random.default_rng(2)
    for snr_db in (0, 10, 20):
        rows = []
        for y in (simulated(rng, 4, 4096, snr_db) for _ in range(4)):
            (fit, ours), (peer, theirs) = timed(fit_alone, y, 4), timed(peer_fit, y, 4)
            rows.append((ours, theirs, score(y, parameters_of(fit)) - score(y, peer)))
        ours, theirs, leads = np.transpose(rows)
        print(f"{snr_db:8}{1e3 * ours.mean():12.1f}{1e3 * theirs.mean():13.0f}"
              f"{theirs.sum() / ours.sum():7.0f}{min(theirs / ours):14.0f}{leads.min():13.3f}")


def growth():
    print("fit_ar at order 4 by length, each in a process of its own")
    print(f"{'samples':>9}{'us a sample':>13}{'bytes a sample':>16}", flush=True)
    for length in (2**14, 2**17, 2**20):
        subprocess.run([sys.executable, __file__, "--length", str(length)], check=True)


def one_length(length):
    def memory(field):
        return 1024 * int(Path("/proc/self/status").read_text().split(field + ":")[1].split()[0])

    y = simulated(np.random.default_rng(3), 4, length, 10)
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = memory("VmRSS")
    seconds = timed(fit_alone, y, 4)[1]
    print(f"{length:9}{1e6 * seconds / length:13.2f}{(memory('VmHWM') - before) / length:16.0f}")


def schedules():
    print("Order 4, 4096 samples, from zero coefficients: nats below the maximum, median of 9")
    print(f"{'SNR, dB':>8}{'schedule':>14}"
          + "".join(f"{f'{n} iterations':>15}" for n in (2, 4, 16)) + f"{'ms for 16':>11}")
    rng = np.random.default_rng(4)
    for snr_db in (0, 20):
        series = [simulated(rng, 4, 4096, snr_db) for _ in range(9)]
        maxima = [engine.fit_ar(y, 4).log_likelihood[-1] for y in series]
        for name, options in (("plain sweeps", {"accelerate": False}), ("sweeps", {}),
                              ("serial", {"schedule": "serial"})):
            line = f"{snr_db:8}{name:>14}"
            for limit in (2, 4, 16):
                runs = [timed(fit_alone, y, 4, max_iterations=limit, **options,
                              start=engine.FilterModel(np.zeros(4), y.var() / 2, y.var() / 2))
                        for y in series]
                gaps = [top - fit.log_likelihood[-1] for top, (fit, _) in zip(maxima, runs)]
                line += f"{np.median(gaps):15.1f}"
            print(f"{line}{1e3 * np.median([seconds for _, seconds in runs]):11.1f}")


def fading():
    print("6 taps with a reference, 20 dB, 4096 samples: error of the path in dB, mean of 10")
    drifts = (0, 1e-7, 1e-6, 1e-5, 1e-4)
    print(f"{'Doppler':>8}" + "".join(f"{f'drift {drift:g}':>13}" for drift in drifts))
    rng = np.random.default_rng(5)
    k = np.arange(4096)
    for doppler in (0, 1e-5, 1e-4, 1e-3):
        errors = np.zeros(len(drifts))
        for _ in range(10):
            shifts = doppler * np.cos(2 * np.pi * rng.random((6, 16)))
            rays = draw(rng, complex, 6, 16) * np.exp(2j * np.pi * shifts * k[:, None, None])
            taps, u = rays.sum(axis=2) / np.sqrt(96), draw(rng, complex, 4101)
            y = np.sum(taps * u[k[:, None] + 5 - np.arange(6)], 1) + 0.1 * draw(rng, complex, 4096)
            for column, drift in enumerate(drifts):
                fit = engine.fit_fir(y, 6, reference=u, drift=drift)
                path = fit.path[k // 32] if drift else fit.coeffs
                errors[column] += np.sum(abs(path - taps)**2) / 40960
        print(f"{doppler:8g}" + "".join(f"{error:13.1f}" for error in 10 * np.log10(errors)))


if __name__ == "__main__":
    tables = {each.__name__: each for each in (likelihood, speed, growth, schedules, fading)}
    if sys.argv[1:2] == ["--length"]:
        one_length(int(sys.argv[2]))
    elif not set(sys.argv[1:]) <= set(tables):
        sys.exit(f"usage: bench_engine.py [{' | '.join(tables)}]...")
    else:
        for table in sys.argv[1:] or tables:
            tables[table]()
            print()
