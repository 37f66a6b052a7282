# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller with hundreds to thousands of taps, beside least squares and NLMS."""

import unittest

import numpy as np
from gnuradio import emmp

from echoes import changing_room, fading_room, hum, nlms, room, speech
from interference import cancel, coloured, power_db
from long_links import band_limited
from signals import white
from unrelated import narrow

HOP = 16384


class Seeded(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(27)

    def error(self, interference, references, num_taps, **options):
        """The output less a white wanted signal."""
        self.wanted = white(self.rng, len(interference), np.isrealobj(interference))
        self.result = cancel(self.wanted + interference, references, num_taps, **options)
        return self.result.samples - self.wanted


class Depth(Seeded):
    def assert_as_least_squares(self, error, coefficients, hop=HOP):
        """Which leaves the share coefficients / samples of the wanted signal's power."""
        self.assertLess(power_db(error[-hop:]), 10 * np.log10(coefficients / len(error)) + 1.5)

    def test_any_spectrum_is_cancelled_as_by_least_squares_on_all_that_has_come(self):
        length = 4 * HOP
        for name, reference, level_db in [
                ("white", white(self.rng, length), 30),
                ("real", coloured(self.rng, length, True), 30),
                ("band-limited", band_limited(self.rng, length, 0.3), 60),
                ("hum", hum(self.rng, length), 55), ("speech", speech(self.rng, length), 30)]:
            with self.subTest(name):
                error = self.error(room(self.rng, reference, 256, level_db), reference, 256)
                self.assert_as_least_squares(error, 256)

    def test_the_most_taps(self):
        reference = white(self.rng, 8 * HOP)
        error = self.error(room(self.rng, reference, 16384), reference, 16384)
        self.assert_as_least_squares(error, 16384, 4 * HOP)

    def test_several_references_and_an_amplifier(self):
        sources = [coloured(self.rng, 2 * HOP) for _ in range(3)]
        antennas = [*white(self.rng, 9).reshape(3, 3) @ sources, 0 * sources[0]]
        error = self.error(sum(room(self.rng, each, 64) for each in sources), antennas, 64)
        self.assert_as_least_squares(error, 192)
        sent = band_limited(self.rng, 2 * HOP, 0.4)
        distorted = sent + 0.03 * sent.conj() - 0.02 * sent * abs(sent) ** 2
        error = self.error(room(self.rng, distorted, 50, 40), 1e4 * sent, 50, nonlinear=True)
        self.assert_as_least_squares(error, 250)

    def test_a_fading_channel_and_a_new_one(self):
        for reference in white(self.rng, 3 * HOP), band_limited(self.rng, 3 * HOP, 0.3):
            error = self.error(fading_room(self.rng, reference, 256, 8e-6), reference, 256)
            self.assertLess(power_db(error[HOP:]), -8)
            error = self.error(changing_room(self.rng, reference, 256, 25000), reference, 256)
            self.assertLess(power_db(error[2 * HOP:]), -15)

    def test_a_carrier_offset_is_cancelled_from_the_hop_in_which_it_appears(self):
        times, reference = np.arange(14 * HOP), white(self.rng, 14 * HOP)
        late = room(self.rng, reference, 200) * np.exp(0.01j * times) * (times >= 13 * HOP)
        error = self.error(late, reference, 200)
        self.assertEqual(self.result.values("em_status"), ["unlocked"] * 13 + ["converged"])
        self.assertLess(power_db(error[-HOP:]), -15)

    def test_odd_signals_leave_no_trace(self):
        reference = white(self.rng, 2 * HOP)
        interference, ones = room(self.rng, reference, 130), np.ones(HOP // 2, complex)
        spike = 1e12 * (np.arange(HOP // 2) == 777) + 0j
        for odd, other in [(ones, ones), (spike, ones), (ones, spike), (spike, spike)]:
            for hop in (0, 128):
                error = self.error(np.append(odd, interference), np.append(other, reference), 130,
                                   hop=hop)
                self.assertTrue(np.isfinite(error).all())
                self.assertLess(power_db(error[-HOP // 2:]), -17)


class ShortHop(Seeded):
    def test_32_ms_at_8_kilosamples(self):
        self.assertEqual(emmp.canceller_ff(1024, hop=256).latency(), 256)
        reference = coloured(self.rng, HOP, True)
        received = white(self.rng, HOP, True) + room(self.rng, reference, 1024)
        whole, cut = (cancel(received[:end], reference[:end], 1024, hop=256).samples
                      for end in (HOP, 21 * 256))
        np.testing.assert_array_equal(whole[:len(cut)], cut)

    def test_it_is_as_deep_as_nlms_with_its_best_step(self):
        reference = white(self.rng, 24000, True)
        for name, echo, first in [
                ("from the start", room(self.rng, reference, 1024), 0),
                ("still", room(self.rng, reference, 1024), 12000),
                ("fading", fading_room(self.rng, reference, 1024, 1e-5), 6000),
                ("a new room", changing_room(self.rng, reference, 1024, 14000), 6000)]:
            with self.subTest(name):
                error = self.error(echo, reference, 1024, hop=256)
                peer = nlms(self.wanted + echo, reference, 1024) - self.wanted
                self.assertLess(power_db(error[first:]), power_db(peer[:, first:]).min())

    def test_an_unrelated_reference_changes_nothing(self):
        times = np.arange(HOP)
        for wanted, reference in [
                (white(self.rng, HOP), white(self.rng, HOP)),
                (speech(self.rng, HOP), speech(self.rng, HOP)),
                (narrow(self.rng, HOP, 0.02), narrow(self.rng, HOP, 0.02)),
                (np.exp(0.3j * times), np.exp(0.31j * times))]:
            result = cancel(wanted, reference, 512, hop=128)
            np.testing.assert_array_equal(result.samples, wanted.astype(result.samples.dtype))


if __name__ == "__main__":
    unittest.main()
