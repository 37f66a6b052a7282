# SPDX-License-Identifier: GPL-3.0-or-later
"""equalizer_ff on satellites' FSK audio, beside gr-satellites' demodulator."""

import unittest

import numpy as np

from fsk_audio import FRAMES, our_frames, recorded, stock_frames, with_noise

LEVELS = {"tigrisat": 13.5, "irazu": 6.5, "se01": 7.5}  # of the noise, in dB under the recording
DRAWS = 10


class Satellites(unittest.TestCase):
    def test_every_known_frame(self):
        for name, count in FRAMES.items():
            with self.subTest(name):
                self.assertEqual(our_frames(recorded(name)), count)

    def test_twice_the_stock_frames_in_noise(self):
        """Each receiver's share of its own frames, so that no recording outweighs the others."""
        shares = []
        for name, level in LEVELS.items():
            audio = recorded(name)
            noisy = [with_noise(audio, level, 1000 + draw) for draw in range(DRAWS)]
            stock, ours = (sum(map(receiver, noisy)) for receiver in (stock_frames, our_frames))
            self.assertGreater(ours, stock, name)
            shares.append([stock / stock_frames(audio), ours / FRAMES[name]])
        stock, ours = np.mean(shares, axis=0) / DRAWS
        self.assertTrue(0.1 <= stock <= 0.5, stock)
        self.assertGreaterEqual(ours, 2 * stock)


if __name__ == "__main__":
    unittest.main()
