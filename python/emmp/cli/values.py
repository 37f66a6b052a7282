# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers as people type them: 2.4e6, 2.4MHz, '2.4 MS/s', 9k6, 4k."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from decimal import Decimal

POWERS = {"": 0, "k": 1, "m": 2, "g": 3}  # no value here is ever in millis
UNIT = r"hz|s/s|sa/s|sps|samples/s|bd|baud|sym/s|symbols/s"
SUFFIX = re.compile(rf"[kmg]|[kmg]?(?:{UNIT})", re.I)
QUANTITY = re.compile(rf"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{{1,3}})?) ?([kmg]?) ?(?:{UNIT})?")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3}){2,}|(?:[ _']\d{3})+)(?![\d,])")


def parts_of(text: str) -> tuple[Decimal, int] | None:
    """The number, and how many thousands its prefix stands for."""
    plain = " ".join(text.lower().replace("\u2212", "-").split())
    plain = re.sub(r"(?<=\d)_(?=\d{3})", "", plain)
    if grouped := GROUPED.match(plain):
        plain = re.sub(r"[, ']", "", grouped[0]) + plain[grouped.end():]
    if re.search(r"\d,\d", plain):
        raise ArgumentTypeError(
            f"is {text!r}, which is ambiguous: a comma may mark decimals or thousands; write "
            f"{text.replace(',', '.')} or {text.replace(',', '')}")
    plain = re.sub(r"^([-+]?\d+)([kmg])(\d+)", r"\1.\3\2", plain)
    match = QUANTITY.fullmatch(plain)
    return (Decimal(match[1]), POWERS[match[2]]) if match else None


def number(text: str) -> float:
    parts = parts_of(text)
    value = float(parts[0] * 1000 ** parts[1]) if parts else math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"is {text!r}; it must be a number, such as 2.4e6, 250k or 2.4MHz")
    return value


def positive(text: str) -> float:
    if not 0 < number(text) <= 1e12:
        raise ArgumentTypeError(f"is {text}; it must be above 0 and at most 1e12")
    return number(text)


def whole(low: int, high: int) -> Callable[[str], int]:
    """For counts, in which k is 1024, as in a 4k FFT."""
    def convert(text: str) -> int:
        parts = parts_of(text)
        value = parts[0] * 1024 ** parts[1] if parts else None
        if value is None or not low <= value <= high or value != int(value):
            raise ArgumentTypeError(f"is {text!r}; it must be a whole number from {low} to {high}")
        return int(value)
    return convert
