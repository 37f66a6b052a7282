# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller with references that do not help, with stations in them, and with a short hop."""

import unittest

import numpy as np
from gnuradio import emmp

from interference import cancel, coloured, leak, power_db
from signals import white
from unrelated import TwoAntennas, bursts, framed, narrow

HOP = 4096
LENGTH = 8 * HOP


class Seeded(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(24)

    def white(self, real=False):
        return white(self.rng, LENGTH, real)

    def harmless(self, received, references, num_taps, **options):
        """Cancels, and checks each hop: finite, no louder, and unchanged if it is unlocked."""
        received = received.astype(np.float32 if np.isrealobj(received) else np.complex64)
        result = cancel(received, references, num_taps, **options)
        self.assertTrue(np.isfinite(result.samples).all())
        cuts = result.offsets("em_status")[1:]
        for before, after, status in zip(np.split(received, cuts), np.split(result.samples, cuts),
                                         result.values("em_status")):
            self.assertLessEqual(np.linalg.norm(after + np.zeros(1)),
                                 np.linalg.norm(before + np.zeros(1)) * (1 + 1e-6))
            if status == "unlocked":
                np.testing.assert_array_equal(after, before)
        return result


class NoHarm(Seeded):
    def test_signals_of_one_cycle_a_hop_do_not_lock_by_what_they_predict(self):
        for _ in range(12):
            wanted, reference = (narrow(self.rng, 12 * HOP, 3e-4) for _ in range(2))
            self.assertNotIn("converged", self.harmless(wanted, reference, 16).values("em_status"))

    def test_one_hop_in_which_preambles_pass_for_a_link_gives_no_lock(self):
        rng = np.random.default_rng([0, 1418868421, 3, 0])  # few draws have such a hop
        frame, length = int(rng.integers(300, 3000)), 12 * HOP
        sent = framed(rng, length + 5 * frame, frame, int(frame * rng.uniform(0.11, 0.3)))
        result = self.harmless(sent[:length] + 0.1 * white(rng, length), sent[5 * frame:], 16)
        self.assertNotIn("converged", result.values("em_status"))

    def test_unrelated_narrow_or_bursty_signals_pass_unchanged(self):
        for real in (False, True):
            for draw in [lambda: narrow(self.rng, LENGTH, 0.002, real),
                         lambda: bursts(self.rng, LENGTH, 20, real=real),
                         lambda: bursts(self.rng, LENGTH, 300, real=real)]:
                result = self.harmless(draw(), draw(), 16)
                self.assertEqual(set(result.values("em_status")), {"unlocked"})

    def test_a_preamble_at_the_wrong_delay_is_not_cancelled(self):
        sent = framed(self.rng, LENGTH, 1024, 256)
        result = self.harmless(np.roll(sent, 3072) + 0.1 * self.white(), sent, 4)
        self.assertEqual(set(result.values("em_status")), {"unlocked"})

    def test_related_narrow_or_bursty_signals_are_cancelled(self):
        for reference in narrow(self.rng, LENGTH, 0.002), bursts(self.rng, LENGTH, 100):
            wanted = 0.03 * self.white()
            result = self.harmless(wanted + 2 * np.roll(reference, 3), reference, 16)
            self.assertLess(power_db((result.samples - wanted)[HOP:]) - power_db(wanted), -15)

    def test_interference_too_weak_for_one_hop_is_found_over_many(self):
        wanted, reference = white(self.rng, 5 * LENGTH), white(self.rng, 5 * LENGTH)
        interference = leak(self.rng, reference, 8, -24)
        result = self.harmless(wanted + interference, reference, 8)
        self.assertLess(power_db((result.samples - wanted)[-LENGTH:]), power_db(interference) - 5)

    def test_an_idle_second_reference_costs_nothing(self):
        stuck = np.full(LENGTH, -(1 + 1j) / 256)
        for idle, options in [(1 + 0.03 * self.white(), {}), (1 + 1e-3 * self.white(), {}),
                              (stuck, dict(max_delay=100)),
                              (stuck, dict(max_delay=1, nonlinear=True))]:
            wanted, useful = self.white(), bursts(self.rng, LENGTH, 1500, 9000)
            result = self.harmless(wanted + 2 * useful, [useful, idle], 4, **options)
            self.assertLess(power_db(result.samples - wanted), -16)

    def test_dc_that_a_reference_explains_goes_with_its_modulation(self):
        wanted, carrier = self.white(), 1 + 0.1 * self.white()
        result = self.harmless(wanted + 5j * carrier, carrier, 1)
        self.assertLess(power_db((result.samples - wanted)[2 * HOP:]), -20)

    def test_any_mix_of_odd_references_does_no_harm(self):
        times = np.arange(3 * HOP)
        kinds = [lambda: np.ones(len(times)), lambda: times / HOP, lambda: times % 977 == 0,
                 lambda: np.exp(1e-4j * times), lambda: white(self.rng, len(times)),
                 lambda: white(self.rng, self.rng.integers(1, len(times))),
                 lambda: bursts(self.rng, len(times), 50, 3000)]

        def draw():
            return self.rng.choice(kinds)() * 10 ** self.rng.uniform(-12, 12) * (1 + 1j)

        for _ in range(24):
            references = [draw() for _ in range(self.rng.integers(1, 5))]
            received = np.resize(references[0], len(times)) + np.resize(draw(), len(times))
            self.harmless(received, references, int(self.rng.choice([1, 3])),
                          nonlinear=self.rng.random() < 0.5, max_delay=self.rng.choice([0, 1, 50]),
                          hop=self.rng.choice([0, 0, 50]), broadband_only=self.rng.random() < 0.3)


class BroadbandOnly(Seeded):
    def test_stations_in_both_antennas_fare_as_with_the_one_right_weight(self):
        for heard in 1, 0.1:
            site = TwoAntennas(self.rng, 2 * LENGTH, heard)
            for num_taps in 1, 8, 32:
                result = self.harmless(site.main, site.second, num_taps, broadband_only=True)
                self.assertLess(site.loss_db(result.samples, LENGTH), 3)
            self.assertGreater(site.loss_db(cancel(site.main, site.second, 8).samples, LENGTH), 10)

    def test_without_broadband_noise_a_station_passes_unchanged(self):
        station = 10 * narrow(self.rng, LENGTH, 0.02)
        result = self.harmless(station + self.white(), 1j * station + self.white(), 8,
                               broadband_only=True)
        self.assertEqual(set(result.values("em_status")), {"unlocked"})

    def test_without_a_station_it_changes_nothing(self):
        reference = self.white()
        received = self.white() + leak(self.rng, reference, 8, 30)
        np.testing.assert_array_equal(*(cancel(received, reference, 8, broadband_only=only).samples
                                        for only in (False, True)))


class ShortHop(Seeded):
    def test_it_is_as_deep_as_least_squares_on_all_that_has_come(self):
        for num_taps, hop, real in [(16, 256, False), (16, 20, False), (128, 64, True)]:
            wanted, reference = self.white(real), coloured(self.rng, LENGTH, real)
            result = self.harmless(wanted + leak(self.rng, reference, num_taps, 30), reference,
                                   num_taps, hop=hop)
            self.assertEqual(result.offsets("em_status"), list(range(0, LENGTH, hop)))
            self.assertLess(power_db((result.samples - wanted)[-HOP:]),
                            10 * np.log10(num_taps / LENGTH) + 3)

    def test_the_output_waits_for_no_more_than_a_hop(self):
        reference = self.white()
        received = self.white() + leak(self.rng, reference, 64, 30)
        whole, cut = (cancel(received[:end], reference[:end], 64, hop=32).samples
                      for end in (LENGTH, 101 * 32))
        np.testing.assert_array_equal(whole[:len(cut)], cut)
        self.assertEqual(emmp.canceller_cc(1024, hop=256).latency(), 256)

    def test_a_carrier_offset_and_a_new_channel_are_followed(self):
        wanted, reference, times = self.white(), self.white(), np.arange(LENGTH)
        echo = np.where(times < 4 * HOP, *(leak(self.rng, reference, 32, 30) for _ in range(2)))
        result = self.harmless(wanted + echo * np.exp(0.01j * times), reference, 32, hop=32)
        errors = power_db((result.samples - wanted).reshape(-1, HOP))
        self.assertLess(errors[[2, 3, 6, 7]].max(), -8)


if __name__ == "__main__":
    unittest.main()
