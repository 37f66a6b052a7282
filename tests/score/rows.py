# SPDX-License-Identifier: GPL-3.0-or-later
"""What a table of the scorecard is, and the figures that it yields.

A table is a function in a file of tables/. It makes one draw, with all its chance taken from `rng`,
and yields that draw's part of each row:

    @table(draws=6, cases=(4, 16))
    def taps(rng, num_taps):
        '''Random taps at 20 dB.'''
        ...
        yield median(f"{num_taps} taps, error over the bound", ratio, at_most=1.3)
        yield share("windows that are unlocked", unlocked, of=windows, at_most=0)

A draw yields all its rows; one that has nothing to add to a share gives `of=0`. It may yield a
string too, which says what was drawn. It raises unittest.SkipTest without its recording or peer.
"""

import importlib
import zlib
from collections import namedtuple
from pathlib import Path

import numpy as np

FULL = 8  # the full run has so many times the draws of the default one
TABLES = {}

# `ideal` is the best value that there could be, or None for a peer's figure, which is not judged.
Figure = namedtuple("Figure", "name kind value of ideal target resolution apart")
Draw = namedtuple("Draw", "table case number")


class Table(namedtuple("Table", "name function cases draws full")):
    def planned(self, full):
        return [Draw(self.name, case, number) for case in range(len(self.cases))
                for number in range(self.full if full else self.draws)]

    def run(self, draw, seed):
        """What the function yields. No draw depends on which others are made."""
        case = self.cases[draw.case]
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), draw.case, draw.number])
        return list(self.function(rng) if case is None else self.function(rng, case))


def table(draws, cases=(None,), full=None):
    """The default run makes `draws` of each case, and the full run `full`."""
    def register(function):
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        TABLES[name] = Table(name, function, list(cases), draws, full or FULL * draws)
        return function
    return register


def load_tables():
    for path in sorted((Path(__file__).parent / "tables").glob("*.py")):
        importlib.import_module(f"tables.{path.stem}")
    return TABLES


def share(name, count, of=1, at_most=None, apart=False, peer=False):
    """The row is all draws' `count` over all their `of`. Count what is bad: lower is better.

    A draw may fail whole, as the bits of a link do, unless its trials fail `apart`.
    """
    return Figure(name, "share", float(count), float(of), None if peer else 0.0, at_most, 0, apart)


def median(name, value, at_most=None, at_least=None, higher=False, near=None, within=None,
           resolution=0.0, peer=False):
    """The row is the median of all draws' `value`.

    Lower is better, unless there is `at_least` or `higher`, or the value should be `near` another,
    and then `within` is the target. A change of up to `resolution` never counts as one.
    """
    if near is not None:
        ideal, target = near, within
    elif higher or at_least is not None:
        ideal, target = np.inf, at_least
    else:
        ideal, target = -np.inf, at_most
    return Figure(name, "median", float(value), 1.0, None if peer else ideal, target, resolution,
                  False)


def new_seed(rng):
    """For the helpers of tests/qa that take a seed."""
    return int(rng.integers(1 << 40))
