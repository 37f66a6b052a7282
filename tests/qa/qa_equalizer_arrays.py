# SPDX-License-Identifier: GPL-3.0-or-later
"""emmp.equalize: its arguments, the search for frames, and a decoder's priors."""

import sys
import unittest
from pathlib import Path

import numpy as np
from gnuradio import emmp

from flowgraphs import run
from links import PROAKIS_C, Link, multipath

sys.path.append(str(Path(__file__).resolve().parents[2] / "examples"))
import turbo  # noqa: E402


class Arguments(unittest.TestCase):
    def test_arrays_equal_the_block(self):
        for name, link, options in [
                ("trained", multipath(0).offset(0.02).noise(10), {"hop": 1024}),
                ("blind", multipath(1, known=0).noise(14), {}),
                ("sps", multipath(2, "16qam").shaped(0.2, 300, sps=4.3).noise(20), {}),
                ("jammer", multipath(3).noise(14).jammer(5, [1j]), {"ar_order": 4})]:
            with self.subTest(name):
                link.received = link.received.astype(np.complex64)
                found = link.on_arrays(7, **options)
                block = run(link.equalizer(7, **options), link.received, tags=link.tags(),
                            outputs=3, messages=True)
                for ours, its in zip((found.symbols, found.llrs, found.undecided), block.outputs):
                    np.testing.assert_array_equal(ours, its)
                self.assertEqual(list(found.starts), block.offsets("corr_est"))
                np.testing.assert_array_equal([each["chan_taps"] for each in found.estimates],
                                              block.values("chan_taps"))
                self.assertLess(link.array_wrong(found).mean(), 0.02)

    def test_names_and_lists_serve_as_constellations(self):
        for name, spelling in [("qpsk", "QPSK"), ("8psk", "psk8"), ("16qam", "16-QAM")]:
            link = multipath(4, name, 2).noise(24)
            expected = link.on_arrays(5)
            self.assertEqual(link.array_wrong(expected).sum(), 0)
            for given in (name, spelling, list(link.points), link.points):
                with self.subTest(given=given):
                    link.constellation = given
                    np.testing.assert_array_equal(link.on_arrays(5).llrs, expected.llrs)
                    self.assertEqual(link.ser(link.equalize(5)), 0)

    def test_errors_name_the_argument(self):
        for kind, words, changed in [
                (TypeError, "samples", {"samples": "file.cf32"}),
                (ValueError, "samples has 3 dimensions", {"samples": np.ones((2, 2, 2))}),
                (TypeError, "constellation", {"constellation": {"points": 4}}),
                (ValueError, "qpsk, 8psk", {"constellation": "qspk"}),
                (ValueError, "1 points", {"constellation": [1]}),
                (TypeError, "num_taps", {"num_taps": 2.5}),
                (TypeError, "training", {"training": "preamble"}),
                (TypeError, "sps", {"sps": "4"}),
                (ValueError, "sps", {"sps": 65}),
                (ValueError, "waveform", {"waveform": "ofdm"}),
                (ValueError, "antennas", {"samples": np.ones((5, 100), complex)}),
                (TypeError, "no option 'taps'", {"taps": 3})]:
            with self.subTest(changed), self.assertRaisesRegex(kind, words) as caught:
                emmp.equalize(**{"samples": np.ones(100, complex), "constellation": "qpsk",
                                 "num_taps": 3, **changed})
            self.assertLess(len(str(caught.exception)), 300)
        with self.assertRaisesRegex(TypeError, "^num_taps"):
            emmp.equalizer_cc("qpsk", "five")

    def test_no_samples_give_no_symbols(self):
        symbols, llrs, starts, _ = emmp.equalize(np.zeros(0, complex), "qpsk", 3)
        self.assertEqual((len(symbols), len(llrs), len(starts)), (0, 0, 0))


class FindFrames(unittest.TestCase):
    def test_every_frame_is_found_once(self):
        for seed, sps in enumerate([1, 1, 2, 4.3]):
            with self.subTest(seed=seed, sps=sps):
                link = multipath(seed)
                if sps > 1:
                    link.shaped(0.3, 200, sps=sps)
                found = link.offset(0.1 * seed).noise(16).on_arrays(9, starts=None)
                self.assertEqual(list(np.diff(found.starts)), [1024] * 5)
                self.assertEqual(link.array_wrong(found).sum(), 0)

    def test_the_block_tags_them(self):
        link = multipath(5)
        link.received = np.pad(link.received, 777)
        result = run(link.equalizer(5, find_frames=True, training_tag="frame"),
                     link.noise(16).received)
        starts = result.offsets("frame")
        self.assertEqual(list(np.diff(starts)), [1024] * 5)
        symbols = result.samples[starts[0]:][:6144]
        np.testing.assert_array_equal(link.decide(symbols)[:-8], link.indices[:-8])

    def test_none_is_found_in_noise(self):
        link = Link(6, frames=16).through([0]).noise(0)
        self.assertEqual(len(link.on_arrays(5, starts=None).starts), 0)


class Priors(unittest.TestCase):
    def test_sure_priors_leave_the_matched_filters_llrs(self):
        """With every other symbol known, a symbol's LLR is that of its own echoes alone."""
        link = Link(7, "bpsk", 8).through(PROAKIS_C).noise(4)
        found = link.on_arrays(5, prior_llrs=30 * link.sent.real)
        rest = link.received - np.convolve(link.sent, PROAKIS_C)[:len(link.sent)]
        matched = np.correlate(rest, PROAKIS_C, "full")[4:] + link.sent * np.sum(PROAKIS_C**2)
        expected = (4 * matched.real / link.noise_var)[link.is_data][:-8]
        llrs = found.llrs[link.places(found)][link.is_data][:-8]
        self.assertLess(np.std(llrs - expected), 0.1 * np.std(expected))

    def test_priors_of_zero_change_no_decision(self):
        link = multipath(8).noise(14)
        plain, zeros = link.on_arrays(5), link.on_arrays(5, prior_llrs=np.zeros(2 * len(link.sent)))
        np.testing.assert_array_equal(link.array_wrong(zeros), link.array_wrong(plain))


class TurboExample(unittest.TestCase):
    def test_the_decoder_equals_a_sum_over_all_code_words(self):
        rng = np.random.default_rng(0)
        code = turbo.Code([0o5, 0o7], 8, rng)
        data = np.pad(np.indices([2] * 6).reshape(6, -1).T, ((0, 0), (0, 2)))
        words, llrs = code.encode(data), rng.normal(0, 2, (1, 16))
        chances = np.exp(words @ llrs[0])
        bits, extrinsic = code.decode(llrs)
        np.testing.assert_allclose(extrinsic + llrs,
                                   [np.log(chances @ words / (chances @ (1 - words)))], atol=1e-3)
        np.testing.assert_array_equal(bits[0], chances @ data > chances.sum() / 2)

    def test_the_loop_clears_what_one_pass_cannot(self):
        rates = turbo.error_rates(6, 4, 6)
        self.assertGreater(rates[0], 1e-2)
        self.assertLessEqual(rates[-1], 1e-4)


if __name__ == "__main__":
    unittest.main()
