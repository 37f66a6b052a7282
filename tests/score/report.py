# SPDX-License-Identifier: GPL-3.0-or-later
"""The scorecard as text."""

import inspect
import textwrap
from collections import Counter

import numpy as np

LINE = "  {:66} {:>9} {:>17} {:>8}  {:27} {}"


def target_of(figure):
    if figure.target is None:
        return ""
    sign = {np.inf: ">=", -np.inf: "<=", 0: "<="}.get(figure.ideal, "+-")
    return f"{sign}{figure.target:g}"


def detail_of(row):
    """How many there were, and the case and the number of the draw that did worst."""
    draw, value = row.worst()
    if row.figure.kind == "share":
        text = f"{sum(row.values):.0f} of {sum(row.ofs):.0f}"
        if not value:
            return text
    else:
        text = f"worst of {len(row.draws)}: {value:.3g}"
    return text if row.figure.ideal is None else f"{text} :{draw.case}:{draw.number}"


def grouped(verdicts):
    """Rows whose names begin alike, up to a colon, stand together."""
    heads = [verdict.name.partition(":")[0] for verdict in verdicts]
    return sorted(verdicts, key=lambda verdict: heads.index(verdict.name.partition(":")[0]))


def show_table(table, verdicts, seconds):
    print(f"\n{table.name} ({seconds:.0f} s of CPU)")
    print(textwrap.indent(inspect.getdoc(table.function) or "", "  # "))
    print(LINE.format("", "now", "baseline", "target", "draws", "").rstrip())
    for name, state, remark, row, record in grouped(verdicts):
        said = remark if state == "passed" else f"{state.upper()}: {remark}"
        if row is None:
            print(f"  {said} {name}")
            continue
        before = f"{record.value:.3g} +-{record.spread:.2g}" if record else ""
        print(LINE.format(name, f"{row.value:.3g}", before, target_of(row.figure), detail_of(row),
                          said).rstrip())
    print(end="", flush=True)


def show_summary(verdicts, seconds):
    """`verdicts` holds pairs of a table's name and a verdict."""
    print()
    for table, verdict in verdicts:
        if verdict.state != "passed":
            print(f"{verdict.state.upper()} {table}: {verdict.name}:",
                  verdict.remark.strip().splitlines()[-1])
    short = sum("short" in verdict.remark for _, verdict in verdicts if verdict.state == "passed")
    print(f"{short} rows fall short of their target. It took {seconds:.0f} s.")
    counts = Counter(verdict.state for _, verdict in verdicts)
    print(f"score: {counts['passed']} passed, {counts['failed']} failed,"
          f" {counts['skipped']} skipped")
