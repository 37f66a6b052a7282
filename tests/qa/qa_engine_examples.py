#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Each example in examples/engine runs, and finds the truth that it simulates."""

import contextlib
import io
import re
import runpy
import unittest
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).resolve().parents[2] / "examples" / "engine"


def run(name):
    with contextlib.redirect_stdout(io.StringIO()):
        return runpy.run_path(str(FOLDER / f"{name}.py"))


class Examples(unittest.TestCase):
    def test_inner_product(self):
        names = run("inner_product")
        np.testing.assert_allclose(names["estimate"], names["taps"], atol=0.1)

    def test_scalar_times_vector(self):
        names = run("scalar_times_vector")
        one_block_alone = 0.08 / 4
        self.assertLess(np.mean(abs(names["estimate"] - names["gain"])**2), one_block_alone / 10)

    def test_componentwise(self):
        names = run("componentwise")
        np.testing.assert_allclose(names["learned"].theta, names["gains"], atol=0.1)
        variances = 2 * names["deviations"]**2
        np.testing.assert_allclose(names["learned"].noise, np.diag(variances), 0.25)

    def test_autoregression(self):
        names = run("autoregression")
        np.testing.assert_allclose(names["learned"].transition.theta, names["coeffs"], atol=0.04)
        np.testing.assert_allclose(names["learned"].observation.noise, 4, 0.15)

    def test_general_matrix(self):
        names = run("general_matrix")
        np.testing.assert_allclose(names["estimate"], names["channel"], atol=0.07)

    def test_impulsive_noise(self):
        names = run("impulsive_noise")
        np.testing.assert_allclose(names["estimate"], names["truth"], 0.25)

    def test_two_sensors(self):
        names = run("two_sensors")
        first = names["first"]
        np.testing.assert_array_less(abs(first["transition_theta"] - names["coeffs"]),
                                     4 * first["transition_theta_std"])
        np.testing.assert_allclose(first["observation_noise"][::3], names["noise_vars"], 0.15)
        # Wiener's bound for the first sensor alone
        source = abs(np.fft.fft([1, *np.negative(names["coeffs"])], 1024))**-2
        self.assertLess(names["error"], np.mean(1 / (1 / source + 1 / names["noise_vars"][0])))

    def test_the_manuals_code(self):
        manual = (FOLDER.parents[1] / "docs" / "engine.md").read_text()
        names = {}
        with contextlib.redirect_stdout(io.StringIO()):
            exec("".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), names)
        self.assertLess(np.mean((names["clean"] - np.cos(0.3 * np.arange(1000)))**2), 0.02)


if __name__ == "__main__":
    unittest.main()
