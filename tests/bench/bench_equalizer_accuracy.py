# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer's error rates beside the MAP detector, the bounds and the tuned stock blocks."""

import unittest

import numpy as np
from gnuradio import digital, emmp

import satellite_receiver as stock_receiver
from links import PROAKIS_B, PROAKIS_C, Link, channel, hfdl_errors, llr_calibration
from map_detector import em_fixed_point, map_ser
from stock_equalizers import best_ser_with_costas, best_stock_ser
from timing import print_tables

RATES = (1e-2, 1e-3)


def snr_for(rates, ser_at, snr_db):
    """The SNRs at which ser_at(snr_db) crosses `rates`, by steps of 1 dB up from `snr_db`."""
    points = [(snr_db, ser_at(snr_db))]
    while points[0][1] < max(rates):
        points.insert(0, (points[0][0] - 1, ser_at(points[0][0] - 1)))
    while points[-1][1] > min(rates):
        points.append((points[-1][0] + 1, ser_at(points[-1][0] + 1)))
    snrs, sers = np.transpose(points)
    return np.interp(-np.log(rates), -np.log(sers + 1e-6), snrs)


def our_snrs(make, num_taps, snr_db):
    return snr_for(RATES, lambda snr: (link := make(snr)).ser(link.equalize(num_taps)), snr_db)


def near_map():
    print("QPSK: dB from known-channel MAP at SER 1e-2 and 1e-3; tap error over the bound at 1e-3")
    cases = [(f"random, {n} taps", channel(seed, n), 9) for seed, n in enumerate([3, 4, 5] * 2)]
    cases += [(str(PROAKIS_B), PROAKIS_B, 11), (str(PROAKIS_C), PROAKIS_C, 14)]
    for name, taps, snr_db in cases:
        def make(snr, taps=taps):
            return Link(1, frames=64).through(taps).noise(snr)

        ours = our_snrs(make, len(taps), snr_db)
        gaps = ours - snr_for(RATES, lambda snr: map_ser(make(snr)), snr_db)
        link = make(ours[1])
        errors = np.array(link.equalize(len(taps)).values("chan_taps")) * link.scale - taps
        print(f"{name:34}{gaps[0]:6.2f}{gaps[1]:6.2f}"
              f"{np.mean(abs(errors) ** 2) * 4096 / link.noise_var:8.2f}", flush=True)


def fixed_point():
    print("QPSK at an SER near 1e-1, beside EM with the exact posterior, on 4 seeds: the taps'"
          " gain; their squared distance over the bound; the noise variance's ratio")
    for name, taps, snr_db in [("random, 3 taps", channel(0, 3), 5.5),
                               ("a weak first tap", channel(1, 3), 5.3),
                               (str(PROAKIS_B), PROAKIS_B, 7.5)]:
        cells = []
        for seed in range(4):
            link = Link(seed, frames=4).through(taps).noise(snr_db)
            ours, (exact, noise_var) = link.on_arrays(3).estimates[0], em_fixed_point(link, 20)
            gain = np.vdot(exact, ours["chan_taps"]) * link.scale / np.vdot(exact, exact)
            errors = ours["chan_taps"] * link.scale * abs(gain) / gain - exact
            cells.append(f"{abs(gain):8.3f}{np.mean(abs(errors) ** 2) * 4096 / noise_var:7.1f}"
                         f"{ours['noise_var'] / noise_var:6.3f}")
        print(f"{name:20}", *cells, flush=True)


def beside_stock():
    print("SER: ours (median, worst; channels at 1e-3 or less); the best stock equalizer on the"
          " first 3, with a Costas loop where there is an offset (ours there)")

    def qpsk(seed, frames=16):
        return Link(seed, frames=frames).through(channel(seed))

    def fading(seed, num_taps):
        return Link(seed, frames=32).fading(num_taps, 1e-4).noise(20)

    for name, make, count, options in [
            ("16-QAM, 22 dB", lambda s: Link(s, "16qam").through(channel(s)).noise(22), 50, {}),
            ("tone +10 dB", lambda s: qpsk(s).noise(16).jammer(10, [np.exp(1j * s)]), 20,
             {"ar_order": 8}),
            ("jammer +10 dB, 0.4 % wide",
             lambda s: qpsk(s).noise(16).jammer(10, [0.98 * np.exp(1j * s)] * 2), 20,
             {"ar_order": 8}),
            ("fading, 5 taps, 20 dB", lambda s: fading(s, 5), 20, {}),
            ("fading, 2 taps, 20 dB", lambda s: fading(s, 2), 20, {}),
            ("offset 0.03, 12 dB", lambda s: qpsk(s).offset(0.03 * (-1) ** s).noise(12), 20, {})]:
        links = [make(seed) for seed in range(count)]
        sers = np.array([link.ser(link.equalize(5, **options)) for link in links])
        peer = best_ser_with_costas if name.startswith("offset") else best_stock_ser
        stock = np.mean([peer(link) for link in links[:3]])
        print(f"{name:28}{np.median(sers):9.1e}{sers.max():9.1e}{np.sum(sers <= 1e-3):4} of {count}"
              f"{stock:10.1e} ({sers[:3].mean():.1e})", flush=True)
    still = np.mean([best_stock_ser(qpsk(seed).noise(12)) for seed in range(3)])
    print(f"The best stock equalizer on the last case, its offset removed for it: {still:.1e}")


