# SPDX-License-Identifier: GPL-3.0-or-later
"""Rows as measured, the baseline that they are held to, and the verdict on each."""

import csv
import math
from collections import defaultdict, namedtuple
from pathlib import Path

import numpy as np
from scipy import stats

from rows import FULL

PATH = Path(__file__).with_name("baseline.tsv")
# How often chance alone may take a row past its limit: in the run, and again in the draws that
# must then confirm it. There are some hundreds of rows.
SUSPECTED, CONFIRMED = 1e-3, 1e-5
RESAMPLINGS = 400
LEAST_FREEDOM = 7  # of Student's t; with less, a row of few draws could never fail

# `spread` is the standard deviation of `value` from seed to seed, with `per_seed` draws each.
Record = namedtuple("Record", "value spread per_seed draws target short")


class Row:
    """One figure over all its draws."""

    def __init__(self, table, first):
        self.key, self.figure = (table, first.name), first
        self.draws, self.values, self.ofs = [], [], []

    def add(self, draw, figure):
        self.draws.append(draw)
        self.values.append(figure.value)
        self.ofs.append(figure.of)

    def of(self, chosen):
        """The figure from those draws alone, for each row of `chosen`."""
        values = np.array(self.values)[chosen]
        if self.figure.kind == "median":
            return np.median(values, axis=-1)
        return values.sum(-1) / np.maximum(np.array(self.ofs)[chosen].sum(-1), 1)

    @property
    def value(self):
        return float(self.of(np.arange(len(self.draws))))

    def badness(self, value):
        """Higher is worse. A peer's figure is taken as one that should be low."""
        ideal = self.figure.ideal
        if ideal is None or np.isinf(ideal):
            return -value if ideal == np.inf else value
        return abs(value - ideal)

    def worst(self):
        """The draw that did worst, and its value."""
        index = np.argmax(self.badness(np.array(self.values)))
        return self.draws[index], self.values[index]

    def allowed(self, target):
        """The badness that a target allows."""
        return -target if self.figure.ideal == np.inf else target

    def is_short(self):
        target = self.figure.target
        return target is not None and not self.badness(self.value) <= self.allowed(target)

    def resampled(self, part):
        """The figure of many runs with a `part` of these draws, and how many draws that is. Each
        case is resampled by itself, as every seed has as many draws of it."""
        cases, rng = defaultdict(list), np.random.default_rng(0)
        for index, draw in enumerate(self.draws):
            cases[draw.case].append(index)
        chosen = np.hstack([rng.choice(indices, (RESAMPLINGS, math.ceil(part * len(indices))))
                            for indices in cases.values()])
        return self.of(chosen), chosen.shape[1]

    def record(self):
        values, per_seed = self.resampled(1 / FULL)
        seeds = len(self.draws) / per_seed
        if self.figure.kind == "median":
            # One wild draw spoils the median of two, but not that of the draws that confirm it.
            spread = max(np.ptp(np.percentile(values, [16, 84])) / 2,
                         self.resampled(1)[0].std() * seeds**0.5)
        else:
            # What these draws never showed may still happen: allow for one more failure.
            trials = sum(self.ofs) if self.figure.apart else np.count_nonzero(self.ofs)
            spread = (values.var() + seeds / max(trials, 1) ** 2) ** 0.5
        return Record(self.value, spread, per_seed, len(self.draws), self.figure.target,
                      self.is_short())

    def is_worse(self, record, chance):
        """Than the baseline, by more than both their spreads would give with that chance."""
        if self.figure.ideal is None:
            return False
        error = record.spread * (record.per_seed * (1 / len(self.draws) + 1 / record.draws)) ** 0.5
        freedom = max(record.draws - 1, LEAST_FREEDOM)
        margin = max(error * stats.t.isf(chance, freedom), self.figure.resolution)
        return not self.badness(self.value) <= self.badness(record.value) + margin

    def objection(self, record):
        """Why this row cannot be held to that record, whatever its value."""
        if record is None:
            return "not in the baseline"
        target = self.figure.target
        if record.target is not None and (
                target is None or self.allowed(target) > self.allowed(record.target)):
            return f"its target was loosened from {record.target:g}"
        return None


def gather(results):
    """The rows by key, from pairs of a draw and its figures."""
    rows = {}
    for draw, figures in results:
        for figure in figures:
            key = draw.table, figure.name
            rows.setdefault(key, Row(draw.table, figure)).add(draw, figure)
    return rows


def load(path=PATH):
    with open(path, newline="") as text:
        return {(line["table"], line["row"]): Record(
            float(line["value"]), float(line["spread"]), int(line["per_seed"]), int(line["draws"]),
            float(line["target"]) if line["target"] else None, line["short"] == "short")
            for line in csv.DictReader(text, delimiter="\t")}


def save(records, path=PATH):
    with open(path, "w", newline="") as text:
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerow(["table", "row", *Record._fields])
        for key in sorted(records, key=lambda key: key[0]):
            value, spread, per_seed, draws, target, short = records[key]
            writer.writerow([*key, f"{value:.6g}", f"{spread:.3g}", per_seed, draws,
                             "" if target is None else target, "short" * short])
