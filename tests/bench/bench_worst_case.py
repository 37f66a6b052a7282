# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer and the demodulator at their slowest: with no signal, a weak one, or many taps."""

import itertools
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import analog, blocks, digital, emmp, filter, gr

import wanted_signals
from flowgraphs import cpu_seconds
from idle_channels import CHANNELS, over_noise
from links import Link, channel
from stepping import feed
from stock_equalizers import costas, stock_block, symbol_sync
from timing import print_tables

COUNT, FRAME, KNOWN, TAPS = 1 << 20, 1024, 16, 7
INPUTS = {**CHANNELS, "on-off keying": over_noise(wanted_signals.ook)}
IDLE = "white noise", "8-bit noise", "several spurs", "FM", "OFDM", "on-off keying"
PATTERN = Link(0, frames=1, known=KNOWN)


def weak(snr_db, sps):
    link = Link(1, frames=COUNT // FRAME // sps, known=KNOWN).with_preamble(
        PATTERN.training[:KNOWN]).through(channel(1))
    return (link.shaped(0.3, 20, sps=sps) if sps > 1 else link).noise(snr_db).received[:COUNT]


def stock_seconds(sps, total=500_000):
    """For a sample."""
    link = Link(0, frames=16, known=KNOWN)
    chain = [stock_block(link, 11, 5, 0.01)]
    if sps > 1:
        chain = [symbol_sync(link.shaped(sps=sps)), *chain, costas(link, 0.0628)]
    return cpu_seconds(chain, link.noise(14).received, total=total, tags=link.tags()) / total


def equalizer():
    print(f"QPSK, {TAPS} taps, {COUNT} samples from the start. CPU time over the stock chain's, and"
          "\n(the longest step in ms): blind; with find_frames; with a tag for each frame")
    for sps in 1, 4:
        tags = [(sample, "corr_est") for sample in range(0, COUNT, FRAME * sps)]
        trained = dict(training=PATTERN.training[:KNOWN])
        inputs = {name: make(np.random.default_rng(0), COUNT) for name, make in INPUTS.items()}
        inputs |= {f"the signal at {snr_db} dB": weak(snr_db, sps) for snr_db in (-3, 1, 4, 7)}
        for name, samples in inputs.items():
            peer, cells = stock_seconds(sps), []
            for options, marks in ({}, []), ({**trained, "find_frames": True}, []), (trained, tags):
                def make():
                    return emmp.equalizer_cc(PATTERN.constellation, TAPS, sps=sps, **options)

                ratio = cpu_seconds(make(), samples, total=COUNT, tags=marks) / COUNT / peer
                steps, _ = feed(make(), [samples], marks, FRAME * sps, COUNT // FRAME // 4)
                cells.append(f"{ratio:6.2f} ({steps.max() * 1e3:3.0f})")
            print(f"sps={sps}, {name:24}", *cells, flush=True)


def many_taps():
    print("QPSK at 14 dB, 262144 symbols from the start: CPU time over the stock block's")
    print(f"{'':34}trained  blind  noise  noise with tags")
    for name, paths, num_taps, ar_order in [("num_taps=64, 5 paths", 5, 64, 0),
                                            ("num_taps=64, 64 paths", 64, 64, 0),
                                            ("ar_order=64", 5, 5, 64)]:
        cells = []
        for known, gain in (256, 1), (0, 1), (0, 0), (256, 0):
            link = Link(1, frames=256, known=known).through(gain * channel(1, paths)).noise(14)
            total = len(link.received)
            seconds = cpu_seconds(link.equalizer(num_taps, ar_order=ar_order), link.received,
                                  total=total, tags=link.tags() if known else [])
            cells.append(f"{seconds / total / stock_seconds(1):6.1f}")
        print(f"{name:34}", *cells, flush=True)


def stock_fsk_seconds(samples, sps=8, total=2_000_000):
    """A channel filter, a discriminator, a matched filter and a symbol clock."""
    chain = [filter.freq_xlating_fir_filter_ccf(1, filter.firdes.low_pass(1, sps, 1, 0.5), 0.1, 1),
             analog.quadrature_demod_cf(1), filter.fir_filter_fff(1, np.ones(sps) / sps),
             digital.symbol_sync_ff(digital.TED_GARDNER, sps, 0.06)]
    return cpu_seconds(chain, samples, total=total) / total


def demodulator():
    total = 16 * COUNT
    print(f"No signal, {total} samples at 2.4 MS/s. CPU time over the stock chain's for that "
          "modulation,\nwithout and with a symbol rate: qpsk; bpsk; fsk")
    for name in IDLE:
        samples = INPUTS[name](np.random.default_rng(0), 3 * COUNT // 2)
        linear = stock_seconds(4)
        cells = [cpu_seconds(emmp.demodulator_cf(2.4e6, modulation, rate), samples, total=total)
                 / total / peer
                 for modulation, peer in [("qpsk", linear), ("bpsk", linear),
                                          ("fsk", stock_fsk_seconds(samples))]
                 for rate in (0, 300e3)]
        print(f"{name:18}", *(f"{cell:6.2f}" for cell in cells), flush=True)


def megabytes(kind):
    return int(re.search(kind + r":\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3


def search_once(path, modulation, rate):
    """Prints the longest step, and by how much the process has grown at most."""
    samples = blocks.file_source(gr.sizeof_gr_complex, path, True)
    before = megabytes("VmRSS")
    steps, _ = feed(emmp.demodulator_cf(2.4e6, modulation, rate), [samples], [], 1 << 15, 96,
                    has_helpers=True)
    print(f"{steps.max() * 1e3:4.0f} ms{megabytes('VmHWM') - before:4.0f} MB;", end="", flush=True)


def searches():
    print("The demodulator's first 3 million samples, 32768 at a time: the longest step and the "
          "most memory,\nwithout and with a symbol rate: qpsk; bpsk; fsk")
    for name in IDLE:
        print(f"{name:18}", end="", flush=True)
        with tempfile.NamedTemporaryFile() as file:
            INPUTS[name](np.random.default_rng(0), COUNT).astype(np.complex64).tofile(file.name)
            for modulation, rate in itertools.product(("qpsk", "bpsk", "fsk"), (0, 300e3)):
                call = f"bench.search_once({file.name!r}, {modulation!r}, {rate})"
                subprocess.run([sys.executable, "-c",
                                f"import bench_worst_case as bench; bench.quiet(); {call}"],
                               cwd=sys.path[0], check=True)
        print()


def quiet():
    """The blocks warn of every input here."""
    gr.logging().set_default_level(gr.log_levels.off)


if __name__ == "__main__":
    quiet()
    print_tables([equalizer, many_taps, demodulator, searches])
