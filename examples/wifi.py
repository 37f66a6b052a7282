#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a recording at 20 MS/s to its 802.11a or 802.11g frames, at any of their eight rates.

emmp.equalize_ofdm finds each frame and gives the LLRs of its SIGNAL symbol. That holds the rate and
the length, with which a second call gives the LLRs of the rest. All else here is the standard's
bit processing."""

import argparse
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from gnuradio import blocks, emmp, gr

CARRIERS = np.arange(-32, 32)
# For each value of the RATE field: Mbit/s, bits a carrier, and the coded bits that are sent
HALF, TWO_THIRDS, THREE_QUARTERS = (1, 1), (1, 1, 1, 0), (1, 1, 1, 0, 0, 1)
RATES = {"1101": (6, 1, HALF), "1111": (9, 1, THREE_QUARTERS), "0101": (12, 2, HALF),
         "0111": (18, 2, THREE_QUARTERS), "1001": (24, 4, HALF), "1011": (36, 4, THREE_QUARTERS),
         "0001": (48, 6, TWO_THIRDS), "0011": (54, 6, THREE_QUARTERS)}
SERVICE_BITS, TAIL_BITS = 16, 6


@dataclass(frozen=True)
class Frame:
    start: int  # the first sample of its long training field
    rate: int  # Mbit/s
    data: bytes  # with its FCS
    snr_db: float

    def is_valid(self) -> bool:
        return zlib.crc32(self.data[:-4]).to_bytes(4, "little") == self.data[-4:]


def sync_words() -> list[np.ndarray]:
    """The long training field. It has a single prefix of twice the length, so its first symbol is
    the second one, delayed by 16 samples. The short field is left out, since a radio's gain may
    still be settling there."""
    word = np.zeros(64, complex)
    word[6:59] = ["-0+".index(each) - 1
                  for each in "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"]
    return [word * np.exp(-2j * np.pi * CARRIERS * 16 / 64), word]


def constellation(bits: int) -> np.ndarray:
    """The first half of the bits choose the real part, by Gray's code."""
    if bits == 1:
        return np.array([-1, 1], complex)
    steps = np.arange(1 << bits // 2)
    levels = np.argsort(steps ^ steps >> 1) * 2 - steps[-1]
    points = np.add.outer(levels, 1j * levels).ravel()
    return points / np.sqrt(np.mean(np.abs(points) ** 2))


def interleaving(bits: int) -> np.ndarray:
    """The place of each of an OFDM symbol's coded bits."""
    count, half = 48 * bits, max(bits // 2, 1)
    first = count // 16 * (np.arange(count) % 16) + np.arange(count) // 16
    return half * (first // half) + (first + count - 16 * first // count) % half


def viterbi(llrs: np.ndarray) -> np.ndarray:
    """Decodes the code (133, 171) from state 0 to state 0. Each row of `llrs` is one block."""
    registers = np.arange(128)  # the newest bit is the highest
    outputs = np.array([[bin(register & taps).count("1") % 2 for register in registers]
                        for taps in (0o133, 0o171)], np.float32)
    pairs = np.asarray(llrs, np.float32).reshape(len(llrs), -1, 2).swapaxes(0, 1)
    scores = np.tile(np.where(np.arange(64) == 0, 0, -1e9).astype(np.float32), (len(llrs), 1))
    choices = []
    for pair in pairs:
        paths = np.tile(scores, 2) + pair @ outputs
        choices.append(paths[:, 1::2] > paths[:, ::2])
        scores = np.maximum(paths[:, 1::2], paths[:, ::2])
    states, rows, bits = np.zeros(len(llrs), int), np.arange(len(llrs)), []
    for choice in reversed(choices):
        bits.append(states >> 5)
        states = (states << 1 | choice[rows, states]) & 63
    return np.transpose(bits[::-1])


def decode(llrs: np.ndarray, bits: int, sent: tuple[int, ...], count: int) -> np.ndarray:
    """The first `count` data bits, which end in the tail."""
    ordered = llrs.reshape(-1, 48 * bits)[:, interleaving(bits)].ravel()
    coded = np.zeros((len(ordered) // sum(sent), len(sent)))
    coded[:, np.flatnonzero(sent)] = ordered.reshape(len(coded), -1)
    return viterbi(coded.reshape(1, -1)[:, :2 * count])[0]


def descrambled(bits: np.ndarray) -> np.ndarray:
    """The first seven bits were 0, and so show the scrambler's state."""
    sequence = list(bits[:7])
    while len(sequence) < 127:
        sequence.append(sequence[-7] ^ sequence[-4])
    return bits ^ np.resize(sequence, len(bits))


def frames_in(samples: np.ndarray) -> Iterator[Frame]:
    # The stock carriers and pilots are those of 802.11a.
    words = sync_words()
    for found in emmp.equalize_ofdm(samples, constellation(1), sync_words=words, frame_length=48):
        signal = decode(found.llrs, 1, HALF, 24)
        field, length = "".join(map(str, signal[:4])), int(signal[5:17] @ 2 ** np.arange(12))
        if field not in RATES or signal[:18].sum() % 2 or length < 4:
            continue
        rate, bits, sent = RATES[field]
        count = SERVICE_BITS + 8 * length + TAIL_BITS
        symbols = -(-count // (4 * rate))
        first = max(0, found.start - 80)
        own = samples[first:found.start + 80 * (len(words) + 1 + symbols) + 16]
        for frame in emmp.equalize_ofdm(own, constellation(bits), sync_words=words,
                                        header_symbols=1, frame_length=48 * symbols)[:1]:
            data = descrambled(decode(frame.llrs[48:], bits, sent, count))
            yield Frame(first + frame.start, rate,
                        np.packbits(data[SERVICE_BITS:-TAIL_BITS], bitorder="little").tobytes(),
                        frame.estimates[0]["snr_db"])


def load(path: str, sample_format: str) -> np.ndarray:
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(emmp.capture_source(path, format=sample_format), sink)
    top.run()
    return np.array(sink.data(), np.complex64)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording")
    parser.add_argument("--format", default="ci16", help="of its samples (default: ci16)")
    arguments = parser.parse_args()
    try:
        samples = load(arguments.recording, arguments.format)
    except (OSError, ValueError, RuntimeError) as error:
        parser.error(str(error))
    frames = list(frames_in(samples))
    for frame in frames:
        print(f"sample {frame.start:8}  {frame.rate:2} Mbit/s  {len(frame.data):4} bytes  "
              f"{frame.snr_db:4.1f} dB  FCS {'valid' if frame.is_valid() else 'WRONG'}  "
              + frame.data[:16].hex(" "))
    print(f"{sum(frame.is_valid() for frame in frames)} of {len(frames)} frames have a valid FCS.")


if __name__ == "__main__":
    main()
