# SPDX-License-Identifier: GPL-3.0-or-later
"""What the benchmarks share: the FIR flowgraph to compare with, and the choice of tables."""

import argparse

import numpy as np
from gnuradio import filter

from flowgraphs import cpu_seconds


def fir(real):
    return (filter.fir_filter_fff if real else filter.fir_filter_ccc)(1, np.hamming(9))


def against_fir(make, inputs, seconds=0.3, repeats=3, tags=(), least=0, total=None):
    """Samples a CPU second of a flowgraph with make(), and its CPU time over that of the same one
    with a 9-tap FIR filter. The runs alternate, and last about `seconds`, or `least` samples;
    or else they have `total` samples."""
    real = make().input_signature().sizeof_stream_item(0) == 4
    trial = 1 << 16
    if total is None:
        took = cpu_seconds(make(), *inputs, total=trial, tags=tags)
        total = max(trial, int(trial * seconds / took), least)
    peer_total = 8_000_000
    ours, peer = np.median([(cpu_seconds(make(), *inputs, total=total, tags=tags) / total,
                             cpu_seconds(fir(real), inputs[0], total=peer_total) / peer_total)
                            for _ in range(repeats)], axis=0)
    return 1 / ours, ours / peer


def print_tables(usual, on_request=()):
    """Calls the functions that the command line names, or else the usual ones."""
    tables = {table.__name__: table for table in [*usual, *on_request]}
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", help="any of: " + ", ".join(tables))
    names = parser.parse_args().tables
    if not set(names) <= set(tables):
        parser.error("the tables are: " + ", ".join(tables))
    for table in [tables[name] for name in names] or usual:
        table()
        print()
