# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators and the canceller at the settings with which one step takes longest."""

import time

import numpy as np
from gnuradio import blocks, emmp, gr
from gnuradio.emmp import engine

from flowgraphs import source
from interference import coloured
from signals import white

ENDLESS = dict(max_iterations=100000, tolerance=1e-12)
LONGEST = 1 << 20


def model(states, window, **options):
    space = engine.StateSpace(engine.autoregression(0.5 * np.eye(1, states)[0], 1),
                              engine.known_matrix(np.eye(1, states), 1, "scale"))
    return emmp.model_estimator_cc(space, window, **{**ENDLESS, "tolerance": 0}, **options)


def sounder(num_taps, window, **options):
    return emmp.channel_estimator_cc(num_taps, window, reference=True, **ENDLESS, **options)


# Each of these takes minutes for one step, in little memory.
SMALL = {
    "ar_estimator, order 256": lambda: emmp.ar_estimator_cc(256, 16384, **ENDLESS),
    "ar_estimator, order 64, exact": lambda: emmp.ar_estimator_cc(64, method="exact", **ENDLESS),
    "64 taps and poles, drift": lambda: sounder(64, 4096, ar_order=64, drift=1e-5),
    "model_estimator, 32 states": lambda: model(32, 512)}
LARGE = {
    "ar_estimator, order 256, longest window":
        lambda: emmp.ar_estimator_cc(256, LONGEST, **ENDLESS),
    "ar_estimator, hop=1, longest window": lambda: emmp.ar_estimator_cc(32, LONGEST, 1),
    "blind, 256 taps": lambda: emmp.channel_estimator_cc(256, LONGEST, **ENDLESS),
    "blind, serial, drift": lambda: emmp.channel_estimator_cc(
        7, LONGEST, schedule="serial", drift=1e-5, **ENDLESS),
    "512 taps, 256 poles, longest delay":
        lambda: sounder(512, LONGEST, ar_order=256, max_delay=1 << 18),
    "16384 taps, longest delay": lambda: sounder(16384, LONGEST, max_delay=1 << 18),
    "canceller, 16384 taps": lambda: emmp.canceller_cc(16384, max_delay=1 << 18),
    "canceller, 20 filters of 819 taps": lambda: emmp.canceller_cc(819, 4, True, 1 << 18),
    "model_estimator, 1 state, segment=1": lambda: model(1, LONGEST, segment=1, error_bars=True),
    "model_estimator, 120 states": lambda: model(120, 560, error_bars=True)}


def seconds_to_stop(block, running):
    """What stop() and wait() take, once the flowgraph has run for so many seconds."""
    rng = np.random.default_rng(0)
    sent = coloured(rng, 1 << 16)
    top = gr.top_block()
    block.set_log_level("off")
    for port in range(block.input_signature().min_streams()):
        samples = sent if port else sent + 0.3 * np.roll(sent, 5) + 0.3 * white(rng, len(sent))
        top.connect(source(samples, 8, repeat=True), (block, port))
    top.connect(block, blocks.null_sink(8))
    top.start()
    time.sleep(running)
    before = time.monotonic()
    top.stop()
    top.wait()
    return time.monotonic() - before
