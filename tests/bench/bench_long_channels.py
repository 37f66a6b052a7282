# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed of channel_estimator with thousands of taps, and with a noisy reference."""

import numpy as np
from gnuradio import emmp

from long_links import band_limited, dense, received, sparse
from signals import white
from timing import against_fir, print_tables

PERIOD = 1 << 18


def speed():
    rng = np.random.default_rng(24)
    print(f"CPU time of the whole flowgraph, at 30 dB.\n{'case':36} taps  window    MS/s   x FIR")
    full, part, narrow = (white(rng, PERIOD), *(band_limited(rng, PERIOD, b) for b in (0.8, 0.1)))
    for name, taps, window, sent, noise, options in [
            ("10 paths", sparse(rng, 4096, 10), 32768, full, 0, {}),
            ("10 paths, max_delay=8192", sparse(rng, 4096, 10), 32768, full, 0,
             dict(max_delay=8192)),
            ("10 paths, 80 % of the band", sparse(rng, 4096, 10), 32768, part, 0, {}),
            ("10 paths", sparse(rng, 16384, 10), 65536, full, 0, {}),
            ("dense", dense(rng, 1024), 4096, full, 0, {}),
            ("dense", dense(rng, 1024), 32768, full, 0, {}),
            ("2 paths, noisy reference", sparse(rng, 32, 2), 4096, narrow, 0.1, {})]:
        def make():
            return emmp.channel_estimator_cc(len(taps), window, reference=True, **options)

        inputs = received(rng, taps, sent, 30)[0], sent + noise * white(rng, PERIOD)
        rate, ratio = against_fir(make, inputs, least=1 << 20)
        print(f"{name:36}{len(taps):5}{window:8}{rate / 1e6:8.2f}{ratio:8.1f}", flush=True)


if __name__ == "__main__":
    print_tables([speed])
