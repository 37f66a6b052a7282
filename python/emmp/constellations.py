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
LEVELS = {"2fsk": (-1, 1), "4fsk": (-3, -1, 3, 1)}  # real, with Gray labels
ALIASES = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk", "fsk": "2fsk", "gfsk": "2fsk",
           "2gfsk": "2fsk", "2pam": "2fsk", "4pam": "4fsk", "c4fm": "4fsk"}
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


def _named(text: str, argument: str) -> Any:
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
    return getattr(digital, f"constellation_{name}")()


def as_constellation(given: Any, argument: str = "constellation") -> Any:
    """A GNU Radio constellation from one, from a name, or from points whose index is their bits."""
    from gnuradio import digital
    if given is None:
        raise ValueError(f"{argument} is None; it must be a constellation, its points or its name")
    if isinstance(given, str):
        given = _named(given, argument)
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


def points_and_labels(given: Any, argument: str = "constellation") -> tuple[list, list]:
    """The labels are empty where each point's bits are its index."""
    found = as_constellation(given, argument)
    if found.dimensionality() != 1:
        raise ValueError(f"the {argument}'s dimensionality is {found.dimensionality()}; "
                         "it must be 1")
    points, code = found.points(), found.pre_diff_code()
    return points, code if found.apply_pre_diff_code() and len(code) == len(points) else []
