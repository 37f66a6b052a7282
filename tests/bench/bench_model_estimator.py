# SPDX-License-Identifier: GPL-3.0-or-later
"""model_estimator beside a Python block that calls engine.learn, in CPU time."""

import numpy as np
from gnuradio import emmp, gr
from gnuradio.emmp import engine

from dense import KINDS, ar_process, draw
from flowgraphs import cpu_seconds, run
from timing import against_fir, print_tables

WINDOW = 4096
BLOCKS = {float: emmp.model_estimator_ff, complex: emmp.model_estimator_cc}


class PythonBlock(gr.sync_block):
    """What a user would write: three iterations on each window, from the last estimate."""

    def __init__(self, model, kind):
        dtype = np.float32 if kind is float else np.complex64
        super().__init__("python_block", [dtype] * model.shape[0], [dtype])
        self.model = model
        self.set_output_multiple(WINDOW)

    def work(self, inputs, outputs):
        found = engine.learn(self.model, np.transpose([each[:WINDOW] for each in inputs]),
                             max_iterations=3, error_bars=False)
        self.model = found.model
        outputs[0][:WINDOW] = found.means @ found.model.observation.theta[0]
        return WINDOW


def two_inputs(kind, learn_gains=False):
    """A state of 2 that two inputs see, at about 10 dB."""
    rng = np.random.default_rng(1)
    length = 16 * WINDOW
    source = ar_process(rng, kind, np.array([1.2, -0.7]), length + 1)
    gains = np.array([[1, 0], [-0.5, 1]])
    y = gains @ [source[1:], source[:-1]] + 0.6 * draw(rng, kind, 2, length)
    return y, engine.StateSpace(
        engine.autoregression([0.5, 0], 1, learn_noise="fixed" if learn_gains else "scale"),
        engine.general_matrix(np.eye(2) if learn_gains else gains, 1, learn_theta=learn_gains,
                              learn_noise="diagonal"))


def against_python():
    print("| Samples | Learned | Settings | Iterations | MS/s | Times the Python block |")
    print("|---|---|---|---|---|---|")
    for kind in KINDS:
        for learn_gains in False, True:
            y, model = two_inputs(kind, learn_gains)
            peer = min(cpu_seconds(PythonBlock(model, kind), *y, total=4 * WINDOW)
                       for _ in range(2)) / (4 * WINDOW)
            for name, options in ("3 iterations", {"max_iterations": 3}), ("defaults", {}):
                def make():
                    return BLOCKS[kind](model, **options)
                ours = min(cpu_seconds(make(), *y, total=y.shape[1]) for _ in range(2)) / y.shape[1]
                iterations = np.mean(run(make(), *y).values("em_iterations"))
                print(f"| {kind.__name__} | {'A, C' if learn_gains else 'A'} and the noise "
                      f"| {name} | {iterations:.0f} | {1e-6 / ours:.2f} | {peer / ours:.0f} |")


def by_size():
    print("| Complex model, 3 iterations | MS/s | CPU over the 9-tap FIR's |")
    print("|---|---|---|")
    rng = np.random.default_rng(2)
    y, pilots = ar_process(rng, complex, np.array([0.9]), WINDOW), draw(rng, complex, WINDOW)
    for size, changing in (1, False), (2, False), (4, False), (8, False), (1, True):
        model = engine.StateSpace(engine.autoregression(0.5 * np.eye(1, size)[0], 1),
                                  engine.known_matrix(np.eye(1, size), 1, "scale"))
        rate, ratio = against_fir(
            lambda: emmp.model_estimator_cc(model, max_iterations=3, observation_matrices=changing),
            [y, pilots] if changing else [y], repeats=1)
        print(f"| A state of {size}{', with a new C for each sample' if changing else ''} "
              f"| {rate / 1e6:.2f} | {ratio:.0f} |")


if __name__ == "__main__":
    print_tables([against_python, by_size])
