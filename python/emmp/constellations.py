# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellations by name or from their points. gnuradio.digital is slow to import, and waits."""

import re
from typing import Any

import numpy as np

from . import _arguments

STOCK = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam")
# In DVB-S2 the code rate sets the radii of the rings. The first is the default.
APSK_RATES = {"16apsk": ("3/4", "2/3", "4/5", "5/6", "8/9", "9/10"),
              "32apsk": ("3/4", "4/5", "5/6", "8/9", "9/10")}
# A point's index is its bits. Four levels are those of P25, DMR, NXDN and M17.
LEVELS = {"2fsk": (-1, 1), "4fsk": (1, 3, -1, -3)}
WAVEFORMS = {"gmsk": "bpsk", "precoded_gmsk": "bpsk", "oqpsk": "qpsk", "pi4dqpsk": "qpsk"}
# Where a waveform's standard labels those points otherwise than GNU Radio: for each value, the
# stock point that it is sent as. GSM sends 0 as +1, OQPSK a pair's first bit on I, and TETRA 01 as
# a step of 3 pi/4.
STANDARD_ORDER = {"precoded_gmsk": [1, 0], "oqpsk": [0, 2, 1, 3], "pi4dqpsk": [3, 2, 1, 0]}
ALIASES = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk", "fsk": "2fsk", "gfsk": "2fsk",
           "2gfsk": "2fsk", "2pam": "2fsk", "4pam": "4fsk", "c4fm": "4fsk", "afsk": "2fsk",
           "msk": "gmsk", "gsm": "precoded_gmsk", "precodedgmsk": "precoded_gmsk",
           "π4dqpsk": "pi4dqpsk"}
NAMES = (*STOCK, *APSK_RATES, *LEVELS)


def spelled(text: str) -> str:
    """'qam16', '16-QAM' and '16 QAM' are '16qam'; '16APSK 2/3' is '16apsk-2/3'."""
    name, rate = re.findall(r"^(.*?apsk(?:[-_ ]?(?:16|32))?|.*)[-_ :]*(.*)$", text.lower(), re.S)[0]
    name = re.sub(r"^([a-z]+)(\d+)$", r"\2\1", re.sub(r"[-_ /]", "", name))
    return ALIASES.get(name, name) + (f"-{rate}" if rate else "")


def is_known(text: str) -> bool:
    name, _, rate = spelled(text).partition("-")
    return rate in APSK_RATES.get(name, ()) if rate else name in NAMES


def _apsk_points(name: str, rate: str) -> np.ndarray:
    """From GNU Radio's DVB-S2 modulator."""
    from gnuradio import blocks, dtv, gr
    count = int(name[:2])
    modulator = dtv.dvbs2_modulator_bc(
        dtv.FECFRAME_NORMAL, getattr(dtv, "C" + rate.replace("/", "_")),
        getattr(dtv, f"MOD_{count}APSK"), dtv.INTERPOLATION_OFF)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_b(range(count)), modulator, sink)
    top.run()
    return np.array(sink.data())


def _named(text: str, argument: str, waveform: str) -> Any:
    from gnuradio import digital
    if not is_known(text):
        raise ValueError(f"{argument} is {text!r}; it must be one of {', '.join(NAMES)}, or an "
                         "APSK with its code rate (16apsk-2/3)")
    name, _, rate = spelled(text).partition("-")
    if name in LEVELS:
        return LEVELS[name]
    if name in APSK_RATES:
        return _apsk_points(name, rate or APSK_RATES[name][0])
    if name in ("64qam", "256qam"):
        return digital.qam_constellation(int(name[:-3]), False, digital.mod_codes.GRAY_CODE)
    stock = getattr(digital, f"constellation_{name}")()
    if waveform in STANDARD_ORDER and WAVEFORMS[waveform] == name:
        return np.array(stock.points())[STANDARD_ORDER[waveform]]
    return stock


def as_constellation(given: Any, argument: str = "constellation", waveform: str = "linear") -> Any:
    """A GNU Radio constellation from one, from a name, or from points whose index is their bits.

    A name has the bits that the standard of `waveform` gives it.
    """
    from gnuradio import digital
    if given is None:
        raise ValueError(f"{argument} is None; it must be a constellation, its points or its name")
    if isinstance(given, str):
        given = _named(given, argument, waveform)
    if isinstance(given, digital.constellation):
        return given
    try:
        points = _arguments.vector(argument, given, np.complex64)
    except TypeError:
        raise TypeError(f"{argument} is {_arguments.shown(given)}; it must be a GNU Radio "
                        "constellation, a list of points, or a name such as 'qpsk'") from None
    if len(points) < 2:
        raise ValueError(f"{argument} has {len(points)} points; it must have 2 to 256")
    return digital.constellation_calcdist(points.tolist(), [], 1, 1,
                                          digital.constellation.NO_NORMALIZATION).base()


def points_and_labels(given: Any, argument: str = "constellation",
                      waveform: str = "linear") -> tuple[list, list]:
    """The labels are empty where each point's bits are its index."""
    found = as_constellation(given, argument, waveform)
    if found.dimensionality() != 1:
        raise ValueError(f"the {argument}'s dimensionality is {found.dimensionality()}; "
                         "it must be 1")
    points, code = found.points(), found.pre_diff_code()
    if not found.apply_pre_diff_code() or len(code) != len(points):
        return points, []
    if sorted(code) != list(range(len(points))):
        raise ValueError(f"the {argument}'s symbol map is {code}; it must name each point once")
    return points, np.argsort(code).tolist()  # the stock modulator sends v as points[code[v]]


def modulation_of(given: Any, waveform: str = "") -> tuple[list, list, str, bool]:
    """The demodulator's points, labels and waveform, and whether it is FSK.

    A name's points have a mean power of 1.
    """
    if not isinstance(given, str):
        return *points_and_labels(given, "modulation"), waveform or "linear", False
    name = spelled(given)
    if name not in WAVEFORMS and not is_known(given):
        raise ValueError(f"modulation is {given!r}; it must be one of "
                         f"{', '.join((*NAMES, *WAVEFORMS))}, or an APSK with its code rate")
    waveform = waveform or (name if name in WAVEFORMS else "linear")
    points, labels = points_and_labels(WAVEFORMS.get(name, name), "modulation", waveform)
    scale = np.sqrt(np.mean(np.abs(points) ** 2))
    return [point / scale for point in points], labels, waveform, name in LEVELS
