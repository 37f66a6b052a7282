# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes draws in worker processes, and keeps what each gave."""

import faulthandler
import multiprocessing
import os
import traceback
import unittest
import warnings
from collections import namedtuple
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

from gnuradio import gr

from rows import TABLES, Draw

LONGEST = 900  # seconds, after which a draw has hung

Outcome = namedtuple("Outcome", "draw figures notes skipped error seconds")


def spelled(draw):
    return f"{draw.table}:{draw.case}:{draw.number}"


def named(text):
    table, case, number = text.split(":")
    return Draw(table, int(case), int(number))


def cpu_seconds():
    return sum(os.times()[:4])


def make(draw, seed):
    faulthandler.dump_traceback_later(LONGEST, exit=True)
    began, yielded, skipped, error = cpu_seconds(), [], None, None
    try:
        yielded = TABLES[draw.table].run(draw, seed)
    except unittest.SkipTest as lack:
        skipped = str(lack)
    except Exception:
        error = traceback.format_exc()
    faulthandler.cancel_dump_traceback_later()
    return Outcome(draw, [each for each in yielded if not isinstance(each, str)],
                   [each for each in yielded if isinstance(each, str)], skipped, error,
                   cpu_seconds() - began)


def be_quiet():
    """Many draws are meant to fail, and the blocks say so."""
    faulthandler.enable()
    gr.logging().set_default_level(gr.log_levels.off)
    warnings.simplefilter("ignore", RuntimeWarning)


class Workers:
    def __init__(self, count, seed):
        self.seed = seed
        self.pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), be_quiet)

    def make(self, draws):
        """Their outcomes, in their order, as they come."""
        return self.pool.map(make, draws, repeat(self.seed))

    def stop(self):
        self.pool.shutdown(cancel_futures=True)
