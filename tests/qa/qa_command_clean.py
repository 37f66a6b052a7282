# SPDX-License-Identifier: GPL-3.0-or-later
"""emmp clean, and the SigMF that the command writes."""

import os
import resource
import signal
import unittest
from unittest.mock import patch

import numpy as np
from gnuradio import emmp
from gnuradio.emmp.cli import sigmf
from gnuradio.emmp.cli.outputs import Outputs
from gnuradio.emmp.cli.windows import Window

import flowgraphs
import jammers
from commands import FLOOR, RATE, CommandTest, narrowband, white
from recordings import encode, write_sigmf
from wanted_signals import noise

COUNT = 50001
WANTED = white(COUNT)
JAMMED = WANTED + narrowband(COUNT, 50e3, 200, 45)


class Clean(CommandTest):
    def test_narrow_noise_goes_and_the_wanted_signal_stays(self):
        for options in [], ["--order", 2], ["--mode", "cancel"]:
            with self.subTest(options):
                self.check_narrow_noise(options)

    def check_narrow_noise(self, options):
        self.emmp("clean", self.store(JAMMED), "out", *options)
        samples, meta = self.sigmf("out")
        jammer = np.abs(1 - np.exp(-np.pi * 200 / RATE)) ** 2 * 10 ** 4.5 / np.abs(
            1 - np.exp(-np.pi * 200 / RATE + 2j * np.pi * np.fft.fftfreq(COUNT))) ** 2
        wiener_error = FLOOR * np.mean(jammer / (1 + jammer))
        self.assertLess(np.mean(np.abs(samples - WANTED) ** 2), 1.25 * wiener_error)

        self.assertEqual(meta["global"]["core:sample_rate"], RATE)
        self.assertEqual(meta["global"]["core:extensions"],
                         [{"name": "emmp", "version": "1.1.0", "optional": True}])
        self.assertEqual(meta["captures"], [{"core:sample_start": 0, "core:frequency": 433.92e6}])
        notes = meta["annotations"]
        self.assertEqual([note["core:sample_start"] for note in notes], list(range(0, COUNT, 4096)))
        self.assertEqual(sum(note["core:sample_count"] for note in notes), COUNT)
        self.assertAlmostEqual(np.mean([note["emmp:noise_var"] for note in notes]) / FLOOR, 1,
                               delta=0.15)

    def test_cancel_spares_a_band_limited_signal(self):
        wanted = np.fft.ifft(np.fft.fft(WANTED) * (np.abs(np.fft.fftfreq(COUNT)) < 0.2))
        wanted += white(COUNT, 1e-4 * FLOOR, seed=7)
        jammed = wanted + 0.2 * np.exp(0.5j * np.arange(COUNT))
        for datatype, part in (("cf32_le", np.array), ("rf32_le", np.real)):
            for options in [], ["--mode", "cancel", "--order", 12]:
                self.emmp("clean", self.write(f"a.{datatype}", encode(jammed, datatype)), "out",
                          *options)
                error = self.sigmf("out")[0] - part(wanted)
                self.assertLess(np.var(error), 0.1 * np.var(part(wanted)))

    def test_says_what_it_removed(self):
        rng, amplitude = np.random.default_rng(1), np.sqrt(100 * FLOOR)
        tone = np.exp(2j * np.pi * 12345 / RATE * np.arange(COUNT))
        for jammer, kind, text in [
                (tone, "lines", r"a line at \+12345 Hz, 100 % of the time"),
                (jammers.sweep(rng, COUNT, 500, 0.5), "sweeps", "of -?62.5 MHz/s every 2000 us"),
                (3 * jammers.impulses(rng, COUNT, 0.01), "impulses", r"pulses on (1|0\.9\d) %")]:
            name = self.store(WANTED + amplitude * jammer)
            out, _ = self.emmp("clean", name, "out")
            self.assertRegex(out, text)
            self.assertIn({"lines": "emmp:line_freqs", "sweeps": "emmp:sweep_period"}.get(
                kind, "emmp:impulse_share"), self.sigmf("out")[1]["annotations"][1])
            self.assertRegex(out, r"power +-30.\d dBFS, from -(10|20)")
            self.assertIn("nothing", self.emmp("clean", name, "out", "--keep", kind)[0])

    def test_a_narrow_signal_stays_unless_cancel_is_asked_for(self):
        keyed = WANTED + np.exp(0.5j * np.arange(COUNT)) * (np.arange(COUNT) % 9000 < 5000)
        name = self.store(keyed)
        self.emmp("clean", name, "out")
        np.testing.assert_array_equal(self.sigmf("out")[0], keyed.astype("c8"))
        self.emmp("clean", name, "out", "--max-width", "5k", "--order", 2)
        self.assertLess(np.var(self.sigmf("out")[0]), 0.1 * np.var(keyed))
        self.refused("belongs to --mode cancel", "clean", name, "b", "--mode=auto", "--max-width=9")
        self.refused("belong to --mode auto", "clean", name, "b", "--mode=whiten", "--keep=lines")

    def test_the_notch_and_the_blanker_take_what_auto_leaves(self):
        rng, time, size = np.random.default_rng(2), np.arange(COUNT), np.sqrt(100 * FLOOR)
        spurs = [size * np.exp(2j * np.pi * hertz / RATE * time) for hertz in (-9e3, 3e3, 15e3)]
        crashes = size * noise(rng, COUNT) * np.isin(time // 500, [7, 8, 30, 77])
        for jammer, mode, most in (sum(spurs), "notch", 0.01), (crashes, "blank", 0.06):
            name = self.store(WANTED + jammer)
            self.assertRegex(self.emmp("clean", name, "out")[0],
                             f"removed +nothing.*\n.*left .* --mode {mode} would")
            self.emmp("clean", name, "out", "--mode", mode)
            self.assertLess(np.var(self.sigmf("out")[0] - WANTED), most * FLOOR)
        name = self.store(WANTED + sum(spurs))
        self.assertIn("a line at -9000 Hz", self.emmp("clean", name, "out", "--line", "-9.1k")[0])
        self.assertLess(np.var(self.sigmf("out")[0] - WANTED - sum(spurs[1:])), 0.01 * FLOOR)
        self.refused("belongs to --mode notch", "clean", name, "b", "--mode=blank", "--line=9")
        self.refused("within half the sample rate", "clean", name, "b", "--line=1M")

    def test_whiten_real_samples_into_an_archive(self):
        self.write("a.f32", encode(JAMMED, "rf32_le"))
        self.emmp("clean", "a.f32", "out.sigmf", "--mode", "whiten")
        source = emmp.capture_source(self.folder / "out.sigmf")
        samples = flowgraphs.run(source).samples
        self.assertEqual((source.datatype(), len(samples)), ("rf32_le", COUNT))
        correlation = np.fft.ifft(np.abs(np.fft.fft(samples)) ** 2)
        self.assertLess(np.abs(correlation[1:20] / correlation[0]).max(), 0.03)

    def test_retunes_and_times_are_kept(self):
        captures = [
            {"sample_start": 0, "frequency": 1e6, "datetime": "2024-01-01T00:00:00.250000000Z"},
            {"sample_start": 5000, "frequency": 2e6}]
        write_sigmf(self.folder / "a", encode(JAMMED, "cf32_le"), "cf32_le", captures)
        self.emmp("clean", "a", "out.sigmf-data", "--window", 32768, "--order", 1)
        samples, meta = self.sigmf("out")
        self.assertEqual(len(samples), COUNT)
        self.assertEqual(meta["captures"], [{f"core:{key}": value for key, value in capture.items()}
                                            for capture in captures])

    def test_annotations_are_thinned_to_their_limit(self):
        with patch.object(sigmf, "MAX_ANNOTATION_BYTES", 10000), Outputs([]) as outputs:
            writer = sigmf.Writer(outputs, str(self.folder / "out"), None)
            for start in range(1000):
                writer.add(Window(start, start + 1, [np.ones(1, np.float32)]))
            writer.finish({})
        samples, meta = self.sigmf("out")
        self.assertEqual(len(samples), 1000)
        self.assertLess((self.folder / "out.sigmf-meta").stat().st_size, 11000)
        self.assertEqual([note["core:sample_start"] for note in meta["annotations"]],
                         list(range(0, 1000, meta["global"]["emmp:annotation_stride"])))

    def test_input_is_never_overwritten(self):
        write_sigmf(self.folder / "a", encode(JAMMED, "ci16_le"))
        os.symlink("a.sigmf-data", self.folder / "link.sigmf-data")
        self.refused("is an input", "clean", "a.sigmf-data", "./a")
        self.refused("is an input", "clean", "a", "link")
        self.refused("is an input", "clean", self.store(JAMMED), self.store(JAMMED))
        with open(self.folder / "a.sigmf-data") as file:
            process = self.start("clean", "-", "a", "--format", "ci16", stdin=file)
        self.assertIn("is an input", self.finish(process, 1)[1])

    def test_full_disk_leaves_the_old_output(self):
        self.write("out.sigmf-data", b"old")
        self.refused("too large", "clean", self.store(np.tile(JAMMED, 20)), "out", "--order", 1,
                     preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2 ** 22,) * 2))

    def test_signals_leave_nothing(self):
        for number in (signal.SIGINT, signal.SIGTERM):
            process = self.start("clean", "-", "out", "--format", "cf32", "--order", 1)
            self.interrupt(process, np.tile(JAMMED, 10), number)
            self.assertEqual(self.contents(), {})


if __name__ == "__main__":
    unittest.main()
