# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer on its other waveforms, and in a loop with a decoder."""

import sys
from pathlib import Path

import numpy as np

from links import Link, on_hf
from losses import Reference, loss
from rows import median, new_seed, table
from waveforms import Gmsk, quadrature_link, quadrature_ser

sys.path.append(str(Path(__file__).resolve().parents[3] / "examples"))
import turbo as turbo_example  # noqa: E402


@table(draws=3)
def gmsk(rng):
    """The stock modulator at a BT of 0.3 to 0.5, blind, at an Eb/N0 of 8.5 dB, with offsets of up
    to 0.4 radians a bit and 3000 ppm: the bit error rate."""
    link = Gmsk(new_seed(rng), rng.uniform(0.3, 0.5), 8.5)
    yield median("equalizer", link.ber(), at_most=1e-3, resolution=1e-4)
    yield median("gmsk_demod behind its best filter", link.stock_ber(), peer=True)


@table(draws=5, cases=("trained", "blind"))
def quadrature(rng, mode):
    """Decibels lost to QPSK at 10 dB (blind 11), at sps=4 with 2000 ppm and 0.2 radians a symbol.
    Differential coding doubles the errors, so those of pi/4-DQPSK are halved."""
    seed, known = new_seed(rng), 64 * (mode == "trained")

    def ser(waveform, factor=1):
        return lambda snr: factor * quadrature_ser(quadrature_link(seed, waveform, snr, known),
                                                   waveform)

    qpsk = Reference(ser("linear"), 10 if known else 11)
    yield loss(f"{mode}, OQPSK", qpsk.lost_by(ser("oqpsk")))
    yield loss(f"{mode}, pi/4-DQPSK", qpsk.lost_by(ser("pi4dqpsk", 0.5)))


@table(draws=2)
def turbo(rng):
    """BPSK, a (5,7) code, [.227 .46 .688 .46 .227] learned, Eb/N0 6 dB: the bit error rate."""
    rates = turbo_example.error_rates(6, 8, 4, new_seed(rng))
    yield median("after 1 pass", rates[0])
    yield median("after 4 passes", rates[3], at_most=1e-4, resolution=1e-4)


@table(draws=0, full=4)
def turbo_hf(rng):
    """64-QAM on the ITU poor channel at 32 dB, 31 known in 287; constraint length 7 at rate 3/4,
    interleaved over 8 s; one pass."""
    link = Link(new_seed(rng), "64qam", 67, 287, 31)
    code = turbo_example.Code([0o171, 0o133], 77184, link.rng, keep=(1, 1, 1, 0, 0, 1))
    bits = code.random_bits(link.rng, 1)
    link.indices[link.is_data] = code.encode(bits).reshape(-1, 6) @ 2 ** np.arange(5, -1, -1)
    link.received = np.pad(link.points[link.indices] / link.scale, (0, 8))
    on_hf(link, 32)
    loop = turbo_example.turbo(lambda priors: link.on_arrays(7, prior_llrs=priors), code,
                               np.repeat(link.is_data, 6).reshape(67, -1), 6)
    yield median("wrong bits of 77184", np.sum(next(loop) != bits), at_most=0, resolution=10)
