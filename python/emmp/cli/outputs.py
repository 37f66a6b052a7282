# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that appear whole or not at all, and never in place of an input."""

import errno
import os
from collections.abc import Iterable
from contextlib import suppress
from typing import BinaryIO

from . import console, interrupts


def is_same_file(output: str, source: str) -> bool:
    try:
        return os.path.samestat(os.stat(output), os.fstat(0) if source == "-" else os.stat(source))
    except OSError:
        return False


class Outputs:
    """Files are written under hidden names, and renamed if the `with` block ends well."""

    def __init__(self, inputs: Iterable[str]) -> None:
        self._inputs = list(inputs)
        self._drafts: dict[str, BinaryIO] = {}

    def protect_inputs(self, path: str) -> None:
        if any(is_same_file(path, source) for source in self._inputs):
            raise ValueError(f"the output {path} is an input; it must be another file")

    def create(self, path: str) -> BinaryIO:
        self.protect_inputs(path)
        if os.path.realpath(path) in [os.path.realpath(other) for other in self._drafts]:
            raise ValueError(f"the output {path} is named twice; each must be a file of its own")
        if os.path.exists(path) and not os.path.isfile(path):
            raise ValueError(f"the output {path} exists and is not a plain file")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
        draft = os.path.join(os.path.dirname(path), f".emmp-{os.urandom(6).hex()}.part")
        try:
            with interrupts.held_off():
                self._drafts[path] = open(draft, "xb")
        except OSError as error:
            raise OSError(error.errno, error.strerror, path) from None
        return self._drafts[path]

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        with interrupts.held_off():
            try:
                if failure is None:
                    self._publish()
            finally:
                for draft in self._drafts.values():
                    with suppress(OSError):
                        draft.close()
                    with suppress(FileNotFoundError):
                        os.unlink(draft.name)

    def _publish(self) -> None:
        for draft in self._drafts.values():
            draft.close()  # a full disk may show only now
        for path, draft in self._drafts.items():
            os.replace(draft.name, path)
        if self._drafts:
            console.say("wrote " + ", ".join(self._drafts))
