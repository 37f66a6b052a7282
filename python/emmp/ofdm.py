# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM receiver, as blocks and on arrays."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _ofdm_format, emmp_python
from .constellations import points_and_labels

_KINDS = {"frame_length": int, "header_symbols": int, "max_offset": float, "max_iterations": int,
          "llr_scale": float}
_TAG_NAMES = {"length_tag": str, "tag_prefix": str}
_FORMAT = ("fft_len", "cp_len", "occupied_carriers", "pilot_carriers", "pilot_symbols",
           "sync_words")


def _options(constellation: Any, kinds: dict[str, type], values: dict[str, Any]) -> Any:
    known = [*_FORMAT, "header_constellation", *kinds]
    for name in values:
        if name not in known:
            raise TypeError(f"there is no option '{name}'; there are: " + ", ".join(known))
    options = emmp_python._ofdm_options()
    _ofdm_format.fill(options, **{name: values[name] for name in _FORMAT if name in values})
    options.points, options.labels = points_and_labels(constellation)
    options.header_points, options.header_labels = points_and_labels(
        values.get("header_constellation", "bpsk"), "header_constellation")
    for name in kinds.keys() & values.keys():
        setattr(options, name, _arguments.scalar(name, values[name], kinds[name]))
    return options


class ofdm_receiver_cf(emmp_python._ofdm_receiver_cf):
    """Finds OFDM frames, and learns the channel, the noise and the symbols of each together.

    The output has each frame's bit LLRs, positive for 1. The port `frames` sends them as PDUs.

    `constellation` is a GNU Radio constellation, a list of points, or a name such as "qpsk". The
    carriers, pilots and sync words are given as to the OFDM Carrier Allocator; None stands for
    those of digital.ofdm_tx. `frame_length` counts the payload's data symbols; with 0 each frame is
    followed until it ends. `header_symbols` counts OFDM symbols.
    """

    def __init__(self, constellation: Any, fft_len: int = 64, cp_len: int = 16,
                 occupied_carriers: Any = None, pilot_carriers: Any = None,
                 pilot_symbols: Any = None, sync_words: Any = None, frame_length: int = 0,
                 header_symbols: int = 0, header_constellation: Any = "bpsk",
                 max_offset: float = 6, max_iterations: int = 20, llr_scale: float = 1,
                 length_tag: str = "packet_len", tag_prefix: str = "") -> None:
        given = locals()
        kinds = _KINDS | _TAG_NAMES
        names = [*_FORMAT, "header_constellation", *kinds]
        super().__init__(_options(constellation, kinds, {name: given[name] for name in names}))


class ofdm_rx(emmp_python._ofdm_rx):
    """Receives the packets of digital.ofdm_tx. It has the arguments and ports of digital.ofdm_rx.

    None stands for the stock carriers, pilots and sync words, and sync_word2=() for no second one.
    """

    def __init__(self, fft_len: int = 64, cp_len: int = 16,
                 frame_length_tag_key: str = "frame_length",
                 packet_length_tag_key: str = "packet_length",
                 packet_num_tag_key: str = "packet_num", occupied_carriers: Any = None,
                 pilot_carriers: Any = None, pilot_symbols: Any = None, bps_header: int = 1,
                 bps_payload: int = 1, sync_word1: Any = None, sync_word2: Any = None,
                 debug_log: bool = False, scramble_bits: bool = False) -> None:
        given = locals()
        options = emmp_python._ofdm_rx_options()
        _ofdm_format.fill(options, fft_len, cp_len, occupied_carriers, pilot_carriers,
                          pilot_symbols)
        words = [stock if word is None else _arguments.vector(name, word, np.complex64)
                 for name, word, stock in zip(("sync_word1", "sync_word2"),
                                              (sync_word1, sync_word2), options.sync_words)]
        options.sync_words = words if len(words[1]) else words[:1]
        for name, kind in {"frame_length_tag_key": str, "packet_length_tag_key": str,
                           "packet_num_tag_key": str, "bps_header": int, "bps_payload": int,
                           "scramble_bits": bool}.items():
            setattr(options, name, _arguments.scalar(name, given[name], kind))
        if debug_log:
            warnings.warn("debug_log writes no files, as this receiver has no inner blocks; "
                          "ofdm_receiver_cf publishes its estimates", RuntimeWarning, stacklevel=2)
        super().__init__(options)


@dataclass(frozen=True)
class OfdmFrame:
    """One frame, as the block would give it."""

    start: int  # the sample at which its first sync word begins
    llrs: np.ndarray  # the header's, then the payload's; extrinsic: without the priors
    symbols: np.ndarray  # each data carrier over the channel's gain
    estimates: list[dict[str, Any]]  # as on the block's port; `offset` counts the frame's LLRs


def equalize_ofdm(samples: ArrayLike, constellation: Any, prior_llrs: Any = None,
                  **options: Any) -> list[OfdmFrame]:
    """Runs the OFDM receiver on an array; `options` are the block's, less the names of tags.

    `prior_llrs` holds a decoder's LLR, positive for 1, for each one that a call without it gives:
    as an array for each frame, or all in one.
    """
    native = _options(constellation, _KINDS, options)
    if isinstance(prior_llrs, (list, tuple)) and prior_llrs and np.ndim(prior_llrs[0]):
        prior_llrs = np.concatenate(prior_llrs)
    priors = _arguments.vector("prior_llrs", np.ravel(() if prior_llrs is None else prior_llrs),
                               np.float32)
    return [OfdmFrame(estimates[0]["frame_start"], llrs, symbols, estimates)
            for llrs, symbols, estimates in emmp_python._equalize_ofdm(
                _arguments.vector("samples", samples, np.complex64), native, priors)]
