# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles the example flowgraphs with grcc, runs them on a virtual display, and checks what
reaches their plots."""

import importlib.util
import os
import re
import runpy
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

import numpy as np
import pmt
import yaml
from gnuradio import blocks, emmp, gr
from PyQt5 import Qt, sip
from scipy import signal

import playback_radio
from companion import ROOT, enter_scratch_home, start_display, stop
from flowgraphs import capture, wait_until
from noise_models import colour_db, power_db
from running import Running, RunningLink

EXAMPLES = ROOT / "examples"
SAMPLE_LINES = (0.12, -0.3)  # of sample.cs16, over the sample rate


def setUpModule():
    global folder, application, grcc_log
    folder = enter_scratch_home()
    shutil.copy(EXAMPLES / "sample.cs16", folder)
    unittest.addModuleCleanup(os.chdir, os.getcwd())
    os.chdir(folder)
    grcc = subprocess.run([sys.executable, shutil.which("grcc"), *EXAMPLES.glob("*.grc")],
                          text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    grcc_log = grcc.stdout
    assert grcc.returncode == 0, grcc_log
    start_display()
    application = Qt.QApplication([])
    unittest.addModuleCleanup(close_windows)


def close_windows():
    """Qt ends the process if the display goes first."""
    sip.delete(application)


def stop_flowgraph(top):
    top.stop()
    top.wait()


def with_our_equalizer(path):
    """Compiles a stock example up to its linear equalizer, with ours on the same parameters."""
    graph = yaml.safe_load(path.read_text())
    [block] = [each for each in graph["blocks"] if each["name"] == "digital_linear_equalizer_0"]
    stock = block["parameters"]
    block.update(id="emmp_equalizer_cc", parameters={
        "constellation": "cons", "num_taps": "7", "sps": stock["sps"],
        "training": stock["training_sequence"], "training_tag": stock["training_start_tag"]})
    links, kept = graph["connections"], {block["name"]}
    for _ in links:
        kept |= {source for source, _, sink, _ in links if sink in kept}
    streamed = {name for link in links for name in link[::2]}
    graph["blocks"] = [each for each in graph["blocks"] if each["name"] not in streamed - kept]
    graph["blocks"].append({"name": "end", "id": "blocks_null_sink", "parameters": {},
                            "states": block["states"]})
    graph["connections"] = [*(link for link in links if link[2] in kept),
                            [block["name"], "0", "end", "0"]]
    [rate] = [each for each in graph["blocks"] if each["name"] == "samp_rate"]
    rate["parameters"]["value"] = "400000"
    graph["options"]["parameters"]["id"] = path.stem
    (folder / path.name).write_text(yaml.safe_dump(graph))
    subprocess.run([sys.executable, shutil.which("grcc"), path.name], check=True,
                   stdout=subprocess.DEVNULL)
    return block["name"]


def least_errors(received, period):
    """Of a stream that repeats `period`, at its best delay."""
    sent = np.resize(period, len(received) + len(period))
    delay = np.argmax(signal.correlate(sent - sent.mean(), received, "valid").real)
    return np.count_nonzero(np.abs(received - sent[delay:][:len(received)]) > 0.5)


class Examples(unittest.TestCase):
    def assert_shows_the_lines(self, spectrum):
        peaks = 512 + spectrum[512:].argmax(), spectrum[:512].argmax()
        np.testing.assert_allclose(np.array(peaks) / 1024 - 0.5, SAMPLE_LINES, atol=0.003)

    def test_every_example_compiles(self):
        # The one warning is for zeromq_back, whose pace is set by the other process.
        # Newer releases deprecate the only throttle that 3.10.5 has.
        log = grcc_log.replace("Warning: The block 'throttle' is deprecated", "")
        self.assertEqual(log.lower().count("warning"), 1, grcc_log)
        for path in EXAMPLES.glob("*.grc"):
            compile((folder / f"{path.stem}.py").read_text(), path.name, "exec")

    def test_live_soapy(self):
        samples = emmp.capture_source("sample.cs16").excerpt(0, 1 << 20)
        radio = playback_radio.playing(samples, buffer=1e12)  # no load may make it overflow
        with Running("live_soapy", ["whitener", "model"], device_args=radio) as example:
            self.assertLess(colour_db(example.take("whitener", 32768)), 0.1)
            self.assert_shows_the_lines(example.take("model", 1)[0])
            example.top.set_freq_mhz(100.24)
            self.assert_shows_the_lines(np.roll(example.take("model", 1)[0], 102))

    def test_live_ax25(self):
        rng, rate = np.random.default_rng(1), 480e3
        frames = rng.integers(256, size=(30, 60)).tolist()
        samples = 0.05 * playback_radio.beacon(frames, rate, rate / 8 + 1500)
        radio = playback_radio.playing(samples + playback_radio.noise(rng, len(samples)),
                                       buffer=1e12)
        with Running("live_ax25", [], device_args=radio, samp_rate=rate) as example:
            example.wait_until(lambda: example.top.count >= 15)
            self.assertEqual([pmt.to_python(example.top.frames.get_message(index))[1].tolist()
                              for index in range(15)], frames[:15])

    def test_noise_analysis(self):
        with Running("noise_analysis", ["estimator", "whitener", "model", "measured"]) as example:
            self.assertGreater(colour_db(example.take("estimator", 32768)), 5)
            self.assertLess(colour_db(example.take("whitener", 32768)), 0.1)
            self.assert_shows_the_lines(example.take("model", 1)[0])
            apart = example.take("measured", 20) - example.take("model", 20)
            self.assertLess(np.median(abs(apart.mean(axis=0))), 1)
            example.top.set_order(1)  # too few for two lines
            self.assertGreater(colour_db(example.take("whitener", 32768)), 1)

    def test_channel_sounding(self):
        def shows(hertz, ppm, echo_delay):
            panel = example.top.monitor.widget()
            found = re.search(r"Locked.*Carrier (\S+) Hz +Clock (\S+)", panel.text.text())
            if not found or abs(np.array(found.groups(), float) - [hertz, ppm]).max() > 1.5:
                return False
            taps = np.zeros(16, complex)
            taps[[0, 2, echo_delay]] = 1, 0.3j, 0.5
            x, y = panel.plots["response"].line.getData()
            wanted = abs(signal.freqz(taps, worN=x, fs=example.top.samp_rate)[1])
            return abs(10 ** (y / 20) - wanted)[abs(x) < 52e3].max() < 0.06

        with Running("channel_sounding", []) as example:
            example.wait_until(lambda: shows(1500, 10, 9))
            for delay, hertz, ppm in [(9, -20e3, -30), (15, 300, 20)]:
                example.top.set_echo_delay(delay)
                example.top.set_offset_hz(hertz)
                example.top.set_clock_ppm(ppm)
                example.wait_until(lambda: shows(hertz, ppm, delay))

    def test_a_channel_is_measured_and_replayed(self):
        with Running("channel_measure", []) as example:
            example.wait_until(lambda: example.top.store.written() >= 25)
        stored = emmp.load_estimates("measured_channel.jsonl")
        self.assertAlmostEqual(np.median(stored["freq_offset"]) / (2 * np.pi) * 100e3, 200, delta=1)
        with Running("channel_replay", ["channel"]) as example:
            panel = example.top.monitor.widget()
            example.wait_until(lambda: re.search(r"Locked.*Carrier \+(199|200)", panel.text.text()))
            example.top.set_noise_gain_db(20)
            hertz, density = signal.welch(example.take("channel", 20000), 100e3,
                                          return_onesided=False)
            self.assertAlmostEqual(hertz[density.argmax()], 10e3, delta=500)

    def test_noise_antenna(self):
        def error_db(samples):
            return power_db(samples - (np.sign(samples.real) + 1j * np.sign(samples.imag)) / 2**0.5)

        with Running("noise_antenna", ["main_antenna", "canceller"]) as example:
            self.assertGreater(power_db(example.take("main_antenna", 20000)), 28)
            panel = example.top.monitor.widget()
            example.wait_until(lambda: re.search(r"Locked.*Cancelled 3\d", panel.text.text()))
            for level_db, degrees in [(30, 60), (50, -90), (-20, 0)]:
                example.top.set_noise_db(level_db)
                example.top.set_phase_deg(degrees)
                self.assertLess(error_db(example.take("canceller", 20000)), -24, level_db)

    def test_jammer_cancelling(self):
        def error_db(samples):
            return power_db(samples - (np.sign(samples.real) + 1j * np.sign(samples.imag)) / 2**0.5)

        with Running("jammer_cancelling", ["estimator", "smoother"]) as example:
            self.assertGreater(error_db(example.take("estimator", 20000)), 10)
            for level_db, frequency_khz in [(15, 40), (30, -77), (-30, 0)]:
                example.top.set_jammer_db(level_db)
                example.top.set_jammer_khz(frequency_khz)
                self.assertLess(error_db(example.take("smoother", 20000)), -15, level_db)

    def test_cleaning(self):
        def error_db(probe):
            samples = example.take(probe, 40000)
            return power_db(samples - (np.sign(samples.real) + 1j * np.sign(samples.imag)) / 2**0.5)

        with Running("cleaning", ["throttle", "cleaned"]) as example:
            # Pulses take their share of the symbols with them.
            for kind, most_db in [(3, -13), (1, -19), (2, -14), (4, -8), (5, -17)]:
                example.top.set_kind(kind)
                self.assertGreater(error_db("throttle"), 0)
                self.assertLess(error_db("cleaned"), most_db, kind)
            example.top.set_remedy(1)  # the notch leaves the impulses, and the blanker does not
            self.assertGreater(error_db("cleaned"), 0)
            example.top.set_remedy(2)
            self.assertLess(error_db("cleaned"), -17)

    def test_packet_link(self):
        with RunningLink("packet_link", ["stock_good", "em_good"], 232, 2048) as example:
            stock, ours = example.good_shares()
            self.assertGreater(ours, 0.8)
            self.assertTrue(0.05 < stock < ours - 0.3, stock)
            example.top.set_snr_db(20)
            example.top.set_echo(0.3)
            self.assertGreater(min(example.good_shares()), 0.85)
            example.top.set_offset_hz(200)
            self.assertGreater(example.good_shares()[1], 0.85)
            sent, stock, ours = example.shown_counts()
            self.assertTrue(0 < stock < ours <= sent, (sent, stock, ours))

    def test_ofdm_link(self):
        with RunningLink("ofdm_link", ["stock_receiver", "em_receiver"], 96, 960) as example:
            stock, ours = example.good_shares()
            self.assertTrue(0.05 < stock < ours - 0.2, (stock, ours))
            example.top.set_snr_db(35)
            example.top.set_doppler_hz(40)
            example.top.set_jammer_db(5)
            stock, ours = example.good_shares()
            self.assertTrue(stock < 0.1 and ours > 0.75, (stock, ours))
            sent, stock, ours = example.shown_counts()
            self.assertTrue(0 < stock < ours <= sent, (sent, stock, ours))

    def test_coded_link(self):
        top = runpy.run_path("coded_link.py")["coded_link"]()
        sent = blocks.message_debug()
        top.msg_disconnect(top.check_crc, "ok", top.good, "print")
        top.msg_connect(top.check_crc, "ok", top.good, "store")
        top.msg_connect(top.payload, "pdus", sent, "store")
        top.start()
        self.addCleanup(stop_flowgraph, top)
        wait_until(lambda: top.good.num_messages() >= 10)
        for index in range(10):
            self.assertTrue(pmt.equal(*(pmt.cdr(store.get_message(index))
                                        for store in (sent, top.good))))

    def test_a_recording_reaches_the_deframer_of_gr_satellites(self):
        if not importlib.util.find_spec("satellites"):
            self.skipTest("needs gr-satellites")
        path = capture("tigrisat.wav")
        subprocess.run([sys.executable, shutil.which("grcc"),
                        EXAMPLES / "satellites" / "ax25_recording.grc"], check=True,
                       stdout=subprocess.DEVNULL)
        printed = subprocess.run([sys.executable, "ax25_recording.py", "--path", path], check=True,
                                 capture_output=True, text=True, timeout=120).stdout
        self.assertEqual(printed.count("pdu length"), 4, printed)

    def test_fsk_ax25(self):
        def counts():
            """Sent, good with the stock chain, and good with ours, as the window shows them."""
            return np.array(re.findall(r"\d+", example.top.score) or [0, 0, 0], int)

        def good_shares(count):
            """Of the frames in so many of the equalizer's hops, once it has settled."""
            top, seen = example.top, []
            for hops in (2, count):
                enough = top.equalizer.nitems_written(0) + 4096 * hops
                example.wait_until(lambda: top.equalizer.nitems_written(0) >= enough)
                seen.append([(getattr(top, f"{side}_frames").num_messages(),
                              getattr(top, f"{side}_deframer").nitems_read(0))
                             for side in ("stock", "em")])
            frames, bits = np.diff(seen, axis=0)[0].T
            return frames * 8 * (len(top.frame) + 4) / bits  # with its CRC and two flags

        with Running("fsk_ax25", []) as example:
            stock, ours = good_shares(10)
            self.assertGreater(ours, 0.8)
            self.assertLess(stock, ours - 0.2)
            example.top.set_audio_hz(7000)
            example.top.set_offset_hz(-1000)
            self.assertGreater(min(good_shares(6)), 0.8)
            sent, stock, ours = counts()
            self.assertTrue(0 < stock < ours <= sent, counts())
            first = pmt.u8vector_elements(pmt.cdr(example.top.em_frames.get_message(0)))
            self.assertEqual(list(first), example.top.frame)

    def test_qpsk_tutorial(self):
        np.random.seed(1)  # from which the Random Source draws
        sent = np.unpackbits(np.random.randint(0, 256, 4000).astype("u1"))
        np.random.seed(1)
        with Running("qpsk_tutorial", ["rx_bits"]) as example:
            self.assertEqual(least_errors(example.take("rx_bits", 20000), sent), 0)
            example.top.set_freq_offset(-0.01)
            example.top.set_time_offset(0.9992)
            self.assertEqual(least_errors(example.take("rx_bits", 20000), sent), 0)

    def test_in_place_of_the_stock_equalizer_in_its_own_examples(self):
        stock = Path(gr.prefix()) / "share/gnuradio/examples/digital/equalizers"
        if not stock.is_dir():
            self.skipTest("GNU Radio's examples are not installed")
        sys.path.append(str(folder))  # for their embedded modules
        for path in stock.glob("*.grc"):
            name = with_our_equalizer(path)
            with self.subTest(path.name), Running(path.stem, [name]) as example:
                top = example.top
                labels = np.unpackbits(np.array(top.preamble + top.data, "u1")).reshape(-1, 2)
                sent = np.array(top.cons.points())[labels @ [2, 1]]
                self.assertEqual(least_errors(example.take(name, 10000), sent), 0)

    def test_zeromq_carries_the_tags_to_another_process(self):
        address = f"ipc://{folder}/link"
        front = subprocess.Popen([sys.executable, "zeromq_front.py", "--address", address])
        self.addCleanup(stop, front)
        with Running("zeromq_back", ["link", "smoother", "model"], address=address) as example:
            self.assert_shows_the_lines(example.take("model", 1)[0])
            self.assertLess(power_db(example.take("smoother", 32768)),
                            power_db(example.take("link", 32768)) - 20)
            sink, _ = example.sinks["link"]
            example.wait_until(lambda: len(sink.tags()) > 100)
            offsets = [tag.offset for tag in sink.tags() if str(tag.key) == "ar_coeffs"]
            self.assertEqual(offsets, list(range(offsets[0] // 4096 * 4096, offsets[-1] + 1, 4096)))


if __name__ == "__main__":
    unittest.main()
