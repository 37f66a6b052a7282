# SPDX-License-Identifier: GPL-3.0-or-later
"""channel_estimator between two radios."""

import subprocess
import sys
import unittest

import numpy as np
import pmt
from gnuradio import channels, emmp
from scipy import signal

import signals
from flowgraphs import run
from noise_models import NoiseModel
from radio_link import RadioLink, circular, shaped, sparse_channel

WINDOW = 4096


def estimates(received, sent, num_taps, tags=(), **options):
    block = signals.channel_estimator(np.isrealobj(received), num_taps, reference=True, **options)
    return run(block, received, sent, tags=tags, messages=True).messages


def column(messages, key):
    return np.array([message[key] for message in messages])


class Seeded(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(5)

    def assert_locked(self, messages, snr_db=None, within=0.5):
        self.assertGreater(len(messages), 0)
        self.assertEqual(set(column(messages, "em_status")), {"converged"})
        if snr_db is not None:
            np.testing.assert_allclose(column(messages, "snr_db"), snr_db, atol=within)


class Offsets(Seeded):
    def test_carrier_delay_and_dc_together(self):
        for delay, frequency, num_taps in [(8192, -0.3, 6), (-8192, 0.3, 16), (700, 3e-4, 6),
                                           (-3, 2.5, 16), (0, 0, 6)]:
            link = RadioLink(signals.random_channel(self.rng, 6), delay, frequency, 0.6 + 0.8j)
            sent = signals.white(self.rng, 30 * WINDOW)
            found = estimates(link.receive(self.rng, sent), sent, num_taps, max_delay=8192)[2:-2]
            with self.subTest(delay=delay, frequency=frequency):
                self.assert_locked(found, 20)
                self.assertLess(link.tap_errors(found, WINDOW).mean(),
                                1.4 * link.tap_bound(sent, WINDOW) * num_taps / 6)
                np.testing.assert_array_equal(column(found, "delay"), delay)
                np.testing.assert_allclose(column(found, "freq_offset"), frequency, atol=5e-6)
                np.testing.assert_allclose(column(found, "dc_offset"), link.dc, atol=0.015)
                np.testing.assert_array_equal(column(found, "clock_offset_ppm"), 0)

    def test_the_carrier_needs_no_max_delay(self):
        pn = np.resize(signal.max_len_seq(10)[0] * 2.0 - 1, 4 * WINDOW) + 0j
        for frequency in (1e-5, 3.14e-4, -3e-3, 6.3e-3, -0.3):
            link = RadioLink(np.array([0, 1, 0, 0.5j, 0, 0, -0.25]), frequency=frequency)
            found = estimates(link.receive(self.rng, pn), pn, 16)
            self.assert_locked(found, 20)
            self.assertLess(link.tap_errors(found, WINDOW).max(), 2e-4)

    def test_a_reference_that_repeats_gives_the_shortest_delay(self):
        pn = np.resize(signal.max_len_seq(10)[0] * 2.0 - 1, 12 * 1023) + 0j
        for delay in (700, -20):
            link = RadioLink(np.array([1, 0, 0.5j]), delay, 0.02)
            found = estimates(link.receive(self.rng, pn), pn, 8, max_delay=4000)
            self.assert_locked(found[:-1], 20)
            self.assertEqual(set(column(found[:-1], "delay")), {delay})

    def test_a_chirp_gives_its_true_delay_and_carrier(self):
        sent = np.exp(0.7e-3j * np.pi * (np.arange(12000) % 1000 - 500) ** 2)
        for delay, frequency in [(300.5, 2e-4), (-120, 0.21), (77, -0.05)]:
            turns = np.fft.fftfreq(len(sent)) * delay
            late = np.fft.ifft(np.fft.fft(sent) * np.exp(-2j * np.pi * turns))
            received = RadioLink(np.array([1, 0, 0.4j]), 0, frequency).receive(self.rng, late)
            found = estimates(received, sent, 16, max_delay=400)
            self.assert_locked(found, 20)
            np.testing.assert_allclose(column(found, "freq_offset"), frequency, atol=2e-5)
            self.assertFalse(any("freq_ambiguity" in each for each in found))

    def test_a_zadoff_chu_sequence_says_which_other_answers_fit(self):
        for length, root, delay, frequency in [(839, 25, 100, 0.001), (353, 7, 40, 0.2),
                                               (256, 1, -30, -0.11)]:
            n = np.arange(length)
            sent = np.tile(np.exp(-1j * np.pi * root * n * (n + length % 2) / length),
                           3 * WINDOW // length)
            link = RadioLink(np.array([1, 0, 0.4j]), delay, frequency)
            for each in estimates(link.receive(self.rng, sent), sent, 8, max_delay=length):
                later = delay - each["delay"] - np.argmax(abs(each["chan_taps"]))
                carrier = each["freq_offset"] + later * each["freq_ambiguity"]
                self.assertLess(abs(np.angle(np.exp(1j * (carrier - frequency)))), 1e-4)

    def test_a_clock_error_is_measured_and_followed(self):
        length = 250000
        for slip, real, narrow in [(5, False, False), (-5, False, True), (-5, True, False),
                                   (60, False, True), (1, False, False)]:
            link = RadioLink(signals.random_channel(self.rng, 6, real), -500, 0 if real else 0.1,
                             1.0, slip)
            sent = (shaped(self.rng, length) if narrow else signals.white(self.rng, length, real))
            received = link.receive(self.rng, sent)
            found = estimates(received, sent, 16, max_delay=1000)[1:-2]
            with self.subTest(slip=slip, real=real, narrow=narrow):
                self.assert_locked(found, 20, 0.9)
                np.testing.assert_allclose(column(found, "clock_offset_ppm")[10:],
                                           1e6 * slip / length, atol=2 if narrow else 0.6)
                self.assertAlmostEqual(found[-1]["delay"] - found[0]["delay"], -0.93 * slip,
                                       delta=2)
                if narrow and abs(slip) < 10:
                    self.assert_tags_give_the_signal(found[len(found) // 3], received, sent)

    def assert_tags_give_the_signal(self, found, received, sent):
        times = found["offset"] + np.arange(WINDOW)
        model = circular(found["chan_taps"], sent)[times - found["delay"]] * np.exp(
            1j * found["freq_offset"] * (times - times.mean())) + found["dc_offset"]
        self.assertLess(np.mean(abs(received[times] - model) ** 2), 1.1 * found["noise_var"])

    def test_half_a_sample_of_delay_costs_a_white_reference_nothing(self):
        sent = signals.white(self.rng, 6 * WINDOW)
        late = np.fft.ifft(np.fft.fft(sent) * np.exp(-81j * np.pi * np.fft.fftfreq(len(sent))))
        found = estimates(RadioLink(np.ones(1)).receive(self.rng, late), sent, 8, max_delay=100)
        self.assert_locked(found, 20)
        for each in found:
            np.testing.assert_allclose(each["chan_taps"],
                                       np.sinc(each["delay"] + np.arange(8) - 40.5), atol=0.03)

    def test_the_stock_channel_model(self):
        sent = shaped(self.rng, 40 * WINDOW)
        model = channels.channel_model(0.1, -0.01, 1 + 50e-6, [1, 0, 0, 0, 0.5j], 1)
        found = estimates(run(model, sent).samples, sent, 16, max_delay=100)[:-1]
        self.assert_locked(found, 21, 0.7)
        self.assertAlmostEqual(found[-1]["freq_offset"], -0.02 * np.pi, delta=1e-5)
        self.assertAlmostEqual(found[-1]["clock_offset_ppm"], 50, delta=1.5)

    def test_offsets_under_a_jammer(self):
        link = RadioLink(signals.random_channel(self.rng, 6), 1234, -0.2)
        sent = signals.white(self.rng, 12 * WINDOW)
        jammer = NoiseModel.random(self.rng, 2, False, (0.998, 0.999), snr_db=40, floor=0.01)
        received = link.clean(sent) + jammer.draw(self.rng, len(sent))[0]
        found = estimates(received, sent, 6, ar_order=2, max_delay=2000)[1:]
        self.assert_locked(found)
        self.assertLess(link.tap_errors(found, WINDOW).mean(),
                        1.7 * signals.tap_bound(6, WINDOW, jammer.spectrum(np.arange(8192) / 8192)))

    def test_offsets_on_a_fading_channel(self):
        taps = signals.fading_taps(self.rng, 4, 6 * WINDOW, 1e-4)
        received, sent = signals.through_fading(self.rng, taps, 20)
        received = np.roll(received, 300) * np.exp(0.1j * np.arange(len(sent)))
        found = estimates(received, sent, 8, hop=256, drift=1e-5, max_delay=500)[16:]
        self.assert_locked(found)
        self.assertAlmostEqual(column(found, "noise_var").mean(), 0.01, delta=0.001)

    def test_a_signal_under_the_noise_is_found(self):
        for snr_db, frequency, windows in [(-3, 0.25, 1), (-15, 0.01, 6)]:
            link = RadioLink(np.array([1, 0.4j]), -900, frequency, snr_db=snr_db)
            sent = signals.white(self.rng, 10 * WINDOW)
            found = estimates(link.receive(self.rng, sent), sent, 4, max_delay=1000)[windows:-1]
            self.assert_locked(found, snr_db, 2)

    def test_the_exact_method_gives_the_same(self):
        link = RadioLink(signals.random_channel(self.rng, 4), 77, 0.05, 1j)
        sent = signals.white(self.rng, 2 * WINDOW)
        received = link.receive(self.rng, sent)
        fast, exact = (estimates(received, sent, 4, max_delay=100, method=method)
                       for method in ("fast", "exact"))
        np.testing.assert_allclose(column(fast, "chan_taps"), column(exact, "chan_taps"), atol=1e-5)


class Lock(Seeded):
    def test_an_unrelated_reference_is_unlocked(self):
        length = 12 * WINDOW
        tone = 30 * np.exp(0.5j * np.arange(length))
        for max_delay in (0, 3000):
            for received, sent in [
                    (signals.white(self.rng, length) + 3, signals.white(self.rng, length)),
                    (shaped(self.rng, length, 8), shaped(self.rng, length, 8)),
                    (signals.white(self.rng, length) + tone, signals.white(self.rng, length)),
                    (signals.white(self.rng, length, True), signals.white(self.rng, length, True))]:
                found = estimates(received, sent, 16, max_delay=max_delay)
                self.assertEqual(set(column(found, "em_status")), {"unlocked"})

    def test_one_log_line_names_the_causes_and_a_long_delay_gets_none(self):
        script = """if True:
            import numpy as np
            from gnuradio import blocks, emmp, gr
            sent = np.random.default_rng(0).normal(size=40000)
            for max_delay in (9000, 100):
                top, block = gr.top_block(), emmp.channel_estimator_ff(4, reference=True,
                                                                       max_delay=max_delay)
                top.connect(blocks.vector_source_f(np.roll(sent, 8500)), block, blocks.null_sink(4))
                top.connect(blocks.vector_source_f(sent), (block, 1))
                top.run()"""
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True,
                              check=True)
        lines = [line for line in (done.stdout + done.stderr).splitlines() if "unlocked" in line]
        self.assertEqual(len(lines), 1)
        self.assertIn("max_delay (100)", lines[0])

    def test_lost_samples_and_a_retune_are_followed(self):
        sent = signals.white(self.rng, 12 * WINDOW)
        taps = signals.random_channel(self.rng, 4)
        parts = [RadioLink(taps, delay, frequency).receive(self.rng, sent)[n * 4 * WINDOW:]
                 for n, (delay, frequency) in enumerate([(50, 0.01), (-313, 0.01), (-313, -0.4)])]
        found = estimates(np.concatenate([part[:4 * WINDOW] for part in parts]), sent, 4,
                          max_delay=400)
        self.assert_locked(found, 20)
        np.testing.assert_array_equal(column(found, "delay"), [50] * 4 + [-313] * 8)

    def test_after_a_retune_the_last_model_holds_what_no_search_would_find(self):
        sent = signals.white(self.rng, 6 * WINDOW)
        received = np.append(*(
            RadioLink(np.ones(1), 200, frequency, snr_db=snr_db).receive(self.rng, sent)[part]
            for frequency, snr_db, part in [(0.3, 20, slice(3 * WINDOW)),
                                            (0.3 - 0.2 * np.pi, -19, slice(3 * WINDOW, None))]))
        tags = [(0, "rx_rate", 1e6), (0, "rx_freq", 1e8), (3 * WINDOW, "rx_freq", 1e8 + 1e5)]
        self.assert_locked(estimates(received, sent, 2, tags, max_delay=300))
        tags[2] = (3 * WINDOW, "rx_freq", pmt.from_double(2e8))
        self.assertEqual(estimates(received, sent, 2, tags, max_delay=300)[3]["em_status"],
                         "unlocked")

    def test_chunks_change_nothing(self):
        sent = signals.white(self.rng, 9000)
        received = RadioLink(np.array([1, 0.3j]), -150, 0.2, 1, 1).receive(self.rng, sent)
        whole, cut = (run(emmp.channel_estimator_cc(4, 1024, 700, True, max_delay=200), received,
                          sent, chunk=chunk) for chunk in (None, "random"))
        np.testing.assert_array_equal(whole.values("chan_taps"), cut.values("chan_taps"))
        np.testing.assert_array_equal(cut.samples, received.astype(np.complex64))


class Prior(Seeded):
    def test_a_band_limited_reference_gives_no_false_echo(self):
        for paths in (2, 3, 3, 4) * 2:
            link = RadioLink(sparse_channel(self.rng, 16, paths))
            sent = shaped(self.rng, 3 * WINDOW)
            found = estimates(link.receive(self.rng, sent), sent, 16)
            self.assert_locked(found, 20, 0.7)
            for taps in abs(column(found, "chan_taps")):
                self.assertLess(taps[link.taps == 0].max(), 0.2 * taps.max())

    def test_the_first_window_tells_four_close_paths_apart(self):
        sent = shaped(self.rng, WINDOW)
        for _ in range(30):
            link = RadioLink(sparse_channel(self.rng, 16, 4))
            [taps] = abs(column(estimates(link.receive(self.rng, sent), sent, 16), "chan_taps"))
            self.assertLess(taps[link.taps == 0].max(), 0.2 * taps.max())

    def test_spare_taps_cost_less_than_least_squares(self):
        link = RadioLink(sparse_channel(self.rng, 64, 3))
        sent = signals.white(self.rng, 10 * WINDOW)
        found = estimates(link.receive(self.rng, sent), sent, 64)
        self.assertLess(link.tap_errors(found, WINDOW).mean(), 0.4 * link.tap_bound(sent, WINDOW))


if __name__ == "__main__":
    unittest.main()
