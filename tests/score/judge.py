# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds one table's draws to the baseline."""

from collections import Counter, namedtuple

from baseline import CONFIRMED, SUSPECTED, gather
from draws import spelled
from rows import Draw

CONFIRMING = 4  # times the default run's draws

# `state` is passed, failed or skipped. `record` is what the baseline is to hold from now on. It and
# `row` are None where there is none.
Verdict = namedtuple("Verdict", "name state remark row record")


def rows_of(outcomes):
    return gather((outcome.draw, outcome.figures) for outcome in outcomes)


def fresh_draws(table, row):
    """Of the cases that the row is made of. No run has used their numbers."""
    return [Draw(table.name, case, table.full + number)
            for case, count in Counter(draw.case for draw in row.draws).items()
            for number in range(max(count, CONFIRMING * table.draws))]


def second_look(table, suspects, make):
    """The suspects' rows from new draws, and those draws' outcomes."""
    wanted = {row.key: set(fresh_draws(table, row)) for row in suspects}
    outcomes = list(make(sorted(set().union(*wanted.values()))))
    return {key: rows_of(each for each in outcomes if each.draw in draws).get(key)
            for key, draws in wanted.items()}, outcomes


def verdict_on(row, record, again, recording):
    """`again` is the row from new draws, if it seemed worse."""
    def verdict(state, remark, kept=record):
        return Verdict(row.key[1], state, remark, row, kept)

    if record is None and recording:
        return verdict("passed", "short" * row.is_short(), row.record())
    if objection := row.objection(record):
        return verdict("failed", objection)
    if again and again.is_worse(record, CONFIRMED):
        return verdict("failed", f"worse, and {again.value:.3g} in {len(again.draws)} new draws")
    # Chance alone neither lowers the baseline, nor adds a row to those that fall short.
    would_join = row.is_short() and not record.short and row.figure.target == record.target
    if recording and not again and not would_join:
        record = row.record()
    remarks = ["short"] * record.short
    remarks += [f"{again.value:.3g} in {len(again.draws)} new draws"] if again else []
    return verdict("passed", "; ".join(remarks), record)


def judge(table, outcomes, records, make, recording=False):
    """A verdict for each row, and for whatever kept a draw from giving its rows."""
    rows = rows_of(outcomes)
    ours = {key: record for key, record in records.items() if key[0] == table.name}
    suspects = [row for key, row in rows.items()
                if key in ours and row.is_worse(ours[key], SUSPECTED)]
    again, more = second_look(table, suspects, make)
    verdicts = [verdict_on(row, ours.get(key), again.get(key), recording)
                for key, row in rows.items()]
    lacks = sorted({outcome.skipped for outcome in outcomes if outcome.skipped})
    verdicts += [Verdict("", "skipped", lack, None, None) for lack in lacks]
    if not lacks and not recording:
        verdicts += [Verdict(key[1], "failed", "in the baseline, but no draw gave it", None, record)
                     for key, record in ours.items() if key not in rows]
    broken = [outcome for outcome in [*outcomes, *more] if outcome.error]
    return verdicts + [Verdict(spelled(outcome.draw), "failed", outcome.error, None, None)
                       for outcome in broken[:1]]
