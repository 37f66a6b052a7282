# SPDX-License-Identifier: GPL-3.0-or-later
"""Drives the monitor on a virtual display from each kind of block, and checks what its plots and
its words hold against the tags."""

import re
import subprocess
import sys
import time
import unittest

import numpy as np
import pmt
from gnuradio import emmp, filter
from numpy.testing import assert_allclose, assert_array_equal
from PyQt5 import Qt, sip
from scipy import signal

from companion import enter_scratch_home, start_display
from estimate_files import feed, post, white

RATE = 48e3
CHANNEL = {"taps", "response", "taps_over_time"}
WITHOUT_QT = """
import sys
sys.modules.update(PyQt5=None, pyqtgraph=None)
from gnuradio import emmp
emmp.estimate_monitor().widget()
"""


def setUpModule():
    global application
    enter_scratch_home()
    start_display()
    application = Qt.QApplication([])
    unittest.addModuleCleanup(sip.delete, application)  # Qt ends the process if the display goes


def curve(panel, name):
    return panel.plots[name].line.getData()


def units_of(panel, name):
    return tuple(panel.plots[name].getAxis(side).labelUnits for side in ("bottom", "left"))


def pixels_of(widget, colour):
    image = widget.grab().toImage().convertToFormat(Qt.QImage.Format_RGB32)
    pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint32)
    return np.count_nonzero(pixels == 0xff000000 + colour)


