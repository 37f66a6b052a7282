# SPDX-License-Identifier: GPL-3.0-or-later
"""The whitener and the smoother against dense algebra, and their accuracy."""

import itertools
import unittest

import numpy as np
from gnuradio import emmp
from scipy import linalg, signal

from flowgraphs import run
from noise_models import NoiseModel, line, power_db


def whitener(real, **options):
    return (emmp.whitener_ff if real else emmp.whitener_cc)(**options)


def smoother(real, **options):
    return (emmp.ar_smoother_ff if real else emmp.ar_smoother_cc)(**options)


class Case(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(1)
        self.addCleanup(emmp.set_instruction_set, "auto")

    def models(self):
        """Random models, under each instruction set."""
        for name, (real, order) in itertools.product(
                emmp.instruction_sets(),
                [(False, 1), (False, 3), (False, 16), (False, 33), (True, 2), (True, 18)]):
            emmp.set_instruction_set(name)
            yield (f"{name}, real={real}, order {order}",
                   NoiseModel.random(self.rng, order, real, snr_db=self.rng.uniform(-5, 30)))

    def assert_close(self, actual, expected, message="", tolerance=1e-3):
        """The tolerance is absolute: the floor's variance is 1."""
        np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, err_msg=message)


class Whitener(Case):
    def test_equals_the_innovations_of_a_cholesky_factor(self):
        for name, model in self.models():
            samples, _ = model.draw(self.rng, 900)
            factor = np.linalg.cholesky(model.covariance(900))
            expected = linalg.solve_triangular(factor, samples, lower=True) * np.diagonal(factor)
            result = run(whitener(model.real), samples, tags=model.tags())
            self.assert_close(result.samples[800:], expected[800:], name, 3e-3)
            self.assert_close(result.samples, model.whiten(samples), name, 1e-4)

    def test_without_a_floor_it_is_the_fir_filter(self):
        for real in (False, True):
            model = NoiseModel([line(0.9, 0.1)], real=real)
            samples, _ = model.draw(self.rng, 500)
            for tags in (model.tags()[:1], model.tags()[:2] + [(0, "noise_var", 0.0)]):
                self.assert_close(run(whitener(real), samples, tags=tags).samples,
                                  signal.lfilter(model.polynomial, 1, samples), tolerance=1e-5)

    def test_each_model_acts_from_its_tag_as_if_it_had_always_been_there(self):
        models = [NoiseModel.random(self.rng, order) for order in (2, 7, 4, 1)]
        samples, _ = models[0].draw(self.rng, 20000)
        edges = [1001, 9000, 9001, 15003, 20000]
        tags = [tag for model, start in zip(models, edges) for tag in model.tags(start)]
        output = run(emmp.whitener_cc(), samples, tags=tags).samples
        np.testing.assert_array_equal(output[:1001], samples[:1001])
        for model, start, end in zip(models, edges, edges[1:]):
            self.assert_close(output[start:end], model.whiten(samples)[start:end])

    def test_a_very_narrow_line_is_removed(self):
        for radius, snr_db in [(0.9999, 0), (0.999999, 10), (0.99999, 60)]:
            model = NoiseModel([line(radius, 0.2), line(0.5, -0.1)], snr_db)
            samples, _ = model.draw(self.rng, 30000)
            output = run(emmp.whitener_cc(), samples, tags=model.tags(20000)).samples
            self.assert_close(output[20000:], model.whiten(samples)[20000:], tolerance=3e-3)


