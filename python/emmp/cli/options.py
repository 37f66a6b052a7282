# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that the subcommands share."""

import argparse
import os
from collections.abc import Sequence

from . import writers
from .values import SUFFIX, number, positive, whole

IMAGE_ENDINGS = (".png", ".svg", ".pdf")
MAX_ORDER = 64
QUANTITIES = ("--offset", "--rate", "--freq", "--symbol-rate", "--max-width", "--line")

__all__ = ["number", "positive", "whole"]


def is_image(path: str) -> bool:
    return path.lower().endswith(IMAGE_ENDINGS)


def attach_values(words: Sequence[str]) -> list[str]:
    """Settles what argparse would misread: '--plot FILE', '--offset -12k', '--rate 2.4 MS/s'."""
    settled, rest = [], list(words)
    while rest and rest[0] != "--":
        word = rest.pop(0)
        if word == "--plot":
            is_target = rest and (is_image(rest[0]) or os.path.isdir(rest[0]))
            word += "=" + (rest.pop(0) if is_target else "")
        elif word in QUANTITIES and rest:
            word += "=" + rest.pop(0)
        if word.partition("=")[0] in QUANTITIES and rest and SUFFIX.fullmatch(rest[0]):
            word += "" if os.path.exists(rest[0]) or len(rest[0]) == 1 else " " + rest.pop(0)
        settled.append(word)
    return settled + rest


def add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", default="auto", help="cf32, cf64, ci16, ci8, cu8, f32, i16, "
                        "sc16q11, a SigMF datatype, or wav, sigmf, gr-meta, sdriq, npy, mat or "
                        "text (default: by content and ending)")
    parser.add_argument("--rate", type=positive, default=0,
                        help="samples a second (default: from the header or the file's name)")
    parser.add_argument("--freq", type=number, metavar="HZ",
                        help="the recording's centre (default: from the header or the file's name)")
    parser.add_argument("--channel", default="", help="which of several: a number from 0, two for "
                        "I and Q (2,3), or the name of a column, variable or archive member")


def add_input_and_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="a recording, or - for standard input")
    parser.add_argument("output", metavar="OUT", help="the base name of the SigMF pair to write, "
                        "either of its files, or a .sigmf archive")
    add_input(parser)
    parser.add_argument("--output-format", type=writers.format_named, choices=writers.FORMATS,
                        help="wav holds floats and wav16 integers; the others but sigmf are raw "
                        "(default: sigmf)")


def add_noise_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--order", type=whole(1, MAX_ORDER),
                        help="poles of the noise model (default: chosen from the recording)")
    parser.add_argument("--window", type=whole(64, 1 << 20), default=4096,
                        help="samples for each estimate (default: %(default)s)")


def add_plot(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--plot", nargs="?", metavar="PATH",
                        help=f"draw {what}; PATH is a .png, .svg or .pdf file, or a folder")
