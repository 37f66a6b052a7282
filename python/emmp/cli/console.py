# SPDX-License-Identifier: GPL-3.0-or-later
"""Results go to standard output; messages and the progress bar to standard error."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .interrupts import Interrupted


def take_stdout() -> None:
    """GNU Radio logs to descriptor 1, so that becomes standard error and results get another."""
    sys.stdout = open(os.dup(1), "w", errors="backslashreplace", buffering=1)
    os.dup2(2, 1)


def unicode_name(name: str) -> str:
    """Spells out the bytes of a file name that are not UTF-8."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def plain(text: str) -> str:
    """Foreign text without the control codes that a terminal would act on."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode()
                   for c in unicode_name(text))


def erase_bar() -> None:
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def say(text: str) -> None:
    erase_bar()
    print(f"emmp: {plain(text)}", file=sys.stderr, flush=True)


def warn(text: str) -> None:
    say(f"warning: {text}")


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"


def status_of(task: Callable[[], int]) -> int:
    """Runs a task; whatever goes wrong becomes a message and an exit status."""
    try:
        return task()
    except Interrupted as interruption:
        say("interrupted")
        return interruption.status
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except Exception as error:
        say(f"error: {describe(error)}")
        return 1


@contextmanager
def progress_bar(label: str, total: int | None, unit: str,
                 wanted: bool = True) -> Iterator[Callable[[float], object]]:
    """Yields a function that takes how much is done. Draws only on a terminal."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda done: None
        return
    from tqdm import tqdm
    tqdm.monitor_interval = 0  # no thread, since --jobs forks
    shape = "{l_bar}{bar}| {elapsed}<{remaining}" if total else None
    with tqdm(desc=plain(label)[-32:], total=total, unit=unit, unit_scale=True, leave=False,
              bar_format=shape) as bar:
        yield lambda done: bar.update(done - bar.n)
