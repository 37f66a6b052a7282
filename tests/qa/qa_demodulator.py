# SPDX-License-Identifier: GPL-3.0-or-later
"""The demodulator, scored against the bits that were sent."""

import unittest

import numpy as np
import pmt
from gnuradio import blocks, digital, emmp, gr
from gnuradio.filter import firdes
from scipy import signal

from flowgraphs import run
from idle_channels import CHANNELS

RATE = 48000


def noise(rng, count):
    return rng.normal(size=2 * count).view(complex) / np.sqrt(2)


def held(values, baud):
    return np.asarray(values)[np.arange(int(len(values) * RATE / baud)) * baud // RATE]


def pulses(symbols, sps, roll_off=0.35):
    taps = firdes.root_raised_cosine(sps, sps, 1, roll_off, 12 * sps + 1)
    return signal.upfirdn(taps, symbols, sps)


def carrier(hertz):
    """Of a frequency for each sample."""
    return np.exp(2j * np.pi * np.cumsum(hertz) / RATE)


def errors(llrs, bits, either_sign=False):
    """At the best delay."""
    match = signal.correlate(np.sign(llrs), 2.0 * bits - 1, "valid")
    return round((len(bits) - (abs(match) if either_sign else match).max()) / 2)


def fm_audio(rng, bursts, baud, offsets):
    """Bursts of FSK at index 0.6, each off tune by its own offset, through an FM receiver."""
    gap = np.zeros(RATE // 5)
    parts = [part for bits, offset in zip(bursts, offsets)
             for part in (gap, carrier(0.3 * baud * held(2 * bits - 1, baud) + offset))]
    received = np.concatenate([*parts, gap])
    received = signal.lfilter(signal.firwin(41, baud, fs=RATE), 1,
                              received + 0.25 * noise(rng, len(received)))
    return np.angle(received[1:] * received[:-1].conj())


def afsk(rng, bits, baud, tones, ebn0_db):
    audio = np.pad(carrier(held(np.array(tones)[bits], baud)).real, 4000)
    return audio + rng.normal(0, np.sqrt(RATE / baud / 4 / 10 ** (ebn0_db / 10)), len(audio))


class Fsk(unittest.TestCase):
    def test_short_bursts_in_hiss_keep_their_polarity(self):
        for seed, baud in enumerate([1200, 4800, 9600]):
            rng = np.random.default_rng(seed)
            bursts = rng.integers(2, size=(3, 400))
            found = emmp.demodulate(fm_audio(rng, bursts, baud, [0, 0.1 * baud, -0.1 * baud]),
                                    RATE, "fsk")
            self.assertAlmostEqual(found.symbol_rate / baud, 1, delta=2e-3)
            self.assertIsNone(found.offset)
            self.assertEqual([errors(found.llrs, bits[24:-8]) for bits in bursts], [0, 0, 0])

    def test_an_audio_filter_may_close_the_eye(self):
        for seed, (order, hertz) in enumerate([(4, 2700), (2, 1800), (6, 3200)]):
            with self.subTest(hertz):
                rng = np.random.default_rng(seed)
                bits = rng.integers(2, size=14000)  # several hops
                audio = signal.lfilter(*signal.butter(order, hertz, fs=RATE),
                                       pulses(2 * bits - 1, 5, 0.8))
                found = emmp.demodulate(audio + rng.normal(0, 0.01, len(audio)), RATE, "fsk", 9600)
                self.assertEqual(errors(found.llrs, bits[50:-50]), 0)

    def test_afsk_beats_any_detector_of_single_symbols(self):
        """With orthogonal tones that one has a bit error rate of exp(-Eb / 2 N0) / 2."""
        for baud, tones in [(1200, (1200, 2200)), (300, (1600, 1800)), (4800, (2400, 4800))]:
            with self.subTest(baud):
                rng = np.random.default_rng(baud)
                bits = rng.integers(2, size=3000)
                found = emmp.demodulate(afsk(rng, bits, baud, tones, 10), RATE, "fsk")
                self.assertAlmostEqual(found.symbol_rate / baud, 1, delta=2e-3)
                self.assertLess(errors(found.llrs, bits[50:-50]), 2900 * np.exp(-5) / 2)

    def test_any_modulation_index_on_a_carrier(self):
        for seed, index in enumerate([0.3, 0.5, 1, 2.4, 6]):
            with self.subTest(index):
                rng = np.random.default_rng(seed)
                bits = rng.integers(2, size=1500)
                sent = np.pad(carrier(9000 + 600 * index * held(2 * bits - 1, 1200)), 3000)
                found = emmp.demodulate(sent + 0.7 * noise(rng, len(sent)), RATE, "fsk")
                self.assertAlmostEqual(found.symbol_rate, 1200, delta=2)
                self.assertEqual(errors(found.llrs, bits[20:-20]), 0)

    def test_time_slots_of_four_levels_have_the_bits_of_dmr(self):
        rng = np.random.default_rng(1)
        slots = rng.integers(2, size=(12, 132, 2))
        levels = np.array([[1, 3], [-1, -3]])[slots[..., 0], slots[..., 1]]
        sent = np.concatenate([np.pad(carrier(648 * pulses(slot, 10, 0.2)), (0, 1450))
                               for slot in levels])
        found = emmp.demodulate(sent + 0.04 * noise(rng, len(sent)), RATE, "4fsk")
        self.assertEqual([errors(found.llrs, slot[2:-2].ravel()) for slot in slots], 12 * [0])

    def test_noise_and_tones_are_no_signal(self):
        rng = np.random.default_rng(2)
        tone = np.sin(0.3 * np.arange(RATE)) + 0.1 * rng.normal(size=RATE)
        for samples in (fm_audio(rng, [], 9600, []), tone, noise(rng, RATE), np.zeros(RATE),
                        np.full(RATE, np.nan), np.ones(3), np.ones(0)):
            for modulation in ("fsk", "bpsk"):
                with self.assertRaisesRegex(ValueError, "no signal"):
                    emmp.demodulate(samples, RATE, modulation)

    def test_fm_by_tones_is_no_signal(self):
        rng, time = np.random.default_rng(3), np.arange(RATE) / RATE
        for tones, deviation, modulation in [([1157, 1218], 4898, "fsk"), ([1760], 4366, "bpsk"),
                                             ([1074, 1792], 5824, "qpsk")]:
            sent = carrier(deviation * np.sin(2 * np.pi * np.outer(tones, time)).sum(axis=0))
            with self.subTest(tones), self.assertRaisesRegex(ValueError, "no signal"):
                emmp.demodulate(sent + 0.1 * noise(rng, RATE), RATE, modulation)

    def test_text_and_test_patterns_are_signals(self):
        rng = np.random.default_rng(4)
        text = np.unpackbits(np.frombuffer(__doc__.encode() + b" It is not scrambled.", np.uint8))
        for bits, rate in (text, 0), (np.resize(rng.integers(2, size=31), 600), 1200):
            sent = carrier(600 * held(2. * bits - 1, 1200))
            found = emmp.demodulate(sent + 0.3 * noise(rng, len(sent)), RATE, "fsk", rate)
            self.assertEqual(errors(found.llrs, bits[2:-2]), 0)

    def test_a_signal_that_is_too_slow_for_one_stretch(self):
        rng = np.random.default_rng(11)
        bits = rng.integers(2, size=330)
        sent = carrier(5000 + 8 * held(2 * bits - 1, 16))  # 3000 samples a symbol
        found = emmp.demodulate(sent + 3 * noise(rng, len(sent)), RATE, "fsk")
        self.assertAlmostEqual(found.symbol_rate, 16, delta=0.05)
        self.assertEqual(errors(found.llrs, bits[4:-4]), 0)


class Linear(unittest.TestCase):
    def test_manchester(self):
        rng = np.random.default_rng(3)
        bits = rng.integers(2, size=3000)
        sent = pulses(np.kron(2 * bits - 1, [1, -1]), 10)
        audio = (sent * carrier(np.full(len(sent), 9000))).real + 0.5 * rng.normal(size=len(sent))
        for given in (0, 2400):
            found = emmp.demodulate(audio, RATE, "bpsk", given)
            self.assertAlmostEqual(found.symbol_rate, 2400, delta=2)
            self.assertEqual(errors(found.llrs, bits[200:-20], either_sign=True), 0)

    def test_given_values_are_kept_beside_a_stronger_neighbour(self):
        rng = np.random.default_rng(4)
        bits = rng.integers(2, size=(2, 5000))
        wanted, other = (pulses(2 * each - 1, 8) for each in bits)
        time = np.arange(len(wanted))
        both = wanted * np.exp(0.2j * np.pi * time) + 4 * other * np.exp(-0.09j * np.pi * time)
        found = emmp.demodulate(both + 0.1 * noise(rng, len(both)), 80e3, "bpsk", 10e3, 8e3)
        self.assertAlmostEqual(found.symbol_rate, 10e3)
        self.assertAlmostEqual(found.offset, 8e3)
        self.assertEqual(errors(found.llrs, bits[0, 300:-20], either_sign=True), 0)

    def test_spurs_and_their_beats_are_no_signal(self):
        for seed in range(3):
            samples = CHANNELS["several spurs"](np.random.default_rng(seed), 1 << 17)
            with self.assertRaisesRegex(ValueError, "no signal"):
                emmp.demodulate(samples, RATE, "bpsk")

    def test_bursts_whose_carrier_has_moved(self):
        rng = np.random.default_rng(5)
        bursts = rng.integers(2, size=(3, 1500))
        parts = [np.pad(pulses(2 * bits - 1, 8), 5000) for bits in bursts]
        sent = np.concatenate([part * np.exp(2j * np.pi * cycles * np.arange(len(part)))
                               for part, cycles in zip(parts, [0.1, 0.125, 0.15])])
        found = emmp.demodulate(sent + 0.3 * noise(rng, len(sent)), RATE, "bpsk")
        self.assertEqual([errors(found.llrs, bits[100:-20], True) for bits in bursts], [0, 0, 0])


class Bits(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(6)
        self.pairs = self.rng.integers(2, size=(3000, 2))

    def check(self, sent, modulation, **options):
        found = emmp.demodulate(sent + 0.1 * noise(self.rng, len(sent)), 8, modulation, 1,
                                **options)
        self.assertEqual(errors(found.llrs, self.pairs[300:-20].ravel()), 0)

    def test_pi4dqpsk_has_the_steps_of_tetra(self):
        steps = np.array([[1, 3], [-1, -3]])[tuple(self.pairs.T)]
        self.check(pulses(np.exp(0.25j * np.pi * np.cumsum(steps)), 8), "pi4dqpsk")

    def test_oqpsk_sends_the_first_bit_on_i(self):
        early, late = (2 * self.pairs.T - 1) / np.sqrt(2)
        self.check(pulses(early, 8) + 1j * np.roll(pulses(late, 8), 4), "oqpsk",
                   training=(early + 1j * late)[:64])

    def test_a_symbol_map_is_undone_as_the_stock_modulator_applies_it(self):
        points = np.exp(0.25j * np.pi * np.arange(8))
        code = np.array([0, 1, 3, 2, 6, 7, 5, 4])
        constellation = digital.constellation_calcdist(points, code, 8, 1).base()
        bits = self.pairs.ravel()
        top, sink = gr.top_block(), blocks.vector_sink_c()
        top.connect(blocks.vector_source_b(np.packbits(bits).tolist()),
                    digital.generic_mod(constellation, False, 2, True, 0.35), sink)
        top.run()
        sent = sink.data() + 0.02 * noise(self.rng, len(sink.data()))
        training = points[code[bits[:192].reshape(-1, 3) @ [4, 2, 1]]]
        block = emmp.equalizer_cc(constellation, 9, training, sps=2, find_frames=True)
        for llrs in (emmp.equalize(sent, constellation, 9, training, sps=2).llrs,
                     run(block, sent, outputs=2).outputs[1]):
            self.assertEqual(errors(llrs, bits[:5700]), 0)


class Blocks(unittest.TestCase):
    def test_the_block_gives_what_the_function_gives(self):
        rng = np.random.default_rng(7)
        audio = fm_audio(rng, rng.integers(2, size=(2, 3000)), 9600, [0, 0])
        block = emmp.demodulator_ff(RATE, "fsk")
        self.assertIsNone(block.tuned())
        result = run(block, audio, tags=[(20000, "mark")], chunk="random")
        np.testing.assert_array_equal(result.samples, emmp.demodulate(audio, RATE, "fsk").llrs)
        self.assertAlmostEqual(block.tuned().sps, 5, delta=0.01)
        self.assertAlmostEqual(result.offsets("mark")[0], 4000, delta=10)
        self.assertIn("converged", result.values("em_status"))

    def test_a_short_burst_after_a_long_idle_time_is_read_whole(self):
        rng = np.random.default_rng(9)
        bits = rng.integers(2, size=300)
        samples = np.pad(0.7 * carrier(2400 * held(2 * bits - 1, 4800)), (2_300_000, 20_000))
        samples += 0.25 * noise(rng, len(samples)) + 0.1 * carrier(np.full(len(samples), 15e3))
        result = run(emmp.demodulator_cf(RATE, "fsk", 4800), samples)
        self.assertEqual(errors(result.samples, bits[2:-2]), 0)

    def test_a_burst_that_comes_during_a_search_is_read_whole(self):
        rng = np.random.default_rng(12)
        bits = rng.integers(2, size=1500)
        samples = np.pad(carrier(7000 + 600 * held(2 * bits - 1, 2400)), (150_000, 900_000))
        samples += 0.4 * noise(rng, len(samples)) + 0.3 * carrier(np.full(len(samples), -15e3))
        result = run(emmp.demodulator_cf(2.4e6, "fsk"), samples)
        self.assertEqual(errors(result.samples, bits[2:-2]), 0)
        np.testing.assert_array_equal(result.samples, emmp.demodulate(samples, 2.4e6, "fsk").llrs)

    def test_frames_leave_as_pdus(self):
        rng = np.random.default_rng(8)
        frames = rng.choice([-1, 1], (6, 500))
        frames[:, :64] = frames[0, :64]
        sent = pulses(np.pad(frames, ((0, 0), (200, 200))).ravel(), 4)
        top, store = gr.top_block(), blocks.message_debug()
        block = emmp.demodulator_cf(4, "bpsk", 1, 0, frames[0, :64], 500)
        top.connect(blocks.vector_source_c(sent + 0.2 * noise(rng, len(sent))), block,
                    blocks.null_sink(4))
        top.msg_connect(block, "frames", store, "store")
        top.run()
        llrs = [pmt.to_python(store.get_message(index))[1] for index in range(store.num_messages())]
        np.testing.assert_array_equal(np.sign(llrs), frames[:, 64:])

    def test_bad_arguments_are_named(self):
        for text, arguments in [("samp_rate", (0, "fsk")), ("modulation.*gmsk", (RATE, "17qam")),
                                ("symbol_rate", (RATE, "fsk", 2 * RATE)),
                                ("offset", (RATE, "fsk", 0, RATE))]:
            with self.assertRaisesRegex(ValueError, text):
                emmp.demodulator_cf(*arguments)

    def test_find_signals_counts_in_hertz(self):
        rng = np.random.default_rng(9)
        sent = pulses(rng.choice([-1, 1], 5000), 10)
        [found] = emmp.find_signals(sent * carrier(np.full(len(sent), -7000))
                                    + 0.3 * noise(rng, len(sent)), RATE)
        self.assertAlmostEqual(found.frequency, -7000, delta=200)
        self.assertAlmostEqual(found.symbol_rate, 4800, delta=2)

    def test_the_noise_is_taken_from_rare_pauses(self):
        rng = np.random.default_rng(10)
        wide = signal.lfilter(signal.firwin(15, 0.85), 1, noise(rng, 200000))
        wide *= np.arange(len(wide)) % 5000 > 150
        found = emmp.find_signals(wide + 0.02 * noise(rng, len(wide)))[0]
        self.assertAlmostEqual(found.snr_db, 34, delta=1.5)


if __name__ == "__main__":
    unittest.main()
