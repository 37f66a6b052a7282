#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The engine against published estimates and statsmodels."""

import unittest

import numpy as np
from gnuradio.emmp import engine

from dense import ar_process, draw, draw_ar
from sarimax import parameters_of, peer_fit, real_series, score


class Peers(unittest.TestCase):
    def test_local_level_of_the_nile(self):
        node = engine.known_matrix(1, noise=1000, learn_noise="scale")
        for schedule in ("sweeps", "serial"):
            model = engine.learn(engine.StateSpace(node, node), real_series()["Nile"],
                                 schedule=schedule).model
            np.testing.assert_allclose(model.observation.noise, 15099, 0.01)
            np.testing.assert_allclose(model.transition.noise, 1469, 0.01)

    def test_fit_ar_is_as_likely_as_sarimax(self):
        rng = np.random.default_rng(1)
        cases = [(name, y - y.mean(), 1 + k % 4)
                 for k, (name, y) in enumerate(real_series().items())]
        cases.append(("Nile with its mean", real_series()["Nile"], 2))
        for order in (2, 3, 4):
            w = ar_process(rng, float, draw_ar(rng, float, order), 200)
            cases.append(("simulated", w + w.std() / 2 * draw(rng, float, 200), order))
        # In so few samples of white noise the likeliest poles lie on the unit circle.
        cases += [("white", draw(rng, float, 30), order) for order in (3, 3, 5, 5)]
        for name, y, order in cases:
            with self.subTest(name, order=order):
                fit = engine.fit_ar(y, order)
                ours = score(y, parameters_of(fit))
                self.assertGreater(ours, score(y, peer_fit(y, order, maxiter=200)) - 0.1)
                self.assertAlmostEqual(fit.log_likelihood[-1], ours, 2)


if __name__ == "__main__":
    unittest.main()
