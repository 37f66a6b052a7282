# SPDX-License-Identifier: GPL-3.0-or-later
"""The scorecard's own parts: its verdicts on made-up tables, and its signals against theory."""

import sys
import unittest
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy import special

sys.path.append(str(Path(__file__).resolve().parents[1] / "score"))
import baseline  # noqa: E402
import plain  # noqa: E402
from draws import Outcome  # noqa: E402
from judge import judge  # noqa: E402
from marking import Marks, plain_wrong  # noqa: E402
from reception import Reception  # noqa: E402
from recordings import FolderTest  # noqa: E402
from rows import FULL, Table, median, share  # noqa: E402
from scenario import FAMILIES, Scenario  # noqa: E402


def verdicts(function, records, seed=0, recording=False):
    table = Table("made.up", function, [None], 24, FULL * 24)

    def make(draws):
        return [Outcome(draw, table.run(draw, seed), [], None, None, 0) for draw in draws]

    return judge(table, make(table.planned(recording)), records, make, recording)


def recorded(function, records={}):
    return {each.row.key: each.record for each in verdicts(function, records, recording=True)}


def failed(function, records, seed=1):
    return [each.name for each in verdicts(function, records, seed) if each.state == "failed"]


def figures(chance=0.02, error=0.0, gain=0.0, ratio=1.0, at_most=0.1):
    def function(rng):
        yield share("lost", rng.random() < chance, at_most=at_most)
        yield median("error", error + rng.standard_t(3))
        yield median("gain", gain + rng.normal(), higher=True)
        yield median("ratio", ratio + 0.1 * rng.normal(), near=1)
    return function


class Verdicts(FolderTest):
    def setUp(self):
        super().setUp()
        self.records = recorded(figures())

    def test_chance_alone_fails_no_row(self):
        for seed in range(1, 60):
            self.assertEqual(failed(figures(), self.records, seed), [], seed)

    def test_each_kind_of_row_fails_when_it_gets_worse(self):
        for name, change in [("lost", {"chance": 0.4}), ("error", {"error": 2}),
                             ("gain", {"gain": -2}), ("ratio", {"ratio": 1.2}),
                             ("ratio", {"ratio": 0.8})]:
            self.assertEqual(failed(figures(**change), self.records), [name])

    def test_better_passes(self):
        self.assertEqual(failed(figures(chance=0, error=-5, gain=5), self.records), [])

    def test_the_spread_is_that_between_seeds(self):
        values = [verdicts(figures(), self.records, seed)[2].row.value for seed in range(1, 60)]
        self.assertAlmostEqual(self.records["made.up", "gain"].spread / np.std(values), 1,
                               delta=0.3)

    def test_a_row_may_not_vanish_or_come_unrecorded(self):
        self.assertEqual(failed(lambda rng: list(figures()(rng))[1:], self.records), ["lost"])
        self.assertEqual(failed(lambda rng: [*figures()(rng), share("new", 0)], self.records),
                         ["new"])

    def test_a_target_may_not_be_loosened(self):
        for at_most in 0.2, None:
            self.assertEqual(failed(figures(at_most=at_most), self.records), ["lost"])
        self.assertEqual(failed(figures(at_most=0.05), self.records), [])

    def test_the_rows_that_fall_short_only_grow_fewer(self):
        key = "made.up", "lost"
        short = recorded(figures(chance=0.3))
        self.assertTrue(short[key].short)
        self.assertFalse(recorded(figures(), short)[key].short)
        for chance in 0.15, 0.5:
            self.assertEqual(recorded(figures(chance=chance), self.records)[key], self.records[key])

    def test_a_draw_that_raises_fails_and_one_that_lacks_a_recording_is_skipped(self):
        table = Table("made.up", None, [None], 1, FULL)
        for skipped, error, states in ("no file", None, {"skipped"}), (None, "Oops", {"failed"}):
            outcome = Outcome(table.planned(False)[0], [], [], skipped, error, 0)
            found = judge(table, [outcome], self.records, lambda draws: [])
            self.assertEqual({each.state for each in found}, states)

    def test_the_baseline_is_read_as_it_was_written(self):
        baseline.save(self.records, self.folder / "baseline.tsv")
        for key, record in baseline.load(self.folder / "baseline.tsv").items():
            np.testing.assert_allclose(record[:4], self.records[key][:4], rtol=0.01)
            self.assertEqual(record[4:], self.records[key][4:])


