# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed, scaling, latency and memory of the estimators. Arguments choose among the tables."""

import os
import time
import unittest
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import blocks, emmp, gr
from gnuradio.emmp import engine
from statsmodels.tsa.statespace.sarimax import SARIMAX

import certainty
import complex_recordings
import heaviest
import signals
from flowgraphs import cpu_seconds, source
from noise_models import NoiseModel
from stepping import latency, window_microseconds
from timing import against_fir, print_tables

WINDOW = 4096
LENGTH = 100 * WINDOW
AR = partial(emmp.ar_estimator_cc, order=4)
BLIND = partial(emmp.channel_estimator_cc, num_taps=6, noise_var=0.01)
KNOWN = partial(emmp.channel_estimator_cc, num_taps=6, reference=True)


def noise(order=4, snr_db=10, radii=(0.85, 0.995), real=False):
    rng = np.random.default_rng(order)
    return [NoiseModel.random(rng, order, real, radii, snr_db=snr_db).draw(rng, LENGTH)[0]]


def link(num_taps=6, jammed=False):
    rng = np.random.default_rng(num_taps)
    received, sent = signals.through(rng, signals.random_channel(rng, num_taps), LENGTH, 20)
    return [received + jammed * 0.1 * noise(snr_db=20)[0], sent]


def white(tone=0):
    floor = signals.white(np.random.default_rng(0), LENGTH)
    return [floor + tone * np.exp(0.7j * np.arange(LENGTH))]


def speed_heading():
    print(f"Window {WINDOW}. CPU time of the whole flowgraph, against one with a 9-tap FIR "
          "filter;\nCPU time of the block for a window.\n"
          f"{'case':44}   MS/s   x FIR  median us   99% us")


def speed_row(name, make, inputs, windows=500):
    rate, ratio = against_fir(make, inputs)
    median, worst = window_microseconds(make(), *inputs, windows=windows)
    print(f"{name:44}{rate / 1e6:7.2f}{ratio:8.2f}{median:11.0f}{worst:9.0f}", flush=True)


def ar_speed():
    speed_heading()
    for snr_db in (20, 10, 0):
        speed_row(f"order 4, {snr_db} dB", AR, noise(snr_db=snr_db))
    speed_row("order 4, 0 dB, all radii over 0.99", AR, noise(snr_db=0, radii=(0.99, 0.995)))
    speed_row("order 4, real", partial(emmp.ar_estimator_ff, 4), noise(real=True))
    speed_row("order 4, white noise", AR, white())
    speed_row("order 1, tone 30 dB over noise", partial(AR, order=1), white(32))
    speed_row("order 4, tone 30 dB over noise", AR, white(32))
    speed_row("order 4, constant", AR, [np.ones(LENGTH)])
    speed_row("order 4, silence", AR, [np.zeros(LENGTH)])
    speed_row("order 4, 10 dB, exact", partial(AR, method="exact"), noise(), 100)
    for name in emmp.instruction_sets()[1:]:
        emmp.set_instruction_set(name)
        speed_row(f"order 4, 10 dB, {name}", AR, noise())
    emmp.set_instruction_set("auto")


def ar_recordings():
    print("CPU time of ar_estimator_cc's flowgraph over the 9-tap FIR's, on recordings in a loop.\n"
          f"{'':20} order 4  order 16")
    for name in complex_recordings.FILES:
        try:
            samples = complex_recordings.load(name)
        except unittest.SkipTest as missing:
            print(f"{name:20}skipped: {missing}")
            continue
        ratios = [against_fir(partial(AR, order=order), [samples], 0.2, least=len(samples))[1]
                  for order in (4, 16)]
        print(f"{name:20}{ratios[0]:8.1f}{ratios[1]:10.1f}", flush=True)


def channel_speed():
    speed_heading()
    speed_row("blind, 6 taps", BLIND, link()[:1])
    speed_row("reference, 6 taps", KNOWN, link())
    speed_row("reference, 6 taps, drift 1e-5", partial(KNOWN, drift=1e-5), link())
    speed_row("reference, 6 taps, AR(4)", partial(KNOWN, ar_order=4), link(jammed=True))


def cpu_ratio(make, peer, inputs, total):
    """Of two whole flowgraphs, in runs that alternate."""
    return np.median([cpu_seconds(make(), *inputs, total=total)
                      / cpu_seconds(peer(), *inputs, total=total) for _ in range(3)])


