# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer on bursts and tagged streams."""

import unittest

import numpy as np
import pmt
from gnuradio import blocks, emmp, gr, pdu

from flowgraphs import run, sink, source, wait_until
from links import Link, channel, multipath, spoilt_burst_lengths, with_bare_carrier
from signals import white


def bursts(seed, count, length, gap, known=64):
    link = Link(seed, frames=count, frame=length, known=known)
    return link.in_bursts(gap, [channel(100 * seed + index, 3) for index in range(count)])


def tagged(result, port, key):
    return [(tag.offset, tag.value) for tag in result.port_tags[port] if tag.key == key]


class Bursts(unittest.TestCase):
    def test_clean_bursts_of_every_length(self):
        self.assertEqual(spoilt_burst_lengths(0), [])

    def test_bursts_are_found_however_far_they_stand_over_the_gaps(self):
        for seed, snr_db in enumerate([15, 25, 30, 40, 50]):
            link = bursts(seed, 20, 150, 600).noise(snr_db)
            found = link.on_arrays(3, starts=None, frame_length=150)
            self.assertEqual(len(found.starts), 20, snr_db)
            self.assertLessEqual(max(abs(found.starts - link.tag_samples)), 3, snr_db)

    def test_a_sync_word_that_repeats_itself_is_found_in_its_place(self):
        for seed, period in enumerate([16, 20, 31]):
            link = Link(seed, "8psk", frames=40, frame=256, known=80)
            link.with_preamble(np.resize(link.training[:period], 80)).through([1, 0.3j, 0.2])
            found = link.shaped(0.3, lead=300).noise(22).on_arrays(7, starts=None)
            self.assertEqual(list(np.diff(found.starts)), [256] * 39, period)
            self.assertEqual(link.array_wrong(found).sum(), 0, period)

    def test_a_bursts_last_symbol_is_tagged(self):
        for options in ({}, {"frame_length": 300}):
            with self.subTest(options):
                link = bursts(2, 10, 300, 500).noise(20)
                result = link.equalize(5, **options)
                self.assertEqual(link.ser(result), 0)
                self.assertEqual(tagged(result, 0, "burst_end"),
                                 [(start + 299, 300) for start in result.offsets("corr_est")])

    def test_a_short_silence_ends_a_weak_burst_that_fades(self):
        length, gap, count, found = 1500, 40, 8, []
        for seed in range(6):
            link = Link(seed, "bpsk", frames=count, frame=length).fading(3, 2e-4)
            parts = link.received.reshape(count, -1)
            parts = parts / np.sqrt(np.mean(abs(parts[:, -200:]) ** 2, axis=1, keepdims=True))
            link.received = np.pad(np.pad(parts, [(0, 0), (gap, 0)]).ravel(), (0, 200))
            link.tag_samples = gap + np.arange(count) * (length + gap)
            found += [value for _, value in tagged(link.noise(11).equalize(5), 0, "burst_end")]
        self.assertGreaterEqual(np.sum(abs(np.array(found) - length) <= 4), 24)  # of 48

    def test_a_bare_carrier_in_the_training_is_no_dc(self):
        links = [with_bare_carrier(seed, "qpsk", 200).noise(18) for seed in range(20)]
        for link in links[10:]:
            link.received += 0.5
        self.assertLessEqual(sum(link.array_ser(5) > 0.01 for link in links), 1)

    def test_slots_that_touch(self):
        link = bursts(3, 40, 150, 0, known=32).noise(20)
        self.assertEqual(link.ser(link.equalize(5, frame_length=150)), 0)
        self.assertLess(link.ser(link.equalize(5)), 2e-3)

    def test_the_stock_packet_frame_back_to_back(self):
        """packet_tx sends 192 known and 192 unknown BPSK symbols, and then QPSK."""
        link = Link(4, frames=30, frame=608)
        sent = link.sent.reshape(30, -1) / link.scale
        sent[:, :384] = link.rng.choice([-1, 1], (30, 384))
        sent[:, :192] = sent[0, :192]
        received = (sent * np.exp(2j * np.pi * link.rng.random((30, 1)))).ravel()
        received *= np.exp(0.002j * np.arange(sent.size))
        received += white(link.rng, sent.size) / 10
        for options in ({}, {"frame_length": 608}):
            with self.subTest(options):
                block = emmp.equalizer_cc(link.points / link.scale, 5, sent[0, :192],
                                          header_constellation="bpsk", header_length=192, **options)
                symbols = link.framed(run(block, np.pad(received, (0, 8)), tags=link.tags()))
                np.testing.assert_allclose(symbols[:, 0], sent.ravel(), atol=0.1)


