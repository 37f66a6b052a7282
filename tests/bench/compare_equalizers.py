# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints and plots error-rate curves: equalizer_cc, the known-channel MAP detector, and the stock
linear and decision-feedback equalizers at their best step, length and delay for each point."""

import argparse

import matplotlib.figure
import numpy as np

from links import PROAKIS_B, PROAKIS_C, Link, channel
from map_detector import map_ser
from stock_equalizers import best_stock_ser

CASES = [("QPSK, random 5 taps", "qpsk", channel(0), range(6, 17, 2)),
         ("QPSK, [.407 .815 .407]", "qpsk", PROAKIS_B, range(8, 21, 2)),
         ("QPSK, [.227 .46 .688 .46 .227]", "qpsk", PROAKIS_C, range(10, 27, 2)),
         ("16-QAM, random 3 taps", "16qam", channel(0, 3), range(14, 27, 2))]
RECEIVERS = {"known-channel MAP": (map_ser, "k--"),
             "equalizer_cc": (lambda link: link.ser(link.equalize(len(link.taps))), "C0o-"),
             "stock DFE": (lambda link: best_stock_ser(link, ["dfe"]), "C1s-"),
             "stock linear": (lambda link: best_stock_ser(link, ["linear"]), "C2^-")}


def main():
    parser = argparse.ArgumentParser(prog="./run compare", description=__doc__)
    parser.add_argument("--frames", type=int, default=32, help="of 1024 symbols, for each point")
    parser.add_argument("--plot", default="equalizers.png", help="where the picture goes")
    arguments = parser.parse_args()
    figure = matplotlib.figure.Figure(figsize=(9, 6.5), layout="constrained")
    for axes, (title, name, taps, snrs) in zip(figure.subplots(2, 2).flat, CASES):
        print(f"{title}\n{'SNR, dB':>8}", *(f"{receiver:>18}" for receiver in RECEIVERS))
        rows = []
        for snr_db in snrs:
            link = Link(0, name, arguments.frames).through(taps).noise(snr_db)
            rows.append([ser(link) for ser, _ in RECEIVERS.values()])
            print(f"{snr_db:8}", *(f"{ser:18.1e}" for ser in rows[-1]), flush=True)
        for (label, (_, style)), sers in zip(RECEIVERS.items(), np.transpose(rows)):
            axes.semilogy(snrs, np.where(sers > 0, sers, np.nan), style, label=label, markersize=4)
        axes.set(title=title, xlabel="SNR, dB", ylabel="symbol error rate", ylim=(5e-5, 1))
        axes.grid(alpha=0.3)
    figure.axes[2].legend(loc="lower right")
    figure.savefig(arguments.plot, dpi=90)
    print("wrote", arguments.plot)


if __name__ == "__main__":
    main()
