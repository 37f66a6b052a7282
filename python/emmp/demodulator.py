# SPDX-License-Identifier: GPL-3.0-or-later
"""The demodulator, as blocks and on arrays."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, emmp_python
from .constellations import modulation_of
from .equalizer import antenna_rows

_KINDS = {"num_taps": int, "ar_order": int, "hop": int, "frame_length": int, "header_length": int,
          "llr_scale": float, "antennas": int}


def _options(samp_rate: float, modulation: Any, symbol_rate: float = 0, offset: float | None = None,
             training: ArrayLike = (), header_constellation: Any = None, waveform: str = "",
             tuned: Any = None, **others: Any) -> Any:
    options = emmp_python._demodulator_options()
    options.samp_rate = _arguments.scalar("samp_rate", samp_rate, float)
    options.symbol_rate = _arguments.scalar("symbol_rate", symbol_rate, float)
    options.offset = None if offset is None else _arguments.scalar("offset", offset, float)
    options.points, options.labels, options.waveform, options.is_fsk = modulation_of(
        modulation, _arguments.scalar("waveform", waveform, str))
    options.training = _arguments.vector("training", training, np.complex64)
    options.tuned = tuned
    if header_constellation is not None:
        options.header_points, options.header_labels, *_ = modulation_of(header_constellation)
    for name, value in others.items():
        if name not in _KINDS:
            raise TypeError(f"there is no option '{name}'; there are: training, waveform, tuned, "
                            "header_constellation, " + ", ".join(_KINDS))
        setattr(options, name, _arguments.scalar(name, value, _KINDS[name]))
    return options


class _Block:
    def __init__(self, samp_rate: float, modulation: Any, symbol_rate: float = 0,
                 offset: float | None = None, training: ArrayLike = (), frame_length: int = 0,
                 llr_scale: float = 1, hop: int = 0, num_taps: int = 0, ar_order: int = 0,
                 waveform: str = "", header_constellation: Any = None, header_length: int = 0,
                 antennas: int = 1, tag_prefix: str = "", tuned: Any = None) -> None:
        given = {name: value for name, value in locals().items()
                 if name not in ("self", "tag_prefix")}
        native: Any = next(kind for kind in type(self).__mro__
                           if kind.__name__.startswith("_demodulator"))
        native.__init__(self, _options(**given), _arguments.scalar("tag_prefix", tag_prefix, str))


class demodulator_cf(_Block, emmp_python._demodulator_cf):
    """Turns a radio's samples into bit LLRs, and measures what it is not told.

    `modulation` is a name such as "fsk", "bpsk" or "gmsk", a GNU Radio constellation, or a list of
    points. `symbol_rate` is in Bd and `offset` in Hz. Output 0 has the LLRs, positive for 1, and
    the optional outputs 1 and 2 the soft and the undecided symbols.
    """


class demodulator_ff(_Block, emmp_python._demodulator_ff):
    """demodulator_cf for real samples, such as an FM or SSB receiver's audio."""


@dataclass(frozen=True)
class Demodulated:
    """What the block would give, and what it found."""

    llrs: np.ndarray
    symbols: np.ndarray
    undecided: np.ndarray
    starts: np.ndarray  # of the frames, in symbols
    estimates: list[dict[str, Any]]  # as on the block's message port
    symbol_rate: float
    offset: float | None  # None for data at baseband
    first_sample: int  # at which the arrays begin
    tuned: Any  # as an option, it spares another search


def demodulate(samples: ArrayLike, samp_rate: float, modulation: Any, symbol_rate: float = 0,
               offset: float | None = None, **options: Any) -> Demodulated:
    """Runs the demodulator on one array, or on a row for each antenna; `options` are the block's.

    Raises ValueError if no signal is found.
    """
    rows = antenna_rows(samples)
    options.setdefault("antennas", len(rows))
    native = _options(samp_rate, modulation, symbol_rate, offset, **options)
    outputs, tuned, first = emmp_python._demodulate(rows, not np.iscomplexobj(rows), native)
    symbols, llrs, starts, estimates, undecided, notes = outputs
    if tuned is None:
        raise ValueError("the samples show no signal of this modulation; check the modulation, the "
                         "symbol rate and the offset")
    for note in notes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    if native.is_fsk:
        symbols, undecided = symbols.real, undecided.real
    return Demodulated(llrs, symbols, undecided, starts, estimates, samp_rate / tuned.sps,
                       None if tuned.is_baseband else samp_rate * tuned.offset, first, tuned)


def find_tuning(readers: Sequence[Callable[[int, int], np.ndarray]], is_real: bool,
                **options: Any) -> tuple[Any, list[str]]:
    """The block's search alone: its tuning or None, and its warnings.

    Each antenna has a reader: a function from a first sample and a count to those samples.
    """
    return emmp_python._find_tuning(readers, is_real, _options(**options))
