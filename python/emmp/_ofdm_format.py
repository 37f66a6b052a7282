# SPDX-License-Identifier: GPL-3.0-or-later
"""An OFDM frame's carriers, pilots and sync words from a user's arguments, and the stock ones."""

from typing import Any

import numpy as np

from . import _arguments

PILOTS = (-21, -7, 7, 21)
OCCUPIED = [carrier for carrier in range(-26, 27) if carrier not in (0, *PILOTS)]


def _stock_pilots() -> list[list[int]]:
    """As in 802.11a, their polarity is the sequence of x^7 + x^4 + 1."""
    bits = [1] * 7
    while len(bits) < 7 + 127:
        bits.append(bits[-7] ^ bits[-4])
    return [[(1 - 2 * bit) * sign for sign in (1, 1, 1, -1)] for bit in bits[7:]]


def _stock_sync_words(fft_len: int, carriers: list[int]) -> list[np.ndarray]:
    """Those that digital.ofdm_tx draws: one on the odd carriers, and one on all but DC."""
    bins = np.unique(np.mod(carriers, fft_len)).astype(int)
    words = np.zeros((2, fft_len))
    for word, used, level in zip(words, (bins[bins % 2 == 1], bins), (np.sqrt(2), 1)):
        word[used] = level * (1 - 2 * np.random.RandomState(42).randint(2, size=len(used)))
    words[1, 0] = 0
    return list(np.fft.fftshift(words, axes=1))


def _lists(name: str, given: Any, default: Any, dtype: Any) -> list[list[Any]]:
    """One list may stand for a list of it alone."""
    lists = default if given is None else given
    if isinstance(lists, str) or not hasattr(lists, "__len__"):
        raise TypeError(f"{name} is {_arguments.shown(given)}; it must be a list of lists")
    if len(lists) and np.isscalar(lists[0]):
        lists = [lists]
    vectors = [_arguments.vector(name, each, dtype) for each in lists]
    if dtype is np.int64 and any(np.any(np.abs(each) >= 2**31) for each in vectors):
        raise ValueError(f"{name} holds a carrier far outside the FFT")
    return [each.tolist() for each in vectors]


def fill(options: Any, fft_len: int = 64, cp_len: int = 16, occupied_carriers: Any = None,
         pilot_carriers: Any = None, pilot_symbols: Any = None, sync_words: Any = None) -> None:
    """None stands for what digital.ofdm_tx has by default."""
    options.fft_len = _arguments.scalar("fft_len", fft_len, int)
    if not 8 <= fft_len <= 8192:
        raise ValueError(f"fft_len is {fft_len}; it must be from 8 to 8192")
    options.cp_len = _arguments.scalar("cp_len", cp_len, int)
    occupied = _lists("occupied_carriers", occupied_carriers, OCCUPIED, np.int64)
    pilots = _lists("pilot_carriers", pilot_carriers, PILOTS, np.int64)
    options.occupied_carriers, options.pilot_carriers = occupied, pilots
    options.pilot_symbols = _lists("pilot_symbols", pilot_symbols,
                                   _stock_pilots() if any(pilots) else (), np.complex64)
    active = [carrier for lists in (occupied, pilots) for each in lists[:1] for carrier in each]
    options.sync_words = _lists("sync_words", sync_words, _stock_sync_words(fft_len, active),
                                np.complex64)
