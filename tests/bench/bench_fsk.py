# SPDX-License-Identifier: GPL-3.0-or-later
"""Valid AX.25 frames from three satellites' FSK audio with noise added, beside gr-satellites."""

import unittest

import numpy as np

from fsk_audio import our_frames, recorded, stock_frames, with_noise
from timing import print_tables

DRAWS = 24
# dB under the recording's power. They span those at which the stock chain keeps a tenth to a half.
LEVELS = {"tigrisat": np.arange(15, 10, -1.0), "irazu": np.arange(8, 5, -0.5),
          "se01": np.arange(8.5, 5.5, -0.5)}


def table(name):
    audio = recorded(name)
    whole = stock_frames(audio)
    print(f"{name}: as recorded, fsk_demodulator finds {whole} and equalizer_ff "
          f"{our_frames(audio)}. In {DRAWS} draws of noise:")
    print("noise, dB under   fsk_demodulator   equalizer_ff")
    totals = np.zeros(2, int)
    for index, level in enumerate(LEVELS[name]):
        noisy = [with_noise(audio, level, index * DRAWS + draw) for draw in range(DRAWS)]
        counts = [sum(map(receiver, noisy)) for receiver in (stock_frames, our_frames)]
        counted = 0.1 <= counts[0] / (DRAWS * whole) <= 0.5
        totals += counted * np.array(counts)
        print(f"{level:15.1f} {counts[0]:17} {counts[1]:14}{' *' * counted}", flush=True)
    print(f"* where it keeps a tenth to a half: {totals[0]} and {totals[1]}, "
          f"{totals[1] / max(totals[0], 1):.1f} times")


def tigrisat():
    table("tigrisat")


def irazu():
    table("irazu")


def se01():
    table("se01")


if __name__ == "__main__":
    try:
        print_tables([tigrisat, irazu, se01])
    except unittest.SkipTest as lack:
        print(lack)
