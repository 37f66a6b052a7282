#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""A model on a stream: two sensors hear one resonance, each with its own gain, phase and noise.

Nothing but the model's form is given. The block learns the resonance and both sensors, and gives
what the first one hears without its noise, with the help of the second.
"""

import numpy as np
import pmt
from gnuradio import analog, blocks, emmp, filter, gr
from gnuradio.emmp import engine

coeffs = [1.6, -0.9]
sensor_taps = [[1, 0], [-1.5, 1]]
noise_vars = [16, 4]

# The source's level and the sensors' gains cannot be told apart, so its innovations stay at 1.
model = engine.StateSpace(
    transition=engine.autoregression([1, -0.5], innovation_var=1),
    observation=engine.general_matrix([[1, 0], [0, 1]], noise=10, learn_noise="diagonal"))
estimator = emmp.model_estimator_ff(model, window=8192, error_bars=True)

top = gr.top_block()
source = filter.iir_filter_ffd([1], [1, *coeffs])
top.connect(analog.noise_source_f(analog.GR_GAUSSIAN, 1, 1), blocks.head(4, 32768), source)
for port, (taps, noise_var) in enumerate(zip(sensor_taps, noise_vars)):
    add = blocks.add_ff()
    top.connect(source, filter.fir_filter_fff(1, taps), add, (estimator, port))
    top.connect(analog.noise_source_f(analog.GR_GAUSSIAN, noise_var**0.5, 2 + port), (add, 1))
truth, smoothed, estimates = blocks.vector_sink_f(), blocks.vector_sink_f(), blocks.message_debug()
top.connect(source, truth)
top.connect(estimator, smoothed)
top.msg_connect(estimator, "estimate", estimates, "store")
top.run()

first = pmt.to_python(estimates.get_message(0))
error = np.mean((np.array(smoothed.data()) - truth.data())**2)
print("resonance: truth", coeffs, "estimate", first["transition_theta"].round(3),
      "+-", first["transition_theta_std"].round(3))
print("noise variances: truth", noise_vars, "estimate", first["observation_noise"][::3].round(1))
print(f"noise on the first sensor: {noise_vars[0]} before, {error:.1f} after")
