#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""General matrix: a 2x2 MIMO channel, from weak pilots that are added to unknown data."""

import numpy as np
from gnuradio.emmp import engine

rng = np.random.default_rng(5)
channel = np.array([[1, 0.4j], [-0.3, 0.8 + 0.5j]])
pilots = rng.choice([0.5, -0.5], size=(3000, 2))
data = rng.normal(scale=0.5, size=(3000, 2, 2)) @ [1, 1j]
y = (pilots + data) @ channel.T + rng.normal(scale=0.2, size=(3000, 2, 2)) @ [1, 1j]

# The state is what was sent: the pilots as its input, the data as its noise.
model = engine.StateSpace(
    transition=engine.known_matrix(np.zeros((2, 2)), noise=0.5),
    observation=engine.general_matrix(np.eye(2), noise=0.08))
estimate = engine.learn(model, y, inputs=pilots).model.observation.theta

print("truth   ", channel.ravel())
print("estimate", estimate.ravel().round(2))
