# SPDX-License-Identifier: GPL-3.0-or-later
"""The whitener and the smoother behind the AR estimator."""

import itertools
import unittest

import numpy as np
from gnuradio import blocks, emmp, gr

from flowgraphs import capture, run, sink, source
from noise_models import NoiseModel, colour_db, line, power_db
from signals import ar_estimator, white

WINDOW = 4096


def ar_part(samples, order, **options):
    chain = ([emmp.ar_estimator_cc(order), emmp.ar_smoother_cc(**options)]
             if np.iscomplexobj(samples) else
             [emmp.ar_estimator_ff(order), emmp.ar_smoother_ff(**options)])
    return run(chain, samples, outputs=2).outputs[1]


def loss_db(rng, model, order, **options):
    """The smoother's error, over that of the Wiener smoother of the true model."""
    samples, truth = model.draw(rng, 12 * WINDOW)
    return (power_db(ar_part(samples, order, **options) - truth)
            - power_db(samples - model.white_part(samples) - truth))


class Chains(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(3)

    def test_the_smoother_is_within_half_a_db_of_wiener(self):
        for (real, order), snr_db in itertools.product(
                [(False, 2), (False, 3), (False, 4), (True, 2), (True, 4)], (0, 10, 20)):
            model = NoiseModel.random(self.rng, order, real, (0.85, 0.995), snr_db=snr_db)
            self.assertLess(loss_db(self.rng, model, order), 0.5, (real, order, snr_db))

    def test_the_error_is_no_larger_where_the_estimate_changes(self):
        model = NoiseModel([line(0.995, 0.1), line(0.98, -0.2)], 10)
        samples, truth = model.draw(self.rng, 200 * WINDOW)
        error = (ar_part(samples, 2) - truth).reshape(-1, WINDOW)
        for edge in (error[1:, :8], error[:-1, -8:]):
            self.assertAlmostEqual(power_db(edge), power_db(error), delta=0.7)

    def test_a_white_signal_is_left_alone(self):
        samples = NoiseModel([0.5]).white(self.rng, 20 * WINDOW)
        for order in (1, 4, 16):
            self.assertLess(power_db(ar_part(samples, order)), -13, order)

    def test_with_peaks_only_spare_poles_cost_little(self):
        for poles in ([line(0.995, 0.1)], [line(0.995, 0.1), line(0.99, -0.3)]):
            for order in (4, 8, 16):
                self.assertLess(loss_db(self.rng, NoiseModel(poles, 20), order, peaks_only=True), 1)

    def test_a_steady_tone_is_cancelled_at_every_window(self):
        """A notch as narrow as a window can place takes about 1 / window of the wanted signal."""
        for (real, order), level_db in itertools.product(
                [(False, 1), (False, 2), (False, 4), (True, 2), (True, 4)], (10, 30, 60)):
            for window in (12 + 4 * order, 45, 128, 256, 1001):
                wanted = white(self.rng, 24 * window, real)
                turn = self.rng.uniform(0.1, 3) if level_db != 30 else 0
                tone = 10 ** (level_db / 20) * np.exp(1j * turn * np.arange(len(wanted)))
                smoother = emmp.ar_smoother_ff if real else emmp.ar_smoother_cc
                chain = [ar_estimator(real, order, window), smoother(peaks_only=True)]
                left = run(chain, wanted + (tone.real if real else tone)).samples - wanted
                with self.subTest(real=real, order=order, level_db=level_db, window=window):
                    self.assertLess(power_db(left), 10 * np.log10(6 / window))

    def test_the_input_may_be_joined_with_the_outputs(self):
        samples, _ = NoiseModel([line(0.99, 0.1)]).draw(self.rng, 20 * WINDOW + 1)
        top, start, end = gr.top_block(), source(samples, 8), sink(8)
        smoother, rest = emmp.ar_smoother_cc(), blocks.sub_cc()
        top.connect(start, emmp.ar_estimator_cc(1, hop=4000), smoother, (rest, 1))
        top.connect((smoother, 1), (rest, 2))
        top.connect(start, rest, end)
        top.run()
        np.testing.assert_allclose(end.data(), 0 * samples, atol=1e-5)

    def test_the_whitener_recovers_within_two_windows(self):
        model = NoiseModel([line(0.99, 0.1), line(0.9, -0.3)], 20)
        good, _ = model.draw(self.rng, 4 * WINDOW)
        count = np.arange(2 * WINDOW + 100)
        for bad in (np.nan, np.inf, 1e30, 1e-42, 0, 5, 1e6 * np.exp(0.3j * count),
                    1e9 * good[:len(count)]):
            stream = np.concatenate([good[:WINDOW], np.broadcast_to(bad, count.shape), good])
            output = run([emmp.ar_estimator_cc(2), emmp.whitener_cc()], stream).samples
            self.assertTrue(np.isfinite(output).all())
            self.assertAlmostEqual(power_db(output[-2 * WINDOW:]),
                                   power_db(model.whiten(good)[-2 * WINDOW:]), delta=0.05)

    def test_recordings_come_out_white(self):
        for name, kind, colour in [("f1890.1_s1.92_g0_1s.bin", np.uint8, 0.9),
                                   ("dot11n_6.5mbps.dat", np.int16, 4)]:
            raw = np.fromfile(capture(name), kind) - (127.5 if kind == np.uint8 else 0.0)
            samples = raw.view(complex)
            output = run([emmp.ar_estimator_cc(16), emmp.whitener_cc()], samples).samples
            self.assertGreater(colour_db(samples), colour)
            self.assertLess(colour_db(output), 0.1)
            print(f"{name}: {colour_db(samples):.2f} dB to {colour_db(output):.3f} dB")


if __name__ == "__main__":
    unittest.main()
