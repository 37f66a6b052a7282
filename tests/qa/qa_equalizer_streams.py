# SPDX-License-Identifier: GPL-3.0-or-later
"""equalizer_cc on streams, tags and settings that nobody planned for."""

import subprocess
import sys
import time
import unittest

import numpy as np
import pmt
from gnuradio import blocks, digital, emmp, gr

from flowgraphs import run, source
from links import PROAKIS_C, Link, channel
from signals import white

WINDOW = 4096


def usual(seed=0, frames=12, known=64, snr_db=18):
    return Link(seed, frames=frames, known=known).through(channel(seed)).noise(snr_db)


def assert_same(first, second):
    for ours, theirs in zip(first.outputs, second.outputs):
        np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_equal(*[sorted(result.tags, key=lambda tag: (tag.offset, tag.key))
                              for result in (first, second)])


class HostileSamples(unittest.TestCase):
    def assert_finite(self, result):
        for values in [*result.outputs, *(tag.value for tag in result.tags)]:
            self.assertTrue(isinstance(values, str) or np.all(np.isfinite(values)))

    def test_status_and_recovery(self):
        rng = np.random.default_rng(0)
        count = 2 * WINDOW
        spells = {"nan": (np.nan, "bad_samples"), "inf": (np.inf, "bad_samples"),
                  "huge": (1e30, "bad_samples"), "denormal": (1e-42, "no_signal"),
                  "zero": (0, "no_signal"), "constant": (1, "no_signal"),
                  "tone": (np.exp(0.3j * np.arange(count)), "unlocked"),
                  "noise": (white(rng, count), "unlocked"),
                  "loud": (1e9 * white(rng, count), "unlocked")}
        for name, (samples, status) in spells.items():
            for known, ar_order in [(64, 0), (64, 4), (0, 0), (0, 4)]:
                with self.subTest(name, known=known, ar_order=ar_order):
                    link = usual(1, 20, known)
                    link.received[WINDOW:WINDOW + count] = samples
                    result = link.equalize(5, ar_order=ar_order, outputs=2)
                    self.assert_finite(result)
                    statuses = dict(zip(result.offsets("em_status"), result.values("em_status")))
                    self.assertEqual([statuses[n * WINDOW] for n in (0, 1, 2, 4)],
                                     ["converged", status, status, "converged"])
                    if known:
                        wrong = link.wrong(result)
                        self.assertEqual(wrong[:WINDOW - 32].sum() + wrong[3 * WINDOW:].sum(), 0)
                    else:
                        self.assertEqual(link.blind_ser(result, 4 * WINDOW), 0)

    def test_single_bad_samples_spoil_only_their_neighbours(self):
        link = usual(2)
        places = {1500: np.nan, 3000: np.inf, 5000: 1e30, 7000: 1e6, 9000: 20}
        link.received[list(places)] = list(places.values())
        result = link.equalize(5, outputs=2)
        self.assert_finite(result)
        for index in np.nonzero(link.wrong(result))[0]:
            self.assertLess(min(abs(index - place) for place in places), 64)

    def test_clipping_no_noise_and_far_too_many_taps(self):
        clipped, noiseless = usual(3, 6), Link(3, frames=6).through(channel(3))
        clipped.received = np.clip(clipped.received.view(float), -1.1, 1.1).view(complex)
        flat = Link(3, frames=6)
        for link, num_taps, options in [
                (clipped, 5, {}), (noiseless, 5, {}), (noiseless, 5, {"ar_order": 8}),
                (flat, 1, {}), (flat, 7, {"ar_order": 2}), (usual(3, 6), 24, {"ar_order": 16}),
                (usual(3, 3, known=256), 64, {})]:
            with self.subTest(num_taps=num_taps, **options):
                result = link.equalize(num_taps, outputs=2, **options)
                self.assert_finite(result)
                self.assertLess(link.ser(result), 1e-3)

    def test_loud_then_silent_then_weak(self):
        for known in (64, 0):
            loud, weak = usual(4, 5, known), usual(4, 12, known)
            lead = np.concatenate([1e3 * loud.received, np.zeros(1500)])
            tags = [(sample, "corr_est", -1) for sample, *_ in loud.tags()]
            weak.received = np.concatenate([lead, 1e-3 * weak.received])
            weak.tag_samples = weak.starts + len(lead)
            result = run(weak.equalizer(5), weak.received, tags=tags + weak.tags())
            self.assertEqual(weak.ser(result) if known else weak.blind_ser(result, 16), 0)

    def test_a_burst_after_long_noise(self):
        noise = np.resize(white(np.random.default_rng(5), 300007), 10**7).astype(np.complex64) / 8
        for known in (64, 0):
            link = usual(5, 6, known)
            link.received = np.concatenate([noise[:len(noise) if known else 10**6], link.received])
            link.tag_samples = link.starts + len(link.received) - len(link.sent)
            top, skip = gr.top_block(), int(link.tag_samples[0]) - 100
            sink = blocks.vector_sink_c()
            top.connect(source(link.received, 8, link.tags()), link.equalizer(5),
                        blocks.skiphead(8, skip), sink)
            top.run()
            link.tag_samples = link.starts + 100
            self.assertEqual(link.blind_ser(type("Result", (), {"samples": sink.data()}), 16), 0)

    def test_an_abrupt_change_of_channel(self):
        for known, at in [(64, 5120), (64, 5500), (0, 5500)]:
            with self.subTest(known=known, at=at):
                link = usual(6, 16, known)
                other = Link(6, frames=16, known=known).through(channel(60)).noise(18)
                link.received[at:] = other.received[at:]
                result = link.equalize(5)
                if known:
                    wrong = link.wrong(result)
                    self.assertEqual(wrong[:at - 64].sum() + wrong[at + 64:].sum(), 0)
                else:
                    self.assertEqual(link.blind_ser(result, at + 128), 0)

    def test_dc_offset(self):
        for known, dc, rate, first in [(64, 3j, 0, 0), (64, 0.2, 0.02, 0), (0, 2, 0.01, 0),
                                       (64, 0.7, 0.01, 3000)]:
            with self.subTest(known=known, dc=dc, first=first):
                link = usual(7, known=known).offset(rate)
                link.received[first:] += dc
                result = link.equalize(5)
                if known:
                    self.assertEqual(link.wrong(result)[first and first + 1024:].sum(), 0)
                else:
                    self.assertEqual(link.blind_ser(result, 16), 0)


