# SPDX-License-Identifier: GPL-3.0-or-later
"""Strong bursts that any plain receiver reads, from the scorecard's generator."""

import sys
import unittest
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "score"))
from marking import Marks  # noqa: E402
from reception import Reception  # noqa: E402
from scenario import Scenario  # noqa: E402

SEEDS, BURSTS = 8, 8
FOUND = dict(constellation="bpsk", told_starts=False, told_length=True, spare_taps=2)


def spoilt_bursts(**scenario):
    """Of 64, those in which over a tenth of the symbols are wrong."""
    count = 0
    for seed in range(SEEDS):
        reception = Reception(Scenario(seed=seed, frames=BURSTS, **scenario))
        wrong = Marks(reception, reception.equalized()[0]).wrong
        count += sum(wrong[start:][:scenario["frame"]].mean() > 0.1
                     for start in reception.sent.starts)
    return count


class Bursts(unittest.TestCase):
    def test_dc_in_a_short_gap_seldom_hides_a_sync_word(self):
        self.assertLessEqual(spoilt_bursts(**FOUND, snr_db=35, sps=2, frame=164, known=16, gap=41,
                                           dc=0.2), 4)

    def test_the_data_after_a_short_sync_word_are_waited_for(self):
        self.assertLessEqual(spoilt_bursts(**FOUND, waveform="gmsk", snr_db=40, sps=3, frame=304,
                                           known=16, gap=205, paths=3), 2)

    def test_sync_words_that_are_hardly_longer_than_the_taps_are_found(self):
        self.assertLessEqual(spoilt_bursts(**FOUND, snr_db=25, sps=2, frame=186, known=13, gap=300,
                                           paths=5), 2)

    def test_tagged_bursts_of_many_points_are_not_one_fading_signal(self):
        self.assertLessEqual(spoilt_bursts(constellation="16apsk", snr_db=30, sps=4, frame=390,
                                           training="midamble", gap=44, ppm=70, spare_taps=2), 2)


if __name__ == "__main__":
    unittest.main()
