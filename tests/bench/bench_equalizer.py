# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer's speed, as CPU time of whole flowgraphs beside the stock block in the same run."""

import resource
import time

import numpy as np
from gnuradio import blocks, emmp, gr

import liquid_peer
from flowgraphs import cpu_seconds, source
from links import PROAKIS_B, PROAKIS_C, Link, channel
from stepping import window_microseconds
from stock_equalizers import STEPS, stock_block, stock_input, stock_ser
from timing import print_tables

COLOUR = [0.8j, -0.7j, 0.6, -0.5]  # poles of AR(4) noise


def qpsk(seed=0, num_taps=5, known=64):
    return Link(seed, frames=64, known=known).through(channel(seed, num_taps)).noise(14)


def qam(seed):
    return Link(seed, "16qam", frames=64).through(channel(seed)).noise(22)


def ours(link, num_taps, total=2_000_000, **options):
    """CPU seconds a symbol."""
    block = link.equalizer(num_taps, **options)
    return cpu_seconds(block, link.received, total=total, tags=link.tags()) / total


def stock(link, total=400_000):
    block = stock_block(link, 11, 5, 0.01)
    return cpu_seconds(block, stock_input(link), total=total, tags=link.tags(5)) / total


def speed():
    print("Million symbols a CPU second (symbol error rate). Random channels: median of 8.")
    print(f"{'':28}{'ours':>17}{'stock DFE':>17}{'eqlms_cccf':>17}{'eqrls_cccf':>17}"
          "   over stock (least)")
    for name, links, num_taps, options in [
            ("QPSK, 5 taps, 14 dB", [qpsk(seed) for seed in range(8)], 5, {}),
            ("16-QAM, 5 taps, AR(4), 22 dB", [qam(seed) for seed in range(8)], 5, {"ar_order": 4}),
            ("and as much coloured noise",
             [qam(seed).jammer(-22, COLOUR) for seed in range(8)], 5, {"ar_order": 4}),
            ("QPSK, [.407 .815 .407], 13", [Link(seed, frames=64).through(PROAKIS_B).noise(13)
                                            for seed in range(3)], 3, {})]:
        rows = np.array([
            [(link.ser(link.equalize(num_taps, **options)), ours(link, num_taps, **options)),
             (min(stock_ser(link, 11, 5, step, delay) for step in STEPS for delay in (5, 8)),
              stock(link)),
             *(liquid_peer.at_its_best(link, peer) for peer in liquid_peer.SETTINGS)]
            for link in links])
        ratios = rows[:, 1, 1] / rows[:, 0, 1]
        cells = [f"{1e-6 / seconds:.1f} ({ser:.0e})" for ser, seconds in np.median(rows, axis=0)]
        print(f"{name:28}", *(f"{cell:>16}" for cell in cells),
              f"  {np.median(ratios):.1f} ({ratios.min():.1f})", flush=True)
    for mode, known in [("trained", 64), ("blind", 0)]:
        noise = Link(0, frames=64, known=known).through([0]).noise(0)
        ratio = np.median([ours(noise, 5) / ours(qpsk(seed), 5) for seed in range(3)])
        print(f"Pure noise, {mode}: {ratio:.2f} times the cost of the first case")


def instruction_sets():
    link = qpsk()
    for name in emmp.instruction_sets():
        emmp.set_instruction_set(name)
        print(f"{name:10}{np.median([stock(link) / ours(link, 5) for _ in range(3)]):5.1f} times"
              " as fast as the stock block")
    emmp.set_instruction_set("auto")


def threads():
    def seconds(link, num_taps, count):
        before = time.perf_counter()
        ours(link, num_taps, threads=count)
        return time.perf_counter() - before

    for name, link, num_taps in [
            ("8PSK, [.227 .46 .688 .46 .227], 21 dB",
             Link(0, "8psk", 64).through(PROAKIS_C).noise(21), 5),
            ("QPSK, 16 taps, 7 dB", Link(0, frames=64).through(channel(0, 16)).noise(7), 16),
            ("64-QAM, [.407 .815 .407], 29 dB",
             Link(0, "64qam", 64).through(PROAKIS_B).noise(29), 3),
            ("QPSK, [.227 .46 .688 .46 .227], 15 dB",
             Link(0, frames=64).through(PROAKIS_C).noise(15), 5),
            ("QPSK, 5 taps, 14 dB", qpsk(), 5)]:
        gains = [seconds(link, num_taps, 1) / seconds(link, num_taps, 2) for _ in range(5)]
        print(f"{name}: 2 threads have {np.median(gains):.2f} times the throughput of 1")


def scaling():
    print("QPSK at 14 dB: CPU time over the stock block's; latency in samples; microseconds a hop")
    print(f"{'':28}{'cost':>6}{'latency':>9}{'median':>9}{'99 %':>9}")
    for num_taps, options in [(5, {}), (10, {}), (20, {}), (50, {}), (5, {"ar_order": 4}),
                              (5, {"ar_order": 8}), (5, {"ar_order": 40}), (5, {"window": 1024}),
                              (5, {"window": 40960}), (5, {"hop": 1024}), (5, {"hop": 410})]:
        link = qpsk(0, num_taps, max(64, 5 * num_taps))
        block = link.equalizer(num_taps, **options)
        light = num_taps + options.get("ar_order", 0) < 20
        cost = ours(link, num_taps, 1_000_000 if light else 200_000, **options) / stock(link)
        median, worst = window_microseconds(block, link.received, tags=link.tags(),
                                            hop=block.hop() or block.window(),
                                            windows=300 if light else 100)
        name = ", ".join(f"{key}={value}"
                         for key, value in {"num_taps": num_taps, **options}.items())
        print(f"{name:28}{cost:6.2f}{block.latency():9}{median:9.0f}{worst:9.0f}", flush=True)


def memory():
    def megabytes():
        with open("/proc/self/statm") as sizes:
            return int(sizes.read().split()[1]) * resource.getpagesize() / 1e6

    link = qpsk()
    top, feed = gr.top_block(), source(link.received, 8, link.tags(), repeat=True)
    before = megabytes()
    block = link.equalizer(5)
    top.connect(feed, block, blocks.null_sink(8))
    top.connect((block, 1), blocks.null_sink(4))
    top.start()
    for samples in (1e6, 1e7, 1e8, 1e9):
        while block.nitems_read(0) < samples:
            time.sleep(0.02)
        print(f"after {samples:.0e} samples the flowgraph holds {megabytes() - before:.1f} MB")
    top.stop()
    top.wait()


if __name__ == "__main__":
    print_tables([speed, instruction_sets, threads, scaling], [memory])
