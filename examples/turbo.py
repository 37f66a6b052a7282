#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Turbo equalization: emmp.equalize and gr-trellis's soft decoder take turns, each starting from
what the other has found. BPSK with the (5,7) code, over a channel that has a deep null and that
the receiver is not told."""

import argparse
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from gnuradio import blocks, emmp, gr, trellis

CHANNEL = [0.227, 0.46, 0.688, 0.46, 0.227]
KNOWN = 128  # symbols before each block of coded bits
PAIRS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])  # the bits of each output of the encoder


class Code:
    """A convolutional code of rate 1/2, punctured and interleaved, on blocks of `length` bits.

    LLRs are positive for 1, and arrays have a row for each block.
    """

    def __init__(self, generators: Sequence[int], length: int, rng: np.random.Generator,
                 keep: Sequence[int] = (1, 1)) -> None:
        self.machine, self.length = trellis.fsm(1, 2, list(generators)), length
        self.tail = max(generators).bit_length() - 1  # zeros that end a block in state 0
        self.order = rng.permutation(np.flatnonzero(np.resize(keep, 2 * length)))

    def random_bits(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.pad(rng.integers(2, size=(count, self.length - self.tail)),
                      ((0, 0), (0, self.tail)))

    def encode(self, bits: np.ndarray) -> np.ndarray:
        top, sink = gr.top_block(), blocks.vector_sink_b()
        top.connect(blocks.vector_source_b(bits.ravel().tolist()),
                    trellis.encoder_bb(self.machine, 0), sink)
        top.run()
        return PAIRS[sink.data()].reshape(len(bits), -1)[:, self.order]

    def decode(self, llrs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The data bits, and the coded bits' extrinsic LLRs: what the rest say of each."""
        given = np.zeros((len(llrs), 2 * self.length))
        given[:, self.order] = llrs
        given = given.reshape(-1, 2)
        costs = -given @ PAIRS.T  # gr-trellis works on negative logarithms of probabilities
        decoder = trellis.siso_f(self.machine, self.length, 0, 0, True, True,
                                 trellis.TRELLIS_SUM_PRODUCT)
        top, sink = gr.top_block(), blocks.vector_sink_f()
        for port, values in enumerate([np.zeros(given.size), costs.ravel()]):
            top.connect(blocks.vector_source_f(values.tolist()), (decoder, port))
        top.connect(decoder, sink)
        top.run()
        found = np.reshape(sink.data(), (-1, 6))  # the costs of 2 inputs, then of 4 outputs
        pairs = -found[:, 2:] - costs
        whole = np.transpose([np.logaddexp(*pairs[:, bit == 1].T)
                              - np.logaddexp(*pairs[:, bit == 0].T) for bit in PAIRS.T])
        return ((found[:, 1] < found[:, 0]).reshape(len(llrs), -1),
                (whole - given).reshape(len(llrs), -1)[:, self.order])


def turbo(equalize: Callable[[np.ndarray | None], emmp.Equalized], code: Code,
          is_coded: np.ndarray, bits_a_symbol: int = 1) -> Iterator[np.ndarray]:
    """The data bits after each pass. `is_coded` marks the coded bits, with a row for each frame."""
    priors = None
    while True:
        found = equalize(priors)
        places = found.starts[:, None] * bits_a_symbol + np.arange(is_coded.shape[1])
        llrs = np.pad(found.llrs, (0, is_coded.shape[1]))[places][is_coded]
        bits, extrinsic = code.decode(llrs.reshape(-1, len(code.order)))
        yield bits
        priors = np.zeros(is_coded.shape)
        priors[is_coded] = extrinsic.ravel()


def error_rates(ebn0_db: float, count: int, passes: int, seed: int = 0) -> list[float]:
    """The bit error rate after each pass, on `count` blocks of 4096 bits."""
    rng = np.random.default_rng(seed)
    code = Code([0o5, 0o7], 4096, rng)
    bits, training = code.random_bits(rng, count), rng.choice([-1.0, 1.0], KNOWN)
    frames = np.hstack([np.tile(training, (count, 1)), 2.0 * code.encode(bits) - 1])
    clean = np.convolve(frames.ravel(), CHANNEL)
    density = frames.size / bits.size * 10 ** (-ebn0_db / 10)  # the training's energy counts
    received = clean + rng.normal(0, (density / 2) ** 0.5, (len(clean), 2)) @ [1, 1j]

    def equalize(priors: np.ndarray | None) -> emmp.Equalized:
        return emmp.equalize(received, "bpsk", len(CHANNEL), training, prior_llrs=priors,
                             starts=range(0, frames.size, frames.shape[1]))

    loop = turbo(equalize, code, np.tile(np.arange(frames.shape[1]) >= KNOWN, (count, 1)))
    return [float(np.mean(next(loop) != bits)) for _ in range(passes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ebn0", type=float, default=6, help="Eb/N0 in dB")
    parser.add_argument("--blocks", type=int, default=8, help="of 4096 bits")
    parser.add_argument("--passes", type=int, default=12)
    given = parser.parse_args()
    if min(given.blocks, given.passes) < 1:
        parser.error("--blocks and --passes must be at least 1")
    for index, rate in enumerate(error_rates(given.ebn0, given.blocks, given.passes), 1):
        print(f"pass {index:2}: bit error rate {rate:.1e}")


if __name__ == "__main__":
    main()