class Monitor(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(1)

    def open(self, monitor):
        """The panel, once its own timer has fetched the estimates."""
        panel = monitor.widget()
        self.addCleanup(sip.delete, panel)
        panel.resize(1200, 700)
        panel.show()
        deadline = time.monotonic() + 60
        while panel.text.text().startswith("No estimate"):
            self.assertLess(time.monotonic(), deadline)
            application.processEvents()
            time.sleep(0.01)
        application.processEvents()
        return panel

    def show(self, block, *inputs, **options):
        monitor = emmp.estimate_monitor(**options)
        tagged = feed(monitor, block, *inputs)
        return self.open(monitor), tagged

    def show_dicts(self, dicts, **options):
        monitor = emmp.estimate_monitor(**options)
        post(monitor, map(pmt.to_pmt, dicts))
        return self.open(monitor)

    def assert_trend(self, panel, tagged, key, seconds=1 / RATE, shown=lambda value: value):
        x, y = curve(panel, key)
        locked = [each["em_status"] in ("converged", "iteration_limit") for each in tagged]
        assert_allclose(y[::2], [shown(each[key]) if holds else np.nan
                                 for each, holds in zip(tagged, locked)])
        assert_allclose(x[::2] - x[0], [each["offset"] * seconds for each in tagged], atol=1e-9)
        self.assertGreater(pixels_of(panel.plots[key], 0x0000c8), 50)

    def assert_channel(self, panel, last, rate=RATE):
        taps = last["chan_taps"]
        x, y = curve(panel, "taps")
        assert_allclose(x[::2], np.arange(len(taps)) / rate)
        assert_allclose(y[1::2], taps if np.isrealobj(taps) else abs(taps))
        bars = panel.plots["taps"].bars
        self.assertEqual(bars.isVisible(), "chan_taps_std" in last)
        low, high = (y[1::2] + times * last.get("chan_taps_std", 0) for times in (-2, 2))
        assert_allclose(bars.getData()[1].reshape(-1, 2).T,
                        [low if np.isrealobj(taps) else low.clip(0), high], atol=1e-6)
        x, y = curve(panel, "response")
        assert_allclose([x[0], x[-1]], [0 if np.isrealobj(taps) else -rate / 2, rate / 2], 0.01)
        assert_allclose(10 ** (y / 20), abs(signal.freqz(taps, worN=x, fs=rate)[1]), atol=1e-5)
        levels = panel.plots["taps_over_time"].picture.image
        strong = abs(taps) > 0.05 * abs(taps).max()
        assert_allclose(40 * (levels[-1] - levels[-1].max())[strong],
                        20 * np.log10(abs(taps[strong]) / abs(taps).max()), atol=1e-3)

    def assert_noise(self, panel, last, rate=RATE):
        x, y = curve(panel, "noise")
        whitener = (np.poly(last["ar_poles"]) if "ar_poles" in last
                    else np.r_[1, -last.get("ar_coeffs", np.zeros(1))].astype(complex))
        gain = abs(signal.freqz(1, whitener, worN=x, fs=rate)[1]) ** 2
        assert_allclose(y, 10 * np.log10(last.get("ar_innovation_var", 0) * gain
                                         + last["noise_var"]), atol=0.01)
        self.assertAlmostEqual(x[-1], rate / 2)

    def test_ar_estimator(self):
        noise = signal.lfilter([1], [1, -0.95j], white(self.rng, 20000)) + white(self.rng, 20000)
        panel, tagged = self.show(emmp.ar_estimator_cc(2), noise, samp_rate=RATE)
        self.assertEqual((set(panel.plots), panel.lamp_colour), ({"noise"}, "green"))
        self.assert_noise(panel, tagged[-1])
        x, y = curve(panel, "noise")
        self.assertAlmostEqual(x[y.argmax()], RATE / 4, delta=200)
        self.assertEqual(units_of(panel, "noise"), ("Hz", "dB"))

    def test_channel_estimator_with_a_reference(self):
        sent, k = white(self.rng, 40000), np.arange(40000)
        heard = np.convolve(sent, [0] * 30 + [1, 0, 0.5j])[:len(k)] * np.exp(2j * np.pi * k / 480)
        panel, tagged = self.show(emmp.channel_estimator_cc(4, reference=True, max_delay=100),
                                  heard + 0.3 * white(self.rng, len(k)), sent, samp_rate=RATE)
        self.assertEqual(set(panel.plots),
                         CHANNEL | {"noise", "snr_db", "freq_offset", "clock_offset_ppm"})
        self.assert_channel(panel, tagged[-1])
        self.assertGreater(pixels_of(panel.plots["taps"], 0xffb066), 20)  # the error bars
        self.assert_noise(panel, tagged[-1])
        self.assert_trend(panel, tagged, "snr_db")
        self.assert_trend(panel, tagged, "clock_offset_ppm")
        self.assert_trend(panel, tagged, "freq_offset", shown=lambda w: w / (2 * np.pi) * RATE)
        self.assertEqual(units_of(panel, "freq_offset"), ("s", "Hz"))
        for words in ("Locked", f"SNR {tagged[-1]['snr_db']:.1f} dB", "Carrier +100.0 Hz",
                      "Delay 30 samples (0.625 ms)"):
            self.assertIn(words, panel.text.text())

    def test_blind_real_channel_estimator_without_a_rate(self):
        heard = np.convolve(white(self.rng, 12288, real=True), [1, -0.5], "same")
        panel, tagged = self.show(emmp.channel_estimator_ff(3), heard)
        self.assertEqual(set(panel.plots), CHANNEL)
        self.assert_channel(panel, tagged[-1], rate=1)
        self.assertEqual([units_of(panel, name)[0] for name in sorted(CHANNEL)],
                         ["cycles/sample", "samples", "samples"])

    def test_equalizer(self):
        symbols = np.kron(self.rng.choice([-1, 1], 9000) + 1j * self.rng.choice([-1, 1], 9000),
                          [1, 0, 0, 0])
        heard = np.convolve(symbols, filter.firdes.root_raised_cosine(4, 4, 1, 0.35, 45), "same")
        heard = heard * np.exp(2j * np.pi * np.arange(len(heard)) * 60 / RATE)
        heard += 0.7 * white(self.rng, len(heard))
        panel, tagged = self.show(emmp.equalizer_cc("qpsk", 7, sps=4, hop=1024, ar_order=2), heard,
                                  samp_rate=RATE, sps=4)
        self.assertEqual(set(panel.plots), CHANNEL | {"noise", "snr_db", "freq_offset",
                                                      "clock_offset_ppm", "expected_ser"})
        self.assert_channel(panel, tagged[-1])
        self.assert_noise(panel, tagged[-1], RATE / 2)
        self.assert_trend(panel, tagged, "expected_ser", 4 / RATE, np.log10)
        self.assert_trend(panel, tagged, "snr_db", 4 / RATE)
        assert_allclose(curve(panel, "freq_offset")[1], 60, atol=1)
        unsaid = self.show_dicts([tagged[-1]], samp_rate=RATE)
        self.assertEqual(units_of(unsaid, "freq_offset"), ("symbols", "rad/symbol"))
        self.assertIn("Set Samples/Symbol", unsaid.text.text())

    def test_canceller(self):
        noise = white(self.rng, 30000)
        panel, tagged = self.show(emmp.canceller_cc(4), 10 * noise + white(self.rng, 30000), noise,
                                  samp_rate=RATE, plots="cancellation_db, taps")
        self.assertEqual(set(panel.plots), {"cancellation_db"})
        self.assert_trend(panel, tagged, "cancellation_db")
        self.assertIn(f"Cancelled {tagged[-1]['cancellation_db']:.1f} dB", panel.text.text())

    def test_cleaner(self):
        heard = white(self.rng, 40960) + 5 * np.exp(2j * np.pi * np.arange(40960) * 7e3 / RATE)
        panel, tagged = self.show(emmp.cleaner_cc(window=4096), heard, samp_rate=RATE)
        self.assertEqual(set(panel.plots), {"cancellation_db"})
        self.assert_trend(panel, tagged, "cancellation_db")
        line = float(re.search(r"Lines at (\S+) Hz", panel.text.text())[1])
        self.assertAlmostEqual(line, tagged[-1]["line_freqs"][0] / (2 * np.pi) * RATE, delta=0.06)

    def test_the_lamp_names_the_likely_cause(self):
        noise, other = white(self.rng, 8192), white(self.rng, 8192)
        for colour, cause, block, *inputs in [
                ("red", "Max Delay", emmp.channel_estimator_cc(4, reference=True), noise, other),
                ("red", "Max Delay", emmp.canceller_cc(4), noise, other),
                ("red", "wrong constellation", emmp.equalizer_cc("qpsk", 3), noise),
                ("red", "NaN", emmp.ar_estimator_cc(2), np.r_[noise[:-1], np.nan]),
                ("grey", "silent", emmp.ar_estimator_cc(2), 0 * noise)]:
            with self.subTest(block.name(), cause=cause):
                panel, _ = self.show(block, *inputs)
                self.assertEqual(panel.lamp_colour, colour)
                self.assertIn(cause, panel.text.text())
                self.assertEqual(pixels_of(panel, 0xe02020) > 100, colour == "red")

    def test_a_lost_lock_leaves_gaps_and_greys_the_last_channel(self):
        good = {"em_status": "converged", "snr_db": 9.0, "chan_taps": np.float32([1, 0.5])}
        lost = {"em_status": "unlocked", "snr_db": -30.0, "chan_taps": np.float32([0.01, 0])}
        panel = self.show_dicts([lost, good, lost, lost])
        assert_array_equal(curve(panel, "snr_db")[1][::2], [np.nan, 9, np.nan, np.nan])
        assert_array_equal(curve(panel, "taps")[1][1::2], [1, 0.5])
        self.assertEqual(pixels_of(panel.plots["taps"], 0x0000c8), 0)
        self.assertIn("1 of the last 4", panel.text.text())

    def test_a_narrow_line_keeps_its_height_and_other_keys_are_listed(self):
        pole = (1 - 1e-9) * np.exp(1.2345j)
        panel = self.show_dicts([{"ar_poles": np.array([pole]), "ar_coeffs": np.complex64([pole]),
                                  "ar_innovation_var": 1e-12, "noise_var": 1.0, "gain": 2.5,
                                  "mode": "<b>x", "state": np.float32([1, 2])}])
        self.assertAlmostEqual(curve(panel, "noise")[1].max(), 60, delta=0.01)
        self.assertIn("gain 2.5    mode <b>x    state 1, 2", panel.text.text())

    def test_long_histories_and_channels_are_thinned_without_losing_a_peak(self):
        taps = np.zeros(16384, "c8")
        taps[[3, 12345]] = 1, 0.5j
        dicts = [{"offset": n, "snr_db": 5.0 - 9 * (n == 2500)} for n in range(3000)]
        panel = self.show_dicts([*dicts, {"offset": 3000, "snr_db": 5.0, "chan_taps": taps}])
        x, y = curve(panel, "snr_db")
        self.assertEqual((x[0], y.min(), len(x)), (-1000, -4, 512))
        x, y = curve(panel, "taps")
        self.assertEqual((x[y > 0].tolist(), y[y > 0].tolist()), ([3, 12345], [1, 0.5]))

    def test_a_restart_clears_the_history_and_nonsense_is_survived(self):
        monitor = emmp.estimate_monitor()
        post(monitor, [pmt.to_pmt({"offset": 50, "snr_db": 1.0})])
        panel = self.open(monitor)
        post(monitor, [pmt.to_pmt({"offset": 0, "chan_taps": "none"})])
        panel.refresh()
        self.assertIn("cannot be shown", panel.text.text())
        post(monitor, [pmt.PMT_T, pmt.to_pmt({"offset": 0, "snr_db": 2.0})])
        panel.refresh()
        self.assertEqual((panel.lamp_colour, np.nanmin(curve(panel, "snr_db")[1])), ("green", 2))

    def test_what_waits_for_a_stalled_display_is_bounded(self):
        monitor = emmp.estimate_monitor(history=100)
        post(monitor, [pmt.to_pmt({"offset": n}) for n in range(500)])
        assert_array_equal(monitor._take().numbers("offset"), np.arange(400, 500))
        post(monitor, [pmt.to_pmt({"chan_taps": np.zeros(65536, "c8")})] * 100)  # of 512 KiB
        self.assertEqual(len(monitor._take()), 32)

    def test_the_module_imports_without_qt(self):
        done = subprocess.run([sys.executable, "-c", WITHOUT_QT], capture_output=True, text=True)
        self.assertIn("estimate_monitor needs PyQt5 and pyqtgraph", done.stderr.splitlines()[-1])

    def test_an_unknown_plot_is_refused(self):
        with self.assertRaisesRegex(ValueError, "plots has 'snr'; it must be made of taps, "):
            emmp.estimate_monitor(plots="taps,snr")


if __name__ == "__main__":
    unittest.main()
