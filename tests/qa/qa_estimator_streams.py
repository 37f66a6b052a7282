# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on streams that nobody planned for."""

import unittest

import numpy as np
from gnuradio import blocks, emmp, gr

import signals
from flowgraphs import run, sink, source, wait_until
from noise_models import NoiseModel, line

WINDOW = 512
FITTED = {"converged", "iteration_limit"}


class Streams:
    """Tests for every estimator. A subclass gives the model, and the options beyond it."""

    real, num_taps, ar_order, reference, options = False, 0, 0, False, {}
    agreement = 0.03  # of two fits of one window, which stop short of the maximum

    def setUp(self):
        self.rng = np.random.default_rng(4)
        self.key = "chan_taps" if self.num_taps else "ar_coeffs"
        self.samples, self.sent = self.draw(6 * WINDOW)

    def draw(self, length, changed=False):
        taps = np.array([0.6, -0.5, 0.1] if changed else [1, 0.5, 0.3])
        samples, sent = signals.through(self.rng, taps if self.real else taps + 0j, length, 20)
        poles = [line(0.95, 0.35 if changed else 0.1), line(0.9, -0.2)][:1 if self.real else 2]
        noise = NoiseModel(poles, 20, self.real, floor=0.01).draw(self.rng, length)[0]
        return bool(self.num_taps) * samples + bool(self.ar_order) * noise, sent

    def make(self, window=WINDOW, more=0, **options):
        options = dict(self.options, window=window, **options)
        if not self.num_taps:
            return signals.ar_estimator(self.real, self.ar_order + more, **options)
        return signals.channel_estimator(self.real, self.num_taps + more, reference=self.reference,
                                         ar_order=self.ar_order, **options)

    def feed(self, samples=None, sent=None, block=None, **options):
        samples = self.samples if samples is None else samples
        sent = np.resize(self.sent, len(samples)) if sent is None else sent
        return run(block or self.make(), *[samples, sent][:1 + self.reference], **options)

    def estimates(self, *inputs, **options):
        return np.array(self.feed(*inputs, **options).values(self.key))

    def assert_sound(self, result):
        for tag in result.tags:
            if tag.key != "em_status":
                self.assertTrue(np.isfinite(tag.value).all(), tag)
        for coeffs in result.values("ar_coeffs"):
            self.assertLess(max(abs(np.roots(np.append(1.0, -coeffs.astype(complex))))), 1)
        self.assertLessEqual(max(result.values("em_iterations")), 500)
        self.assertGreaterEqual(min(result.values("noise_var")), 0)

    def assert_as_good_as_fresh(self, before, sent=None):
        """After `before`, which is whole windows, comes the usual signal. Returns the statuses
        of `before`."""
        if sent is None:
            sent = signals.white(self.rng, len(before), self.real)
        result = self.feed(np.append(before, self.samples), np.append(sent, self.sent))
        self.assert_sound(result)
        np.testing.assert_allclose(result.values(self.key)[-5:], self.estimates()[1:],
                                   atol=self.agreement)
        return result.values("em_status")[:-6]

    def assert_same_tags(self, tags, expected):
        self.assertEqual([tag[:2] for tag in tags], [tag[:2] for tag in expected])
        for tag, other in zip(tags, expected):
            np.testing.assert_array_equal(tag.value, other.value)

    def test_every_sample_and_tag_comes_out_once_in_place(self):
        for length in (0, 1, WINDOW - 1, WINDOW + 1):
            result = self.feed(self.samples[:length],
                               tags=[(k, "number", k) for k in range(length)])
            np.testing.assert_array_equal(result.samples,
                                          self.samples[:length].astype(result.samples.dtype))
            self.assertEqual(result.offsets("number"), list(range(length)))
            self.assertEqual(result.values("number"), list(range(length)))
            self.assertEqual(result.offsets(self.key), list(range(0, length, WINDOW)))
            self.assertEqual(set(result.values("em_status")) <= FITTED, length != 1)

    def test_an_estimate_comes_from_the_window_that_ends_with_its_hop(self):
        for hop in (100, 1400):
            for start, estimate in zip(range(0, 1500, hop), self.estimates(
                    self.samples[:1500], block=self.make(hop=hop))):
                end = min(start + hop, 1500)
                if end >= 1400:
                    part = slice(end - WINDOW - 2 * self.reference, end)
                    alone = self.estimates(self.samples[part], self.sent[part], block=self.make(
                        hop=WINDOW + 2, drift=0))
                    np.testing.assert_allclose(estimate, alone[0], atol=self.agreement)
        spoiled = self.samples.copy()
        spoiled[1000] = np.nan
        result = self.feed(spoiled[:2000], block=self.make(hop=100))
        self.assertEqual([tag.offset for tag in result.tags if tag.key == "em_status"
                          and tag.value == "bad_samples"], [1000, 1100, 1200, 1300, 1400])

    def test_messages_repeat_the_tags_without_their_prefix(self):
        result = self.feed(block=self.make(tag_prefix="a_"), messages=True)
        self.assertEqual([message["offset"] for message in result.messages],
                         list(range(0, 6 * WINDOW, WINDOW)))
        self.assertEqual(sum(len(message) - 1 for message in result.messages), len(result.tags))
        for tag in result.tags:
            np.testing.assert_array_equal(result.messages[tag.offset // WINDOW][tag.key[2:]],
                                          tag.value)

    def test_chunks_change_nothing(self):
        samples, tags = self.samples[:2000].copy(), [(1301, "rx_time")]
        samples[5] = np.nan
        whole = self.feed(samples, block=self.make(hop=300), tags=tags)
        for chunk in (1, 7, 4096, "random"):
            cut = self.feed(samples, block=self.make(hop=300), tags=tags, chunk=chunk)
            np.testing.assert_array_equal(cut.samples, whole.samples)
            self.assert_same_tags(cut.tags, whole.tags)

    def test_gain_changes_only_the_scale(self):
        expected = self.feed()
        for gain in (1e-6, 32768, 10 ** self.rng.uniform(-15, 15)):
            scaled = self.feed(gain * self.samples)
            for key, power in [("chan_taps", 1), ("ar_coeffs", 0), ("ar_innovation_var", 2),
                               ("noise_var", 2), ("snr_db", 0)]:
                np.testing.assert_allclose(np.array(scaled.values(key)) / gain**power,
                                           expected.values(key), rtol=1e-3, atol=1e-5)
            np.testing.assert_allclose(
                np.array(scaled.values("log_likelihood")) + np.log(gain) * (1 if self.real else 2),
                expected.values("log_likelihood"), atol=1e-4)

    def test_rotation_conjugation_and_mixing_carry_through(self):
        expected = self.estimates()
        turn = -1 if self.real else np.exp(2j * np.pi * self.rng.uniform())
        np.testing.assert_allclose(self.estimates(turn * self.samples),
                                   expected * (turn if self.reference else 1), atol=1e-3)
        np.testing.assert_allclose(self.estimates(self.samples.conj(), self.sent.conj()),
                                   expected.conj(), atol=1e-3)
        carrier = turn ** np.arange(len(self.samples))
        np.testing.assert_allclose(self.estimates(carrier * self.samples, carrier * self.sent),
                                   expected * (carrier[:3] if self.num_taps else carrier[1:3]),
                                   atol=self.agreement)

    def test_bad_samples_are_named_and_the_last_estimate_stands(self):
        for bad in (np.nan, np.inf, -1e30):
            for port in range(1 + self.reference):
                inputs = [self.samples[:2 * WINDOW].copy(), self.sent[:2 * WINDOW].copy()]
                inputs[port][WINDOW + 7] = bad
                self.assertEqual(self.assert_as_good_as_fresh(*inputs)[1], "bad_samples")
                np.testing.assert_array_equal(*self.estimates(*inputs))

    def test_silence_is_named(self):
        for level in (0, 1e-42):
            self.assertEqual(self.assert_as_good_as_fresh(np.full(2 * WINDOW, level)),
                             ["no_signal"] * 2)

    def test_odd_signals_are_fitted_and_leave_no_trace(self):
        count = np.arange(2 * WINDOW)
        tone = np.cos(0.3 * count) if self.real else np.exp(0.3j * count)
        sent = self.sent[:2 * WINDOW]
        for name, odd, sent in [
                ("constant", 0 * count + 1e3, 0 * count + 1.0), ("tone", tone, tone),
                ("tone against noise", tone, None),
                ("clipped", np.sign(self.samples.real[count]), None),
                ("noiseless", sent, sent), ("impulse", 1.0 * (count % WINDOW == 300), None),
                ("last sample", 1.0 * (count % WINDOW == WINDOW - 1), None),
                ("ramp", 1.0 * count, None), ("growing", tone * 1.02 ** (count % WINDOW), None),
                ("white", signals.white(self.rng, len(count), self.real), None)]:
            with self.subTest(name):
                self.assertLessEqual(set(self.assert_as_good_as_fresh(odd, sent)),
                                     FITTED | {"unlocked"} if self.reference else FITTED)

    def test_a_loud_burst_and_zeros_leave_no_trace(self):
        burst, sent = self.draw(2 * WINDOW, changed=True)
        burst[WINDOW + 100:] = 0
        self.assert_as_good_as_fresh(1e9 * burst, sent)

    def test_an_abrupt_change_leaves_no_trace(self):
        self.assert_as_good_as_fresh(*self.draw(3 * WINDOW, changed=True))

    def test_far_too_many_coefficients(self):
        samples = self.samples[:2 * WINDOW]
        spare, right = self.feed(samples, block=self.make(more=24)), self.feed(samples)
        self.assert_sound(spare)
        np.testing.assert_allclose(spare.values("log_likelihood"), right.values("log_likelihood"),
                                   atol=0.3)

    def test_the_iteration_limit_holds_and_is_named(self):
        for limit in (1, 2, 5):
            result = self.feed(block=self.make(max_iterations=limit, tolerance=1e-9))
            self.assert_sound(result)
            self.assertLessEqual(max(result.values("em_iterations")), limit)
            if limit == 1 and (self.ar_order or not self.reference):
                self.assertEqual(result.values("em_status")[0], "iteration_limit")

    def test_a_retune_or_an_overflow_starts_a_fresh_window(self):
        before, sent = self.draw(700, changed=True)
        expected = self.feed(self.samples[:1000], block=self.make(hop=250)).tags
        for key in ("rx_freq", "rx_time"):
            result = self.feed(np.concatenate([1000 * before, self.samples[:1000]]),
                               np.concatenate([sent, self.sent[:1000]]), block=self.make(hop=250),
                               tags=[(700, key, 1e8)])
            self.assert_same_tags([tag._replace(offset=tag.offset - 700) for tag in result.tags
                                   if tag.offset >= 700 and tag.key != key], expected)

    def test_a_second_run_starts_afresh(self):
        block = self.make()
        self.assert_same_tags(self.feed(block=block).tags, self.feed(block=block).tags)

    def test_setters_and_unlock_act_on_a_running_flowgraph(self):
        size = 4 if self.real else 8
        top, block, end = gr.top_block(), self.make(), sink(size)
        for port, samples in enumerate([self.samples, self.sent][:1 + self.reference]):
            top.connect(source(samples, size, repeat=True), blocks.throttle(size, 2e5),
                        (block, port))
        top.connect(block, end)
        top.start()
        self.addCleanup(top.wait)
        self.addCleanup(top.stop)
        wait_until(lambda: end.nitems_read(0) > 0)
        top.lock()
        top.unlock()
        block.set_hop(2000)
        block.set_num_taps(5) if self.num_taps else block.set_order(5)
        block.set_tag_prefix("new_")

        def changed():
            return [tag for tag in end.tags() if str(tag.key) == "new_" + self.key]

        wait_until(lambda: len(changed()) > 2)
        first, second = changed()[1:3]
        self.assertEqual(second.offset - first.offset, 2000)
        self.assertEqual(len(gr.tag_to_python(second).value), 5)


class ComplexAr(Streams, unittest.TestCase):
    ar_order = 2

    def test_a_signal_after_ten_million_samples_of_noise(self):
        noise = signals.white(self.rng, 100003).astype(np.complex64)
        weak = NoiseModel([line(0.99, 0.1), line(0.97, 0.3)], -3).draw(self.rng, 3 * 4096)[0]
        top, block, end = gr.top_block(), emmp.ar_estimator_cc(2), sink(8)
        joined = blocks.stream_mux(8, [2500 * 4096, len(weak)])
        top.connect(source(noise, 8, repeat=True), blocks.head(8, 2500 * 4096), (joined, 0))
        top.connect(source(weak, 8), (joined, 1))
        top.connect(joined, block, blocks.skiphead(8, 2500 * 4096), end)
        top.run()
        found = [tag.value for tag in map(gr.tag_to_python, end.tags()) if tag.key == self.key]
        np.testing.assert_allclose(found, run(emmp.ar_estimator_cc(2), weak).values(self.key),
                                   atol=0.01)


class RealAr(Streams, unittest.TestCase):
    ar_order, real = 2, True


class ComplexBlind(Streams, unittest.TestCase):
    num_taps = 3

    def test_no_more_power_than_the_noise_is_no_signal(self):
        result = self.feed(block=self.make(noise_var=5))
        self.assertEqual(set(result.values("em_status")), {"no_signal"})
        np.testing.assert_array_equal(result.values("chan_taps"), 0)


class RealBlind(Streams, unittest.TestCase):
    num_taps, real = 3, True


class ComplexReference(Streams, unittest.TestCase):
    num_taps, reference, agreement = 3, True, 1e-6

    def test_a_reference_of_another_length(self):
        for length, statuses in [(0, ["no_signal"] * 6), (7 * WINDOW, ["converged"] * 6),
                                 (WINDOW + 100, ["converged"] * 2 + ["no_signal"] * 4)]:
            result = self.feed(self.samples, np.resize(self.sent, length))
            self.assertEqual(len(result.samples), len(self.samples))
            self.assertEqual(result.values("em_status"), statuses)
            for taps in result.values("chan_taps")[:statuses.count("converged")]:
                np.testing.assert_allclose(taps, [1, 0.5, 0.3], atol=0.03)

    def test_a_reference_that_bypasses_a_long_window(self):
        top, end = gr.top_block(), sink(8)
        sent = source(signals.white(self.rng, 200000), 8)
        block = self.make(window=65536)
        top.connect(sent, emmp.ar_estimator_cc(1, 65536), blocks.delay(8, 1), block, end)
        top.connect(sent, (block, 1))
        top.run()
        found = [tag.value for tag in map(gr.tag_to_python, end.tags()) if tag.key == self.key]
        np.testing.assert_allclose(found, [[0, 1, 0]] * 4, atol=1e-6)


class RealJoint(Streams, unittest.TestCase):
    num_taps, ar_order, reference, real = 3, 2, True, True


class ComplexJoint(Streams, unittest.TestCase):
    num_taps, ar_order, reference = 3, 2, True


class ComplexFading(Streams, unittest.TestCase):
    num_taps, reference, options = 3, True, dict(drift=1e-7)


class ExactAr(Streams, unittest.TestCase):
    ar_order, options = 2, dict(method="exact")


class ExactBlind(Streams, unittest.TestCase):
    num_taps, real, options = 3, True, dict(method="exact")


class SerialJoint(Streams, unittest.TestCase):
    num_taps, ar_order, reference, real, options = 3, 2, True, True, dict(schedule="serial")


if __name__ == "__main__":
    unittest.main()
