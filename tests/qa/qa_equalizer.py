# SPDX-License-Identifier: GPL-3.0-or-later
"""equalizer_cc against the sent symbols, the MAP detector, the stock blocks and the bounds."""

import unittest

import numpy as np
from gnuradio import digital, emmp

import satellite_receiver as stock_receiver
from flowgraphs import run
from links import PROAKIS_B, PROAKIS_C, Link, channel, hfdl_burst, hfdl_errors, llr_calibration
from map_detector import em_fixed_point, map_ser
from stock_equalizers import best_stock_ser


class NearTheLimit(unittest.TestCase):
    def assert_within(self, margin_db, taps, snr_db, frames=16):
        limit = map_ser(Link(1, frames=frames).through(taps).noise(snr_db - margin_db))
        link = Link(1, frames=frames).through(taps).noise(snr_db)
        self.assertGreater(limit, 1e-3)
        self.assertLessEqual(link.ser(link.equalize(len(taps))), limit)

    def test_random_channels(self):
        for seed, num_taps in enumerate([3, 4, 5]):
            with self.subTest(num_taps=num_taps):
                self.assert_within(0.2, channel(seed, num_taps), 8.5)

    def test_spectral_nulls(self):
        self.assert_within(0.15, PROAKIS_B, 10.5)
        self.assert_within(0.3, PROAKIS_C, 13.5)

    def test_taps_meet_the_bound_for_known_symbols(self):
        ratios = []
        for seed in range(6):
            link = Link(seed).through(channel(seed)).noise(11)
            ratios += [np.sum(abs(taps * link.scale - link.taps) ** 2) / (5 * link.noise_var / 4096)
                       for taps in link.equalize(5).values("chan_taps")]
        self.assertLess(np.mean(ratios), 1)

    def test_where_a_tenth_of_the_symbols_are_wrong_it_ends_where_exact_em_does(self):
        for taps, snr_db in [(channel(0, 3), 5.5), (PROAKIS_B, 7.5)]:
            link = Link(5, frames=4).through(taps).noise(snr_db)
            found, (exact, noise_var) = link.on_arrays(3), em_fixed_point(link, 20)
            ours = found.estimates[0]
            gain = np.vdot(exact, ours["chan_taps"]) * link.scale / np.vdot(exact, exact)
            self.assertGreater(link.array_wrong(found).mean(), 0.06)
            self.assertAlmostEqual(abs(gain), 1, delta=0.01)
            self.assertAlmostEqual(ours["noise_var"] / noise_var, 1, delta=0.025)

    def test_the_noise_is_measured_where_many_points_are_in_doubt(self):
        for name, taps, snr_db in [("16qam", channel(1), 15), ("8psk", PROAKIS_B, 12)]:
            link = Link(0, name).through(taps).noise(snr_db)
            found = link.on_arrays(len(taps))
            self.assertGreater(link.array_wrong(found).mean(), 0.1)
            self.assertAlmostEqual(found.estimates[2]["noise_var"] / link.noise_var, 1, delta=0.1)

    def test_a_long_channel_beats_the_stock_blocks(self):
        link = Link(2, frames=8, known=128).through(channel(2, 20)).noise(11)
        self.assertLess(link.ser(link.equalize(20)), best_stock_ser(link, ["dfe"]) / 4)


