# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed and latency of the whitener and the smoother, with a new model every 4096 samples."""

import numpy as np
from gnuradio import emmp

from noise_models import NoiseModel
from stepping import latency, window_microseconds
from timing import against_fir

HOP = 4096


def stream(order, real, radii):
    rng = np.random.default_rng(order)
    models = [NoiseModel.random(rng, order, real, radii) for _ in range(16)]
    return (np.concatenate([model.draw(rng, HOP)[0] for model in models]),
            [tag for n, model in enumerate(models) for tag in model.tags(n * HOP)])


def row(make, order, case="", radii=(0.85, 0.995), gain=1):
    real = make.__name__.endswith("ff")
    samples, tags = stream(order, real, radii)
    samples = samples * gain
    rate, ratio = against_fir(make, [samples], tags=tags)
    median, worst = window_microseconds(make(), samples, tags=tags, windows=500)
    print(f"{make.__name__:16}{order:6}  {case:16}"
          f"{rate / 1e6:7.0f}{ratio:7.2f}{median:11.0f}{worst:8.0f}", flush=True)


def main():
    print(f"Instruction set: {emmp.instruction_set()}.\n"
          "CPU time of the whole flowgraph, against one with a 9-tap FIR filter;\n"
          f"CPU time of the block for {HOP} samples.\n"
          "block            order  case               MS/s  x FIR  median us  99% us")
    for complex_block, real_block in [(emmp.whitener_cc, emmp.whitener_ff),
                                      (emmp.ar_smoother_cc, emmp.ar_smoother_ff)]:
        for order in (4, 16, 32):
            row(complex_block, order)
        row(complex_block, 4, "radius 0.99999", radii=(0.99999, 0.99999))
        row(complex_block, 4, "all NaN", gain=np.nan)
        row(real_block, 4)
        for name in emmp.instruction_sets()[1:]:
            emmp.set_instruction_set(name)
            row(complex_block, 4, name)
        emmp.set_instruction_set("auto")
    samples, tags = stream(4, False, (0.85, 0.995))
    print("\nLatency in samples, fed 16 at a time:")
    for name, block in [("whitener_cc()", emmp.whitener_cc()),
                        ("ar_smoother_cc()", emmp.ar_smoother_cc()),
                        ("ar_smoother_cc(lookahead=256)", emmp.ar_smoother_cc(lookahead=256))]:
        print(f"{name:32}{latency(block, samples, tags=tags):6}")


if __name__ == "__main__":
    main()
