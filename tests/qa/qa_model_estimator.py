#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""model_estimator against engine.learn on each window, and what docs/streams.md promises."""

import dataclasses
import gc
import unittest

import numpy as np
import pmt
from gnuradio import blocks, emmp, gr
from gnuradio.emmp import engine

import flowgraphs
from dense import KINDS, ar_process, assert_close, draw, draw_covariance
from qa_engine_state_space import draw_models, simulate

BLOCKS = {float: emmp.model_estimator_ff, complex: emmp.model_estimator_cc}
NARROW = {float: np.float32, complex: np.complex64}
KNOWN = ("inputs", "transition_matrices", "observation_matrices")


def run(block, y, *known, tags=()):
    """All of a block's ports, of which some have vectors. y has a column for each input."""
    real = isinstance(block, emmp.model_estimator_ff)
    source, sink, dtype = ((blocks.vector_source_f, blocks.vector_sink_f, np.float32) if real
                           else (blocks.vector_source_c, blocks.vector_sink_c, np.complex64))
    top = gr.top_block()
    for port, items in enumerate([*y.T, *known]):
        marks = [flowgraphs.make_tag(*tag) for tag in tags if port == 0]
        top.connect(source(items.astype(dtype).ravel(), False, items[0].size, marks), (block, port))
    observed, states = block.model().shape
    sinks = [sink(width) for width in [1] * observed + [states]]
    for port, end in enumerate(sinks):
        top.connect((block, port), end)
    top.run()
    outputs = [np.array(end.data(), dtype) for end in sinks]
    return flowgraphs.Result(
        [np.transpose(outputs[:-1]), outputs[-1].reshape(-1, states)],
        [[flowgraphs.Tag(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in end.tags()]
         for end in sinks], [])


def ar_model(order=1):
    return engine.StateSpace(engine.autoregression([0.5] + [0] * (order - 1), 1,
                                                   learn_noise="scale"),
                             engine.known_matrix(np.eye(1, order), 1, learn_noise="scale"))


def noisy_ar(seed, kind, length):
    rng = np.random.default_rng(seed)
    return (ar_process(rng, kind, np.array([0.9]), length) + draw(rng, kind, length)).astype(
        NARROW[kind])


def diagonal_node(theta, noise):
    """componentwise, as a node of a user's own."""
    return engine.Node(np.array(theta), noise, multiplier=np.diag,
                       em_message=engine.componentwise_message)


class Learning(unittest.TestCase):
    def assert_learns(self, kind, model, y, window, hop=0, known=None, tolerance=1e-7, **options):
        y = y.astype(NARROW[kind]).reshape(len(y), -1)
        known = {name: known[name].astype(y.dtype) for name in KNOWN if name in (known or {})}
        block = BLOCKS[kind](model, window, hop, **dict.fromkeys(known, True), **options)
        result = run(block, y, *known.values())
        starts = list(range(0, len(y), hop or window))
        self.assertEqual(result.offsets("em_status"), starts)
        for start, end in zip(starts, [*starts[1:], len(y)]):
            part = slice(max(0, end - window), end)
            streams = {name: rows[part] for name, rows in known.items()}
            exact = engine.learn(model, y[part], **streams, **{"error_bars": False, **options})
            tags = {tag.key: tag.value for tag in result.tags if tag.offset == start}
            self.assertEqual(tags.pop("em_status"),
                             "bad_samples" if np.isnan(y[part]).any() else exact.stopped)
            self.assertGreater(tags.pop("em_iterations"), 0)
            expected = {"log_likelihood": exact.log_likelihood[-1] / len(y[part])}
            for name in ("transition", "observation"):
                node, errors = getattr(exact.model, name), getattr(exact, name + "_std")
                if node.learn_theta:
                    expected[name + "_theta"] = np.ravel(node.theta)
                if node.learn_noise != "fixed":
                    expected[name + "_noise"] = node.noise.ravel()
                if errors is not None:
                    np.testing.assert_allclose(tags.pop(name + "_theta_std"), errors.ravel(), 0.01)
            self.assertEqual(set(tags), set(expected))
            for key, value in expected.items():
                assert_close(tags[key], value, tolerance)
            assert_close(result.outputs[1][start:end], exact.means[start - end:],
                         max(tolerance, 1e-6))
        return result

    def test_every_node_with_inputs_and_missing_values(self):
        rng = np.random.default_rng(1)
        for kind in KINDS:
            for model in draw_models(rng, kind):
                model.transition.theta *= 0.5  # stable
                y, inputs = simulate(rng, kind, model, 400)
                self.assert_learns(kind, model, y, 256, 160, {"inputs": inputs}, max_iterations=8)

    def test_each_size_where_the_covariances_settle(self):
        rng = np.random.default_rng(2)
        for kind in KINDS:
            for observed, states in (1, 1), (1, 2), (2, 2), (1, 5), (6, 2):
                model = engine.StateSpace(
                    engine.general_matrix(0.3 * draw(rng, kind, states, states),
                                          draw_covariance(rng, kind, states), learn_noise="full"),
                    engine.general_matrix(draw(rng, kind, observed, states), 1,
                                          learn_noise="diagonal"))
                y = np.transpose([noisy_ar(seed, kind, 600) for seed in range(observed)])
                y[400:480, -1] = np.nan
                self.assert_learns(kind, model, y, 300, max_iterations=5)

    def test_it_reaches_the_engines_maximum_and_error_bars(self):
        for kind in KINDS:
            result = self.assert_learns(kind, ar_model(), noisy_ar(3, kind, 1500), 1000,
                                        tolerance=1e-4, error_bars=True)
            self.assertEqual(result.values("em_status"), ["converged"] * 2)
            self.assertEqual(len(result.values("transition_theta_std")), 2)

    def test_matrices_that_change(self):
        rng = np.random.default_rng(4)
        for kind in KINDS:
            for hold in 1, 100:
                known = {"inputs": draw(rng, kind, 300, 2), **{
                    name: np.repeat(0.5 * draw(rng, kind, 300 // hold, rows, 2), hold, axis=0)
                    for name, rows in zip(KNOWN[1:], (2, 3))}}
                model = engine.StateSpace(engine.known_matrix(np.eye(2), 1, "full"),
                                          engine.known_matrix(np.ones((3, 2)), 1, "full"))
                y = draw(rng, kind, 300, 3)
                y[::70, 1] = np.nan
                result = self.assert_learns(kind, model, y, 200, 150, known, max_iterations=5)
                assert_close(result.samples, np.einsum("kij,kj->ki", known["observation_matrices"],
                                                       result.outputs[1]), 1e-6)

    def test_drift_and_a_prior(self):
        rng = np.random.default_rng(5)
        pilots = rng.choice([1., -1], 512)
        y = np.exp(0.01j * np.arange(512)) * pilots + 0.1 * draw(rng, complex, 512)
        model = engine.StateSpace(engine.known_matrix(0, 0), engine.scalar_times_vector(
            0, 1, learn_noise="scale", drift=1e-3, prior=engine.CovarianceForm([1], [[4]])))
        result = self.assert_learns(complex, model, y, 256, 0, {"inputs": pilots}, 1e-5, segment=16)
        self.assertLess(np.mean(abs(result.samples[:, 0] - y)**2), 0.02)
        # With a shorter hop, the tag is the mean over that hop and not over the window.
        result = run(emmp.model_estimator_cc(model, 256, 64, True, segment=16), y[:, None], pilots)
        np.testing.assert_allclose(np.angle(np.ravel(result.values("observation_theta")) / np.exp(
            0.01j * np.arange(32, 512, 64))), 0, atol=0.1)

    def test_an_observation_without_noise(self):
        model = dataclasses.replace(ar_model(2), observation=engine.known_matrix([[1, 0]], 0))
        y = noisy_ar(6, float, 500)
        result = self.assert_learns(float, model, y, 500, tolerance=1e-5)
        assert_close(result.samples[:, 0], y, 1e-6)

    def test_a_node_in_python_lives_as_long_as_the_flowgraph(self):
        y = np.transpose([noisy_ar(seed, float, 300) for seed in (7, 8)])

        def model():
            return engine.StateSpace(diagonal_node([0.5, 0.5], 1),
                                     engine.known_matrix(np.eye(2), 1))

        expected = self.assert_learns(float, model(), y, 300, tolerance=1e-5).samples[:, 0]
        top, block, sink = gr.top_block(), emmp.model_estimator_ff(model()), flowgraphs.sink(4)
        for port in 0, 1:
            top.connect(flowgraphs.source(y[:, port], 4), (block, port))
        top.connect(block, sink)
        del block
        gc.collect()
        top.run()
        np.testing.assert_array_equal(sink.data(), expected)


class Streams(unittest.TestCase):
    def test_chunks_change_nothing_and_messages_match_tags(self):
        y = noisy_ar(1, complex, 3000)
        first, *others = [
            flowgraphs.run(emmp.model_estimator_cc(ar_model(), 700, 450, tag_prefix="own_"), y,
                           chunk=chunk, messages=True) for chunk in (None, 7, "random")]
        self.assertEqual(len(first.samples), len(y))
        for other in others:
            np.testing.assert_array_equal(other.samples, first.samples)
            np.testing.assert_equal(other.tags, first.tags)
        self.assertGreater(len(first.messages), 0)
        for message in first.messages:
            offset = message.pop("offset")
            np.testing.assert_equal({"own_" + key: value for key, value in message.items()},
                                    {tag.key: tag.value for tag in first.tags
                                     if tag.offset == offset})

    def test_nothing_reaches_across_a_retune_and_tags_pass_on_every_output(self):
        y = noisy_ar(2, float, 1500)[:, None]
        tags = [(0, "rx_freq", 1e6), (333, "mark", 5), (700, "rx_freq", 2e6)]
        whole = run(emmp.model_estimator_ff(ar_model(), 512), y, tags=tags)
        parts = [run(emmp.model_estimator_ff(ar_model(), 512), part) for part in (y[:700], y[700:])]
        self.assertEqual(whole.offsets("em_status"), [0, 512, 700, 1212])
        np.testing.assert_array_equal(whole.samples, np.vstack([part.samples for part in parts]))
        for port in whole.port_tags:
            self.assertEqual([tag for tag in port if tag.key in ("rx_freq", "mark")], tags)

    def assert_finite(self, result):
        for values in [*result.outputs, *(tag.value for tag in result.tags)]:
            self.assertTrue(isinstance(values, str) or np.isfinite(values).all())

    def test_bad_samples_are_bridged(self):
        clean = noisy_ar(3, float, 1500)
        y = clean.copy()
        y[[600, 700, 800]] = np.nan, np.inf, 1e30
        result, expected = (run(emmp.model_estimator_ff(ar_model(), 500), each[:, None])
                            for each in (y, clean))
        self.assertEqual(result.values("em_status"), ["converged", "bad_samples", "converged"])
        self.assert_finite(result)
        self.assertLess(np.mean((result.samples - expected.samples)**2), 0.01)

    def test_silence_and_short_windows_are_no_signal(self):
        for y in np.zeros(100), np.full(100, 1e-42), np.ones(1), np.ones(11):
            result = run(emmp.model_estimator_ff(ar_model()), y[:, None])
            self.assertEqual(result.values("em_status"), ["no_signal"])
            self.assertEqual(result.values("transition_theta"), [0])
            self.assertEqual(len(result.samples), len(y))
            self.assertEqual(result.samples.any(), y[0] == 1)
            self.assert_finite(result)

    def test_the_level_changes_nothing(self):
        y = noisy_ar(4, float, 2000)[:, None]
        expected = run(emmp.model_estimator_ff(ar_model()), y).samples
        for level in 10.**np.arange(-12, 13):
            result = run(emmp.model_estimator_ff(ar_model()), level * y)
            self.assertEqual(result.values("em_status"), ["converged"])
            assert_close(result.samples / level, expected, 1e-3)

    def test_a_signal_without_noise_passes(self):
        for y in np.ones(300), np.cos(np.arange(300)):
            result = run(emmp.model_estimator_ff(ar_model(2), error_bars=True), y[:, None])
            assert_close(result.samples[:, 0], y, 1e-3)
            self.assertFalse(any(np.isnan(tag.value).any() for tag in result.tags
                                 if tag.key != "em_status"))

    def test_a_known_stream_that_is_bad_or_ends(self):
        rng = np.random.default_rng(5)
        pilots = rng.choice([1., -1], 1000)
        y = 2 * pilots + 0.1 * draw(rng, float, 1000)
        pilots[300] = np.nan
        model = engine.StateSpace(engine.known_matrix(1, 1e-6), engine.known_matrix(1, 1, "scale"))
        result = run(emmp.model_estimator_ff(model, 400, 200, observation_matrices=True),
                     y[:, None], pilots[:590])
        self.assertEqual(result.values("em_status"),
                         ["converged", "bad_samples", "bad_samples", "converged", "no_signal"])
        self.assert_finite(result)
        np.testing.assert_allclose(result.outputs[1][:800], 2, atol=0.05)

    def test_a_state_that_overflows_gives_zeros(self):
        model = engine.StateSpace(engine.known_matrix(np.diag([0.9, 3]), 1),
                                  engine.known_matrix([[1, 0]], 1, "scale"))
        result = run(emmp.model_estimator_ff(model), noisy_ar(6, float, 1000)[:, None])
        self.assertEqual(result.values("em_status"), ["bad_samples"])
        np.testing.assert_array_equal(result.samples, np.zeros((1000, 1)))

    def test_an_error_in_a_node_does_not_stop_the_stream(self):
        node = diagonal_node([0.5], 1)
        block = emmp.model_estimator_ff(dataclasses.replace(ar_model(), transition=node), 100)
        node.em_message = lambda local, noise: 1 / 0
        np.testing.assert_array_equal(flowgraphs.run(block, np.ones(250)).samples, np.zeros(250))

    def test_setters_act_while_running(self):
        top, block, sink = gr.top_block(), emmp.model_estimator_ff(ar_model(), 256), \
            flowgraphs.sink(4)
        top.connect(flowgraphs.source(noisy_ar(7, float, 1000), 4, repeat=True), block, sink)
        top.start()
        try:
            flowgraphs.wait_until(sink.tags)
            block.set_model(dataclasses.replace(ar_model(), observation=diagonal_node([1], 1)))
            block.set_window(512)
            block.set_tag_prefix("new_")
            flowgraphs.wait_until(
                lambda: any(str(tag.key) == "new_observation_theta" for tag in sink.tags()))
        finally:
            top.stop()
            top.wait()


class Arguments(unittest.TestCase):
    def test_refusals_name_their_cause(self):
        model, make = ar_model(), emmp.model_estimator_ff
        wide = dataclasses.replace(model, observation=engine.known_matrix(np.ones((17, 1)), 1))
        stalling = dataclasses.replace(model, observation=engine.inner_product([1], 0))
        for text, arguments in [
                ("model is a str", {"model": "ar"}), ("observed components is 17", {"model": wide}),
                ("hard constraint", {"model": stalling}),
                ("complex values", {"model": engine.StateSpace(*[engine.known_matrix(1j, 1)] * 2)}),
                ("transition.learn_theta", {"transition_matrices": True}),
                ("window is 15", {"window": 15}), ("hop is 4097", {"hop": 4097}),
                ("window is 39", {"model": ar_model(8), "window": 39}),
                ("window is 65536", {"model": ar_model(32), "window": 65536}),
                ("tolerance is nan", {"tolerance": np.nan})]:
            with self.subTest(text), self.assertRaisesRegex(ValueError, text):
                make(**{"model": model, **arguments})

    def test_a_refused_value_changes_nothing(self):
        model = ar_model()
        block = emmp.model_estimator_cc(model, 1000, 500)
        with self.assertRaisesRegex(ValueError, "is 1 x 2; it must be 1 x 1"):
            block.set_model(ar_model(2))
        self.assertRaisesRegex(ValueError, "hop is 500", block.set_window, 400)
        self.assertEqual((block.model(), block.window()), (model, 1000))


if __name__ == "__main__":
    unittest.main()
