# SPDX-License-Identifier: GPL-3.0-or-later
"""Links from the scorecard's generator that hold a trap, and channels that hold no link."""

import sys
import unittest
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "score"))
from interference import coloured  # noqa: E402
from marking import Marks  # noqa: E402
from reception import Reception, equalized  # noqa: E402
from scenario import Scenario, points_of  # noqa: E402
from signals import white  # noqa: E402

SEEDS = 12


def spoilt_links(limit=0.01, seeds=range(SEEDS), **scenario):
    """Those in which over that share of the symbols is wrong."""
    receptions = [Reception(Scenario(seed=seed, **scenario)) for seed in seeds]
    return sum(Marks(each, each.equalized()[0]).wrong[each.sent.scored].mean() > limit
               for each in receptions)


class Links(unittest.TestCase):
    def test_strong_oqpsk_keeps_its_carrier(self):
        self.assertEqual(spoilt_links(0.001, constellation="qpsk", waveform="oqpsk", snr_db=45,
                                      sps=2, paths=2, rolloff=0.2, known=26, phase_noise=0.025,
                                      spare_taps=1), 0)

    def test_a_step_of_dc_causes_no_slip(self):
        self.assertEqual(spoilt_links(0.002, constellation="8psk", snr_db=32, sps=4, frames=8,
                                      known=16, step="dc", step_size=0.7, spare_taps=1), 0)

    def test_a_header_of_other_points_does_not_mislead_a_short_word(self):
        self.assertEqual(spoilt_links(0.03, [402553256372], constellation="32apsk", snr_db=36.8,
                                      sps=2, rolloff=0.5, known=16, header=32, antennas=3, ppm=76.1,
                                      offset=0.00786, image=0.0416, spare_taps=1), 0)

    def test_a_signal_that_returns_before_a_midamble(self):
        self.assertEqual(spoilt_links(0.002, [306575113298], constellation="4fsk", snr_db=33.8,
                                      frames=12, known=26, paths=2, training="midamble",
                                      dropout=167, spare_taps=1), 0)

    def test_blind_bursts_that_stand_out_only_in_their_band(self):
        self.assertEqual(spoilt_links(0.05, constellation="bpsk", snr_db=9, sps=8, known=0,
                                      frame=400, gap=600), 0)

    def test_a_burst_s_onset_shows_a_word_that_echoes_hide(self):
        self.assertEqual(spoilt_links(constellation="bpsk", waveform="gmsk", snr_db=40, sps=2,
                                      paths=4, known=16, frame=430, gap=500, lead=300,
                                      told_starts=False, told_length=True, spare_taps=1), 0)

    def test_bursts_from_a_poor_oscillator_are_followed_back_to_their_start(self):
        self.assertEqual(spoilt_links(0.002, constellation="bpsk", snr_db=30, sps=5, frames=8,
                                      frame=321, known=0, gap=49, phase_noise=0.045,
                                      spare_taps=2), 0)

    def test_a_signal_that_barely_beats_noise_is_kept(self):
        """A slicer errs on 0.088 of these symbols."""
        self.assertLessEqual(spoilt_links(0.11, constellation="2fsk", snr_db=-0.4, frames=8,
                                          training="once", hop=1024, spare_taps=2), 1)

    def test_a_step_of_phase_among_phase_noise_is_undone_where_it_was(self):
        self.assertLessEqual(spoilt_links(0.002, constellation="qpsk", snr_db=14.5, frames=8,
                                          training="midamble", phase_noise=0.038, step="phase",
                                          step_size=0.83), 1)

    def test_a_step_of_phase_by_a_symmetry_leaves_no_sure_errors(self):
        for seed in range(6):
            link = Reception(Scenario(seed=seed, constellation="8psk", snr_db=23, sps=2, frames=8,
                                      training="midamble", step="phase", step_size=0.83))
            self.assertEqual(Marks(link, link.equalized()[0]).sure_bits()[0], 0, seed)

    def test_pilots_at_an_alias_at_which_the_data_are_decided_surely(self):
        self.assertEqual(spoilt_links(constellation="8psk", snr_db=29, frames=4, offset=0.35,
                                      training="scattered", spare_taps=1), 0)

    def test_data_that_repeat_themselves_raise_no_warning(self):
        for seed in range(SEEDS):
            for options in (dict(known=0, data="text", constellation="qpsk"),
                            dict(known=80, training="periodic", frame=256, constellation="32apsk")):
                link = Reception(Scenario(seed=seed, snr_db=27, paths=2, **options))
                self.assertEqual(link.equalized()[1], [], (seed, options))

    def test_silence_is_not_read_as_symbols_that_cancel_in_a_slowly_fading_channel(self):
        link = Reception(Scenario(seed=740924119874, constellation="16qam", snr_db=23, rolloff=0.5,
                                  sps=5, known=0, tail=4326, paths=4, doppler=2.09e-5,
                                  offset=-0.00381, phase_noise=0.00495, spare_taps=1, hop=1024))
        hops = Marks(link, link.equalized()[0]).hops()
        idle = {found["em_status"] for found, _, is_idle in hops if is_idle}
        self.assertEqual(idle, {"unlocked"})

    def test_apsk_comes_back_from_a_wrong_phase_of_its_rings(self):
        self.assertEqual(spoilt_links(constellation="16apsk", snr_db=26, sps=2, phase_noise=0.02),
                         0)

    def test_apsk_in_deep_noise_keeps_the_phase_of_its_rings(self):
        self.assertLessEqual(spoilt_links(0.12, constellation="32apsk", snr_db=19, frames=8,
                                          phase_noise=0.01), 1)


class NoLink(unittest.TestCase):
    def test_coloured_noise_holds_no_frames(self):
        for seed in range(SEEDS):
            rng = np.random.default_rng(seed)
            found, _ = equalized(coloured(rng, 1 << 15, radius=0.9), constellation="qpsk",
                                 num_taps=7, training=rng.choice(points_of("qpsk"), 16))
            self.assertEqual(len(found.starts), 0)

    def test_wide_fm_of_a_tone_is_not_psk(self):
        count = 1 << 13
        for seed in range(SEEDS):
            rng = np.random.default_rng(seed)
            audio = np.cos(rng.uniform(0.2, 1) * np.arange(count))
            samples = 8 * np.exp(0.5j * np.pi * np.cumsum(audio)) + white(rng, count)
            found, _ = equalized(samples, constellation="qpsk", num_taps=7)
            self.assertNotIn("converged", [each["em_status"] for each in found.estimates])


if __name__ == "__main__":
    unittest.main()
