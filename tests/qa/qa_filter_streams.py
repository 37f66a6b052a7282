# SPDX-License-Identifier: GPL-3.0-or-later
"""The whitener and the smoother on streams that nobody planned for."""

import contextlib
import itertools
import os
import tempfile
import unittest

import numpy as np
import pmt
from gnuradio import blocks, emmp, gr

from flowgraphs import run, sink, source, wait_until
from noise_models import NoiseModel, line, power_db


@contextlib.contextmanager
def logged_lines():
    """Yields a list that afterwards holds what was written to stdout and stderr."""
    lines = []
    with tempfile.TemporaryFile("w+") as log:
        saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
        for descriptor in saved:
            os.dup2(log.fileno(), descriptor)
        try:
            yield lines
        finally:
            for descriptor, copy in saved.items():
                os.dup2(copy, descriptor)
                os.close(copy)
            log.seek(0)
            lines.extend(log)


class Streams:
    """Tests for every block that filters by noise tags; a subclass names the block."""

    def setUp(self):
        self.rng = np.random.default_rng(2)
        self.model = NoiseModel([line(0.995, 0.1), line(0.9, 0.3)], 20, self.real)
        self.other = NoiseModel([line(0.8, 0.2)], 10, self.real)
        self.samples, _ = self.model.draw(self.rng, 14000)

    def output(self, samples, tags=None, **options):
        tags = self.model.tags() if tags is None else tags
        return run(self.make(**options), samples, tags=tags).samples

    def changing_tags(self, gain=1):
        models = itertools.cycle([self.model, self.other])
        return [tag for start in (3, 1000, 1001, 4096, 9999, 13999)
                for tag in next(models).tags(start, gain=gain)]

    def test_chunks_change_nothing(self):
        self.samples[[5, 2000, 2001, 2003]] = np.nan
        tags = self.changing_tags() + [(7001, "rx_time")]
        whole = run(self.make(), self.samples, tags=tags)
        for chunk in (1, 7, 4096, "random"):
            cut = run(self.make(), self.samples, tags=tags, chunk=chunk)
            np.testing.assert_array_equal(cut.samples, whole.samples)
            self.assertEqual([tag[:2] for tag in cut.tags], [tag[:2] for tag in whole.tags])

    def test_every_sample_and_tag_comes_out_once_in_place(self):
        for length in (0, 1, 4095, 4097, 8193):
            tags = self.model.tags() + [(k, "number", k) for k in range(length)]
            result = run(self.make(), self.samples[:length], tags=tags if length else (),
                         outputs=self.outputs)
            for samples, port_tags in zip(result.outputs, result.port_tags):
                self.assertEqual(len(samples), length)
                self.assertEqual([(tag.offset, tag.value) for tag in port_tags
                                  if tag.key == "number"], [(k, k) for k in range(length)])

    def test_gain_only_scales_the_output(self):
        expected = self.output(self.samples, self.changing_tags())
        for gain in (1e-6, 32768):
            scaled = self.output(gain * self.samples, self.changing_tags(gain))
            np.testing.assert_allclose(scaled / gain, expected, atol=1e-4)

    def test_rotation_conjugation_and_mixing_carry_through(self):
        expected = self.output(self.samples)
        turn = -1 if self.real else np.exp(0.7j)
        np.testing.assert_allclose(self.output(turn * self.samples), turn * expected, atol=1e-4)

        def with_coeffs(coeffs):
            return [(0, "ar_coeffs", coeffs)] + self.model.tags()[1:]

        mirrored = self.output(self.samples.conj(), with_coeffs(self.model.coeffs.conj()))
        np.testing.assert_allclose(mirrored, expected.conj(), atol=1e-4)
        carrier = turn ** np.arange(len(self.samples))
        mixed = with_coeffs(self.model.coeffs * carrier[1:len(self.model.coeffs) + 1].astype(
            self.model.polynomial.dtype))
        np.testing.assert_allclose(self.output(carrier * self.samples, mixed), carrier * expected,
                                   atol=1e-3)

    def test_a_bad_sample_is_bridged_by_its_prediction(self):
        expected = self.output(self.samples)
        for bad in (np.nan, np.inf, -1e30):
            samples = self.samples.copy()
            samples[[0, 3000, 13999]] = bad
            samples[6000:9000] = bad
            result = run(self.make(), samples, tags=self.model.tags(), outputs=self.outputs)
            self.assertTrue(np.isfinite(result.outputs).all())
            self.assertLess(abs(result.samples - expected)[2900:3100].max(), 5)
            for part in (slice(300, 2700), slice(3300, 5700), slice(9300, 13700)):
                np.testing.assert_allclose(result.samples[part], expected[part], atol=1e-3)

    def test_odd_signals_stay_finite_and_leave_no_trace(self):
        count = np.arange(3000)
        expected = self.output(self.samples)
        for odd in (0 * count, 0 * count + 1e-42, 0 * count + 1e3,
                    1e3 * np.cos(0.2 * np.pi * count), np.sign(self.samples[:3000].real),
                    1e12 * self.samples[:3000]):
            output = self.output(np.concatenate([odd, self.samples]))
            self.assertTrue(np.isfinite(output).all())
            np.testing.assert_allclose(output[4000:], expected[1000:], atol=1e-3)

    def test_a_loud_burst_does_not_ring_into_a_later_weak_signal(self):
        slow = NoiseModel([line(0.9999, 0.1)], -15, self.real)
        weak, _ = slow.draw(self.rng, 20000)
        stream = np.concatenate([1e9 * self.samples[:4096], np.zeros(4096), weak])
        output = self.output(stream, slow.tags(0, gain=1e9) + slow.tags(12288))
        self.assertAlmostEqual(power_db(output[12288:]),
                               power_db(self.output(weak, slow.tags())[4096:]), delta=0.05)

    def test_extreme_models_stay_finite(self):
        edge = np.array([2 * np.cos(0.5), -(1 - 2.0**-23)], np.float32)
        crowded = NoiseModel([line(0.9, 0.01)] * 2, real=True, floor=0).coeffs
        for coeffs, innovation_var, noise_var in itertools.product(
                (edge, crowded, np.zeros(256, np.float32)), (0.0, 1e-300, 1e300),
                (0.0, 1.0, 1e300)):
            output = self.output(self.samples[:2000], [
                (0, "ar_coeffs", coeffs), (0, "ar_innovation_var", innovation_var),
                (0, "noise_var", noise_var)])
            self.assertLess(power_db(output), power_db(self.samples[:2000]) + 25)

    def test_bad_tags_are_ignored_with_one_warning(self):
        kind = self.model.coeffs.dtype
        bad = [("ar_coeffs", value) for value in (
            "text", 0.5, pmt.PMT_NIL, np.ones(2, np.uint8), pmt.init_f32vector(0, []),
            np.zeros(257, kind), np.array([1], kind), np.array([0.5, 0.9], kind),
            np.array([np.nan], kind))]
        if self.real:
            bad.append(("ar_coeffs", np.array([0.5j], np.complex64)))
        bad += itertools.product(("ar_innovation_var", "noise_var"),
                                 ("text", -1.0, np.nan, np.inf, 1j, np.ones(2, np.float32)))
        samples = self.samples[:500]
        expected = self.output(samples)
        for key, value in bad:
            tags = self.model.tags() + [(100, key, value), (200, key, value)]
            if key == "ar_coeffs":
                tags.append((200, "noise_var", 50.0))  # of the rejected model
            with logged_lines() as lines:
                output = self.output(samples, tags)
            np.testing.assert_array_equal(output, expected)
            self.assertEqual(len(lines), 1, lines)
            self.assertIn(f"tag {key} on sample 100 ignored", lines[0])

    def test_nothing_crosses_a_retune_or_an_overflow(self):
        first, second = 1000 * self.samples[:5001], self.samples[5001:]
        for key in ("rx_freq", "rx_time"):
            output = self.output(np.concatenate([first, second]),
                                 self.model.tags() + [(5001, key, 1e8)])
            np.testing.assert_array_equal(output[:5001], self.output(first))
            np.testing.assert_array_equal(output[5001:], self.output(second))

    def test_the_prefix_picks_the_estimator(self):
        tags = self.model.tags(prefix="b_") + self.other.tags()
        expected = self.output(self.samples)
        np.testing.assert_array_equal(self.output(self.samples, tags, tag_prefix="b_"), expected)
        block = self.make(tag_prefix="a_")
        block.set_tag_prefix("b_")
        self.assertEqual(block.tag_prefix(), "b_")
        np.testing.assert_array_equal(run(block, self.samples, tags=tags).samples, expected)

    def test_a_second_run_starts_afresh(self):
        block = self.make()
        tags = self.model.tags(50)
        np.testing.assert_array_equal(run(block, self.samples, tags=tags).samples,
                                      run(block, self.samples, tags=tags).samples)

    def test_filtering_resumes_after_unlock(self):
        """unlock() begins a new stream, whose first tags are where the source's loop begins."""
        size = self.samples.itemsize
        top, end = gr.top_block(), sink(size)
        samples = self.samples[:4096]
        top.connect(source(samples, size, self.model.tags(), repeat=True),
                    blocks.throttle(size, 1e6), self.make(), end)
        top.start()
        self.addCleanup(top.wait)
        self.addCleanup(top.stop)
        wait_until(lambda: end.nitems_read(0) > 0)
        top.lock()
        top.unlock()
        end.reset()
        wait_until(lambda: len(end.data()) > 40000)
        self.assertAlmostEqual(power_db(end.data()[-4096:]),
                               power_db(self.output(np.tile(samples, 3))[4096:8192]), delta=0.01)


class ComplexWhitener(Streams, unittest.TestCase):
    make, real, outputs = emmp.whitener_cc, False, 1


class RealWhitener(Streams, unittest.TestCase):
    make, real, outputs = emmp.whitener_ff, True, 1


class ComplexSmoother(Streams, unittest.TestCase):
    make, real, outputs = emmp.ar_smoother_cc, False, 2


class RealSmoother(Streams, unittest.TestCase):
    make, real, outputs = emmp.ar_smoother_ff, True, 2


if __name__ == "__main__":
    unittest.main()
