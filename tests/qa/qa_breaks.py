# SPDX-License-Identifier: GPL-3.0-or-later
"""After lost samples or a small retune, the estimators and filters go on from their last model."""

import time
import unittest

import numpy as np
import pmt
from gnuradio import blocks, emmp, filter, gr, soapy
from scipy import linalg

import playback_radio
import signals
from flowgraphs import run, wait_until
from noise_models import NoiseModel, line, power_db

RATE, AT, LENGTH = 1e6, 8192, 12288


def radio_tags(offset, lost=0, frequency=1e8):
    stamp = pmt.make_tuple(pmt.from_uint64(5), pmt.from_double((offset + lost) / RATE))
    return [(offset, "rx_time", stamp), (offset, "rx_rate", RATE), (offset, "rx_freq", frequency)]


class Breaks(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(9)
        self.noise = signals.white(self.rng, LENGTH)

    def broken_tone(self, hertz=0.0):
        """It jumps in phase at AT, where the radio is tuned up by `hertz`."""
        times = np.arange(LENGTH)
        after = 2 + (0.6 - 2 * np.pi * hertz / RATE) * times
        tone = 30 * np.exp(1j * np.where(times < AT, 0.6 * times, after))
        return self.noise + tone, radio_tags(0) + radio_tags(AT, 777, 1e8 + hertz)

    def test_a_tone_stays_out_of_the_whitener(self):
        for hertz in (0, 50e3):
            samples, tags = self.broken_tone(hertz)
            for hop in (0, 8):
                out = run([emmp.ar_estimator_cc(1, hop=hop), emmp.whitener_cc()], samples,
                          tags=tags).samples
                self.assertLess(power_db(out[AT + 5:AT + 100]), 1, (hertz, hop))

    def test_a_tone_stays_out_of_the_smoother(self):
        samples, tags = self.broken_tone(-120e3)
        out = run([emmp.ar_estimator_cc(1, hop=8), emmp.ar_smoother_cc(lookahead=256)], samples,
                  tags=tags).samples
        self.assertLess(power_db((out - self.noise)[AT:AT + 100]), -15)

    def test_a_break_that_a_decimator_has_moved_or_drawn_out(self):
        """Its tag comes a sample early if the radio's is 1 past a multiple of 4."""
        noise = 0.014 * signals.white(self.rng, 4 * LENGTH)
        times = np.arange(len(noise))
        for taps in ([1], filter.firdes.low_pass(1, 1, 0.1, 0.05)):
            floor = np.var(noise) * np.sum(np.square(taps))
            for at in range(4 * AT, 4 * AT + 4):
                samples = noise + np.exp(1j * (0.12 * times + 2.5 * (times >= at)))
                for last in (emmp.whitener_cc(), emmp.ar_smoother_cc(lookahead=256)):
                    found = run([filter.fir_filter_ccf(4, taps), emmp.ar_estimator_cc(1, hop=512),
                                 last], samples, tags=radio_tags(0) + radio_tags(at, 777))
                    case = len(taps), at % 4, last.name()
                    self.assertLess(abs(found.samples[1000:]).max(), 4.5 * floor**0.5, case)
                    self.assertLess(max(found.values("noise_var")[1:]), 1.5 * floor, case)

    def test_the_whitener_starts_as_the_cholesky_factor_does(self):
        for real, poles in [(False, [line(0.99, 0.1), line(0.9, -0.3)]), (True, [line(0.98, 0.2)])]:
            model = NoiseModel(poles, 20, real)
            samples = model.draw(self.rng, 700)[0]
            lags = np.fft.ifft(model.spectrum(np.arange(8192) / 8192))[:300]
            factor = np.linalg.cholesky(linalg.toeplitz(lags))
            expected = linalg.solve_triangular(factor, samples[400:], lower=True) * factor[-1, -1]
            for chunk in (None, 7):
                out = run(emmp.whitener_ff() if real else emmp.whitener_cc(), samples, chunk=chunk,
                          tags=model.tags() + radio_tags(0) + radio_tags(400, 9)).samples
                np.testing.assert_allclose(out[400:], expected, atol=2e-3)

    def test_short_windows_keep_the_accuracy_of_the_last_long_one(self):
        model = NoiseModel([line(0.97, 0.1), line(0.9, -0.3)], 10)
        tags = sum((radio_tags(k, k) for k in range(AT, LENGTH, 128)), radio_tags(0))
        found = run(emmp.ar_estimator_cc(2), model.draw(self.rng, LENGTH)[0], tags=tags)
        self.assertLess(signals.squared_error(found.values("ar_coeffs")[2:], model.coeffs),
                        signals.ar_bound(model, 128) / 5)

    def test_another_signal_replaces_the_last_model_at_once(self):
        before, after = (NoiseModel([line(0.97, frequency)], 15) for frequency in (0.1, -0.2))
        samples = np.append(before.draw(self.rng, AT)[0], after.draw(self.rng, 256)[0])
        found = run(emmp.ar_estimator_cc(1, hop=256), samples,
                    tags=radio_tags(0) + radio_tags(AT, 5))
        np.testing.assert_allclose(found.values("ar_coeffs")[-1], after.coeffs, atol=0.05)


class Valve(gr.sync_block):
    """Takes no samples while it is shut."""

    def __init__(self):
        super().__init__("valve", [np.complex64], [np.complex64])
        self.is_shut = self.holds = False

    def work(self, inputs, outputs):
        while self.is_shut:
            self.holds = True
            time.sleep(0.002)
        outputs[0][:] = inputs[0]
        return len(inputs[0])


class ThroughSoapy(unittest.TestCase):
    """A tone 37 dB over the noise, from gr-soapy's source through a decimator to the whitener."""

    def start(self, clock):
        count = 1 << 16
        samples = (np.exp(2j * np.pi * 1311 / count * np.arange(count))
                   + 0.014 * signals.white(np.random.default_rng(1), count))
        radio = playback_radio.playing(samples, clock=clock, buffer=100_000)
        self.radio = soapy.source(radio, "fc32", 1, "", "", [""], [""])
        self.radio.set_sample_rate(0, RATE)
        self.radio.set_frequency(0, 1e8)
        self.top, self.valve, self.sink = gr.top_block(), Valve(), blocks.vector_sink_c()
        self.top.connect(self.radio, self.valve, filter.fir_filter_ccf(4, [1]),
                         emmp.ar_estimator_cc(1, hop=512), emmp.whitener_cc(), self.sink)
        self.top.start()
        self.take(5000)

    def take(self, count):
        enough = self.sink.nitems_read(0) + count
        wait_until(lambda: self.sink.nitems_read(0) >= enough)

    def check_that_the_tone_stays_out(self):
        self.take(40000)
        self.top.stop()
        self.top.wait()
        out = np.array(self.sink.data())
        marks = [tag.offset for tag in self.sink.tags() if str(tag.key) == "rx_freq"]
        self.assertGreater(len(marks), 1)
        for mark in marks:  # the whitener needs a few samples to find the phase
            out[max(mark - 1, 0):mark + 5] = 0
        self.assertLess(abs(out[1000:]).max(), 0.1)

    def test_an_overflow(self):
        for clock in (1, 0):
            with self.subTest(clock=clock):
                self.start(clock)
                self.valve.is_shut = True
                wait_until(lambda: self.valve.holds)
                time.sleep(0.2)  # twice what the radio can hold
                self.valve.is_shut = False
                self.check_that_the_tone_stays_out()
                self.assertGreater(self.radio.read_sensor("overflows"), 0)

    def test_a_retune(self):
        self.start(clock=1)
        self.radio.set_frequency(0, "RF", 1e8 + 50e3)  # 3.10.5 tags none that names no element
        self.check_that_the_tone_stays_out()


if __name__ == "__main__":
    unittest.main()