def chosen_order():
    print("CPU time with order=0 over that with the true order, for 200 windows from the start.\n"
          f"{'poles':10}" + "".join(f"{order:6}" for order in range(1, 9)))
    for real in (False, True):
        rng = np.random.default_rng(0)
        ratios = [cpu_ratio(partial(signals.ar_estimator, real, 0),
                            partial(signals.ar_estimator, real, order),
                            [certainty.clear_poles(rng, order, real).draw(rng, LENGTH // 2)[0]],
                            2 * LENGTH) for order in range(1, 9)]
        print(f"{'real' if real else 'complex':10}" + "".join(f"{each:6.2f}" for each in ratios),
              flush=True)


def learned_drift():
    print("CPU time with drift learned over that with drift given.")
    rng = np.random.default_rng(0)
    fading = signals.through_fading(rng, signals.fading_taps(rng, 6, 10 * WINDOW, 1e-4), 20)
    for name, make, inputs, drift in [("still taps", KNOWN, link(), 0),
                                      ("fading taps", KNOWN, fading, 1e-5),
                                      ("still blind taps", BLIND, link()[:1], 0),
                                      ("still AR(4)", AR, noise(), 0)]:
        ratios = [cpu_ratio(partial(make, hop=hop), partial(make, hop=hop, drift=drift), inputs,
                            (100 if drift else 1000) * hop) for hop in (WINDOW, 256)]
        print(f"{f'{name}, over drift={drift:g}':36}hop {WINDOW}: {ratios[0]:.2f}   "
              f"hop 256: {ratios[1]:.2f}", flush=True)


def sarimax():
    """SARIMAX takes real samples only, so it gets half as much data in a window."""
    seconds = []
    for samples in noise(real=True)[0][:3 * WINDOW].reshape(3, WINDOW):
        before = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            SARIMAX(samples.astype(float), order=(4, 0, 0), measurement_error=True).fit(disp=False)
        seconds.append(time.process_time() - before)
    ours = WINDOW / against_fir(AR, noise())[0]
    print(f"A window of order 4: SARIMAX {np.median(seconds):.2f} s, a flowgraph with "
          f"ar_estimator_cc {ours * 1e6:.0f} us; {np.median(seconds) / ours:.0f} times as fast")


def scaling():
    print("CPU nanoseconds a sample, whole flowgraph. The signal has as many taps as the block,\n"
          "and as many poles, up to 16.")

    def row(name, values, case):
        cells = [f"{value}: {1e9 / against_fir(*case(value), repeats=1)[0]:.0f}"
                 for value in values]
        print(f"{name:26}" + "".join(f"{cell:>13}" for cell in cells), flush=True)

    row("AR, order", (2, 4, 16, 40, 160), lambda n: (partial(AR, order=n), noise(min(n, 16))))
    row("blind, taps", (3, 6, 20, 60), lambda n: (partial(BLIND, num_taps=n), link(n)[:1]))
    for name, options in [("reference, taps", {}), ("with AR(4), taps", dict(ar_order=4)),
                          ("with drift, taps", dict(drift=1e-5))]:
        row(name, (3, 6, 20, 60),
            lambda n: (partial(KNOWN, num_taps=n, **options), link(n, "ar_order" in options)))
    for name, make, inputs in [("AR", AR, noise()), ("blind", BLIND, link()[:1]),
                               ("reference", KNOWN, link()),
                               ("canceller", partial(emmp.canceller_cc, 16), link()),
                               ("model", one_pole_model, noise())]:
        row(f"{name}, window", (410, 1024, 4096, 4099, 40960),
            lambda n: (partial(make, window=n), inputs))
        row(f"{name}, hop", (410, 1024, 4096, 40960), lambda n: (partial(make, hop=n), inputs))


def delay():
    print("Latency in samples, fed 16 at a time:")
    for name, make, inputs in [("AR", AR, noise()), ("blind", BLIND, link()[:1]),
                               ("reference", KNOWN, link()),
                               ("canceller", partial(emmp.canceller_cc, 16), link()),
                               ("model", one_pole_model, noise())]:
        print(f"{name:12}" + "".join(f"  hop {hop}: {latency(make(hop=hop), *inputs):4}"
                                     for hop in (4096, 256)), flush=True)


def stop():
    print("Seconds that stop() and wait() take, after 0.5 and after 2 seconds of work:")
    for name, make in {**heaviest.SMALL, **heaviest.LARGE}.items():
        print(f"{name:44}" + "".join(f"{heaviest.seconds_to_stop(make(), running):7.2f}"
                                     for running in (0.5, 2)), flush=True)


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def one_pole_model():
    return emmp.model_estimator_cc(engine.StateSpace(engine.autoregression([0.5], 1),
                                                     engine.known_matrix([[1]], 1, "scale")))


def memory(total=10**9):
    print(f"Resident megabytes over the empty flowgraph's, as {total:.0e} samples pass:")
    for name, make, inputs in [("AR", AR, noise()), ("blind", BLIND, link()[:1]),
                               ("reference", KNOWN, link()),
                               ("canceller", partial(emmp.canceller_cc, 16), link()),
                               ("model", one_pole_model, noise())]:
        top, end = gr.top_block(), blocks.null_sink(8)
        sources = [source(samples, 8, repeat=True) for samples in inputs]
        cpu_seconds(blocks.copy(8), inputs[0], total=WINDOW)
        before, block = resident_megabytes(), make()
        for port, played in enumerate(sources):
            top.connect(played, (block, port))
        top.connect(block, end)
        top.start()
        print(f"{name:12}", end="")
        for mark in (total // 100, total // 10, total):
            while end.nitems_read(0) < mark:
                time.sleep(0.05)
            print(f"  {mark:.0e}: {resident_megabytes() - before:5.1f}", end="", flush=True)
        top.stop()
        top.wait()
        print()


if __name__ == "__main__":
    print_tables([ar_speed, ar_recordings, channel_speed, chosen_order, learned_drift, sarimax,
                  scaling, delay, stop], on_request=[memory])