def tail(x):
    return special.erfc(x / np.sqrt(2)) / 2


def slicer_ser(scenario):
    reception = Reception(scenario)
    return plain_wrong(reception, plain.slicer(reception))[reception.sent.scored].mean()


class Signals(unittest.TestCase):
    def test_the_slicer_errs_as_theory_says(self):
        bpsk, qpsk = tail(np.sqrt(2 * 10**0.3)), 1 - (1 - tail(np.sqrt(10**0.6))) ** 2
        for name, snr_db, expected, more in [
                ("bpsk", 3, bpsk, {}), ("2fsk", 3, bpsk, {"sps": 5}),
                ("qpsk", 6, qpsk, {"sps": 1.5, "rolloff": 0.05, "level_db": 30, "dc": 0.2}),
                ("qpsk", 6, qpsk, {"sps": 4.3, "ppm": 5000, "offset": 0.4, "late": 777}),
                ("qpsk", 6, qpsk, {"sps": 2, "waveform": "oqpsk", "gap": 200})]:
            with self.subTest(name, **more):
                ser = slicer_ser(Scenario(1, name, snr_db, frames=24, **more))
                self.assertAlmostEqual(ser / expected, 1, delta=0.15)

    def test_every_waveform_is_clean_at_a_high_snr(self):
        for waveform, name in [("linear", "256qam"), ("gmsk", "bpsk"), ("precoded_gmsk", "bpsk"),
                               ("oqpsk", "qpsk"), ("pi4dqpsk", "qpsk")]:
            self.assertEqual(slicer_ser(Scenario(2, name, 50, waveform, sps=3)), 0, waveform)

    def test_the_stock_chains_read_an_easy_link(self):
        reception = Reception(Scenario(3, "qpsk", 20, sps=4, ppm=100, offset=0.001, frames=4))
        outputs = plain.stock_chains(reception)
        self.assertEqual(len(outputs), 4)
        for name, output in outputs.items():
            self.assertEqual(plain_wrong(reception, output)[1100:].sum(), 0, name)

    def test_a_later_start_leaves_the_samples_as_they_were(self):
        for index, family in enumerate(FAMILIES.values()):
            scenario = family(np.random.default_rng(index))
            early, late = (Reception(replace(scenario, late=late)).samples for late in (0, 100))
            np.testing.assert_allclose(late[:, 100:], early, atol=1e-6 * abs(early).max())

    def test_marks_excuse_only_what_nothing_could_tell(self):
        """A perfect receiver's output is turned by pi/2, from some symbol on."""
        def errors(known, first, strictly):
            reception = Reception(Scenario(4, "qpsk", 20, known=known, lead=20))
            points = reception.sent.points
            symbols = reception.sent.symbols * np.where(np.arange(5172) >= first, 1j, 1)
            indices = abs(symbols[:, None] - points).argmin(axis=1)
            llrs = 40.0 * (indices[:, None] >> np.array([1, 0]) & 1).ravel() - 20
            marks = Marks(reception, SimpleNamespace(symbols=symbols, llrs=llrs), strictly)
            self.assertEqual(marks.sure_bits()[0], marks.wrong.sum())  # one bit of each, by Gray
            return marks.wrong.sum()

        last_frame = 20 + 4 * 1024
        self.assertEqual([errors(0, 0, True), errors(0, last_frame, False)], [0, 0])
        self.assertEqual(errors(0, last_frame, True), 1024)
        self.assertEqual([errors(64, 0, False), errors(64, last_frame, True)], [5 * 960, 960])


if __name__ == "__main__":
    unittest.main()
