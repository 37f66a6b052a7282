# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays a file, and compares what comes out with what was stored."""

import numpy as np
from gnuradio import emmp

import flowgraphs
from recordings import FolderTest, encode, interleave, ramp

SIGNAL = ramp()
CI16 = encode(SIGNAL, "ci16_le")


class FormatTest(FolderTest):
    def check(self, path, expected=SIGNAL, warning=None, tolerance=0, **options):
        source = emmp.capture_source(path, **options)
        source.set_log_level("off")
        result = flowgraphs.run(source)
        self.assertEqual(len(result.samples), len(expected))
        np.testing.assert_allclose(interleave(result.samples), interleave(expected), rtol=0,
                                   atol=tolerance)
        self.assertEqual(source.error(), "")
        if warning:
            self.assertRegex(" ".join(source.warnings()), warning)
        else:
            self.assertEqual(source.warnings(), [])
        return result

    def refused(self, path, pattern, **options):
        with self.assertRaisesRegex(ValueError, pattern):
            emmp.capture_source(path, **options)
