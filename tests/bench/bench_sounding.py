# SPDX-License-Identifier: GPL-3.0-or-later
"""channel_estimator between two radios: its speed."""

import numpy as np
from gnuradio import emmp

import signals
from radio_link import RadioLink, shaped
from timing import against_fir, print_tables


def sounder(num_taps, **options):
    block = emmp.channel_estimator_cc(num_taps, reference=True, **options)
    block.set_log_level("off")
    return block


def speed():
    rng = np.random.default_rng(3)
    print(f"CPU time of the whole flowgraph.\n{'case':44}   MS/s   x FIR")
    period, taps = 200000, signals.random_channel(rng, 6)
    carrier = 2 * np.pi * 3000 / period
    for name, num_taps, max_delay, draw, link in [
            ("no offsets, 6 taps", 6, 0, signals.white, RadioLink(taps)),
            ("no offsets, 16 taps", 16, 0, signals.white, RadioLink(taps)),
            ("no offsets, 16 taps, RRC", 16, 0, shaped, RadioLink(taps)),
            ("no offsets, 6 taps, max_delay=8192", 6, 8192, signals.white, RadioLink(taps)),
            ("carrier and DC, 16 taps", 16, 0, signals.white, RadioLink(taps, 0, carrier, 1)),
            ("and delay", 16, 8192, signals.white, RadioLink(taps, 700, carrier, 1)),
            ("and clock", 16, 8192, signals.white, RadioLink(taps, 700, carrier, 1, 4))]:
        sent = draw(rng, period + link.slip)
        rate, ratio = against_fir(lambda: sounder(num_taps, max_delay=max_delay),
                                  [link.receive(rng, sent), sent], seconds=0.5)
        print(f"{name:44}{rate / 1e6:7.2f}{ratio:8.2f}", flush=True)


def search():
    rng, length = np.random.default_rng(4), 1 << 20
    print("Unlocked, 16 taps: CPU time over that of a 9-tap FIR filter, from the start.\n"
          f"{'input':22}{'max_delay':>10}  2^20 samples  2^23 samples")
    noise, sent = signals.white(rng, length), signals.white(rng, length)
    levels = np.repeat(10 ** rng.uniform(-1, 1, length // 4096), 4096)
    for name, received, max_delay in [
            *(("noise", noise, delay) for delay in (0, 8192, 32768, 131072, 262144)),
            ("its level ever new", noise * levels, 131072)]:
        ratios = [against_fir(lambda: sounder(16, max_delay=max_delay), [received, sent],
                              repeats=repeats, total=total)[1]
                  for total, repeats in [(length, 3), (8 * length, 1)]]
        print(f"{name:22}{max_delay:10}{ratios[0]:14.1f}{ratios[1]:14.1f}", flush=True)


if __name__ == "__main__":
    print_tables([speed, search])
