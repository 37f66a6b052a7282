# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellations by name, as people type it, or from a file of points."""

import os
import re
from argparse import ArgumentTypeError
from typing import NamedTuple

import numpy as np
from gnuradio import digital, gr

from .spectra import squared
from .symbol_files import read_values

MAX_POINTS = 256
STOCK = {"bpsk": digital.constellation_bpsk, "qpsk": digital.constellation_qpsk,
         "8psk": digital.constellation_8psk, "16qam": digital.constellation_16qam,
         "64qam": lambda: digital.qam_constellation(64, False, digital.mod_codes.GRAY_CODE),
         "256qam": lambda: digital.qam_constellation(256, False, digital.mod_codes.GRAY_CODE)}
# In DVB-S2 the code rate sets the radii of the rings. The first is the default.
APSK_RATES = {"16apsk": ("3/4", "2/3", "4/5", "5/6", "8/9", "9/10"),
              "32apsk": ("3/4", "4/5", "5/6", "8/9", "9/10")}
LEVELS = {"2fsk": (-1, 1), "4fsk": (-3, -1, 3, 1)}  # real, with Gray labels
WAVEFORMS = {"gmsk": "bpsk", "precoded_gmsk": "bpsk", "oqpsk": "qpsk", "pi4dqpsk": "qpsk"}
ALIASES = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk", "fsk": "2fsk", "gfsk": "2fsk",
           "2gfsk": "2fsk", "2pam": "2fsk", "4pam": "4fsk", "c4fm": "4fsk", "msk": "gmsk",
           "gsm": "precoded_gmsk", "precodedgmsk": "precoded_gmsk", "π4dqpsk": "pi4dqpsk"}
NAMES = (*STOCK, *APSK_RATES, *LEVELS, *WAVEFORMS)


class Constellation(NamedTuple):
    points: np.ndarray  # at a mean power of 1; the index of each is its bits
    waveform: str = "linear"
    is_real: bool = False

    @property
    def symmetry(self) -> int:
        """How many turns of less than a circle, and 0, leave it as it is."""
        return max(count for count in (1, 2, 4, 8, 16) if error_power(
            self.points * np.exp(2j * np.pi / count), self.points) < 1e-5)

    @property
    def bits(self) -> int:
        return (len(self.points) - 1).bit_length()

    def turned(self, angle: float) -> "Constellation":
        return self._replace(points=self.points * np.exp(1j * angle))

    def for_blocks(self) -> digital.constellation:
        return digital.constellation_calcdist(self.points.tolist(), [], self.symmetry, 1,
                                              digital.constellation.NO_NORMALIZATION).base()


def normalised(samples: np.ndarray) -> np.ndarray:
    return samples / (np.sqrt(squared(samples).mean()) or 1)


def error_power(symbols: np.ndarray, points: np.ndarray) -> float:
    """Mean squared distance to the nearest point."""
    return float(squared(symbols[:, None] - points).min(axis=1).mean())


def known_name(text: str) -> str | None:
    """'qam16', '16-QAM' and '16 QAM' are '16qam'; '16APSK 2/3' is '16apsk-2/3'."""
    name, rate = re.findall(r"^(.*?apsk(?:[-_ ]?(?:16|32))?|.*)[-_ :]*(.*)$", text.lower(), re.S)[0]
    name = re.sub(r"^([a-z]+)(\d+)$", r"\2\1", re.sub(r"[-_ /]", "", name))
    name = ALIASES.get(name, name)
    if rate:
        return f"{name}-{rate}" if rate in APSK_RATES.get(name, ()) else None
    return name if name in NAMES else None


def name_or_file(text: str) -> str:
    name = known_name(text)
    if name is None and not os.path.exists(text):
        raise ArgumentTypeError(f"is {text!r}; it must be one of {', '.join(NAMES)}, an APSK with "
                                "its code rate (16apsk-2/3), or a file of points")
    return name or text


def apsk_points(name: str, rate: str) -> np.ndarray:
    """From GNU Radio's DVB-S2 modulator."""
    from gnuradio import blocks, dtv
    count = int(name[:2])
    modulator = dtv.dvbs2_modulator_bc(
        dtv.FECFRAME_NORMAL, getattr(dtv, "C" + rate.replace("/", "_")),
        getattr(dtv, f"MOD_{count}APSK"), dtv.INTERPOLATION_OFF)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_b(range(count)), modulator, sink)
    top.run()
    return np.array(sink.data())


def points_in(path: str) -> np.ndarray:
    points = read_values("--constellation", path, MAX_POINTS)
    if len(points) < 2 or len(np.unique(points)) < len(points) or len(points) & (len(points) - 1):
        raise ValueError(f"--constellation is {path}, with {len(points)} points of which "
                         f"{len(np.unique(points))} differ; it must hold 2, 4, 8 or up to "
                         f"{MAX_POINTS} different ones")
    return points


def constellation_named(text: str) -> Constellation:
    """Takes what name_or_file gives."""
    if known_name(text) is None:
        return Constellation(normalised(points_in(text)))
    name, _, rate = text.partition("-")
    if name in LEVELS:
        return Constellation(normalised(np.array(LEVELS[name], complex)), is_real=True)
    if name in APSK_RATES:
        return Constellation(normalised(apsk_points(name, rate or APSK_RATES[name][0])))
    points = np.array(STOCK[WAVEFORMS.get(name, name)]().points())
    return Constellation(normalised(points), name if name in WAVEFORMS else "linear")


def on_scale_of(pattern: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Brings the pattern to the scale of `points` if it is on another, whatever their angle."""
    sizes, radii = np.unique(np.abs(pattern[pattern != 0])), np.abs(points)
    scales = (1, radii.max() / sizes.max())
    return pattern * min(scales, key=lambda scale: round(error_power(scale * sizes, radii), 6))
