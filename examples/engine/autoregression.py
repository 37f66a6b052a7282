#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Autoregression: a resonance seen through white noise (Section IV-B), with both variances.

engine.fit_ar is this model, ready made and faster.
"""

import numpy as np
import scipy.signal
from gnuradio.emmp import engine

rng = np.random.default_rng(4)
coeffs = np.array([1.5, -0.9])
y = scipy.signal.lfilter([1], np.r_[1, -coeffs], rng.normal(size=2000)) + 2 * rng.normal(size=2000)

model = engine.StateSpace(
    transition=engine.autoregression([0.5, 0], innovation_var=5, learn_noise="scale"),
    observation=engine.known_matrix([[1, 0]], noise=5, learn_noise="scale"))
learned = engine.learn(model, y).model

print("truth   ", coeffs)
print("estimate", learned.transition.theta.round(2))
print(f"variances {learned.transition.noise[0, 0]:.2f} and {learned.observation.noise[0, 0]:.2f}")
