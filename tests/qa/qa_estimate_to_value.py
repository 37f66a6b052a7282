# SPDX-License-Identifier: GPL-3.0-or-later
"""estimate_to_value, against the tags that it reads."""

import unittest

import numpy as np
import pmt
from gnuradio import blocks, emmp, gr
from numpy.testing import assert_array_equal

import flowgraphs
from estimate_files import white

TAGS = [(0, "em_status", "converged"), (0, "snr_db", 12.5), (0, "delay", -3),
        (0, "dc_offset", 3 + 4j), (0, "chan_taps", np.float32([1, 2])),
        (5, "other_em_status", "converged"), (5, "other_snr_db", 1.0), (6, "rx_rate", 1e6),
        (10, "em_status", "unlocked"),
        (20, "snr_db", 7.0), (20, "em_status", "iteration_limit")]


def values(*arguments, **options):
    block = emmp.estimate_to_value_ff(*arguments, **options)
    return flowgraphs.run(block, np.zeros(30), tags=TAGS).samples


class Values(unittest.TestCase):
    def test_one_float_for_each_estimate_however_the_stream_is_cut(self):
        rng = np.random.default_rng(1)
        sent = white(rng, 20000)
        heard = sent * np.linspace(0.2, 2, len(sent)) + 0.3 * white(rng, len(sent))
        tagged = flowgraphs.run(emmp.channel_estimator_cc(2, 256, reference=True), heard, sent)
        for chunk in (None, 1, "random"):
            found = flowgraphs.run(emmp.estimate_to_value_cf("snr_db"), tagged.samples, chunk=chunk,
                                   tags=[tag for tag in tagged.tags if np.isscalar(tag.value)])
            assert_array_equal(found.samples, np.float32(tagged.values("snr_db")))
            self.assertEqual((len(found.samples), found.tags), (79, []))

    def test_kinds_of_value(self):
        assert_array_equal(values("em_status"), [1, 0, 1])
        assert_array_equal(values("snr_db", scale=2), [25, np.nan, 14])
        assert_array_equal(values("delay", missing=9), [-3, 9, 9])
        assert_array_equal(values("dc_offset", missing=0), [5, 0, 0])
        assert_array_equal(values("chan_taps"), [np.nan] * 3)
        assert_array_equal(values("snr_db", "other_"), [1])

    def test_message_pair_to_var_gets_each_value_with_the_stream_left_open(self):
        seen = []
        top, block = gr.top_block(), emmp.estimate_to_value_cf("snr_db")
        setter, store = blocks.msg_pair_to_var(seen.append), blocks.message_debug()
        top.connect(flowgraphs.source(np.zeros(30), 8, TAGS, repeat=True), blocks.throttle(8, 1e4),
                    block)
        top.msg_connect(block, "value", setter, "inpair")
        top.msg_connect(block, "value", store, "store")
        top.start()
        flowgraphs.wait_until(lambda: len(seen) >= 4 and store.num_messages())
        top.stop()
        top.wait()
        self.assertEqual(seen[:4], [12.5, 7, 12.5, 7])
        self.assertEqual(pmt.to_python(store.get_message(0)), ("snr_db", 12.5))

    def test_a_refused_value_changes_nothing(self):
        block = emmp.estimate_to_value_cf("snr_db")
        with self.assertRaisesRegex(ValueError, "key is empty"):
            block.set_key("")
        with self.assertRaisesRegex(ValueError, "scale is nan"):
            block.set_scale(np.nan)
        block.set_key("delay")
        assert_array_equal(flowgraphs.run(block, np.zeros(5), tags=TAGS[:3]).samples, [-3])


if __name__ == "__main__":
    unittest.main()
