# SPDX-License-Identifier: GPL-3.0-or-later
"""examples/demo.py, run as a user would."""

import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
from matplotlib import image

from companion import ROOT


class Demo(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def demo(self, *arguments):
        return subprocess.run([sys.executable, ROOT / "examples" / "demo.py", *arguments],
                              cwd=self.folder, capture_output=True, text=True)

    def test_the_estimates_lie_beside_the_truth(self):
        result = self.demo("--seed", "7")
        self.assertEqual(result.returncode, 0, result.stderr)
        rows = [line.split() for line in result.stdout.splitlines()]
        for prefix, count, tolerance in [("chan_taps[", 5, 1e-3), ("ar_coeffs[", 2, 0.02)]:
            values = np.array([row[1:] for row in rows if row and row[0].startswith(prefix)],
                              complex)
            self.assertEqual(len(values), count)
            np.testing.assert_allclose(values[:, 1:] - values[:, :1], 0, atol=tolerance)
        before, after = re.search(r"colour: (\S+) dB .*, (\S+) dB", result.stdout).groups()
        self.assertGreater(float(before), 10)
        self.assertLess(float(after), 0.1)
        count, before, after = map(int, re.search(r"errors in (\d+): (\d+) .*, (\d+) after",
                                                  result.stdout).groups())
        self.assertGreater(before, count / 2)
        self.assertLess(after, count / 1000)
        self.assertGreater(image.imread(self.folder / "demo.png").std(), 0.05)

    def test_a_plot_that_cannot_be_written(self):
        result = self.demo("--plot", "missing/demo.png")
        self.assertEqual(result.returncode, 1)
        self.assertIn("missing/demo.png", result.stderr)
        self.assertNotIn("Traceback", result.stderr)


if __name__ == "__main__":
    unittest.main()