def carrier_and_clock():
    def offset(seed, rate):
        return our_snrs(lambda snr: Link(seed, frames=64).through(channel(seed)).noise(snr)
                        .offset(rate), 5, 9)

    costs = [offset(seed, rate) - offset(seed, 0) for seed in range(3) for rate in (-0.03, 0.03)]
    print(f"An offset of 0.03 radians a symbol costs at most {np.max(costs):.2f} dB")
    for matched in (False, True):
        def make(snr, phase, ppm):
            link = Link(2, frames=128).shaped(phase, ppm, lead=32).noise(snr)
            return link.matched() if matched else link

        for ppm in (0, 100):
            snrs = np.array([our_snrs(lambda snr: make(snr, phase, ppm * (-1) ** index), 7, 8)
                             for index, phase in enumerate(np.arange(4) / 8)])
            link = make(10, 0.2, ppm)
            worst = link.wrong(link.equalize(7)).reshape(128, -1).sum(axis=1).max()
            print(f"2 samples a symbol, {'matched filter' if matched else 'no filter'}, {ppm} ppm:"
                  f" {np.ptp(snrs, axis=0).max():.2f} dB between sampling phases; SER 1e-3 at"
                  f" {snrs[:, 1].mean():.2f} dB; at most {worst} errors in a frame at 10 dB",
                  flush=True)


def blind():
    for name, snr_db in [("qpsk", 18), ("16qam", 25)]:
        links = (Link(seed, name, frames=12, known=0).through(channel(seed)).noise(snr_db)
                 for seed in range(200))
        good = sum(link.blind_ser(link.equalize(7)) <= 1e-3 for link in links)
        print(f"Blind {name}, {snr_db} dB: SER at most 1e-3 on {good} of 200 channels")


def llrs():
    print("Real over predicted bit errors: in all, and of the bits predicted near 1e-1, 1e-2, 1e-3")
    for name, taps, snrs in [("qpsk", channel(0), (4, 7, 10)), ("qpsk", PROAKIS_B, (7, 10, 12)),
                             ("16qam", channel(1), (13, 16, 18))]:
        for snr_db in snrs:
            link = Link(3, name, frames=128).through(taps).noise(snr_db)
            chance, wrong = llr_calibration(link, link.equalize(len(taps), outputs=2))
            bins = [abs(np.log10(chance + 1e-99) + power) < 0.5 for power in (1, 2, 3)]
            print(f"{name:6}{len(taps)} taps {snr_db:3} dB, BER {wrong.mean():.1e}:",
                  *(f"{wrong[part].sum() / chance[part].sum():6.2f}"
                    for part in [chance >= 0, *bins]))


def satellite_frames(satellite, seed):
    """By impairment: the frames without the equalizer, and with it."""
    samples = stock_receiver.baseband(satellite, seed)
    sps = stock_receiver.RATE // satellite.decimation // satellite.baud
    level = np.percentile(abs(samples), 75)
    tone = level * np.exp(2j * np.pi * 0.21 / sps * np.arange(len(samples)))
    counts = {}
    for case, impaired in [("as recorded", samples),
                           ("echo of 0.6 after 2 symbols",
                            stock_receiver.with_echo(satellite, samples)),
                           ("tone 3 dB under the signal", samples + 0.7 * tone)]:
        symbols = stock_receiver.synchronize(satellite, impaired)
        equalizer = emmp.equalizer_cc(digital.constellation_bpsk(), 5, ar_order=4)
        counts[case] = [stock_receiver.count_frames(symbols, stock_receiver.costas(satellite),
                                                    *more) for more in ([], [equalizer])]
    return counts


def recordings(roundings=100):
    try:
        print("HFDL errors:", {name: hfdl_errors(name) for name in ("multipath", "notch")})
        print(f"Frames with a valid CRC under {roundings} roundings: the mean without the equalizer"
              " and with it after the Costas loop; the runs in which it has more, and fewer")
        for name, satellite in stock_receiver.SATELLITES.items():
            runs = [satellite_frames(satellite, seed) for seed in range(roundings)]
            for case in runs[0]:
                plain, ours = np.transpose([counts[case] for counts in runs])
                print(f"{name:9}{case:30}{plain.mean():6.1f}{ours.mean():6.1f}"
                      f"{np.sum(ours > plain):5}{np.sum(ours < plain):5}")
    except unittest.SkipTest as reason:
        print("Recordings skipped:", reason)


if __name__ == "__main__":
    print_tables([near_map, fixed_point, beside_stock, carrier_and_clock, blind, llrs, recordings])
