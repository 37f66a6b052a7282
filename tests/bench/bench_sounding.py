# SPDX-License-Identifier: GPL-3.0-or-later
"""channel_estimator between two radios, on channels and offsets drawn at random."""

import numpy as np
import pmt
from gnuradio import blocks, emmp, gr

import signals
from flowgraphs import run, source
from radio_link import RadioLink, shaped, sparse_channel
from timing import against_fir, print_tables

WINDOW = 4096


def sounder(num_taps, **options):
    block = emmp.channel_estimator_cc(num_taps, reference=True, **options)
    block.set_log_level("off")
    return block


def spread(values, form=".2f"):
    return f"{np.median(values):{form}} ({max(values):{form}})"


def offsets():
    rng = np.random.default_rng(10)
    print("20 dB, carrier to 0.3 radians a sample, delay to 8192, DC as strong as the signal.\n"
          "Median (worst) of 25 links, 16 windows each.\n"
          "paths  taps  not locked  error of snr_db  tap error over the bound")
    for paths, num_taps in [(6, 6), (16, 16), (6, 16)]:
        lost, snr_errors, ratios = 0, [], []
        for _ in range(25):
            taps = signals.white(rng, paths) if paths > 6 else signals.random_channel(rng, paths)
            link = RadioLink(np.pad(taps, (0, num_taps - paths)), int(rng.integers(-8192, 8193)),
                             rng.uniform(-0.3, 0.3), np.exp(2j * np.pi * rng.random()))
            sent = signals.white(rng, 22 * WINDOW)
            found = run(sounder(num_taps, max_delay=8192), link.receive(rng, sent), sent,
                        messages=True).messages[3:-3]
            lost += sum(each["em_status"] != "converged" for each in found)
            snr_errors.append(max(abs(each["snr_db"] - 20) for each in found))
            ratios.append(link.tap_errors(found, WINDOW).mean() / link.tap_bound(sent, WINDOW))
        print(f"{paths:5}{num_taps:6}{lost:12}{spread(snr_errors):>17}{spread(ratios):>26}",
              flush=True)


def clock(total=10**7, period=200000):
    """Both signals repeat, the one that was sent with a period 20 ppm longer or shorter."""
    rng = np.random.default_rng(11)
    print(f"The same with a clock error of 20 ppm, over {total:.0e} samples; 6 paths, 16 taps.\n"
          "reference  ppm  not locked  snr_db: least, mean, most  ppm found: mean, deviation")
    for name, draw, slip in [("white", signals.white, 4), ("white", signals.white, -4),
                             ("RRC", shaped, 4), ("RRC", shaped, -4)]:
        link = RadioLink(signals.random_channel(rng, 6), -2000 * slip,
                         2 * np.pi * rng.integers(-9500, 9500) / period, 1j, slip)
        sent = draw(rng, period + slip)
        top, block, store = gr.top_block(), sounder(16, max_delay=8192), blocks.message_debug()
        top.connect(source(link.receive(rng, sent), 8, repeat=True), blocks.head(8, total), block,
                    blocks.null_sink(8))
        top.connect(source(sent, 8, repeat=True), (block, 1))
        top.msg_connect(block, "estimate", store, "store")
        top.run()
        found = [pmt.to_python(store.get_message(n)) for n in range(3, store.num_messages() - 3)]
        snr, ppm = (np.array([each.get(key, -100) for each in found])
                    for key in ("snr_db", "clock_offset_ppm"))
        print(f"{name:9}{5 * slip:+5}{sum(each['em_status'] != 'converged' for each in found):12}"
              f"{snr.min():15.2f}{snr.mean():6.2f}{snr.max():6.2f}{ppm.mean():17.2f}"
              f"{ppm.std():11.2f}", flush=True)


def echoes():
    rng = np.random.default_rng(12)
    print("Root-raised-cosine reference at 4 samples a symbol, 16 taps, 20 dB; 200 channels of 8\n"
          "windows each. The largest false tap over the strongest.\n"
          "paths  max_delay  median (worst)  over 0.2: first windows  later ones")
    for paths, max_delay in [(2, 0), (3, 0), (4, 0), (5, 0), (3, 1000)]:
        shares = []
        for _ in range(200):
            link, sent = RadioLink(sparse_channel(rng, 16, paths)), shaped(rng, 8 * WINDOW)
            for each in run(sounder(16, max_delay=max_delay), link.receive(rng, sent), sent,
                            messages=True).messages:
                taps = abs(each["chan_taps"])
                false = ~np.isin(each["delay"] + np.arange(16), np.flatnonzero(link.taps))
                shares.append(taps[false].max() / taps.max())
        over = np.reshape(shares, (200, 8)) > 0.2
        print(f"{paths:5}{max_delay:11}{spread(shares):>16}{over[:, 0].sum():18} of 200"
              f"{over[:, 1:].sum():4} of 1400", flush=True)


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
            ("and clock", 16, 8192, signals.white, RadioLink(taps, 700, carrier, 1, 4)),
            ("unlocked", 16, 8192, signals.white, RadioLink(taps, 90000))]:
        sent = draw(rng, period + link.slip)
        rate, ratio = against_fir(lambda: sounder(num_taps, max_delay=max_delay),
                                  [link.receive(rng, sent), sent], seconds=0.5)
        print(f"{name:44}{rate / 1e6:7.2f}{ratio:8.2f}", flush=True)


if __name__ == "__main__":
    print_tables([offsets, clock, echoes, speed])