class TaggedStreams(unittest.TestCase):
    def test_one_pdu_and_then_nothing(self):
        link = Link(5, frames=1, frame=300).through([0.6j]).noise(25)
        top, feed = gr.top_block(), pdu.pdu_to_tagged_stream(gr.types.complex_t, "packet_len")
        collect, store = pdu.tagged_stream_to_pdu(gr.types.complex_t, "packet_len"), \
            blocks.message_debug()
        top.connect(feed, link.equalizer(5, length_tag="packet_len"), collect)
        top.msg_connect(collect, "pdus", store, "store")
        top.start()
        self.addCleanup(top.wait)
        self.addCleanup(top.stop)
        feed.to_basic_block()._post(pmt.intern("pdus"), pmt.cons(
            pmt.make_dict(), pmt.init_c32vector(300, link.received.tolist())))
        wait_until(store.num_messages)
        symbols = np.array(pmt.c32vector_elements(pmt.cdr(store.get_message(0))))
        np.testing.assert_array_equal(link.decide(symbols), link.indices)

    def test_a_burst_of_known_length_leaves_as_soon_as_it_is_in(self):
        link = bursts(6, 1, 300, 32).noise(25)
        top, feed = gr.top_block(), pdu.pdu_to_tagged_stream(gr.types.complex_t, "unread")
        end = sink(8)
        top.connect(feed, link.equalizer(5, frame_length=300), end)
        top.start()
        self.addCleanup(top.wait)
        self.addCleanup(top.stop)
        for known, part in [({}, link.received[:32]), ({"corr_est": 1.0}, link.received[32:])]:
            feed.to_basic_block()._post(pmt.intern("pdus"), pmt.cons(
                pmt.to_pmt(known), pmt.init_c32vector(len(part), part.tolist())))
        wait_until(lambda: len(end.data()) >= 332)
        np.testing.assert_array_equal(link.decide(np.array(end.data()[32:332])), link.indices)

    def test_so_does_one_that_the_block_finds_itself(self):
        link = bursts(6, 1, 700, 32).noise(25)
        top, feed = gr.top_block(), pdu.pdu_to_tagged_stream(gr.types.complex_t, "unread")
        end = sink(8)
        top.connect(feed, link.equalizer(5, frame_length=700, find_frames=True), end)
        top.start()
        self.addCleanup(top.wait)
        self.addCleanup(top.stop)
        feed.to_basic_block()._post(pmt.intern("pdus"), pmt.cons(
            pmt.make_dict(), pmt.init_c32vector(len(link.received), link.received.tolist())))
        wait_until(lambda: len(end.data()) >= 732)
        self.assertEqual(link.decide(np.array(end.data())).astype(np.uint8).tobytes().count(
            link.indices.astype(np.uint8).tobytes()), 1)

    def test_each_output_has_its_own_lengths(self):
        link, lengths = Link(7, "16qam", 4, 400), [400, 130, 257, 399]
        parts = [frame[:length] * np.exp(1j * length)
                 for frame, length in zip(link.received.reshape(4, -1), lengths)]
        link.received, starts = np.concatenate(parts), np.cumsum([0] + lengths[:-1])
        result = run(link.equalizer(3, length_tag="len"), link.noise(28).received, outputs=3,
                     tags=[(start, "len", length) for start, length in zip(starts, lengths)])
        for port, width in enumerate([1, 4, 1]):
            self.assertEqual(tagged(result, port, "len"),
                             [(at * width, size * width) for at, size in zip(starts, lengths)])
            self.assertEqual(len(result.outputs[port]), sum(lengths) * width)
        sent = [frame[:length] for frame, length in zip(link.indices.reshape(4, -1), lengths)]
        np.testing.assert_array_equal(link.decide(result.samples), np.concatenate(sent))

    def test_frame_length_and_length_tag_give_a_tagged_stream(self):
        link = bursts(8, 5, 200, 300).noise(20)
        result = link.equalize(5, outputs=3, frame_length=200, length_tag="len")
        self.assertEqual(result.offsets("corr_est"), list(range(0, 1000, 200)))
        self.assertEqual(link.ser(result), 0)
        self.assertLessEqual(set(result.offsets("corr_est")), set(result.offsets("em_status")))
        for port, width in enumerate([1, 2, 1]):
            self.assertEqual(len(result.outputs[port]), 1000 * width)
            self.assertEqual(tagged(result, port, "len"),
                             [(start * width, 200 * width) for start in range(0, 1000, 200)])

    def test_each_frames_data_leave_as_a_pdu(self):
        link = bursts(8, 5, 200, 300).noise(20)
        top, store = gr.top_block(), blocks.message_debug()
        equalizer = link.equalizer(5, find_frames=True, frame_length=200)
        top.connect(blocks.vector_source_c(link.received), equalizer, sink(8))
        top.msg_connect(equalizer, "frames", store, "store")
        top.run()
        frames = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
        self.assertEqual([meta["em_status"] for meta, _ in frames], 5 * ["converged"])
        np.testing.assert_array_equal([(llrs > 0).reshape(-1, 2) @ [2, 1] for _, llrs in frames],
                                      link.indices.reshape(5, -1)[:, 64:])

    def test_a_path_around_long_packets_does_not_stall(self):
        link = Link(3, frames=2, frame=40000).noise(20)
        top, fork, join, end = gr.top_block(), blocks.copy(8), blocks.add_cc(), sink(8)
        lengths = [(start, "len", 40000) for start in (0, 40000)]
        top.connect(source(link.received[:80000], 8, lengths), fork,
                    link.equalizer(5, length_tag="len"), join, end)
        top.connect(fork, (join, 1))
        top.start()
        self.addCleanup(top.wait)
        self.addCleanup(top.stop)
        wait_until(lambda: end.nitems_read(0) == 80000)

    def test_llr_scale_multiplies_only_the_llrs(self):
        link = multipath(9, frames=2).noise(10)
        plain, scaled = (link.equalize(5, outputs=2, llr_scale=scale) for scale in (1, 0.25))
        self.assertGreater(np.median(abs(plain.outputs[1])), 5)
        np.testing.assert_allclose(scaled.outputs[1], plain.outputs[1] / 4, rtol=1e-6)
        np.testing.assert_array_equal(scaled.samples, plain.samples)


if __name__ == "__main__":
    unittest.main()
