#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Scalar times vector: a flat fading gain, tracked from blocks of four pilots."""

import numpy as np
from gnuradio.emmp import engine

rng = np.random.default_rng(2)
gain = np.exp(2j * np.pi * np.arange(600) / 900) * np.linspace(1, 0.5, 600)
pilots = rng.choice([1, 1j, -1, -1j], size=(600, 4))
y = gain[:, None] * pilots + rng.normal(scale=0.2, size=(600, 4, 2)) @ [1, 1j]

# The state is just the pilots, a known input. The gain is a random walk.
model = engine.StateSpace(
    transition=engine.known_matrix(np.zeros((4, 4)), noise=0),
    observation=engine.scalar_times_vector(1, noise=1, size=4, learn_noise="scale", drift=1e-4))
estimate = engine.learn(model, y, inputs=pilots, segment=1).observation_path

print("truth   ", gain[50::100].round(2))
print("estimate", estimate[50::100].round(2))
