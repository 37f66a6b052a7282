# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that the subcommands share."""

import argparse
import math
import os
from collections.abc import Callable, Sequence

IMAGE_ENDINGS = (".png", ".svg", ".pdf")
MAX_ORDER = 64
PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}


def number(text: str) -> float:
    scale = PREFIXES.get(text[-1:])
    try:
        value = float(text[:-1]) * scale if scale else float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"is {text!r}; it must be a number, such as 2.4e6 or 250k")
    return value


def positive(text: str) -> float:
    if not 0 < number(text) <= 1e12:
        raise argparse.ArgumentTypeError(f"is {text}; it must be above 0 and at most 1e12")
    return number(text)


def whole(low: int, high: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(
                f"is {text!r}; it must be a whole number from {low} to {high}")
        return int(text)
    return convert


def is_image(path: str) -> bool:
    return path.lower().endswith(IMAGE_ENDINGS)


def attach_values(words: Sequence[str]) -> list[str]:
    """Settles what argparse would misread: '--plot FILE', and '--offset -12k'."""
    settled, rest = [], list(words)
    while rest and rest[0] != "--":
        word = rest.pop(0)
        if word == "--plot":
            is_target = rest and (is_image(rest[0]) or os.path.isdir(rest[0]))
            word += "=" + (rest.pop(0) if is_target else "")
        elif word in ("--offset", "--rate") and rest:
            word += "=" + rest.pop(0)
        settled.append(word)
    return settled + rest


def add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", default="auto", help="cf32, cf64, ci16, ci8, cu8, f32, i16, "
                        "wav, sigmf, gr-meta or a SigMF datatype (default: by content and ending)")
    parser.add_argument("--rate", type=positive, default=0,
                        help="samples a second (default: from the header or the file's name)")


def add_input_and_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="a recording, or - for standard input")
    parser.add_argument("output", metavar="OUT", help="the base name of the SigMF pair to write, "
                        "either of its files, or a .sigmf archive")
    add_input(parser)


def add_noise_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--order", type=whole(1, MAX_ORDER),
                        help="poles of the noise model (default: chosen from the recording)")
    parser.add_argument("--window", type=whole(64, 1 << 20), default=4096,
                        help="samples for each estimate (default: %(default)s)")


def add_plot(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--plot", nargs="?", metavar="PATH",
                        help=f"draw {what}; PATH is a .png, .svg or .pdf file, or a folder")
