# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM blocks in flowgraphs: what streams.md promises, and ofdm_rx in the stock one's place."""

import inspect
import unittest
from dataclasses import replace

import numpy as np
import pmt
from gnuradio import blocks, digital, emmp, gr, pdu

from flowgraphs import run, source, wait_until
from ofdm_links import Link, stock_format
from ofdm_packets import receive, through_channel, transmit

STOCK = stock_format()


def seeded(*seed):
    return np.random.default_rng(seed)


def receiver(form=STOCK, **options):
    return emmp.ofdm_receiver_cf(**{**vars(form), **options})


class Receiver(unittest.TestCase):
    def test_the_output_is_that_on_arrays_however_the_stream_is_cut(self):
        for form, length in (STOCK, 432), (stock_format(symbols=70), 0):
            link = Link(seeded(1), form, 5, doppler=1e-4)
            frames = link.frames(12, frame_length=length, llr_scale=-2)
            self.assertEqual(len(frames), 5)
            for chunk in None, 37, "random":
                with self.subTest(length=length, chunk=chunk):
                    found = run(receiver(form, frame_length=length, llr_scale=-2), link.samples(12),
                                chunk=chunk, messages=True)
                    np.testing.assert_array_equal(found.samples,
                                                  np.concatenate([each.llrs for each in frames]))
                    estimates = [each for frame in frames for each in frame.estimates]
                    for key in estimates[0].keys() - {"offset", "line_freqs"}:
                        np.testing.assert_equal(found.values(key), [e[key] for e in estimates], key)
                    self.assertEqual([each["offset"] for each in found.messages],
                                     found.offsets("em_status"))
                    self.assertEqual(found.values("burst_end"), [len(each.llrs) for each in frames])

    def test_frames_leave_as_a_tagged_stream_and_as_pdus(self):
        link = Link(seeded(2), stock_format(symbols=50), 3)
        top, block = gr.top_block(), receiver(link.form, tag_prefix="ofdm_")
        sink, stores = blocks.tsb_vector_sink_f(1, "packet_len"), {}
        top.connect(source(link.samples(20), 8), block, sink)
        for port in "frames", "symbols":
            stores[port] = blocks.message_debug()
            top.msg_connect(block, port, stores[port], "store")
        top.run()
        self.assertIn("ofdm_snr_db", {pmt.symbol_to_string(tag.key) for tag in sink.tags()})
        self.assertEqual([len(sink.data()), *(each.num_messages() for each in stores.values())],
                         [3, 3, 3])
        for index, frame in enumerate(link.frames(20)):
            np.testing.assert_array_equal(sink.data()[index], frame.llrs)
            for port, values in ("frames", frame.llrs), ("symbols", frame.symbols):
                pdu = stores[port].get_message(index)
                np.testing.assert_array_equal(pmt.to_python(pmt.cdr(pdu)), values)
                self.assertEqual(pmt.to_python(pmt.car(pdu))["frame_start"], frame.start)

    def test_each_upstream_tag_leaves_once_on_its_symbol_or_the_next(self):
        link = Link(seeded(3), STOCK, 2, paths=1)
        tags = [(0, "mark", 0), (link.starts[0] + 360, "mark", 1), (link.starts[1] - 9, "mark", 2),
                (50, "packet_len", 7)]
        found = run(receiver(), link.samples(20), tags=tags)
        self.assertEqual(list(zip(found.values("mark"), found.offsets("mark"))),
                         [(0, 0), (1, 48 + 96), (2, 912)])
        self.assertEqual(found.values("packet_len"), [912, 912])

    def test_nothing_reaches_across_a_retune(self):
        link = Link(seeded(4), STOCK, 3, paths=1)
        cut = link.starts[1] + 560
        found = run(receiver(), link.samples(20), tags=[(0, "rx_freq", 1e6), (cut, "rx_freq", 2e6)])
        self.assertEqual(found.values("em_status"), ["converged", "unlocked", "converged"])
        agreement = link.agreement(found.samples.reshape(3, -1)[:, 48:])
        self.assertGreater(min(agreement[::2].min(), agreement[1, :4 * 96].min()), 0)
        self.assertFalse(agreement[1, 4 * 96:].any())

    def test_bad_samples_are_reported_and_spoil_no_other_frame(self):
        link = Link(seeded(5), STOCK, 4, paths=1)
        samples = link.samples(20)
        samples[link.starts[1] + np.array([100, 500, 700])] = np.nan, np.inf, 1e30
        found = run(receiver(), samples)
        self.assertEqual(found.values("em_status"),
                         ["converged", "bad_samples", "converged", "converged"])
        self.assertEqual(link.ser(found.samples.reshape(4, -1)[:, 48:]), 0)

    def test_a_frame_leaves_within_the_latency_and_a_restart_forgets(self):
        link = Link(seeded(6), replace(STOCK, frame_length=100), 1, paths=1, gap=0)
        top, block, sink = gr.top_block(), receiver(link.form), blocks.vector_sink_f()
        samples = np.r_[link.samples(20), np.zeros(block.latency())].astype(np.complex64)
        feed = pdu.pdu_to_tagged_stream(gr.types.complex_t, "fed")
        top.connect(feed, block, sink)
        for _ in range(2):
            sink.reset()
            top.start()
            feed.to_basic_block()._post(pmt.intern("pdus"),
                                        pmt.cons(pmt.PMT_NIL, pmt.to_pmt(samples)))
            wait_until(lambda: len(sink.data()) == 248)
            top.stop()
            top.wait()
            self.assertEqual([(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags()
                              if str(tag.key) == "frame_start"], [(0, 0)])


class InPlaceOfTheStockReceiver(unittest.TestCase):
    def test_it_has_the_same_arguments(self):
        ours, stock = (inspect.signature(each.__init__).parameters
                       for each in (emmp.ofdm_rx, digital.ofdm_rx))
        self.assertEqual(list(ours), list(stock))
        for name, parameter in ours.items():
            if parameter.default is not None:
                self.assertEqual(parameter.default, stock[name].default)

    def test_it_takes_whatever_the_stock_transmitter_sends(self):
        wide = dict(fft_len=256, cp_len=32, pilot_carriers=((-61, 61), (-62, 62)),
                    occupied_carriers=([*range(-60, 0), *range(1, 61)], list(range(-50, 0))),
                    pilot_symbols=((1, -1), (1j, 1), (-1, -1)))
        for settings, offset in [
                ({}, 0.08), (dict(bps_payload=2, scramble_bits=True), -0.03), (wide, 0.13),
                (dict(bps_header=2, bps_payload=3, packet_length_tag_key="length"), 0),
                (dict(bps_payload=2, sync_word2=()), 0.01), (dict(fft_len=128, rolloff=4), -0.2)]:
            with self.subTest(**settings):
                rng = seeded(10)
                packets = [rng.bytes(size) for size in (1, 44, 45, 70, 13, 13)]
                samples = through_channel(rng, transmit(packets, **settings), 25, offset=offset)
                settings = {key: value for key, value in settings.items() if key != "rolloff"}
                self.assertEqual(receive(emmp.ofdm_rx(**settings), samples,
                                         settings.get("packet_length_tag_key", "packet_length"))[0],
                                 packets)

    def test_a_header_whose_peak_is_clipped(self):
        rng = seeded(14)
        packets = [rng.bytes(90) for _ in range(20)]
        samples = through_channel(rng, transmit(packets, bps_header=2, bps_payload=2), 30)
        clipped = np.clip(samples.view(float), -1.8, 1.8).view(complex)
        self.assertEqual(receive(emmp.ofdm_rx(bps_header=2, bps_payload=2), clipped)[0], packets)

    def test_it_gives_the_same_tags(self):
        rng = seeded(11)
        frames = transmit([rng.bytes(50) for _ in range(4)], bps_payload=2)
        samples = through_channel(rng, frames, 35, offset=2.3 / 64, gap=0)
        ours, stock = (receive(each(bps_payload=2), samples, tags=[(700, "mark", 3)])
                       for each in (emmp.ofdm_rx, digital.ofdm_rx))
        self.assertEqual((len(ours[0]), ours[0], sorted(ours[1])), (4, stock[0], sorted(stock[1])))

    def test_straight_from_the_transmitter(self):
        data = seeded(12).bytes(6000)
        top, sink = gr.top_block(), blocks.tsb_vector_sink_b(1, "packet_length")
        top.connect(blocks.vector_source_b(list(data)),
                    blocks.stream_to_tagged_stream(1, 1, 200, "packet_length"),
                    digital.ofdm_tx(bps_payload=2), emmp.ofdm_rx(bps_payload=2), sink)
        top.run()
        self.assertEqual([bytes(each) for each in sink.data()],
                         [data[first:first + 200] for first in range(0, 6000, 200)])

    def test_a_damaged_packet_never_leaves_and_hides_no_other(self):
        rng = seeded(13)
        packets = [rng.bytes(size) for size in (500, 40, 40, 40)]
        frames = transmit(packets, bps_payload=2)
        frames[0] = frames[0][:800]
        frames[2][400:480] = frames[1][400:480]
        self.assertEqual(receive(emmp.ofdm_rx(bps_payload=2), through_channel(rng, frames, 25))[0],
                         packets[1::2])


if __name__ == "__main__":
    unittest.main()
