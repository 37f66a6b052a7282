# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the module on signals drawn at random, and fails if it has become worse."""

import argparse
import itertools
import sys
import time

import baseline
import draws
import report
from judge import Verdict, judge
from rows import FULL, TABLES, load_tables

USUAL_SEED, BASELINE_SEED = 1, 0


def parse(tables):
    parser = argparse.ArgumentParser(prog="./run score", description=__doc__,
                                     epilog="The tables are: " + ", ".join(tables))
    parser.add_argument("names", nargs="*", metavar="TABLE",
                        help="only these tables, or groups of them such as 'cleaner'")
    parser.add_argument("--seed", type=int, help=f"of all draws (default: {USUAL_SEED})")
    parser.add_argument("--full", action="store_true",
                        help=f"about {FULL} times as many draws, and the slowest tables too")
    parser.add_argument("--record", action="store_true",
                        help=f"make a full run, with seed {BASELINE_SEED}, the new baseline")
    parser.add_argument("--draw", metavar="TABLE:CASE:NUMBER", help="only show this one draw")
    parser.add_argument("--jobs", type=int, default=1, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.seed is None:
        arguments.seed = BASELINE_SEED if arguments.record else USUAL_SEED
    if arguments.seed < 0:
        parser.error(f"--seed is {arguments.seed}; it must be 0 or more")
    for name in arguments.names:
        if not chosen(tables, [name]):
            parser.error(f"there is no table '{name}'; --help lists them")
    if arguments.draw:
        try:
            draw = arguments.draw = draws.named(arguments.draw)
            tables[draw.table].cases[draw.case]
        except (ValueError, LookupError):
            parser.error("--draw must name a table, one of its cases and a number, such as "
                         "links.families:0:3")
    return arguments


def chosen(tables, names):
    return [table for name, table in tables.items()
            if not names or name in names or name.partition(".")[0] in names]


def show_draw(draw, seed):
    outcome = draws.make(draw, seed)
    print(*outcome.notes, sep="\n")
    for figure in outcome.figures:
        print(f"{figure.name}: {figure.value:g}" + f" of {figure.of:g}" * (figure.kind == "share"))
    if outcome.error or outcome.skipped:
        print(outcome.error or f"skipped: {outcome.skipped}")
    return bool(outcome.error)


def recorded(records, table, verdicts):
    """With that table's rows as they are now, unless one of them failed or was skipped."""
    if any(verdict.state != "passed" for verdict in verdicts):
        print("  The baseline keeps this table as it was.")
        return records
    return ({key: record for key, record in records.items() if key[0] != table.name}
            | {verdict.row.key: verdict.record for verdict in verdicts})


def score(tables, arguments, workers):
    began, records = time.monotonic(), baseline.load()
    all_verdicts = [(name, Verdict("", "failed", "in the baseline, but no such table", None, None))
                    for name in sorted({name for name, _ in records} - set(TABLES))]
    plans = [table.planned(arguments.full or arguments.record) for table in tables]
    coming = workers.make([draw for plan in plans for draw in plan])
    for table, plan in zip(tables, plans):
        if not plan:
            print(f"\n{table.name} runs with --full.")
            continue
        outcomes = list(itertools.islice(coming, len(plan)))
        verdicts = judge(table, outcomes, records, workers.make, arguments.record)
        report.show_table(table, verdicts, sum(outcome.seconds for outcome in outcomes))
        all_verdicts += [(table.name, verdict) for verdict in verdicts]
        if arguments.record:
            baseline.save(recorded(baseline.load(), table, verdicts))
    report.show_summary(all_verdicts, time.monotonic() - began)
    return any(verdict.state == "failed" for _, verdict in all_verdicts)


def main():
    tables = load_tables()
    arguments = parse(tables)
    if arguments.draw:
        return show_draw(arguments.draw, arguments.seed)
    workers = draws.Workers(arguments.jobs, arguments.seed)
    try:
        return score(chosen(tables, arguments.names), arguments, workers)
    finally:
        workers.stop()


if __name__ == "__main__":
    sys.exit(main())
