#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Inner product: the taps of a channel whose input is unknown white noise (Section IV-A).

engine.fit_fir is this model, ready made and faster.
"""

import numpy as np
from gnuradio.emmp import engine

rng = np.random.default_rng(1)
taps = np.array([1.0, 0.6, -0.3])
y = np.convolve(rng.normal(size=2002), taps, "valid") + rng.normal(scale=0.5, size=2000)

# The state is the last three inputs: it shifts by one place, and a new input enters at the top.
model = engine.StateSpace(
    transition=engine.known_matrix(np.eye(3, k=-1), noise=[1, 0, 0]),
    observation=engine.inner_product([1, 0, 0], noise_var=0.25))
estimate = engine.learn(model, y).model.observation.theta

print("truth   ", taps)
print("estimate", estimate.round(2))
