# SPDX-License-Identifier: GPL-3.0-or-later
"""Ctrl-C, kill and a closed terminal all unwind the command, so that it can tidy up."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__()
        self.status = 128 + number


def _unwind(number: int, _frame: object) -> None:
    # A second Ctrl-C ends the process at once; others must not cut the tidying short.
    for other in SIGNALS:
        signal.signal(other, signal.SIG_DFL if other == signal.SIGINT else signal.SIG_IGN)
    raise Interrupted(number)


def install() -> None:
    for number in SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _unwind)


@contextmanager
def held_off() -> Iterator[None]:
    """Signals that arrive inside take effect at its end."""
    arrived: list[int] = []
    before = {number: signal.signal(number, lambda got, _: arrived.append(got))
              for number in SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])
