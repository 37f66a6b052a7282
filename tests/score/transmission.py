# SPDX-License-Identifier: GPL-3.0-or-later
"""What a scenario's transmitter sends, symbol by symbol."""

from collections import namedtuple

import numpy as np

from scenario import points_of

WORDS = b"the quick brown fox jumps over a lazy dog at 0 12 345 N0CALL".split()
FLAG = b"~"  # HDLC's 01111110
EDGE = 2  # symbols at each end of a signal, which a waveform with memory cannot give

# Symbols `first` to `end` of the stream; and whether known symbols lie among them
Piece = namedtuple("Piece", "first end has_training")


def stream_of(scenario, purpose):
    """Each part has its own, so that two scenarios differ only where their fields do."""
    return np.random.default_rng([scenario.seed, *purpose.encode()])


def data_indices(scenario, count, bits):
    rng, size = stream_of(scenario, "data"), count * bits // 8 + 1
    octets = b""
    while len(octets) < size:
        if scenario.data == "random":
            octets += rng.bytes(size)
        elif scenario.data == "text":
            octets += WORDS[rng.integers(len(WORDS))] + b" "
        else:
            octets += FLAG * rng.integers(2, 60) + rng.bytes(rng.integers(20, 100))
    sent = np.unpackbits(np.frombuffer(octets, np.uint8))[:count * bits]
    return sent.reshape(-1, bits) @ 2 ** np.arange(bits)[::-1]


def frame_pattern(scenario, points):
    """A frame's known symbols, with 0 where data goes."""
    rng, known = stream_of(scenario, "training"), scenario.known
    symbols, places = rng.choice(points, known), np.arange(known)
    if scenario.training == "periodic":
        symbols = np.resize(symbols[:rng.choice([16, 31])], known)
    elif scenario.training == "midamble":
        places += (scenario.frame - known) // 2
    elif scenario.training == "scattered":
        places *= scenario.frame // known
    pattern = np.zeros(scenario.frame, complex)
    pattern[places] = symbols
    return pattern


class Transmission:
    """Its arrays have an entry for each symbol period of the stream, pauses included.

    `symbols` is what the modulator is given, and `keying` the carrier: 0 while it is off, and of a
    new phase each time that it comes on. `scored` marks the data. `starts` are those of the frames
    whose training was sent whole. `stretches` are the unbroken ones, and `pieces` their frames.
    """

    def __init__(self, scenario):
        self.scenario, self.points = scenario, points_of(scenario.constellation)
        self.bits = int(np.log2(len(self.points)))
        self.pattern = frame_pattern(scenario, self.points)
        self.is_known = self.pattern != 0
        rng = stream_of(scenario, "timetable")
        gaps = np.round(scenario.gap * rng.uniform(0.5, 1.5, scenario.frames - 1)).astype(int)
        firsts = scenario.lead + np.append(0, np.cumsum(scenario.frame + gaps))
        self.length = firsts[-1] + scenario.frame + scenario.tail
        self.symbols = self.points[data_indices(scenario, self.length, self.bits)]

        is_on = np.zeros(self.length, bool)
        is_on[firsts[:, None] + np.arange(scenario.frame)] = True
        is_on[scenario.lead + rng.integers(1500, 3000):][:scenario.dropout] = False
        self.scored, self.starts = is_on.copy(), []
        for first in firsts[:1 if scenario.training == "once" else None]:
            self.insert_known(rng, first, is_on)
        self.key(rng, is_on)
        self.pieces = [Piece(max(first, on), min(first + scenario.frame, off),
                             first in self.starts and on <= first + np.argmax(self.is_known) < off)
                       for on, off, _ in self.stretches for first in firsts
                       if on < first + scenario.frame and first < off]

    def insert_known(self, rng, first, is_on):
        places = first + np.flatnonzero(self.is_known)
        header = first + self.scenario.known + np.arange(self.scenario.header)
        self.symbols[places] = self.pattern[places - first]
        self.symbols[header] = rng.choice([-1, 1], len(header))
        self.scored[places] = self.scored[header] = False
        if len(places) and is_on[first] and is_on[places].all():
            self.starts.append(first)

    def key(self, rng, is_on):
        edges = np.flatnonzero(np.diff(is_on)).reshape(-1, 2) + 1
        self.stretches = [Piece(first, end, False) for first, end in edges]
        self.keying = np.zeros(self.length, complex)
        for first, end in edges:
            turn = np.exp(2j * np.pi * rng.random())
            self.keying[first:end] = 1 if self.scenario.is_real else turn
            if self.scenario.waveform != "linear":
                self.scored[first:first + EDGE] = self.scored[end - EDGE:end] = False