class Properties(unittest.TestCase):
    def test_gain_and_rotation_change_only_the_estimates(self):
        for known in (64, 0):
            link = usual(8, 6, known, snr_db=14)
            samples, reference = link.received, link.equalize(5, ar_order=2)
            for gain in [1e-6, 32768] + [np.exp(2j)] * (known > 0):  # blind, the phase is ambiguous
                with self.subTest(known=known, gain=gain):
                    link.received = gain * samples
                    result = link.equalize(5, ar_order=2)
                    np.testing.assert_allclose(result.samples[:-8], reference.samples[:-8],
                                               atol=0.1)
                    for key, factor in [("chan_taps", gain), ("ar_coeffs", 1), ("snr_db", 1),
                                        ("ar_innovation_var", abs(gain) ** 2)]:
                        np.testing.assert_allclose(np.array(result.values(key)) / factor,
                                                   reference.values(key), atol=3e-3, rtol=3e-3)

    def test_conjugation(self):
        link = usual(9, 6).offset(0.02)
        reference = link.equalize(5)
        link.received, link.training = link.received.conj(), link.training.conj()
        result = link.equalize(5)
        np.testing.assert_allclose(result.samples[:-8].conj(), reference.samples[:-8], atol=0.1)
        np.testing.assert_allclose(np.conj(result.values("chan_taps")),
                                   reference.values("chan_taps"), atol=1e-3)

    def test_chunks_change_nothing(self):
        for link in (Link(10, frames=6).shaped(0.2, 100).noise(9), usual(10, 6, 0, snr_db=11)):
            reference = link.equalize(7, outputs=2, hop=1000)
            for chunk in (1, 7, 4096, "random"):
                with self.subTest(sps=link.sps, chunk=chunk):
                    assert_same(reference, run(link.equalizer(7, hop=1000), link.received,
                                               tags=link.tags(), outputs=2, chunk=chunk))

    def test_threads_change_nothing(self):
        link = Link(11, frames=10).through(PROAKIS_C).noise(15)
        assert_same(link.equalize(5, outputs=2), link.equalize(5, outputs=2, threads=3))

    def test_threads_change_nothing_on_moving_links(self):
        def drifting(**options):
            return Link(12, frames=24, **options).through(channel(12))

        broken = drifting().phase_noise(0.01).noise(14)
        broken.received[14000:14500] = 0
        fading = Link(12, frames=24).gaussian_fading(np.exp(-np.arange(5) / 4), 3e-4).noise(20)
        for name, link, options in [
                ("a dropout", broken, {}), ("fading", fading, {}),
                ("frames found", fading, {"find_frames": True}),
                ("a long hop", fading, {"window": 20000}),
                ("blind", drifting(known=0).phase_noise(0.003).noise(16), {"hop": 1024}),
                ("sps 2", drifting().shaped(0.2, 100).phase_noise(0.01).noise(16), {})]:
            with self.subTest(name):
                assert_same(link.equalize(7, outputs=3, **options),
                            link.equalize(7, outputs=3, threads=2, **options))

    def test_instruction_sets_reach_the_engines_fit(self):
        link = Link(12, "16qam", frames=4).through(channel(12)).noise(26)
        exact = emmp.engine.fit_fir(link.received, 5, reference=link.sent)
        self.addCleanup(emmp.set_instruction_set, "auto")
        for name in emmp.instruction_sets():
            with self.subTest(name):
                emmp.set_instruction_set(name)
                result = link.equalize(5)
                self.assertEqual(link.ser(result), 0)
                np.testing.assert_allclose(result.values("chan_taps")[0], exact.coeffs, atol=1e-3)
                self.assertAlmostEqual(result.values("noise_var")[0] / exact.noise_var, 1,
                                       delta=0.03)

    def test_hops_and_windows(self):
        link = usual(13)
        for window, hop in [(256, 16), (256, 0), (4096, 1000), (65536, 0)]:
            with self.subTest(window=window, hop=hop):
                block = link.equalizer(5, window=window, hop=hop, tag_prefix="eq_")
                result = run(block, link.received, tags=link.tags(), messages=True)
                offsets = list(range(0, len(link.sent), hop or window))
                self.assertEqual(link.ser(result), 0)
                self.assertEqual(result.offsets("eq_em_status"), offsets)
                self.assertEqual([message["offset"] for message in result.messages], offsets)


