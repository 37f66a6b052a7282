# SPDX-License-Identifier: GPL-3.0-or-later
"""After lost samples or a small retune, the estimators and filters go on from their last model."""

import unittest

import numpy as np
import pmt
from gnuradio import emmp
from scipy import linalg

import signals
from flowgraphs import run
from noise_models import NoiseModel, line, power_db

RATE, AT, LENGTH = 1e6, 8192, 12288


def radio_tags(offset, lost=0, frequency=1e8):
    time = pmt.make_tuple(pmt.from_uint64(5), pmt.from_double((offset + lost) / RATE))
    return [(offset, "rx_time", time), (offset, "rx_rate", RATE), (offset, "rx_freq", frequency)]


class Breaks(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(9)
        self.noise = signals.white(self.rng, LENGTH)

    def broken_tone(self, hertz=0.0):
        """It jumps in phase at AT, where the radio is tuned up by `hertz`."""
        times = np.arange(LENGTH)
        after = 2 + (0.6 - 2 * np.pi * hertz / RATE) * times
        tone = 30 * np.exp(1j * np.where(times < AT, 0.6 * times, after))
        return self.noise + tone, radio_tags(0) + radio_tags(AT, 777, 1e8 + hertz)

    def test_a_tone_stays_out_of_the_whitener(self):
        for hertz in (0, 50e3):
            samples, tags = self.broken_tone(hertz)
            for hop in (0, 8):
                out = run([emmp.ar_estimator_cc(1, hop=hop), emmp.whitener_cc()], samples,
                          tags=tags).samples
                self.assertLess(power_db(out[AT + 5:AT + 100]), 1, (hertz, hop))

    def test_a_tone_stays_out_of_the_smoother(self):
        samples, tags = self.broken_tone(-120e3)
        out = run([emmp.ar_estimator_cc(1, hop=8), emmp.ar_smoother_cc(lookahead=256)], samples,
                  tags=tags).samples
        self.assertLess(power_db((out - self.noise)[AT:AT + 100]), -15)

    def test_the_whitener_starts_as_the_cholesky_factor_does(self):
        for real, poles in [(False, [line(0.99, 0.1), line(0.9, -0.3)]), (True, [line(0.98, 0.2)])]:
            model = NoiseModel(poles, 20, real)
            samples = model.draw(self.rng, 700)[0]
            lags = np.fft.ifft(model.spectrum(np.arange(8192) / 8192))[:300]
            factor = np.linalg.cholesky(linalg.toeplitz(lags))
            expected = linalg.solve_triangular(factor, samples[400:], lower=True) * factor[-1, -1]
            for chunk in (None, 7):
                out = run(emmp.whitener_ff() if real else emmp.whitener_cc(), samples, chunk=chunk,
                          tags=model.tags() + radio_tags(0) + radio_tags(400, 9)).samples
                np.testing.assert_allclose(out[400:], expected, atol=2e-3)

    def test_short_windows_keep_the_accuracy_of_the_last_long_one(self):
        model = NoiseModel([line(0.97, 0.1), line(0.9, -0.3)], 10)
        tags = sum((radio_tags(k, k) for k in range(AT, LENGTH, 128)), radio_tags(0))
        found = run(emmp.ar_estimator_cc(2), model.draw(self.rng, LENGTH)[0], tags=tags)
        self.assertLess(signals.squared_error(found.values("ar_coeffs")[2:], model.coeffs),
                        signals.ar_bound(model, 128) / 5)

    def test_another_signal_replaces_the_last_model_at_once(self):
        before, after = (NoiseModel([line(0.97, frequency)], 15) for frequency in (0.1, -0.2))
        samples = np.append(before.draw(self.rng, AT)[0], after.draw(self.rng, 256)[0])
        found = run(emmp.ar_estimator_cc(1, hop=256), samples,
                    tags=radio_tags(0) + radio_tags(AT, 5))
        np.testing.assert_allclose(found.values("ar_coeffs")[-1], after.coeffs, atol=0.05)


if __name__ == "__main__":
    unittest.main()
