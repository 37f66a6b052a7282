# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer under a real radio's impairments, and what it says of its own errors."""

import subprocess
import sys
import unittest

import numpy as np
from gnuradio import emmp

from flowgraphs import run
from levelled_bursts import harm_to_bursts, levelled_bursts
from links import (BARKER, Link, channel, hops, matched_filter_ser, multipath, on_hf,
                   wrong_in_silence)
from map_detector import map_ser
from signals import white


class Impairments(unittest.TestCase):
    def test_any_sps_with_a_clock_error(self):
        for seed, (sps, ppm) in enumerate([(2, -5000), (4, 5000), (4.3, -1000), (40, 5000)]):
            for known in (64, 0):
                with self.subTest(sps=sps, ppm=ppm, known=known):
                    timed = multipath(seed, frames=16, known=known).noise(8.5).array_ser(7)
                    link = multipath(seed, frames=16, known=known).shaped(0.3, ppm, sps=sps)
                    found = link.noise(9).on_arrays(9)
                    self.assertLess(timed, 0.03)
                    self.assertLessEqual(link.array_wrong(found)[link.is_data].mean(), timed)
                    self.assertAlmostEqual(found.estimates[1]["clock_offset_ppm"], ppm, delta=20)
                    self.assertEqual(list(np.diff(found.starts)), [1024] * 15 if known else [])

    def test_a_wide_carrier_offset(self):
        for seed, rate in enumerate([0.5, -0.5, 0.27]):
            for known in (64, 0):
                with self.subTest(rate=rate, known=known):
                    link = multipath(seed, known=known).offset(rate).noise(16)
                    found = link.on_arrays(7)
                    self.assertEqual(link.array_wrong(found).sum(), 0)
                    self.assertAlmostEqual(found.estimates[0]["freq_offset"], rate, delta=1e-4)

    def test_a_doppler_ramp(self):
        link = multipath(0, frames=16).noise(16)
        link.received *= np.exp(1e-5j * np.arange(len(link.received)) ** 2 / 2)
        self.assertEqual(link.array_ser(5), 0)

    def test_phase_noise(self):
        for name, step, snr_db in [("qpsk", 0.05, 18), ("16qam", 0.03, 24)]:
            for seed in range(4):
                with self.subTest(name, seed=seed):
                    link = multipath(seed, name).phase_noise(step).noise(snr_db)
                    self.assertLess(link.array_ser(5), 1e-3)

    def test_many_points_blind_under_phase_noise(self):
        for seed in (3, 20, 23, 28):
            link = multipath(seed, "16qam", 8, known=0).phase_noise(0.03).noise(24)
            self.assertLess(link.array_ser(7), 0.01)

    def test_an_iq_image(self):
        for seed in range(3):
            with self.subTest(seed=seed):
                link = multipath(seed, "16qam").offset(0.01 * seed).noise(22).image(-10)
                self.assertLess(link.array_ser(5), 1e-3)

    def test_a_skew_between_i_and_q(self):
        for seed, (skew, known) in enumerate([(2, 64), (-1, 64), (2, 0), (-1, 0)]):
            with self.subTest(skew=skew, known=known):
                link = multipath(seed, "16qam", known=known).noise(22).skew(skew)
                self.assertLess(link.array_ser(5), 1e-3)

    def test_blind_an_image_on_a_real_channel_is_no_skew(self):
        for name, snr_db in [("qpsk", 16), ("16qam", 24)]:
            for seed in range(8):
                with self.subTest(name, seed=seed):
                    link = Link(seed, name, frames=6, known=0).through([1, 0.3, -0.1])
                    self.assertLess(link.noise(snr_db).image(-25).array_ser(5), 1e-3)

    def test_blind_it_does_no_harm_to_bursts_behind_a_gain_control(self):
        for seed in range(80):
            self.assertLessEqual(max(harm_to_bursts(seed)), 3, f"seed {seed}")

    def test_noise_that_a_gain_control_has_raised_counts_as_no_errors(self):
        for seed in range(10):
            alphabet, _, received, _ = levelled_bursts(seed)
            found = run(emmp.equalizer_cc(alphabet, 5), received)
            self.assertLess(np.mean(found.values("expected_ser")), 0.05, f"seed {seed}")

    def test_impulses_cost_at_most_three_times_the_errors_of_map(self):
        for share, over_db in [(0.01, 30), (0.05, 20), (0.05, 40)]:
            with self.subTest(share=share, over_db=over_db):
                links = [multipath(seed).noise(12).impulses(share, over_db) for seed in range(3)]
                self.assertLess(sum(link.array_ser(5) for link in links),
                                3 * sum(map(map_ser, links)))

    def test_it_acquires_blind_through_impulses(self):
        for seed in range(3):
            link = multipath(seed, known=0).shaped(0.3, 100).noise(18).impulses(0.02, 30)
            self.assertLess(link.array_ser(9), 1e-3)

    def test_unscrambled_data_blind(self):
        """Text, whose bits are far from even, and then a run of one byte."""
        text = b"the quick brown fox jumps over the lazy dog. " * 30 + b"~" * 186
        link = Link(0, frames=6, known=0)
        link.indices = np.unpackbits(np.frombuffer(text, np.uint8)).reshape(-1, 2) @ [2, 1]
        link.sent = link.points[link.indices]
        link.received = link.sent / link.scale
        self.assertEqual(link.offset(0.01, 1).noise(20).array_ser(5), 0)

    def test_short_training(self):
        for known, num_taps in [(13, 5), (13, 9), (16, 9)]:
            with self.subTest(known=known, num_taps=num_taps):
                link = Link(7, frames=200, frame=200, known=known)
                if known == 13:
                    link.with_preamble(BARKER * link.points[0])
                link.in_bursts(100, [channel(700 + i, 3 + i % 3) for i in range(200)]).noise(15)
                wrong = link.array_wrong(link.on_arrays(num_taps)).reshape(200, -1)
                self.assertLessEqual(np.sum(wrong.mean(axis=1) > 0.05), 2)

    def test_sparse_pilots(self):
        for name, snr_db in [("16qam", 23), ("32apsk", 26)]:
            for num_taps in (5, 15):
                with self.subTest(name, num_taps=num_taps):
                    link = multipath(1, name, 4, frame=1550, known=range(0, 1550, 50))
                    found = link.noise(snr_db).on_arrays(num_taps)
                    self.assertLess(link.array_wrong(found).mean(), 1e-3)
                    self.assertAlmostEqual(found.estimates[0]["snr_db"], snr_db, delta=1)

    def test_two_fading_paths_far_apart(self):
        for name, snr_db, factor in [("16qam", 23, 2.5), ("64qam", 32, 6)]:
            with self.subTest(name):
                links = [on_hf(Link(seed, name, 150, 287, 31), snr_db) for seed in range(4)]
                self.assertLess(sum(link.array_ser(7) for link in links),
                                factor * sum(map(matched_filter_ser, links)))

    def test_a_bad_start_between_frequent_frames_is_given_up(self):
        for name, snr_db, seed in [("64qam", 32, 5), ("16qam", 23, 9)]:
            with self.subTest(name):
                link = on_hf(Link(seed, name, 40, 287, 31), snr_db)
                self.assertLess(link.array_wrong(link.on_arrays(7, hop=1024))[4096:].mean(), 0.05)

    def test_fast_fades_that_pass_for_silence(self):
        """A fit may stop well short of a fade that was taken for the signal's end."""
        for seed in (0, 455):
            link = Link(seed, frames=24).gaussian_fading(np.array([1, 0.7]), 1e-3).noise(18)
            self.assertLess(link.array_ser(3), 0.25)

    def test_it_locks_again_with_no_new_tag(self):
        """One frame's tag, then a break at symbol 6000."""
        def dropout(link):
            link.received[6000:6500] = 0

        def retune(link):
            link.received[6000:] *= np.exp(0.2j * np.arange(len(link.received) - 6000))

        def another_channel(link):
            link.received[6000:] = np.convolve(link.sent / link.scale, channel(99))[6000:16384]

        for spoil in (dropout, retune, another_channel):
            for known in (64, 0):
                with self.subTest(spoil.__name__, known=known):
                    link = multipath(2, frames=1, frame=16384, known=known)
                    spoil(link)
                    self.assertEqual(link.noise(18).blind_ser(link.equalize(7), first=7500), 0)

    def test_a_short_hop_is_prompt_and_costs_little(self):
        for seed in range(3):
            allowed = multipath(seed, frames=12).noise(9).array_ser(5)
            link = multipath(seed, frames=12).noise(9.5)
            self.assertLessEqual(link.equalizer(5, hop=64).latency(), 256)
            self.assertLess(link.ser(link.equalize(5, hop=64)), allowed)


