# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller: depth, harm to a wanted signal, and streams that nobody planned for."""

import unittest

import numpy as np
import pmt
from gnuradio import blocks, emmp, gr
from scipy import signal

import signals
from flowgraphs import capture, run, sink, source, wait_until
from interference import amplifier, cancel, coloured, leak, power_db, through_moving
from radio_link import RadioLink, shaped

HOP = 4096
LENGTH = 12 * HOP


class Seeded(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(6)
        self.wanted, self.reference = self.white(), self.white()
        self.times = np.arange(LENGTH)

    def white(self, real=False):
        return signals.white(self.rng, LENGTH, real)

    def error_db(self, interference, references, num_taps, wanted=None, **options):
        """The output less the wanted signal, over that, for each hop."""
        wanted = self.wanted if wanted is None else wanted
        self.result = cancel(wanted + interference, references, num_taps, **options)
        return power_db((self.result.samples - wanted).reshape(-1, HOP)) - power_db(wanted)


class Depth(Seeded):
    def test_a_second_antenna(self):
        for real in (False, True):
            tone = np.cos(0.2 * self.times) if real else np.exp(0.2j * self.times)
            for wanted in (self.white(real), coloured(self.rng, LENGTH, real), tone / tone.std()):
                noise = coloured(self.rng, LENGTH, real)
                errors = self.error_db(leak(self.rng, noise, 8, 30), noise, 8, wanted)
                self.assertLess(errors[0], -18)
                self.assertLess(10 * np.log10(np.mean(10 ** (errors / 10))), -26)
                self.assertEqual(set(self.result.values("em_status")), {"converged"})
                np.testing.assert_allclose(self.result.values("cancellation_db"), 30, atol=1.5)

    def test_it_is_as_good_as_least_squares_on_all_that_has_come(self):
        for num_taps, hop, reference in [(32, HOP, self.reference),
                                         (128, 2 * HOP, coloured(self.rng, LENGTH))]:
            errors = self.error_db(leak(self.rng, reference, num_taps, 60), reference, num_taps)
            seen = (np.arange(12) * HOP // hop + 1) * hop
            np.testing.assert_array_less(errors[1:], 10 * np.log10(num_taps / seen[1:]) + 2.5)

    def test_four_sources_and_four_antennas(self):
        sources = [coloured(self.rng, LENGTH) for _ in range(4)]
        antennas = list(signals.white(self.rng, 16).reshape(4, 4) @ sources)
        interference = sum(leak(self.rng, each, 4, 24) for each in sources)
        self.assertLess(self.error_db(interference, antennas, 4)[3:].max(), -27)

    def test_references_that_are_the_same_or_silent(self):
        references = [self.reference, self.reference, 0 * self.reference]
        self.assertLess(
            self.error_db(leak(self.rng, self.reference, 4, 30), references, 4)[1:].max(), -27)

    def test_an_iq_image_and_a_compressing_amplifier(self):
        for real, gain in [(False, 1), (False, 1e4), (True, 1e-3)]:
            sent = self.white(real)
            mixed = sent + 0.03 * (sent**2 if real else sent.conj())
            interference = leak(self.rng, mixed - 0.01 * sent * abs(sent) ** 2
                                + 2e-4 * sent * abs(sent) ** 4, 6, 40)
            linear, full = (self.error_db(interference, gain * sent, 6, self.white(real),
                                          nonlinear=nonlinear)[2:] for nonlinear in (False, True))
            self.assertGreater(linear.min(), 5)
            self.assertLess(full.max(), -20)

    def test_a_real_amplifier(self):
        received, sent = amplifier()
        for nonlinear, least in [(False, 26), (True, 33)]:
            result = cancel(received, sent, 16, nonlinear=nonlinear)
            measured = [power_db(received[k:k + HOP]) - power_db(result.samples[k:k + HOP])
                        for k in result.offsets("cancellation_db")]
            self.assertGreater(min(measured), least)
            np.testing.assert_allclose(result.values("cancellation_db"), measured, atol=0.01)

    def test_another_radios_delay_carrier_and_clock(self):
        for delay, frequency, slip, nonlinear in [(700, 0.2, 1, False), (-3000, -0.01, 0, True)]:
            sent = shaped(self.rng, LENGTH + 4 * slip, 2)
            link = RadioLink(signals.random_channel(self.rng, 4), delay, frequency, slip=4 * slip)
            errors = self.error_db(30 * link.clean(sent + 0.05 * nonlinear * sent.conj()), sent, 16,
                                   max_delay=4000, nonlinear=nonlinear)
            self.assertLess(errors[1:-1].max(), -14)
            self.assertAlmostEqual(self.result.values("freq_offset")[5], frequency, delta=1e-5)
            self.assertAlmostEqual(self.result.values("clock_offset_ppm")[8],
                                   4e6 * slip / LENGTH, delta=1)

    def test_a_fading_channel(self):
        for doppler, most in [(1e-6, -20), (1e-5, -16), (1e-4, -8)]:
            taps = 30 * signals.fading_taps(self.rng, 8, LENGTH, doppler)
            self.assertLess(
                self.error_db(through_moving(taps, self.reference), self.reference, 8).max(), most)

    def test_a_switched_gain(self):
        for at in (5 * HOP, 5 * HOP + 1234, 6 * HOP - 400):
            interference = leak(self.rng, self.reference, 8, 30) * np.where(self.times < at, 1, 2j)
            errors = self.error_db(interference, self.reference, 8)
            self.assertLess(errors[5], -18)
            self.assertLess(errors[6:].max(), -22)

    def test_dc_goes_only_if_it_outweighs_the_rest(self):
        interference = leak(self.rng, self.reference, 4, 40)
        self.assertLess(self.error_db(interference + 20j, self.reference, 4).max(), -24)
        self.assertAlmostEqual(self.result.values("dc_offset")[-1], 20j, delta=0.05)
        kept = self.error_db(interference, self.reference, 4, self.wanted + 20j, keep_dc=True)
        self.assertLess(kept.max(), -50)
        keyed = np.repeat(self.rng.integers(0, 2, LENGTH // 16), 16) + 0j
        self.assertLess(self.error_db(interference, self.reference, 4, keyed).max(), -20)
        self.assertLess(self.error_db(interference, self.reference + 1, 4)[1:].max(), -24)


class Harm(Seeded):
    def test_an_unrelated_reference_changes_nothing(self):
        for wanted, reference in [(self.wanted, self.reference),
                                  (shaped(self.rng, LENGTH, 8), shaped(self.rng, LENGTH, 8)),
                                  (np.exp(0.3j * self.times), np.exp(0.31j * self.times))]:
            for max_delay in (0, 500):
                result = cancel(wanted, reference, 16, max_delay=max_delay)
                np.testing.assert_array_equal(result.samples, wanted.astype(np.complex64))
                self.assertEqual(set(result.values("em_status")), {"unlocked"})

    def test_a_wanted_tone_beside_the_hum_stays(self):
        hum = np.cos(0.05 * self.times) + 1e-4 * self.white(True)
        for distance in (0.004, 0.02):
            wanted = np.cos((0.05 + distance) * self.times)
            errors = self.error_db(30 * np.cos(0.05 * self.times + 1), hum, 8, wanted)
            self.assertLess(errors[1:].max(), -20)
            self.assertLessEqual(abs(self.result.samples).max(), 31)

    def test_a_narrow_wanted_signal_on_the_peak_of_the_interference_stays(self):
        for radius in 0.9, 0.99:
            turn = np.exp(1j * self.times)
            noise = signal.lfilter([1], [1, -radius], self.white()) * turn
            for wanted in turn, turn * shaped(self.rng, LENGTH, 16):
                errors = self.error_db(leak(self.rng, noise, 8, 30), noise, 8, wanted)
                self.assertLess(10 * np.log10(np.mean(10 ** (errors / 10))), -24)

    def test_a_slow_reference_with_a_mean_follows_a_step(self):
        slow = 1 + 0.5 * np.cos(0.01 * self.times) + 0j
        stepped = 30 * slow * np.where(self.times < HOP + 1000, 1, 1.5)
        self.assertLess(self.error_db(stepped, slow, 8).max(), -15)

    def test_short_pieces_of_a_slow_reference_add_no_dc_to_a_real_signal(self):
        slow = 1 + 0.5 * np.cos(0.01 * self.times) + 0j
        lte = (np.fromfile(capture("f1890.1_s1.92_g0_1s.bin"), np.uint8, 2 * LENGTH) - 127.5).view(
            complex)
        self.assertLess(self.error_db(leak(self.rng, slow, 8, 30), slow, 8, lte / lte.std()).max(),
                        -10)

    def test_double_talk_does_not_upset_the_taps(self):
        far = coloured(self.rng, LENGTH, True)
        near = self.white(True) * np.where((self.times > 20000) & (self.times < 35000), 3, 1e-3)
        result = cancel(near + leak(self.rng, far, 32, 0), far, 32)
        self.assertLess(power_db((result.samples - near)[HOP:]), -70)

    def test_hops_leave_no_seam(self):
        """With slow signals, a step in the taps would show as one in the output."""
        slow = np.exp(0.01j * self.times) + np.exp(-0.023j * self.times)
        wanted = signal.filtfilt(*signal.butter(4, 0.02), self.wanted)
        result = cancel(wanted + slow * 30 * np.exp(2e-6j * self.times), slow, 1)
        steps = abs(np.diff(result.samples - wanted))
        self.assertLess(steps[HOP - 1::HOP].max(), 3 * np.percentile(steps, 99))


class Streams(Seeded):
    def setUp(self):
        super().setUp()
        self.interference = leak(self.rng, self.reference, 4, 30)
        self.received = self.wanted + self.interference

    def test_every_sample_and_tag_comes_out_in_place(self):
        for length in (0, 1, 30, HOP, HOP + 1):
            marks = list(range(0, length, 7))
            result = cancel(self.received[:length], self.reference, 4, [(k, "mark") for k in marks])
            self.assertEqual(len(result.samples), length)
            self.assertEqual(result.offsets("mark"), marks)
            self.assertEqual(result.offsets("cancellation_db"), list(range(0, length, HOP)))
        self.assertLess(abs(result.samples - self.wanted[:HOP + 1]).max(), 0.3)

    def test_a_stream_that_starts_in_the_middle_has_no_click(self):
        result = cancel(self.received[100:], self.reference[100:], 4)
        self.assertLess(abs(result.samples - self.wanted[100:]).max(), 3)

    def test_chunks_change_nothing(self):
        whole, cut = (cancel(self.received[:10000], self.reference, 4, [(5001, "rx_time")], chunk,
                             max_delay=50).samples for chunk in (None, "random"))
        np.testing.assert_array_equal(whole, cut)

    def test_gain_changes_only_the_scale(self):
        expected = cancel(self.received, self.reference, 4, nonlinear=True).samples
        for gain, other in [(1e-9, 32768), (1e9, 1e-6)]:
            scaled = cancel(gain * self.received, other * self.reference, 4, nonlinear=True)
            np.testing.assert_allclose(scaled.samples / gain, expected, atol=1e-3)

    def test_bad_samples_are_named_and_spoil_no_others(self):
        for bad in (np.nan, np.inf, -1e30):
            for port, spoiled in [(0, 1), (1, 4)]:
                inputs = [self.received.copy(), self.reference.copy()]
                inputs[port][9000] = bad
                result = cancel(*inputs, 4, max_delay=20 * port)
                self.assertEqual(result.values("em_status"),
                                 ["converged"] * 2 + ["bad_samples"] + ["converged"] * 9)
                error = np.delete(result.samples - self.wanted, range(9000, 9000 + spoiled))
                self.assertLess(power_db(error[HOP:]), -26)
                self.assertTrue(np.isfinite(result.values("cancellation_db")).all())

    def test_silence_and_a_reference_that_ends(self):
        result = cancel(self.received, self.reference[:2 * HOP + 500], 4)
        self.assertEqual(result.values("em_status"), ["converged"] * 3 + ["no_signal"] * 9)
        np.testing.assert_array_equal(result.samples[3 * HOP:],
                                      self.received[3 * HOP:].astype(np.complex64))
        gate = (self.times // HOP != 4)
        result = cancel(self.received * gate, self.reference, 4)
        np.testing.assert_array_equal(result.samples[~gate], 0)

    def test_odd_signals_leave_no_trace(self):
        ramp, ones = self.times[:HOP] + 0j, np.ones(HOP, complex)
        spike = 1e12 * (ramp == 77) + 0j
        for odd, reference in [(ones, ones), (ramp, ramp), (spike, ones), (ones, spike),
                               (spike, spike), (self.wanted[:HOP], self.wanted[:HOP])]:
            for options in ({}, dict(nonlinear=True, max_delay=30)):
                result = cancel(np.append(odd, self.received[:5 * HOP]),
                                np.append(reference, self.reference[:5 * HOP]), 4, **options)
                self.assertTrue(np.isfinite(result.samples).all())
                self.assertLess(power_db(result.samples[-3 * HOP:] - self.wanted[2 * HOP:5 * HOP]),
                                -20)

    def test_the_taps_outlast_lost_samples(self):
        tags = [(k, "rx_time", pmt.make_tuple(pmt.from_uint64(k), pmt.from_double(0)))
                for k in range(6 * HOP, LENGTH, 300)]
        result = cancel(self.received, self.reference, 4, tags)
        error = (result.samples - self.wanted)[6 * HOP:][:60 * 300].reshape(60, 300)
        self.assertLess(power_db(error[:, 3:].ravel()), -30)

    def test_limits(self):
        for options, message in [
                (dict(num_taps=0), "num_taps is 0; it must be from 1 to 16384"),
                (dict(num_taps=820, references=4, nonlinear=True), "num_taps is 820; .* to 819 "),
                (dict(num_taps=4, references=5), "references is 5; it must be from 1 to 4"),
                (dict(num_taps=4, max_delay=-1), "max_delay is -1; it must be from 0 to 262144"),
                (dict(num_taps=4, hop=-1), "hop is -1; it must be from 0 to 65536")]:
            with self.assertRaisesRegex(ValueError, message):
                emmp.canceller_cc(**options)

    def test_a_second_run_starts_afresh(self):
        block = emmp.canceller_cc(4)
        np.testing.assert_array_equal(*(run(block, self.received, self.reference).samples
                                        for _ in range(2)))

    def test_setters_act_on_a_running_flowgraph(self):
        top, block, end = gr.top_block(), emmp.canceller_cc(1), sink(8)
        for port, samples in enumerate([self.received, self.reference]):
            top.connect(source(samples, 8, repeat=True), blocks.throttle(8, 2e5), (block, port))
        top.connect(block, end)
        top.start()
        self.addCleanup(top.wait)
        self.addCleanup(top.stop)
        wait_until(lambda: end.nitems_read(0) > 0)
        block.set_num_taps(8)
        block.set_max_delay(10)
        block.set_tag_prefix("new_")
        wait_until(lambda: any(tag.key == "new_cancellation_db" and tag.value > 29
                               for tag in map(gr.tag_to_python, end.tags())))


if __name__ == "__main__":
    unittest.main()
