# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer's speed, as CPU time of whole flowgraphs beside the stock block in the same run."""

import resource
import time
import unittest
from functools import partial

import numpy as np
from gnuradio import blocks, digital, emmp, gr

import liquid_peer
from flowgraphs import cpu_seconds, source
from links import PROAKIS_B, PROAKIS_C, Link, channel, hfdl_burst
from stepping import window_microseconds
from stock_equalizers import STEPS, costas, stock_block, stock_input, stock_ser, symbol_sync
from timing import print_tables

COLOUR = [0.8j, -0.7j, 0.6, -0.5]  # poles of AR(4) noise


def qpsk(seed=0, num_taps=5, known=64):
    return Link(seed, frames=64, known=known).through(channel(seed, num_taps)).noise(14)


def qam(seed):
    return Link(seed, "16qam", frames=64).through(channel(seed)).noise(22)


def drifting(seed, step, name="qpsk", snr_db=14, frames=64):
    return Link(seed, name, frames).through(channel(seed)).phase_noise(step).noise(snr_db)


def fading(seed, frames=64):
    return Link(seed, frames=frames).gaussian_fading(np.exp(-np.arange(5) / 4), 3e-4).noise(20)


MOVING_QPSK = [("Phase noise 0.003 radians a symbol", partial(drifting, step=0.003)),
               ("Phase noise 0.01", partial(drifting, step=0.01)),
               ("QPSK, 20 dB, Gaussian Doppler, sigma 3e-4", fading)]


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


def hfdl_ratio(name):
    received, _, pattern = hfdl_burst(name)
    bpsk = digital.constellation_bpsk().base()
    rule = digital.adaptive_algorithm_lms(bpsk, 0.01).base()
    peer = digital.decision_feedback_equalizer(22, 5, 2, rule, True, pattern[:531], "corr_est")
    seconds = [cpu_seconds(block, received, total=800_000, tags=[(tag, "corr_est")])
               for block, tag in [(peer, 74), (emmp.equalizer_cc(bpsk, 7, pattern, sps=2), 64)]]
    return seconds[0] / seconds[1]


def moving():
    def row(name, ratios, errors):
        print(f"{name:44}{np.median(ratios):6.2f} ({min(ratios):.2f})  {errors}", flush=True)

    def simulated(name, make, num_taps, peer, total):
        links = [make(seed) for seed in range(5)]
        row(name, [peer(link) / ours(link, num_taps, total) for link in links],
            f"SER {np.mean([link.array_ser(num_taps) for link in links]):.1e}")

    def stock_chain(link, total=1_000_000):
        chain = [symbol_sync(link), stock_block(link, 11, 5, 0.01, sps=1), costas(link, 0.0628)]
        return cpu_seconds(chain, stock_input(link), total=total, tags=link.tags(5)) / total

    def oversampled(seed):
        """A whole number of symbols in a whole number of samples, so that it loops."""
        link = Link(seed, frames=32).through(channel(seed))
        length = 4 * len(link.sent) - 13 * (-1) ** seed
        link.shaped(0.3, (4 * len(link.sent) / length - 1) * 1e6, sps=4)
        link.received, link.tag_samples = link.received[62:][:length], link.tag_samples - 60
        return link.noise(14)

    print("Times as fast as the stock decision-feedback equalizer: median of 5 channels (least)")
    simulated("QPSK, 14 dB, still", qpsk, 5, stock, 2_000_000)
    for name, make in [*MOVING_QPSK, ("16-QAM, 22 dB, phase noise 0.01",
                                      lambda seed: drifting(seed, 0.01, "16qam", 22))]:
        simulated(name, make, 5, stock, 500_000)
    simulated("sps=4, 100 ppm, beside sync, DFE and Costas", oversampled, 9, stock_chain, 2_000_000)
    try:
        for name in ("multipath", "notch"):
            row(f"HFDL burst, {name}, repeated", [hfdl_ratio(name) for _ in range(5)], "")
    except unittest.SkipTest as reason:
        print("HFDL skipped:", reason)


def bursts():
    print("Bursts of 128 QPSK symbols, 32 known, 100 apart, each with its own channel, at 18 dB")
    link = Link(0, frames=200, frame=128, known=32)
    link.in_bursts(100, map(channel, range(200))).noise(18)
    samples = len(link.received) / 200
    for options in ({}, {"frame_length": 128}):
        mine, peer = samples * np.median([(ours(link, 5, 250_000, **options), stock(link))
                                          for _ in range(3)], axis=0)
        lost = link.wrong(link.equalize(5, **options)).reshape(200, -1).any(axis=1).sum()
        print(f"{str(options or 'length not given'):24}{mine * 1e3:6.3f} ms a burst, "
              f"{mine / peer:.1f} times the stock block's; {lost} of 200 have errors")


def instruction_sets():
    link = qpsk()
    for name in emmp.instruction_sets():
        emmp.set_instruction_set(name)
        print(f"{name:10}{np.median([stock(link) / ours(link, 5) for _ in range(3)]):5.1f} times"
              " as fast as the stock block")
    emmp.set_instruction_set("auto")


def threads():
    def seconds(link, num_taps, total, count, blocks_at_once=1):
        top = gr.top_block()
        for _ in range(blocks_at_once):
            top.connect(source(link.received, 8, link.tags(), repeat=True), blocks.head(8, total),
                        link.equalizer(num_taps, threads=count), blocks.null_sink(8))
        before = time.perf_counter()
        top.run()
        return (time.perf_counter() - before) / blocks_at_once

    def row(name, links, num_taps, total):
        runs = np.array([[seconds(link, num_taps, total, *how) for how in [(1,), (2,), (1, 2)]]
                         for link in links])
        print(f"{name:44}", *(f"{gain:6.2f}" for gain in np.median(runs[:, :1] / runs[:, 1:], 0)),
              flush=True)

    print("Throughput by the clock, over one thread's: of two threads; of two blocks side by side")
    for name, link, num_taps in [
            ("8PSK, [.227 .46 .688 .46 .227], 21 dB",
             Link(0, "8psk", 64).through(PROAKIS_C).noise(21), 5),
            ("QPSK, 16 taps, 7 dB", Link(0, frames=64).through(channel(0, 16)).noise(7), 16),
            ("64-QAM, [.407 .815 .407], 29 dB",
             Link(0, "64qam", 64).through(PROAKIS_B).noise(29), 3),
            ("QPSK, [.227 .46 .688 .46 .227], 15 dB",
             Link(0, frames=64).through(PROAKIS_C).noise(15), 5),
            ("QPSK, 5 taps, 14 dB", qpsk(), 5)]:
        row(name, [link] * 5, num_taps, 500_000)
    for name, make in MOVING_QPSK:  # the link breaks wherever it is repeated
        row(name, [make(seed, frames=256) for seed in range(5)] * 3, 5, 4_000_000)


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
    print_tables([speed, moving, bursts, instruction_sets, threads, scaling], [memory])
