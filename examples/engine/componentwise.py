#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Componentwise product: the gain and the noise of each OFDM subcarrier, with lost samples."""

import numpy as np
from gnuradio.emmp import engine

rng = np.random.default_rng(3)
gains = np.fft.fft([1, 0.5j, -0.2], 6)
deviations = np.array([0.1, 0.1, 0.4, 0.1, 0.1, 0.1])  # an interferer on the third subcarrier
pilots = rng.choice([1, -1], size=(300, 6))
y = gains * pilots + deviations * (rng.normal(size=(300, 6, 2)) @ [1, 1j])
y[rng.random(y.shape) < 0.2] = np.nan

model = engine.StateSpace(
    transition=engine.known_matrix(np.zeros((6, 6)), noise=0),
    observation=engine.componentwise(np.ones(6), noise=1, learn_noise="diagonal"))
learned = engine.learn(model, y, inputs=pilots).model.observation

print("truth   ", gains.round(2))
print("estimate", learned.theta.round(2))
print("noise variances", learned.noise.diagonal().real.round(2))
