# SPDX-License-Identifier: GPL-3.0-or-later
"""emmp equalize on other people's recordings, scored by their CRCs or their decoded symbols."""

import json
import unittest

import numpy as np

import flowgraphs
from ax25 import valid_frames
from commands import CommandTest, frame_starts

MIDAMBLE = "00100101110000100010010111"


class OffAir(CommandTest):
    def check_frames(self, constellation, known):
        for name, count in known.items():
            with self.subTest(name):
                self.emmp("equalize", flowgraphs.capture(f"{name}.wav"), "out", "--bits", "bits",
                          "--constellation", constellation)
                bits = np.fromfile(self.folder / "bits", "u1")
                self.assertGreaterEqual(valid_frames(bits), count)

    def test_bpsk_satellites(self):
        self.check_frames("bpsk", {"picsat_9k6": 57, "pwsat2": 4, "gr01": 1})

    def test_fsk_satellites(self):
        self.check_frames("fsk", {"tigrisat": 4, "irazu": 1, "se01": 1})

    def test_gsm(self):
        listing = flowgraphs.capture("gsm/bursts.jsonl")
        [recording] = listing.parent.glob("*.cfile")
        training = [0] * 61 + [1 - 2 * int(bit) for bit in MIDAMBLE] + [0] * 61
        self.emmp("equalize", recording, "out", "--rate", "500k", "--constellation", "gsm",
                  "--training", self.write("t.txt", str(training).encode()), "--bits", "bits")
        symbols, meta = self.sigmf("out")
        starts, wrong = np.array(frame_starts(meta)), 0
        bits = "".join(map(str, np.fromfile(self.folder / "bits", "u1")))
        for burst in map(json.loads, listing.read_text().splitlines()):
            start = starts[np.argmin(np.abs(starts - burst["sample"] * 13 / 24))]
            wrong += np.count_nonzero(symbols[start:start + 148].real * burst["sent"] < 0)
            self.assertEqual((bits[start:start + 3], bits[start + 61:start + 87]),
                             ("000", MIDAMBLE))  # 3GPP TS 45.002
        self.assertEqual(wrong, 0)

    def test_hfdl(self):
        pattern = flowgraphs.capture("hfdl-bursts/pattern.cf32")
        data, wrong = np.fromfile(pattern, np.complex64) == 0, 0
        for name, burst, words in [("iq_i16-hfdl.iqw", "notch", ["--offset", 0]),
                                   ("rl_i16-hfdl.wav", "multipath", [])]:
            self.emmp("equalize", flowgraphs.capture(name), "out", "--constellation", "bpsk",
                      "--training", pattern, *words)
            symbols, meta = self.sigmf("out")
            [start] = frame_starts(meta)
            sent = np.fromfile(pattern.with_name(f"{burst}.sent.cf32"), np.complex64)
            wrong += np.count_nonzero((symbols[start:start + len(sent)] * sent).real[data] < 0)
        self.assertLessEqual(wrong, 15)  # the best stock equalizer's, tuned on the truth


if __name__ == "__main__":
    unittest.main()