class Honesty(unittest.TestCase):
    def test_expected_ser_is_near_the_real_one(self):
        for seed, (name, snr_db) in enumerate([("qpsk", 6), ("qpsk", 9), ("16qam", 15)]):
            with self.subTest(name, snr_db=snr_db):
                link = multipath(seed, name, 16).noise(snr_db)
                expected, real = np.mean([(estimate["expected_ser"], ser) for estimate, ser
                                          in hops(link, link.on_arrays(5))], axis=0)
                self.assertAlmostEqual(real / expected, 1, delta=0.25)

    def test_a_spoilt_link_is_not_wrong_in_silence(self):
        def second_signal(link):
            link.received += 0.8 * multipath(99, known=0).received
            return link

        for name, spoil in [("clipped", lambda link: link.clipped(0.6)),
                            ("second signal", second_signal),
                            ("phase noise", lambda link: link.phase_noise(0.1))]:
            for seed in range(2):
                with self.subTest(name, seed=seed):
                    link = spoil(multipath(seed, "16qam").noise(24))
                    found = hops(link, link.on_arrays(5, hop=1024))
                    self.assertGreater(max(ser for _, ser in found), 0.02)
                    self.assertEqual([hop for hop in found if wrong_in_silence(*hop)], [])

    def test_blind_it_does_not_stay_locked_in_the_noise_after_a_burst(self):
        for seed in range(8):
            link = Link(seed, "bpsk", 4, known=0).shaped()
            link.received = np.pad(link.received, (0, 24000))
            said = [each["em_status"] for each in link.noise(5 + seed).on_arrays(7).estimates
                    if not 0 < each["offset"] < 8000]
            self.assertEqual(said[0], "converged")
            self.assertNotIn("converged", said[1:])

    def test_blind_apsk_does_not_lock_on_its_outer_ring_alone(self):
        for seed in range(12):
            link = Link(seed, "32apsk", 8, known=0).shaped().offset(0, seed)
            link.received = np.pad(link.received, (5500 + 100 * seed, 0))
            last = link.noise(27).on_arrays(7).estimates[-1]
            self.assertAlmostEqual(last["freq_offset"], 0, delta=1e-3)

    def test_output_2_shows_the_noise_that_output_0_hides(self):
        link = Link(3, frames=8).through([0.6 + 0.8j])
        noise = white(link.rng, len(link.sent)) * 10 ** (-16 / 20)
        link.received += noise * (0.6 + 0.8j)
        result = link.equalize(3, outputs=3)
        errors = [(link.framed(result, port)[:, 0] - link.sent)[link.is_data][:-8] / link.scale
                  for port in (0, 2)]
        self.assertLess(np.std(errors[0]), 0.01 * np.std(noise))
        self.assertLess(np.std(errors[1] - noise[link.is_data][:-8]), 0.1 * np.std(noise))

    def test_one_log_line_names_the_likely_cause(self):
        program = """
from links import *
def case(name, link, **changed):
    print("CASE", name, flush=True)
    vars(link).update(changed)
    print("STATUS", *set(link.equalize(5).values("em_status")), flush=True)
case("good", multipath(0, frames=20).noise(18))
case("training", multipath(0, frames=20).noise(18), training=Link(1).training)
link = multipath(0, "16qam", 20).noise(25)
case("points", link, constellation=link.scale * Link(0).points / Link(0).scale)
for sps in 2, 4, 40:
    case(sps, multipath(0, known=0).shaped(sps=sps).noise(18), sps=1)
"""
        log = subprocess.run([sys.executable, "-c", program], text=True, cwd=sys.path[0],
                             check=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT).stdout
        said = dict(part.split("\n", 1) for part in log.split("CASE ")[1:])
        self.assertEqual(said["good"], "STATUS converged\n")
        self.assertRegex(said["training"], r"\A.*unlocked: .*wrong training.*\nSTATUS unlocked\n\Z")
        self.assertRegex(said["points"], r"\A.*constellation.*\nSTATUS unlocked\n\Z")
        for sps in "2", "4", "40":
            self.assertRegex(said[sps], "sps is 1, but the input seems to have")
            self.assertAlmostEqual(float(said[sps].split("to have ")[1].split()[0]) / int(sps), 1,
                                   delta=0.002)


if __name__ == "__main__":
    unittest.main()
