# SPDX-License-Identifier: GPL-3.0-or-later
"""From the units of the tags to those of the axes."""

import math
from typing import NamedTuple


class Unit(NamedTuple):
    scale: float  # multiplies the tag's value
    name: str


class Units:
    """Hz and seconds where the rate is known. `keys` are those that the source has sent."""

    def __init__(self, samp_rate: float, sps: float, keys: set[str]) -> None:
        from_equalizer = "expected_ser" in keys
        oversampled = from_equalizer and "clock_offset_ppm" in keys
        self.lacks_sps = bool(samp_rate) and oversampled and sps == 1
        # An equalizer's offsets and carrier are in symbols, and its taps at the input's rate.
        item = "symbol" if from_equalizer or sps > 1 else "sample"
        item_rate = 0 if self.lacks_sps else samp_rate / sps
        self.time = Unit(1 / item_rate, "s") if item_rate else Unit(1, f"{item}s")
        self.carrier = (Unit(item_rate / (2 * math.pi), "Hz") if item_rate
                        else Unit(1, f"rad/{item}"))
        self.delay = Unit(1 / samp_rate, "s") if samp_rate else Unit(1, "samples")
        self.frequency = Unit(samp_rate, "Hz") if samp_rate else Unit(1, "cycles/sample")
        self.noise_frequency = self.frequency
        if oversampled:  # it models the noise at two samples a symbol
            self.noise_frequency = (Unit(2 * item_rate, "Hz") if item_rate
                                    else Unit(2, "cycles/symbol"))