class Tags(unittest.TestCase):
    def test_every_sample_and_tag_comes_out_once(self):
        for sps in (1, 2):
            for known in (64, 0):
                link = Link(14, frames=5, known=known)
                link = (link.shaped() if sps == 2 else link).noise(20)
                for count in (0, 1, 2, 3, 40, 99, WINDOW * sps - 1, WINDOW * sps + 1):
                    with self.subTest(sps=sps, known=known, count=count):
                        training = [tag for tag in link.tags() if tag[0] < count]
                        result = run(link.equalizer(7), link.received[:count], outputs=2,
                                     tags=[(n, "number", n) for n in range(count)] + training)
                        symbols = -(-count // sps)
                        self.assertEqual([len(out) for out in result.outputs],
                                         [symbols, 2 * symbols])
                        for port, width in enumerate([1, 2]):
                            self.assertEqual(sorted((tag.value, tag.offset) for tag in
                                                    result.port_tags[port] if tag.key == "number"),
                                             [(n, n // sps * width) for n in range(count)])
                        self.assertEqual(len(result.offsets("corr_est")), len(training))

    def test_stray_training_tags_do_no_harm(self):
        link = usual(15, 8, snr_db=15)
        rng, last = np.random.default_rng(15), len(link.received) - 1
        strays = {"dense": range(last + 1), "false": rng.integers(100, last, 200),
                  "overlapping": link.starts + 30, "clustered": link.starts + 2, "last": [last]}
        for name, samples in strays.items():
            with self.subTest(name):
                tags = sorted(link.tags() + [(sample, "corr_est", -1) for sample in samples])
                result = run(link.equalizer(5), link.received, tags=tags)
                self.assertEqual(len(result.offsets("corr_est")), len(tags))
                self.assertEqual(link.ser(result), 0)
                self.assertEqual(set(result.values("em_status")), {"converged"})

    def test_a_tags_value_does_not_matter_and_one_tag_is_enough(self):
        link = usual(16)
        result = run(link.equalizer(5), link.received, tags=[(0, "corr_est", pmt.PMT_NIL)])
        np.testing.assert_array_equal(link.decide(result.samples)[:-8], link.indices[:-8])

    def test_a_retune_starts_afresh(self):
        before, after = usual(17, 3), usual(17, 6)
        cut = 2500
        tags = [tag for tag in before.tags() if tag[0] < cut] + [(cut, "rx_freq", 1e6)]
        tags += [(sample + cut, key, value) for sample, key, value in after.tags()]
        samples = np.concatenate([9j * before.received[:cut], after.received])
        result = run(after.equalizer(5), samples, tags=tags)
        np.testing.assert_array_equal(result.samples[cut:], after.equalize(5).samples)
        self.assertEqual(result.offsets("em_status"), [0, cut, cut + WINDOW])

    def test_it_says_once_that_no_tag_comes(self):
        program = ("from qa_equalizer_streams import *; link = usual(frames={});"
                   "print(*set(run(link.equalizer(5), link.received).values('em_status')))")
        for frames in (2, 200):
            done = subprocess.run([sys.executable, "-c", program.format(frames)], text=True,
                                  cwd=sys.path[0], check=True, stdout=subprocess.PIPE,
                                  stderr=subprocess.STDOUT)
            self.assertEqual(done.stdout.count("no training tag 'corr_est'"), 1, done.stdout)
            self.assertEqual(done.stdout.splitlines()[-1], "unlocked")


class Settings(unittest.TestCase):
    def test_refusals_name_the_cause(self):
        qpsk = digital.constellation_qpsk()
        many = digital.constellation_calcdist(list(np.exp(1j * np.arange(512))), [], 1, 1)
        for options, message in [
                ({"num_taps": 65}, "num_taps is 65.*1 to 64"), ({"sps": 65}, "sps is 65"),
                ({"ar_order": 10**6}, "ar_order is 1000000.*0 to 64"),
                ({"hop": 5000}, "hop is 5000"),
                ({"window": 1 << 30}, "window is .*262144"), ({"threads": 0}, "threads is 0"),
                ({"training": [0] * 99}, "known.* is 0"), ({"training": [np.nan] * 9}, "training"),
                ({"training": [1] * 9, "training_tag": ""}, "training_tag"),
                ({"constellation": many}, "512.*256"), ({"constellation": None}, "constellation"),
                ({"constellation": digital.constellation_calcdist([1, 1, -1, -1], [], 1, 2)},
                 "dimensionality is 2")]:
            with self.subTest(message), self.assertRaisesRegex(ValueError, message):
                emmp.equalizer_cc(**{"constellation": qpsk, "num_taps": 5, **options})
        block = emmp.equalizer_cc(qpsk, 5)
        with self.assertRaisesRegex(ValueError, "bits a symbol is 4"):
            block.set_constellation(digital.constellation_16qam())
        self.assertEqual(block.constellation().arity(), 4)

    def test_a_second_run_repeats_the_first(self):
        link = usual(18, 6)
        block = link.equalizer(3, training_tag="other", tag_prefix="other_")
        block.set_tag_prefix("")
        block.set_num_taps(5)
        block.set_training_tag("corr_est")
        for _ in range(2):
            assert_same(run(block, link.received, tags=link.tags()), link.equalize(5))

    def test_lock_and_unlock(self):
        link = usual(19, 4)
        top, block, sink = gr.top_block(), link.equalizer(5), blocks.vector_sink_c()
        top.connect(source(link.received, 8, link.tags(), repeat=True), block, sink)
        top.start()
        for num_taps in (6, 7, 5):
            top.lock()
            block.set_num_taps(num_taps)
            sink.reset()
            top.unlock()
            while len(sink.data()) < 3 * WINDOW:
                time.sleep(0.002)
        top.stop()
        top.wait()
        symbols = np.array(sink.data())
        start = next(tag.offset for tag in sink.tags()
                     if str(tag.key) == "corr_est" and pmt.to_long(tag.value) == 1)
        np.testing.assert_array_equal(link.decide(symbols[start:][:2048]), link.indices[1024:3072])


if __name__ == "__main__":
    unittest.main()