class Signals(unittest.TestCase):
    def test_constellations(self):
        for name, snr_db in [("bpsk", 12), ("qpsk", 15), ("8psk", 20), ("16qam", 22),
                             ("16apsk", 23), ("64qam", 28)]:
            with self.subTest(name):
                link = Link(3, name, frames=6).through(channel(3)).noise(snr_db)
                result = link.equalize(5)
                self.assertLess(link.ser(result), 1e-3)
                self.assertLess(np.mean(abs(result.samples - link.sent)[:-8] ** 2),
                                1e-3 * link.scale**2)
                self.assertEqual(set(result.values("em_status")), {"converged"})

    def test_patterns_and_tag_errors(self):
        patterns = {"preamble": 64, "short": 24, "midamble": range(480, 544),
                    "pilots": range(0, 1024, 16), "two": [*range(32), *range(500, 532)]}
        for seed, (name, known) in enumerate(patterns.items()):
            for error in (-5, 0, 5):
                with self.subTest(name, error=error):
                    link = Link(seed, frames=3, known=known).through(channel(seed))
                    link.received, link.tag_samples = np.pad(link.received, 9), link.starts + 9
                    result = link.noise(16).offset(0.01).equalize(5, tag_error=error)
                    self.assertEqual(link.ser(result), 0)
                    self.assertEqual(list(np.diff(result.offsets("corr_est"))), [1024, 1024])

    def test_training_off_the_constellation(self):
        link = Link(4, frames=4)
        link.training[:64] = link.scale * np.exp(1j * np.pi * np.arange(64) ** 2 / 64)
        link.received = np.where(link.is_data, link.sent, np.tile(link.training, 4)) / link.scale
        self.assertEqual(link.ser(link.through(channel(4)).noise(16).equalize(5)), 0)

    def test_training_at_another_scale_and_boosted_pilots(self):
        for name, factor in [("qpsk", 0.5), ("qpsk", 0.707), ("16qam", 0.1)]:
            link = Link(4, name, frames=3).through(channel(4)).noise(24)
            link.training = factor * link.training
            self.assertEqual(link.ser(link.equalize(5)), 0)
        link = Link(4, "16qam", frames=3)
        link.training *= 1.3
        link.received[~link.is_data] *= 1.3
        self.assertEqual(link.ser(link.through(channel(4)).noise(24).equalize(5)), 0)

    def test_dense_false_tags_under_a_jammer(self):
        for seed in range(16):
            link = Link(seed, frames=4).through(np.exp(1j * seed * np.arange(5) ** 2) / 5**0.5)
            link.received, link.tag_samples = np.pad(link.received, 300), link.starts + 300
            link.noise(17).jammer(10, [np.exp(1j * seed)])
            strays = [(n, "corr_est", -1) for n in range(0, len(link.received), 2)]
            result = run(link.equalizer(5, ar_order=8), link.received, tags=strays)
            self.assertEqual(link.blind_ser(result, 1024), 0, seed)

    def test_bursts_come_out_to_their_last_symbol(self):
        for gap in (40, 3000):
            with self.subTest(gap=gap):
                link = Link(5, "16qam", frames=12, frame=300)
                link.in_bursts(gap, map(channel, range(12))).noise(26)
                self.assertEqual(link.ser(link.equalize(5)), 0)

    def test_tags_from_the_stock_correlator(self):
        link = Link(6, frames=8).through([0.4, 0.8j, 0.4, 0.2]).offset(0.005)
        link.received = np.pad(link.received, 200)
        link.noise(18)
        correlator = digital.corr_est_cc(link.training[:64] / link.scale, 1, 0, 0.4)
        result = run([correlator, link.equalizer(5)], link.received)
        starts = sorted(set(result.offsets("corr_est")))
        self.assertEqual(len(starts), 8)
        symbols = np.concatenate([result.samples[start:][:1024] for start in starts])
        np.testing.assert_array_equal(link.decide(symbols)[:-8], link.indices[:-8])

    def test_jammer(self):
        for seed, poles in enumerate([[np.exp(1j)], [0.9995j], [-0.98, -0.98]]):
            with self.subTest(poles=poles):
                link = Link(seed, frames=8).through(channel(seed)).noise(16).jammer(10, poles)
                result = link.equalize(5, ar_order=8)
                self.assertLess(link.ser(result), 1e-3)
                roots = np.roots([1, *-result.values("ar_coeffs")[-1]])
                self.assertLess(abs(roots[np.argmax(abs(roots))] - poles[0]), 0.05)
                self.assertLess(max(abs(roots)), 1)

    def test_a_jammer_that_comes_on_with_no_further_tag(self):
        link = Link(7, frames=1, frame=16384).through(channel(7)).noise(16)
        wrong = link.wrong(link.jammer(10, [np.exp(2j)], first=6000).equalize(5, ar_order=8))
        self.assertEqual(wrong[:5900].sum() + wrong[6200:].sum(), 0)

    def test_carrier_offset(self):
        def link(snr_db):
            return Link(8).through(channel(8)).noise(snr_db)

        allowed = link(8.9).ser(link(8.9).equalize(5))
        for rate in (-0.03, 0.03):
            result = link(9).offset(rate, 1).equalize(5)
            self.assertLess(link(9).ser(result), allowed)
            np.testing.assert_allclose(result.values("freq_offset"), rate, atol=1e-4)
            # The taps carry the carrier's phase at their tag.
            expected = channel(8) * np.exp(1j * (1 + rate * 8192)) / link(9).scale
            np.testing.assert_allclose(result.values("chan_taps")[2], expected, atol=0.02)

    def test_phase_noise(self):
        link = Link(9, frames=8).through(channel(9)).noise(18)
        link.received *= np.exp(1j * np.cumsum(link.rng.normal(0, 0.015, len(link.received))))
        self.assertLess(link.ser(link.equalize(5)), 1e-3)

    def test_fading(self):
        link = Link(2, frames=16).fading(3, 2e-4).noise(14)
        self.assertLess(link.ser(link.equalize(3)), best_stock_ser(link, ["dfe"]) / 2)

    def test_two_samples_a_symbol_with_a_clock_error(self):
        for phase, ppm, matched in [(0, 500, False), (0.25, -500, False), (0.4, 100, True)]:
            with self.subTest(phase=phase, ppm=ppm, matched=matched):
                link = Link(10, frames=40).shaped(phase, ppm, lead=32).noise(10)
                result = (link.matched() if matched else link).equalize(7)
                # QPSK in white noise makes 1.6e-3 at this SNR, and 2.8e-3 at 0.5 dB less.
                self.assertLess(link.ser(result), 2.8e-3)
                self.assertEqual(set(np.diff(result.offsets("corr_est"))), {1024})
                self.assertAlmostEqual(result.values("clock_offset_ppm")[5], ppm, delta=5)

    def test_blind(self):
        for name, snr_db in [("bpsk", 12), ("qpsk", 18), ("8psk", 22), ("16qam", 25),
                             ("16apsk", 26)]:
            for seed in range(3):
                with self.subTest(name, seed=seed):
                    link = Link(seed, name, frames=10, known=0).through(channel(seed))
                    result = link.offset(0.01 * seed).noise(snr_db).equalize(7)
                    self.assertLess(link.blind_ser(result, first=16), 1e-3)

    def test_blind_with_a_window_shorter_than_its_start(self):
        link = Link(1, frames=10, known=0).through(channel(1)).noise(18)
        self.assertLess(link.blind_ser(link.equalize(7, window=256), first=16), 1e-3)

    def test_blind_at_two_samples_a_symbol(self):
        link = Link(11, frames=10, known=0).through([0.8, 0.5j, 0.3]).shaped(0.3, 50).noise(18)
        self.assertLess(link.blind_ser(link.equalize(9)), 1e-3)
        self.assertLess(link.blind_ser(link.matched().equalize(9)), 1e-3)


