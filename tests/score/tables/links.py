# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer on the generator's scenarios: beside plain receivers, and beside itself."""

from dataclasses import replace

import numpy as np

import plain
import scenario as scenarios
from links import wrong_in_silence
from marking import READABLE, Marks, is_worse, plain_wrong
from reception import Reception
from rows import share, table
from scenario import FAMILIES, HIGHEST_SNR_DB, pick

SHORTEST_HOP = 100  # symbols of data; fewer show no error rate


def plain_results(reception):
    """By receiver: which symbols it gets wrong, and on which it is compared."""
    sent = reception.sent
    settled = sent.scored & (np.cumsum(sent.keying != 0) > plain.SETTLING)
    return {"slicer": (plain_wrong(reception, plain.slicer(reception)), sent.scored)} | {
        name: (plain_wrong(reception, output), settled)
        for name, output in plain.stock_chains(reception).items()}


def converged(estimate):
    return estimate["em_status"] == "converged"


def word_kept(marks):
    """Whether any hop is wrong in silence; and for each hop with no signal, if it is converged."""
    is_silent, idle = False, []
    for estimate, data, is_idle in marks.hops():
        if data.sum() >= SHORTEST_HOP:
            is_silent |= wrong_in_silence(estimate, marks.wrong[data].mean())
        elif is_idle:
            idle.append(converged(estimate))
    return is_silent, idle


@table(draws=24, cases=FAMILIES)
def families(rng, family):
    """Each link beside the plain receivers. A sure bit has an LLR over 14 in size. A hop is wrong
    in silence if it is converged, with an SER over both 2 % and ten times expected_ser."""
    reception = Reception(FAMILIES[family](rng))
    sent, (found, warned) = reception.sent, reception.equalized()
    marks, strict = Marks(reception, found), Marks(reception, found, strictly=True)
    peers = plain_results(reception)
    ser = marks.wrong[sent.scored].mean()
    sers = {name: wrong[counted].mean() for name, (wrong, counted) in peers.items()}
    yield f"{family}: {reception.scenario}"
    yield ", ".join(f"{name} {rate:.2g}" for name, rate in {"SER": ser, **sers}.items())
    yield from warned

    worse = any(is_worse(marks.wrong, *peer) for peer in peers.values())
    is_readable = min(ser, *sers.values()) <= READABLE
    frames = len(sent.starts) * is_readable * reception.scenario.is_trained
    (wrong_bits, sure_bits), (is_silent, idle) = strict.sure_bits(), word_kept(strict)
    for name in family, "all":
        yield share(f"{name}: links worse than a plain receiver's", worse, at_most=0.005)
        yield share(f"{name}: frames of readable links not found",
                    marks.missed_frames() if frames else 0, frames, at_most=0.005)
        yield share(f"{name}: sure bits that are wrong", wrong_bits, sure_bits, at_most=1e-4)
        yield share(f"{name}: links with a hop that is wrong in silence", is_silent, at_most=0)
        yield share(f"{name}: hops with no signal that are converged", sum(idle), len(idle),
                    at_most=0)
    yield share("all: links with a sure bit that is wrong", wrong_bits > 0)
    yield share("all: links without an error that get a warning", bool(warned) and ser == 0,
                ser == 0, at_most=0)
    yield share("all: links with an SER over 1 %", ser > 0.01)
    yield share("all: the same for the best plain receiver", min(sers.values()) > 0.01, peer=True)


def any_family(rng, fits=lambda scenario: True):
    while not fits(scenario := pick(rng, *FAMILIES.values())(rng)):
        pass
    return scenario


def more_snr(rng):
    scenario = any_family(rng, lambda each: each.snr_db < HIGHEST_SNR_DB - 3)
    return scenario, replace(scenario, snr_db=rng.uniform(scenario.snr_db + 3, HIGHEST_SNR_DB))


def another_level(rng):
    scenario = any_family(rng)
    return scenario, replace(scenario, level_db=rng.uniform(-100, 100))


def a_later_start(rng):
    scenario = any_family(rng)
    return scenario, replace(scenario, late=int(rng.uniform(1, 4096) * scenario.sps))


def spare_taps(rng):
    scenario = any_family(rng, lambda each: not 0 < each.known < 26)
    return scenario, replace(scenario, spare_taps=scenario.spare_taps + int(rng.integers(2, 9)))


def the_training(rng):
    scenario = any_family(rng, lambda each: each.is_trained)
    return replace(scenario, told_training=False), scenario


def the_frames_starts(rng):
    scenario = any_family(rng, lambda each: each.is_trained)
    return replace(scenario, told_starts=False), replace(scenario, told_starts=True)


def the_symbol_rate(rng):
    scenario = any_family(rng, lambda each: each.ppm and 2 < each.sps < 64)
    return scenario, replace(scenario, told_clock=True)


def the_frame_length(rng):
    scenario = any_family(rng, lambda each: each.is_trained and each.gap)
    return replace(scenario, told_length=False), replace(scenario, told_length=True)


@table(draws=24, cases=(more_snr, another_level, a_later_start, spare_taps, the_training,
                        the_frames_starts, the_symbol_rate, the_frame_length))
def properties(rng, change):
    """Pairs of runs that differ in one thing, which should do no harm: those made worse."""
    pair = [Reception(scenario) for scenario in change(rng)]
    before, after = (Marks(reception, reception.equalized()[0]).wrong for reception in pair)
    scored = pair[0].sent.scored
    for reception, wrong in zip(pair, (before, after)):
        yield f"{wrong.sum()} errors: {reception.scenario}"
    for name in change.__name__.replace("_", " "), "all":
        yield share(name, is_worse(after, before, scored), before[scored].mean() <= READABLE,
                    at_most=0.005)


def good_link(rng, constellation="qpsk", **changes):
    scenario = scenarios.any_scenario(rng, "linear", constellation)
    snr_db = scenarios.threshold_db(constellation) + rng.uniform(8, 16)
    return Reception(replace(scenario, snr_db=snr_db, frames=12, tail=32, header=0, **changes))


def wrong_training(rng):
    reception = good_link(rng, known=pick(rng, 13, 16, 26, 64), training="preamble",
                          told_starts=True)
    points, pattern = reception.sent.points, reception.sent.pattern
    return reception, {"training": rng.choice(points, len(pattern)) * (pattern != 0)}


def half_the_sps(rng):
    reception = good_link(rng, known=0, sps=pick(rng, 2, 4, 8))
    return reception, {"sps": reception.scenario.sps / 2}


def too_many_points(rng):
    sent, told = pick(rng, ("bpsk", "qpsk"), ("qpsk", "8psk"), ("qpsk", "16qam"))
    return good_link(rng, sent, known=0), {"constellation": told}


def too_few_points(rng):
    sent, told = pick(rng, ("qpsk", "bpsk"), ("8psk", "qpsk"), ("16qam", "qpsk"))
    return good_link(rng, sent, known=0), {"constellation": told}


@table(draws=8, cases=(wrong_training, half_the_sps, too_many_points, too_few_points))
def mistakes(rng, mistake):
    """A good link and a wrong setting: those that end converged, with an expected_ser under 1 % and
    no warning."""
    reception, told = mistake(rng)
    found, warned = reception.equalized(**told)
    last = next(estimate for estimate in reversed(found.estimates)
                if estimate["offset"] < len(found.symbols) - 1024)
    yield str(reception.scenario)
    yield share(mistake.__name__.replace("_", " "),
                converged(last) and last["expected_ser"] < 0.01 and not warned, at_most=0)
