# SPDX-License-Identifier: GPL-3.0-or-later
"""capture_source plays the tags that GNU Radio's File Meta Sink received."""

import unittest

import numpy as np
import pmt
from gnuradio import blocks, emmp, gr

import flowgraphs
from commands import CommandTest
from links import Link, channel
from recordings import ramp
from signals import white

WINDOW = 4096


def exactly(sink):
    """Serialized values, so that a type counts too."""
    return [(tag.offset, str(tag.key), pmt.serialize_str(tag.value)) for tag in sink.tags()
            if str(tag.key) != "rx_rate"]


def spoilt(samples):
    """With three windows of silence, and three that hold a NaN."""
    samples = samples[:12 * WINDOW].copy()
    samples[2 * WINDOW:5 * WINDOW] = 0
    samples[7 * WINDOW + 500:10 * WINDOW:WINDOW] = np.nan
    return samples


class Replay(CommandTest):
    def record(self, chain, *inputs, tags=(), detached=False, segment=1000000):
        """Returns the file, and a sink with all that went into it."""
        path, top, live = self.folder / f"{detached}.dat", gr.top_block(), blocks.vector_sink_c()
        recorder = blocks.file_meta_sink(8, str(path), 1e5, 1, blocks.GR_FILE_FLOAT, True, segment,
                                         pmt.make_dict(), detached)
        chain = [flowgraphs.source(inputs[0], 8, tags), *chain]
        for port, samples in enumerate(inputs[1:], 1):
            top.connect(flowgraphs.source(samples, 8), (chain[1], port))
        for block in chain:
            block.set_log_level("off")
        top.connect(*chain, recorder)
        top.connect(chain[-1], live)
        top.run()
        recorder.close()
        return path, live

    def play(self, *chain, chunk=100000):
        top, sink = gr.top_block(), blocks.vector_sink_c()
        top.connect(*chain, sink)
        top.run(chunk)
        self.assertEqual(chain[0].error(), "")
        return sink

    def check(self, make_chain, *inputs, **options):
        for detached, chunk in ((False, 100000), (True, 700)):
            path, live = self.record(make_chain(), *inputs, detached=detached, **options)
            source = emmp.capture_source(path)
            played = self.play(source, chunk=chunk)
            self.assertEqual(source.warnings(), [])
            np.testing.assert_array_equal(np.isfinite(played.data()), np.isfinite(live.data()))
            np.testing.assert_array_equal(np.nan_to_num(played.data()), np.nan_to_num(live.data()))
            self.assertGreater(len(exactly(live)), 1)
            self.assertEqual([tag[:2] for tag in exactly(played)],
                             [tag[:2] for tag in exactly(live)])
            self.assertEqual(exactly(played), exactly(live))

    def test_every_type(self):
        values = [True, "word", 7, 2 ** 40, pmt.from_uint64(7), 0.1, 1 + 2j, None, (1, "a"),
                  [1.5, [2]], {"a": 1, "b": {"c": 2j}}, pmt.cons(pmt.PMT_T, pmt.PMT_F),
                  *(np.arange(3).astype(kind) for kind in ("u1", "i2", "f4", "f8", "c8", "c16")),
                  np.ones(16384, "c8"), np.ones(0, "f4")]
        self.check(list, ramp(), tags=[(40 * k + 1, f"key{k % 3}", value)
                                       for k, value in enumerate(values)])

    def test_a_tag_comes_once_and_no_time_is_made_up(self):
        self.check(list, ramp(), tags=[(0, "a", 1), (70, "b", 2), (510, "a", 3)], segment=100)

    def test_tags_that_repeat_their_value(self):
        self.check(list, ramp(), tags=[(at, key, 1) for at, key in [
            (5, "start"), (9, "start"), (30, "start"), (50, "end"), (60, "start"), (70, "end")]])

    def test_no_fit_is_made_up_when_estimates_slow_down(self):
        fits = [(at, key, value) for at in (0, 200, 400, 800) for key, value in (
            ("log_likelihood", float(at)), ("em_iterations", 2), ("em_status", "unlocked"))]
        self.check(list, ramp(), tags=fits + [(at, "frame", 1) for at in range(0, 1000, 100)])

    def test_last_header_that_shrinks(self):
        self.check(list, ramp(), tags=[(at, key, value) for at, word in ((9, 500 * "x"), (999, "x"))
                                       for key, value in (("a", at), ("b", word))])

    def test_estimators(self):
        rng = np.random.default_rng(1)
        sent = white(rng, 12 * WINDOW)
        received = spoilt(np.convolve(sent, [1, 0.5j])[:len(sent)] + 0.1 * white(rng, len(sent)))
        self.check(lambda: [emmp.ar_estimator_cc(2)], received)
        self.check(lambda: [emmp.channel_estimator_cc(3, reference=True, tag_prefix="a_")],
                   received, sent)
        self.check(lambda: [emmp.canceller_cc(3)], received, sent)

    def test_two_estimators_with_different_windows(self):
        self.check(lambda: [emmp.ar_estimator_cc(1, window=2048, tag_prefix="slow_"),
                            emmp.ar_estimator_cc(1, window=512)],
                   white(np.random.default_rng(2), 2 * WINDOW))

    def test_cleaner(self):
        count = 12 * WINDOW
        tone = np.exp(0.7j * np.arange(count)) * (np.arange(count) > WINDOW)
        self.check(lambda: [emmp.cleaner_cc()],
                   spoilt(0.01 * white(np.random.default_rng(3), count) + tone))

    def test_equalizer_and_its_frames(self):
        link = Link(4, frames=49).through(channel(4)).noise(18)
        self.check(lambda: [link.equalizer(5)], spoilt(link.received), tags=link.tags())

    def test_recorded_estimates_drive_a_whitener(self):
        noise = np.convolve(white(np.random.default_rng(5), 3 * WINDOW), [1, 0.9, 0.5])
        path, _ = self.record([emmp.ar_estimator_cc(2)], noise)
        live = flowgraphs.run([emmp.ar_estimator_cc(2), emmp.whitener_cc()], noise)
        np.testing.assert_array_equal(
            self.play(emmp.capture_source(path), emmp.whitener_cc()).data(), live.samples)

    def test_repeat_and_preview(self):
        path, _ = self.record([], ramp(), tags=[(0, "a", 1), (400, "b", 2)])
        source = emmp.capture_source(path, repeat=True)
        source.preview(2, 10)
        self.assertEqual([tag[:2] for tag in exactly(self.play(source, blocks.head(8, 1500)))],
                         [(0, "a"), (400, "b"), (1000, "a"), (1400, "b")])

    def test_values_that_pmt_cannot_decode_are_left_out(self):
        for value in (2000 * "x", pmt.to_tuple(pmt.make_vector(1001, pmt.PMT_T))):
            path, _ = self.record([], ramp(), tags=[(5, "long", value), (9, "short", 1)])
            source = emmp.capture_source(path)
            source.set_log_level("off")
            self.assertEqual([tag[:2] for tag in exactly(self.play(source))], [(9, "short")])
            self.assertRegex(source.warnings()[0], "'long' is left out")

    def test_the_command_makes_its_own_estimates(self):
        path, _ = self.record([emmp.ar_estimator_cc(1, window=512)],
                              white(np.random.default_rng(6), 2 * WINDOW))
        self.assertEqual([len(line["ar_coeffs"])
                          for line in self.lines(path, "--order", 2, "--window", WINDOW)], [2, 2])


if __name__ == "__main__":
    unittest.main()
