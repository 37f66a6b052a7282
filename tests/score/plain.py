# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers that a user would otherwise build. Each gives one sample a symbol."""

from types import SimpleNamespace

import numpy as np
from gnuradio import analog, digital
from gnuradio.emmp.constellations import as_constellation
from scipy import signal

from flowgraphs import run
from marking import matches
from reception import root_raised, values_at
from stock_equalizers import LOOP_WIDTHS, costas, modulus_equalizer, stock_block, symbol_sync

SETTLING = 1024  # symbols of signal that are left to the stock loops
DECISION_DELAY = 5  # symbols, of the decision-feedback equalizer


def slicer(reception):
    """A matched filter before a slicer; for GMSK, a filter and a discriminator.

    It is given the DC, the mean carrier offset and the timing of the strongest path.
    """
    scenario, count = reception.scenario, reception.sent.length
    samples = ((reception.samples[0] / reception.level - scenario.dc)
               * np.exp(-1j * scenario.offset * reception.times))
    if scenario.waveform.endswith("gmsk"):
        taps = signal.firwin(8 * int(scenario.sps) + 1, 0.6, fs=scenario.sps)
        samples = signal.fftconvolve(samples, taps, "same")
    elif scenario.sps > 1:
        samples = root_raised(samples, reception.period, scenario.rolloff)

    def at(late):
        return values_at(samples, reception.sample_of(np.arange(count) + reception.delay + late), 5)

    if scenario.waveform == "gmsk":
        symbols = np.angle(at(0.5) * at(-0.5).conj()) + 0j
    elif scenario.waveform == "precoded_gmsk":
        symbols = at(0.5) * (-1j) ** (np.arange(count) % 4)
    elif scenario.waveform == "pi4dqpsk":
        symbols = at(0) * at(-1).conj()
    elif scenario.waveform == "oqpsk":
        symbols = staggered(reception.sent, at(0), at(0.5))
    else:
        symbols = at(0)
    return np.pad(symbols, (round(reception.first / reception.period), 0))


def staggered(sent, early, late):
    """OQPSK's arms can be told apart only at the carrier's phase, so each frame is given that."""
    symbols = np.zeros_like(early)
    for first, end, _ in sent.pieces:
        part = slice(first, end)
        gain = early[part] @ sent.symbols[part].real - 1j * late[part] @ sent.symbols[part].imag
        turn = np.exp(-1j * np.angle(gain))
        symbols[part] = (early[part] * turn).real + 1j * (late[part] * turn).imag
    return symbols


def stock_chains(reception):
    """GNU Radio's blocks on a linear waveform, by name.

    Each chain has DC removal, gain control, a frequency-locked loop if the offset is wide, and
    above 1 sample a symbol a matched filter and symbol timing. Then comes a Costas loop, alone or
    after a constant-modulus equalizer. Given a preamble, the decision-feedback equalizer runs with
    that loop before it and without.
    """
    scenario, sent = reception.scenario, reception.sent
    if scenario.waveform != "linear":
        return {}
    link = SimpleNamespace(constellation=as_constellation(list(sent.points)), points=sent.points,
                           scale=1, sps=scenario.sps, training=sent.pattern)
    samples = reception.samples[0] - reception.samples[0].mean()
    front = [analog.agc_cc(1e-3, 1, 1)]
    if abs(scenario.offset) > 0.02 and scenario.sps >= 2:
        front.append(digital.fll_band_edge_cc(link.sps, scenario.rolloff, int(11 * link.sps), 0.02))
    if scenario.sps > 1:
        front.append(symbol_sync(link))
    symbols = run(front, samples / samples.std(), chunk=1024).samples
    symbols /= np.sqrt(np.mean(abs(symbols) ** 2))

    def loop():
        width = LOOP_WIDTHS[1 if len(sent.points) > 4 else 2]
        return [] if scenario.is_real else [costas(link, width)]

    turned = run(loop(), symbols).samples if loop() else symbols
    outputs = {"Costas loop": turned,
               "blind equalizer": run([modulus_equalizer(link), *loop()], symbols).samples}
    if scenario.is_trained and scenario.training in ("preamble", "periodic", "once"):
        tags = [(max(0, match.place) + DECISION_DELAY, "corr_est")
                for match in matches(reception, symbols, sent.pieces, lambda _: False)
                if match.piece.has_training]
        for name, given in ("DFE", symbols), ("Costas loop and DFE", turned):
            outputs[name] = run(stock_block(link, 11, 5, 0.01, sps=1), given, tags=tags).samples
    return outputs
