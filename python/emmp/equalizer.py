# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer, as blocks and on arrays."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, emmp_python
from .constellations import as_constellation, points_and_labels

_KINDS = {"num_taps": int, "ar_order": int, "sps": float, "window": int, "hop": int,
          "max_iterations": int, "threads": int, "find_frames": bool, "frame_length": int,
          "header_length": int, "llr_scale": float, "waveform": str, "antennas": int}
_TAG_NAMES = {"training_tag": str, "tag_prefix": str, "length_tag": str}


def _options(training: ArrayLike, kinds: dict[str, type], values: dict[str, Any]) -> Any:
    options = emmp_python._equalizer_options()
    options.training = _arguments.vector("training", training, np.complex64)
    for name, value in values.items():
        if name not in kinds:
            raise TypeError(f"there is no option '{name}'; there are: header_constellation, "
                            + ", ".join(kinds))
        setattr(options, name, _arguments.scalar(name, value, kinds[name]))
    return options


class _Block:
    def __init__(self, constellation: Any, num_taps: int, training: ArrayLike = (),
                 training_tag: str = "corr_est", ar_order: int = 0, sps: float = 1,
                 window: int = 4096, hop: int = 0, max_iterations: int = 40, threads: int = 1,
                 tag_prefix: str = "", find_frames: bool = False, frame_length: int = 0,
                 length_tag: str = "", header_constellation: Any = None, header_length: int = 0,
                 llr_scale: float = 1, waveform: str = "linear", antennas: int = 1) -> None:
        given = locals()
        kinds = _KINDS | _TAG_NAMES
        options = _options(training, kinds, {name: given[name] for name in kinds})
        if header_constellation is not None:
            options.header_constellation = as_constellation(header_constellation,
                                                            "header_constellation")
        self._native().__init__(self, as_constellation(constellation, waveform=waveform), options)

    def _native(self) -> Any:
        return next(kind for kind in type(self).__mro__ if kind.__name__.startswith("_equalizer"))

    def set_constellation(self, constellation: Any) -> None:
        """Change to a constellation with as many bits a symbol."""
        waveform = self._native().waveform(self)
        self._native().set_constellation(self, as_constellation(constellation, waveform=waveform))

    def set_training(self, training: ArrayLike) -> None:
        self._native().set_training(self, _arguments.vector("training", training, np.complex64))


class equalizer_cc(_Block, emmp_python._equalizer_cc):
    """Learns the channel, the noise and the symbols together.

    Output 0 has a soft symbol for each one sent, the optional output 1 bit LLRs, and the optional
    output 2 each symbol's estimate from the samples alone. There is an input for each antenna.

    `constellation` is a GNU Radio constellation, a list of points, or a name such as "qpsk".
    `num_taps` is the channel's length in symbols. `training` is a frame from its tag on, on the
    constellation's scale, with 0 where data goes; without it the block runs blind. `window`, `hop`
    and `frame_length` count symbols. After a setter the signal is acquired afresh, unless only a
    tag's name changed.
    """


class equalizer_ff(_Block, emmp_python._equalizer_ff):
    """equalizer_cc for real samples and real points: PAM, or FSK after an FM discriminator."""


@dataclass(frozen=True)
class Equalized:
    """What the block would give. Unpacks as `symbols, llrs, starts, estimates`."""

    symbols: np.ndarray
    llrs: np.ndarray  # extrinsic: without the priors
    starts: np.ndarray  # in symbols
    estimates: list[dict[str, Any]]  # as on the block's message port
    undecided: np.ndarray  # the block's output 2

    def __iter__(self) -> Any:
        return iter((self.symbols, self.llrs, self.starts, self.estimates))


def antenna_rows(samples: ArrayLike) -> np.ndarray:
    rows = _arguments.numbers("samples", samples)
    if rows.ndim not in (1, 2):
        raise ValueError(f"samples has {rows.ndim} dimensions; it must have 1, or a row an antenna")
    return np.atleast_2d(rows)


def equalize(samples: ArrayLike, constellation: Any, num_taps: int, training: ArrayLike = (),
             starts: Sequence[int] | None = None, prior_llrs: ArrayLike | None = None,
             **options: Any) -> Equalized:
    """Runs the equalizer on arrays; `options` are the block's, less the names of tags.

    `samples` is one array, or one row for each antenna. Real samples with real points are taken as
    by equalizer_ff. `starts` are samples near each frame's start, as training tags would mark them;
    with None the frames are looked for. `prior_llrs` holds a decoder's LLR for each sent bit, from
    the first frame's start on and the known symbols' included.
    """
    rows = antenna_rows(samples)
    header = options.pop("header_constellation", None)
    native = _options(training, _KINDS, {"num_taps": num_taps, "antennas": len(rows), **options})
    native.points, native.labels = points_and_labels(constellation, waveform=native.waveform)
    if header is not None:
        native.header_points, native.header_labels = points_and_labels(header,
                                                                       "header_constellation")
    real = (not np.iscomplexobj(rows) and native.waveform == "linear"
            and np.allclose(np.imag(native.points + native.training), 0, atol=1e-6))
    symbols, llrs, found, estimates, undecided, notes = emmp_python._equalize(
        rows, real, None if starts is None else _arguments.vector("starts", starts, np.int64),
        _arguments.vector("prior_llrs", np.ravel(() if prior_llrs is None else prior_llrs),
                          np.float32), native)
    for note in notes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    if real:
        symbols, undecided = symbols.real, undecided.real
        for estimate in estimates:
            estimate.pop("freq_offset", None)
            estimate.update({key: estimate[key].real for key in ("chan_taps", "ar_coeffs")
                             if key in estimate})
    return Equalized(symbols, llrs, found, estimates, undecided)