class SoftBits(unittest.TestCase):
    def test_calibration(self):
        for name, taps, snr_db in [("qpsk", channel(0), 5), ("qpsk", channel(1), 9),
                                   ("qpsk", PROAKIS_B, 11), ("16qam", channel(2), 17)]:
            with self.subTest(name, snr_db=snr_db):
                link = Link(12, name, frames=48).through(taps).noise(snr_db)
                chance, wrong = llr_calibration(link, link.equalize(len(taps), outputs=2))
                self.assertAlmostEqual(wrong.mean() / chance.mean(), 1, delta=0.15)

    def test_sign_and_order_are_the_stock_soft_decoders(self):
        for name in ("bpsk", "qpsk", "8psk", "16qam", "recoded"):
            with self.subTest(name):
                link = Link(13, "qpsk" if name == "recoded" else name, frames=2).noise(30)
                if name == "recoded":
                    link.constellation = digital.constellation_dqpsk().base()
                    self.assertTrue(link.constellation.apply_pre_diff_code())
                llrs = link.equalize(2, outputs=2).outputs[1].reshape(len(link.sent), -1)
                stock = [link.constellation.calc_soft_dec(point, 0.05) for point in link.sent]
                np.testing.assert_array_equal(np.sign(llrs), np.sign(stock))


class Recordings(unittest.TestCase):
    def test_hfdl_bursts(self):
        for tag_sample in (52, 64, 77):
            self.assertLessEqual(sum(hfdl_errors(name, tag_sample)
                                     for name in ("multipath", "notch")), 10)

    def test_hfdl_bursts_back_to_back_end_where_they_do(self):
        received, sent, pattern = hfdl_burst("multipath")
        result = run(emmp.equalizer_cc("bpsk", 7, pattern, sps=2), np.tile(received, 11),
                     tags=[(64 + index * len(received), "corr_est") for index in range(11)])
        ends = np.array(result.offsets("burst_end"))
        misses = [min(abs(ends + 1 - start - len(sent))) for start in result.offsets("corr_est")]
        self.assertLessEqual(np.median(misses), 2)

    def test_satellites_lose_no_frame(self):
        for name, satellite in stock_receiver.SATELLITES.items():
            symbols = stock_receiver.synchronize(satellite, stock_receiver.baseband(satellite))
            plain = stock_receiver.count_frames(symbols, stock_receiver.costas(satellite))
            equalizer = emmp.equalizer_cc(digital.constellation_bpsk(), 5)
            self.assertGreater(plain, 0, name)
            self.assertGreaterEqual(
                stock_receiver.count_frames(symbols, stock_receiver.costas(satellite), equalizer),
                plain, name)

    def frames(self, name, seed=0, echo=True):
        """Those of the stock receiver, and with the equalizer behind it."""
        satellite = stock_receiver.SATELLITES[name]
        samples = stock_receiver.baseband(satellite, seed)
        if echo:
            samples = stock_receiver.with_echo(satellite, samples)
        symbols = stock_receiver.synchronize(satellite, samples)
        return [stock_receiver.count_frames(symbols, stock_receiver.costas(satellite), *more)
                for more in ([], [emmp.equalizer_cc("bpsk", 5, ar_order=4)])]

    def test_an_echo_that_defeats_the_stock_receiver_is_removed(self):
        plain, ours = self.frames("PicSat")
        self.assertLess(plain, 10)
        self.assertGreaterEqual(ours, 54)  # of 57

    def test_a_wrong_sign_at_a_links_start_does_not_pass_for_an_impulse(self):
        for seed in (52, 92):
            plain, ours = self.frames("PW-Sat2", seed, echo=False)
            self.assertGreaterEqual(ours, plain, seed)

    def test_a_stock_loops_swings_under_an_echo_cost_no_frame(self):
        plain, ours = np.sum([self.frames("PW-Sat2", seed) for seed in (0, 7, 15)], 0)
        self.assertGreaterEqual(ours, plain)


if __name__ == "__main__":
    unittest.main()
