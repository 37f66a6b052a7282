# SPDX-License-Identifier: GPL-3.0-or-later
"""engine.fit_link against a general optimiser, and channel_estimator against it."""

import unittest

import numpy as np
from gnuradio import emmp
from gnuradio.emmp import engine
from scipy import optimize

import signals
from flowgraphs import run
from radio_link import RadioLink, shaped


def model(sent, count, taps, frequency, delay, ppm, dc):
    times = np.arange(count) - (count - 1) / 2
    positions = np.arange(count) - delay + 1e-6 * ppm * times
    distances = np.subtract.outer(positions, np.arange(len(sent)))
    paths = [np.sinc(distances - i * (1 + 1e-6 * ppm)) @ sent for i in range(len(taps))]
    return np.exp(1j * frequency * times) * (np.asarray(taps) @ paths) + dc


class Link(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(10)

    def test_it_finds_the_least_squares_of_the_model(self):
        sent, truth = signals.white(self.rng, 220), [1, 0.2, 0.3, -0.4, 0.204, -10.2, 700, 0.5, -1]

        def predicted(x):
            return model(sent, 200, [x[0] + 1j * x[1], x[2] + 1j * x[3]], *x[4:7], x[7] + 1j * x[8])

        y = predicted(truth) + 0.1 * signals.white(self.rng, 200)
        y[50] = complex(np.nan, np.nan)
        best = optimize.least_squares(lambda x: np.nan_to_num(y - predicted(x)).view(float), truth,
                                      x_scale="jac", ftol=1e-12, xtol=1e-12)
        fit = engine.fit_link(y, sent, 2, freq_offset=0.2, delay=-10, learn=engine.link.TERMS)
        self.assertEqual(fit.stopped, "converged")
        np.testing.assert_allclose(
            [*fit.taps.view(float), fit.freq_offset, fit.delay, fit.clock_offset_ppm,
             fit.dc_offset.real, fit.dc_offset.imag], best.x, rtol=1e-3, atol=1e-5)
        self.assertAlmostEqual(fit.log_likelihood[-1],
                               -199 * (1 + np.log(np.pi * 2 * best.cost / 199)), places=4)
        self.assertTrue((np.diff(fit.log_likelihood) >= 0).all())

    def test_terms_that_are_not_learned_stay(self):
        y, sent = signals.through(self.rng, np.array([1, 0.5j]), 300, 20)
        fit = engine.fit_link(y, sent, 2, learn=[])
        np.testing.assert_allclose(fit.taps, engine.fit_fir(y, 2, reference=sent).coeffs, atol=1e-8)
        self.assertEqual((fit.freq_offset, fit.dc_offset, fit.clock_offset_ppm), (0, 0, 0))

    def test_the_kernels_reach_its_likelihood(self):
        self.addCleanup(emmp.set_instruction_set, "auto")
        sent = shaped(self.rng, 5002, 2)
        y = RadioLink(signals.random_channel(self.rng, 4), 0, 0.1, 1j, 2).receive(self.rng, sent)
        y[:5] = np.nan  # the block has no reference for these
        fit = engine.fit_link(y[:1024], sent[:1024], 6, freq_offset=0.1)
        for name in emmp.instruction_sets():
            emmp.set_instruction_set(name)
            found = run(emmp.channel_estimator_cc(6, 1024, reference=True), np.nan_to_num(y[:1024]),
                        sent, messages=True).messages[0]
            self.assertAlmostEqual(found["log_likelihood"], fit.log_likelihood[-1] / 1019,
                                   delta=0.003)
            self.assertAlmostEqual(found["freq_offset"], fit.freq_offset, delta=3e-6)
            self.assertAlmostEqual(found["clock_offset_ppm"], fit.clock_offset_ppm, delta=4)
            self.assertAlmostEqual(found["dc_offset"], fit.dc_offset, delta=1e-3)

    def test_bad_arguments_and_silence(self):
        y = signals.white(self.rng, 20)
        for message, options in [("num_taps is 0", dict(num_taps=0)),
                                 ("the length of y is 20", dict(num_taps=18)),
                                 ("a value of reference", dict(reference=[np.nan])),
                                 ("freq_offset is 4", dict(freq_offset=4)),
                                 ("learn is", dict(learn=["phase"]))]:
            with self.assertRaisesRegex(ValueError, message):
                engine.fit_link(**{**dict(y=y, reference=y, num_taps=2), **options})
        for pair in [(0 * y, y), (y, 0 * y), (np.nan * y, y)]:
            self.assertEqual(engine.fit_link(*pair, 2).stopped, "no_signal")


if __name__ == "__main__":
    unittest.main()
