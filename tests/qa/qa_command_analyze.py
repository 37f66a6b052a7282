# SPDX-License-Identifier: GPL-3.0-or-later
"""emmp analyze."""

import fcntl
import json
import os
import pty
import re
import signal
import struct
import termios
import unittest

import numpy as np
from gnuradio.emmp.cli.summary import History
from scipy.signal import lfilter

import flowgraphs
from commands import FLOOR, RATE, CommandTest, narrowband, white
from recordings import chunk, encode, riff, wav_format, write_file_meta, write_sigmf

COUNT = 40 * 4096
JAMMED = white(COUNT) + narrowband(COUNT, 50e3, 2000, 25) + narrowband(COUNT, -80e3, 5000, 15, 3)
SHORT = JAMMED[:8192]


def interferers(report):
    """Rows of frequency, width and level."""
    return np.array(re.findall(r"(\S+) (?:Hz|fs) +width +(\S+) \S+ +(\S+) dB", report), float)


def figure(report, before):
    return float(re.search(before + r" +(-?[\d.]+)", report)[1])


class Findings(CommandTest):
    def test_interferers_floor_and_residual(self):
        out, err = self.emmp("analyze", self.store(JAMMED))
        self.assertEqual(err, "")
        frequencies, widths, levels = interferers(out).T
        np.testing.assert_allclose(frequencies, [50e3, -80e3], atol=250)
        np.testing.assert_allclose(widths, [2000, 5000], rtol=0.25)
        np.testing.assert_allclose(levels, [25, 15], atol=2)
        self.assertAlmostEqual(figure(out, "floor"), 10 * np.log10(FLOOR), delta=1.5)
        self.assertLess(figure(out, "colour"), 0.05)
        self.assertIn(figure(out, "AR order"), (2, 3, 4))
        self.assertIn("centre 433.92 MHz", out)

    def test_white_noise_has_no_interferers(self):
        out, _ = self.emmp("analyze", self.store(white(COUNT)))
        self.assertRegex(out, "interferers +none")
        self.assertLessEqual(figure(out, "AR order"), 2)
        self.assertNotIn("peaks left", out)

    def test_line_that_the_model_misses_is_named(self):
        turns = np.exp(2j * np.pi * np.outer([0.125, -0.25], np.arange(COUNT)))
        out, _ = self.emmp("analyze", self.store(white(COUNT) + [0.1, 0.003] @ turns), "--order", 1)
        self.assertAlmostEqual(figure(out, "peaks left.*:"), -RATE / 4, delta=30)

    def test_fsk_is_one_signal_and_two_carriers_are_two(self):
        keying = np.repeat(np.random.default_rng(0).choice([-1, 1], COUNT // 256), 256)
        fsk = np.exp(2j * np.pi * np.cumsum(60e3 + 2e3 * keying) / RATE)
        carriers = np.exp(2j * np.pi * np.outer([-62e3, -58e3], np.arange(COUNT)) / RATE).sum(0)
        out, _ = self.emmp("analyze", self.store(white(COUNT) + 0.2 * (fsk + carriers)))
        np.testing.assert_allclose(sorted(interferers(out)[:, 0]), [-62e3, -58e3, 60e3], atol=100)

    def test_order_suits_what_comes_late(self):
        samples = white(8 * COUNT)
        for hertz in (-90e3, -30e3, 20e3, 70e3):
            samples[-2 * COUNT:] += 0.1 * np.exp(2j * np.pi * hertz / RATE * np.arange(2 * COUNT))
        out, _ = self.emmp("analyze", self.store(samples))
        np.testing.assert_allclose(sorted(interferers(out)[:, 0]), [-90e3, -30e3, 20e3, 70e3],
                                   atol=50)
        self.assertRegex(out, r"AR order 1 \(chosen, 1 to [45]\)")

    def test_real_recording_without_a_rate(self):
        self.write("a.f32", encode(white(COUNT) + narrowband(COUNT, 50e3, 2000, 25), "rf32_le"))
        out, _ = self.emmp("analyze", "a.f32")
        np.testing.assert_allclose(interferers(out)[:, 0], [0.2], atol=1e-3)

    def test_json_gives_the_channel_of_each_window(self):
        taps = np.array([1, 0.5j, -0.2])
        samples = np.convolve(white(10000, 1), taps)[:10000]
        lines = self.lines(self.store(samples), "--taps", 3, "--order", 5)
        self.assertEqual([(line["offset"], line["samples"]) for line in lines],
                         [(0, 4096), (4096, 4096), (8192, 1808)])
        for line in lines:
            self.assertEqual((line["format_version"], line["samp_rate"], line["center_freq"]),
                             (1, RATE, 433.92e6))
            self.assertEqual(len(line["ar_coeffs"]), 5)
            np.testing.assert_allclose(np.dot(line["channel"]["chan_taps"], [1, 1j]), taps,
                                       atol=0.06)

    def test_json_has_error_bars_and_poles(self):
        samples = lfilter([1], [1, -0.9j], white(4096, 1))
        line, = self.lines(self.store(samples), "--taps", 2)
        self.assertAlmostEqual(complex(*line["ar_poles"][0]), 0.9j, delta=0.03)
        np.testing.assert_allclose(line["ar_coeffs_std"], [np.sqrt(0.19 / 4096)], rtol=0.2)
        line, = self.lines(self.store(np.convolve(white(4095, 1), [1, 0.5])), "--taps", 2)
        np.testing.assert_allclose(line["channel"]["chan_taps_std"],
                                   np.sqrt(np.array([1 / 4, 1 - 3 / 16]) / 4096), rtol=0.15)

    def test_one_signal_in_each_format_gives_one_estimate(self):
        signal = np.round(SHORT * 128) / 128
        ci16 = encode(signal, "ci16_le")
        paths = [self.store(signal), self.write("a.cf64", signal.tobytes()),
                 self.write("a.cs16", ci16), self.write("a.cs8", encode(signal, "ci8")),
                 self.write("a.wav", riff(wav_format(), chunk(b"data", ci16))),
                 write_sigmf(self.folder / "a", encode(signal, "ci32_be"), "ci32_be"),
                 write_file_meta(self.folder / "a.dat", signal)]
        lines = self.lines(*paths) + self.lines("-", "--format", "ci16", stdin=ci16)
        self.assertEqual([line["ar_coeffs"] for line in lines],
                         8 * [line["ar_coeffs"] for line in lines[:2]])

    def test_silence_bad_samples_and_a_single_sample(self):
        samples = np.concatenate([np.zeros(4096), np.full(4096, np.nan), SHORT])
        lines = self.lines(self.store(samples), self.store([1], "one.cfile"))
        self.assertEqual([line["em_status"] for line in lines[:2]], ["no_signal", "bad_samples"])
        self.assertAlmostEqual(lines[3]["interferers"][0]["frequency_hz"], 50e3, delta=500)
        self.assertEqual(lines[4]["samples"], 1)
        out, _ = self.emmp("analyze", self.store(samples), "one.cfile", "--plot")
        self.assertNotIn("nan", out)


class LongRecordings(CommandTest):
    def test_a_sample_of_the_windows_keeps_a_rare_burst(self):
        samples = white(1300 * 4096).astype(np.complex64)
        samples[1000 * 4096:][:8192] += narrowband(8192, 50e3, 2000, 45)
        words = ("analyze", self.store(samples), "--order", 1, "--taps", 1)
        sampled, whole = self.emmp(*words)[0], self.emmp(*words, "--every-window")[0]
        self.assertIn("as a sample of 1300", sampled)
        self.assertNotIn("as a sample", whole)
        np.testing.assert_allclose(interferers(sampled), interferers(whole), rtol=0.1)
        self.assertAlmostEqual(figure(sampled, "floor"), figure(whole, "floor"), delta=0.3)

    def test_history_stays_bounded_and_keeps_the_means(self):
        history, values = History(), np.arange(3000.0)
        for value in values:
            history.add(int(10 * value), np.array([value, 1]))
        self.assertEqual(history.starts, list(range(0, 30000, 80)))
        np.testing.assert_array_equal(history.rows()[:, 0], values.reshape(-1, 8).mean(axis=1))


class Behaviour(CommandTest):
    def test_a_bad_file_does_not_stop_the_others(self):
        self.write("what.bin", bytes(1000))
        names = [self.store(JAMMED), "gone.cu8", "what.bin", self.store(SHORT, "b.cfile")]
        out, err = self.emmp("analyze", *names, status=1)
        self.assertEqual(re.findall(r"^\S+", out, re.M), [names[0], names[3]])
        self.assertRegex(err, "gone.cu8.*No such file.*\n.*what.bin.*--format.*cu8")
        self.assertEqual(self.emmp("analyze", *names, "--jobs", 3, status=1), (out, err))

    def test_bad_options_and_empty_input(self):
        name = self.store(SHORT)
        self.refused("--order.*'0'.*from 1 to", "analyze", name, "--order", 0, status=2)
        self.refused("--rate.*-1e6.*above 0", "analyze", name, "--rate", "-1e6", status=2)
        self.refused("window is 64", "analyze", name, "--window", 64, "--order", 64)
        self.refused("empty", "analyze", "-", "--format", "cu8", stdin=b"")
        self.refused("no/a.png: No such", "analyze", name, "--plot", "no/a.png")

    def test_a_pipe_is_not_misread(self):
        wav = riff(wav_format(), chunk(b"data", encode((1 + 1j) * SHORT.real, "ci16_le")))
        self.assertIn("ri16_le", self.emmp("analyze", "-", "--signals", stdin=wav)[0])
        _, err = self.emmp("analyze", "-", "--signals", "--format", "ci16", stdin=wav)
        self.assertIn("look like wav", err)

    def test_warnings_stay_off_standard_output(self):
        self.write("a.cs16", encode(SHORT, "ci16_le") + b"x")
        out, err = self.emmp("analyze", "a.cs16", "--json")
        self.assertEqual(len([json.loads(line) for line in out.splitlines()]), 2)
        self.assertEqual(err.count("cut inside a sample"), 1)

    def test_names_stay_plain_text(self):
        name = self.store(SHORT, '$\\nope{$ "é<b>\x1b[2J\udcff.cfile')
        [line, _] = self.lines(name, "--plot", "a.svg")
        self.assertEqual(line["file"], name.replace("\udcff", "\\xff"))
        self.assertIn("$\\nope{$", (self.folder / "a.svg").read_text())
        self.assertNotIn("\x1b", self.emmp("analyze", name)[0])

    def test_plot_never_replaces_an_input(self):
        self.refused("is an input", "analyze", self.store(SHORT, "a.png"), "--format", "cf32",
                     "--plot", "./a.png")

    def test_ctrl_c_reports_on_what_came(self):
        process = self.start("analyze", "-", "--format", "cf32", "--rate", RATE)
        out, _ = self.interrupt(process, np.tile(JAMMED, 8), signal.SIGINT)
        self.assertAlmostEqual(interferers(out)[0, 0], 50e3, delta=250)

    def test_closed_reader_ends_it_quietly(self):
        process = self.start("analyze", "/dev/zero", "--format", "cu8", "--order", 1, "--json")
        process.stdout.readline()
        process.stdout.close()
        self.assertEqual(process.wait(60), 128 + signal.SIGPIPE)
        self.assertEqual(process.stderr.read(), b"")

    def test_full_standard_output(self):
        with open("/dev/full", "w") as full:
            process = self.start("analyze", self.store(SHORT), stdout=full)
        self.assertEqual(process.wait(60), 1)
        self.assertEqual(process.stderr.read(), b"emmp: error: No space left on device\n")

    def test_progress_bar_on_a_terminal(self):
        ours, theirs = pty.openpty()
        self.addCleanup(os.close, ours)
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        process = self.start("analyze", self.store(SHORT), stderr=theirs)
        os.close(theirs)
        self.assertEqual(process.wait(60), 0)
        self.assertIn(b"%|", os.read(ours, 4096))


class RealRecordings(CommandTest):
    def test_hfdl_neighbours(self):
        out, _ = self.emmp("analyze", "--plot", flowgraphs.capture("iq_i16-hfdl.iqw"))
        for hertz in (6400, 10500):
            self.assertLess(np.abs(interferers(out)[:, 0] - hertz).min(), 150)
        self.assertEqual(self.contents()["iq_i16-hfdl.iqw.png"][:4], b"\x89PNG")

    def test_remote_control_line(self):
        out, _ = self.emmp("analyze", flowgraphs.capture("elektromaten.complex16s"))
        self.assertAlmostEqual(interferers(out)[0, 0], 0.0068, delta=2e-4)


if __name__ == "__main__":
    unittest.main()