class Smoother(Case):
    def test_equals_dense_algebra_up_to_both_ends(self):
        for name, model in self.models():
            for length in (1, 5, 300):
                samples, _ = model.draw(self.rng, length)
                expected = np.linalg.solve(model.covariance(length), samples)
                residual, ar_part = run(smoother(model.real), samples, tags=model.tags(),
                                        outputs=2).outputs
                self.assert_close(residual, expected, name, 1e-4)
                self.assert_close(ar_part, samples - expected, name, 1e-4)

    def test_no_seam_between_steps_or_tags(self):
        for name, model in self.models():
            samples, _ = model.draw(self.rng, 13000)
            # The same model at another scale: the block has to start anew at each.
            tags = [tag for start in range(0, 13000, 1500)
                    for tag in model.tags(start, "", 1 + start)]
            self.assert_close(run(smoother(model.real), samples, tags=tags).samples,
                              model.white_part(samples), name)

    def test_each_stretch_is_smoothed_by_its_own_model(self):
        models = [NoiseModel.random(self.rng, order) for order in (2, 7, 4, 1)]
        samples, _ = models[0].draw(self.rng, 20000)
        edges = [1001, 8192, 8193, 15003, 20000]
        tags = [tag for model, start in zip(models, edges) for tag in model.tags(start)]
        residual, ar_part = run(emmp.ar_smoother_cc(), samples, tags=tags, outputs=2).outputs
        np.testing.assert_array_equal(residual[:1001], samples[:1001])
        np.testing.assert_array_equal(ar_part[:1001], 0)
        for model, start, end in zip(models, edges, edges[1:]):
            self.assert_close(residual[start:end], model.white_part(samples)[start:end])

    def test_very_narrow_lines_cost_nothing(self):
        for real, (radius, snr_db) in itertools.product(
                (False, True), [(0.9999, -10), (0.999999, 0), (0.999999, 20), (0.99999, 50)]):
            model = NoiseModel([line(radius, 0.2)], snr_db, real)
            samples, truth = model.draw(self.rng, 60000)
            ar_part = run(smoother(real), samples, tags=model.tags(), outputs=2).outputs[1]
            best = samples - model.white_part(samples)
            self.assertLess(power_db(ar_part - truth), power_db(best - truth) + 0.1)

    def test_a_short_lookahead_is_exact_for_the_samples_in_view(self):
        model = NoiseModel([line(0.9999, 0.1), line(0.999, 0.11)], 20)
        samples, _ = model.draw(self.rng, 640)
        residual = run(emmp.ar_smoother_cc(lookahead=64), samples, tags=model.tags()).samples
        self.assert_close(residual[128:192], model.white_part(samples[64:256])[64:128])

    def test_models_with_one_part_only(self):
        model = NoiseModel([line(0.9, 0.1)])
        samples, _ = model.draw(self.rng, 100)
        for key, expected in [("noise_var", 0 * samples), ("ar_innovation_var", samples)]:
            tags = [(0, name, 0.0 if name == key else value) for _, name, value in model.tags()]
            self.assert_close(run(emmp.ar_smoother_cc(), samples, tags=tags).samples, expected)

    def test_peaks_only_raises_the_floor_to_the_lowest_level(self):
        for name, model in self.models():
            samples, _ = model.draw(self.rng, 300)
            lowest = model.spectrum(np.arange(8192) / 8192).min()
            block = smoother(model.real)
            block.set_peaks_only(True)
            np.testing.assert_allclose(run(block, samples, tags=model.tags()).samples,
                                       lowest * np.linalg.solve(model.covariance(300), samples),
                                       rtol=0.01, atol=1e-3, err_msg=name)

    def test_max_width_takes_a_tone_and_spares_a_signal_that_is_not_white(self):
        for real in (False, True):
            part = np.real if real else np.array
            white = self.rng.normal(size=(2, 20000, 2)) @ [1, 1j]
            wanted = part(signal.lfilter(signal.firwin(65, 0.4), 1, white[0]) + 0.01 * white[1])
            jammed = wanted + part(10 * np.exp(0.5j * np.arange(20000)))
            estimator = emmp.ar_estimator_ff if real else emmp.ar_estimator_cc
            block = smoother(real)
            block.set_max_width(1 / 32)
            for each, least, most in (block, -99, -10), (smoother(real, peaks_only=True), -1, 1):
                error = run([estimator(12), each], jammed).samples - wanted
                self.assertTrue(least < power_db(error) - power_db(wanted) < most, real)

    def test_max_width_needs_no_poles_and_leaves_broad_ones(self):
        narrow, broad = (NoiseModel([line(radius, 0.1)], 20) for radius in (0.999, 0.7))
        samples, _ = narrow.draw(self.rng, 9000)
        residual = run(emmp.ar_smoother_cc(max_width=0.05), samples, tags=narrow.tags()).samples
        self.assertLess(power_db(residual - narrow.white_part(samples)), -10)
        self.assert_close(run(emmp.ar_smoother_cc(max_width=0.05), samples,
                              tags=broad.tags()).samples, samples)
        with self.assertRaisesRegex(ValueError, "max_width is 0.6; .* 0 to 0.5"):
            emmp.ar_smoother_cc(max_width=0.6)

    def test_lookahead_is_checked(self):
        for bad in (15, 262145):
            with self.assertRaisesRegex(ValueError, f"lookahead is {bad}; .* 16 to 262144"):
                emmp.ar_smoother_cc(lookahead=bad)
        block = emmp.ar_smoother_ff(lookahead=100)
        self.assertRaises(ValueError, block.set_lookahead, 0)
        self.assertEqual(block.lookahead(), 100)


if __name__ == "__main__":
    unittest.main()
