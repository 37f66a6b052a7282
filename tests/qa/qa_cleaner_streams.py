# SPDX-License-Identifier: GPL-3.0-or-later
"""The cleaner, the notch and the blanker against the promises of docs/streams.md."""

import unittest

import numpy as np
from gnuradio import blocks, emmp, gr

import jammers
from flowgraphs import run, sink, source
from jammers import error_db, power
from wanted_signals import noise, turns

WINDOW = 4096
COUNT = 30001
TIME = np.arange(COUNT)
RNG = np.random.default_rng(1)
WANTED = noise(RNG, COUNT)
JAMMERS = {"tone": 10 * turns(0.1 * TIME), "sweep": 10 * jammers.sweep(RNG, COUNT, 61.3, 2),
           "slow sweep": 10 * jammers.sweep(RNG, COUNT, 400, 0.7),
           "band": 3 * jammers.narrow_noise(RNG, COUNT, 0.004, "pole"),
           "pulses": 10 * jammers.pulses(RNG, COUNT, 150, 0.2, "tone"),
           "impulses": 30 * jammers.impulses(RNG, COUNT, 0.01)}
JAMMED = WANTED + JAMMERS["tone"]


def make(real=False, **options):
    return (emmp.cleaner_ff if real else emmp.cleaner_cc)(**{"window": WINDOW, **options})


class Streams(unittest.TestCase):
    def test_any_length_comes_out_whole(self):
        for jammer in JAMMERS.values():
            for count in 0, 1, 2, 255, 300, 1023, 1025, 2049, 4095, 4097, 6143, 8193:
                for part in np.asarray, np.real:
                    x = part(WANTED + jammer)[:count]
                    y = run(make(part is np.real), x).samples
                    self.assertEqual(len(y), count)
                    self.assertLessEqual(np.sum(np.abs(y) ** 2), 1.01 * np.sum(np.abs(x) ** 2))

    def test_chunks_change_nothing(self):
        for name, jammer in JAMMERS.items():
            whole, cut = (run(make(), WANTED + jammer, chunk=chunk) for chunk in (None, "random"))
            self.assertLess(power(whole.samples), 0.5 * power(WANTED + jammer), name)
            np.testing.assert_array_equal(whole.samples, cut.samples)
            np.testing.assert_equal(whole.tags, cut.tags)

    def test_a_second_run_remembers_nothing(self):
        block = make()
        run(block, WANTED + JAMMERS["tone"] * (TIME % 5000 < 3000))
        np.testing.assert_array_equal(run(block, JAMMED).samples, run(make(), JAMMED).samples)

    def test_tags_and_messages(self):
        upstream = [(0, "a", 1), (4095, "b", 2), (COUNT - 1, "c", 3)]
        result = run(make(window=16384, tag_prefix="x_"), JAMMED, tags=upstream, messages=True)
        self.assertEqual([tag for tag in result.tags if not tag.key.startswith("x_")], upstream)
        self.assertEqual(result.offsets("x_em_status"), list(range(0, COUNT, 4096)))
        self.assertEqual([message.pop("offset") for message in result.messages],
                         result.offsets("x_em_status"))
        np.testing.assert_equal(result.messages[1], {
            tag.key[2:]: tag.value for tag in result.tags if tag.offset == 4096})
        self.assertEqual(set(result.messages[1]),
                         {"em_status", "cancellation_db", "noise_floor", "line_freqs"})

    def test_a_retune_or_a_gap_lets_no_tone_through(self):
        at = 10007
        retuned = WANTED + 10 * turns(np.where(TIME < at, 0.1, -0.23) * TIME)
        skipped = WANTED + 10 * turns(0.1 * TIME + 0.4 * (TIME >= at))
        for x, tags in ((retuned, [(0, "rx_freq", 1e6), (at, "rx_freq", 2e6)]),
                        (skipped, [(0, "rx_time", (5, 0.0)), (at, "rx_time", (9, 0.0))])):
            result = run(make(), x, tags=tags)
            self.assertLess(error_db(result.samples, WANTED), -20)
            self.assertIn(at, result.offsets("em_status"))

    def test_bad_samples_become_zeros_and_spoil_no_others(self):
        for jammer in JAMMERS.values():
            x = (WANTED + jammer).astype("c8")
            expected = error_db(run(make(), x).samples, WANTED)
            x[[5000, 12000, 12001]] = np.nan, np.inf, 1e30
            result = run(make(), x)
            self.assertLess(error_db(result.samples, WANTED), max(expected + 1, -20))
            np.testing.assert_array_equal(result.samples[[5000, 12000, 12001]], 0)
            self.assertEqual(result.values("em_status").count("bad_samples"), 2)
            self.assertTrue(np.isfinite(result.values("cancellation_db")).all())

    def test_silence(self):
        for value, status in (0, "no_signal"), (1e-42, "no_signal"), (np.nan, "bad_samples"):
            result = run(make(), np.full(COUNT, value))
            self.assertLess(np.abs(result.samples).max(), 1e-40)
            self.assertEqual(set(result.values("em_status")), {status})

    def test_any_scale_and_no_noise_at_all(self):
        for scale in 1e-15, 1e12:
            self.assertLess(error_db(run(make(), scale * JAMMED).samples / scale, WANTED), -25)
        for name, jammer in JAMMERS.items():
            for part in np.asarray, np.real:
                y = run(make(part is np.real), part(jammer)).samples
                self.assertLessEqual(power(y), 1.001 * power(part(jammer)), name)
        self.assertLess(power(run(make(), JAMMERS["tone"]).samples), 1e-4)

    def test_a_path_around_it_does_not_stall(self):
        top, start, difference, end = gr.top_block(), source(JAMMED, 8), blocks.sub_cc(), sink(8)
        top.connect(start, make(window=16384), (difference, 1))
        top.connect(start, difference, end)
        top.run()
        self.assertLess(error_db(np.array(end.data()), JAMMERS["tone"]), -45)

    def test_the_notch_and_the_blanker_keep_these_promises(self):
        for name, jammer in ("notch", JAMMERS["tone"]), ("blanker", JAMMERS["impulses"]):
            for suffix, part in ("_cc", np.asarray), ("_ff", np.real):
                block, x = getattr(emmp, name + suffix), part(WANTED + jammer)[:9001].copy()
                for count in 0, 1, 255, 300, 513, 4097:
                    self.assertEqual(len(run(block(window=256), x[:count]).samples), count)
                x[5000] = np.nan
                whole, cut = (run(block(window=1024), x, chunk=chunk) for chunk in (None, "random"))
                np.testing.assert_array_equal(whole.samples, cut.samples)
                self.assertLess(error_db(whole.samples, part(WANTED)[:9001]), -10, name)
                self.assertEqual(whole.values("em_status").count("bad_samples"), 1)
                self.assertEqual(set(run(block(), np.zeros(5000)).values("em_status")),
                                 {"no_signal"})
                with self.assertRaisesRegex(ValueError, "window is 128; it must be a power of"):
                    block(window=128)

    def test_a_bad_window_is_named(self):
        for window in 0, 2048, 5000, 1 << 19:
            with self.assertRaisesRegex(ValueError, f"window is {window}; it must be a power of"):
                make(window=window)


if __name__ == "__main__":
    unittest.main()
