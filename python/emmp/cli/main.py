# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks the subcommand and turns its outcome into an exit status."""

import argparse
import ctypes
import importlib
import sys
from collections.abc import Sequence

from . import console, interrupts, options

COMMANDS = ("analyze", "clean", "equalize")
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
LARGEST_TEMPORARY = 1 << 24  # bytes: the spectrogram's cells, in double precision


def reuse_freed_memory() -> None:
    """glibc gives each large array back to the kernel, which then has to map and clear the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_MMAP_THRESHOLD, LARGEST_TEMPORARY)
        mallopt(M_TRIM_THRESHOLD, 2 * LARGEST_TEMPORARY)


def parse(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="emmp", description="Estimate and remove noise, interference and multipath in "
        "recordings.", epilog="'emmp COMMAND --help' lists a command's options.")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    named = [name for name in COMMANDS if name in words[:1]]
    for name in named or COMMANDS:  # start-up time counts, so only the one in use is imported
        module = importlib.import_module(f".{name}", __package__)
        command = choices.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.set_defaults(run=module.run)
        module.add_options(command)
        if named:
            return command.parse_intermixed_args(options.attach_values(words[1:]))
    return parser.parse_args(words)


def main(words: Sequence[str]) -> int:
    reuse_freed_memory()
    args = parse(words)

    def run() -> int:
        console.take_stdout()
        interrupts.install()
        return args.run(args)

    return console.status_of(run)
