# SPDX-License-Identifier: GPL-3.0-or-later
"""The command's values as people type them, its output formats, and what outputs keep."""

import json
import shutil
import subprocess
import unittest
import wave
from argparse import ArgumentTypeError
from unittest.mock import patch

import numpy as np
import pmt
from gnuradio import emmp
from gnuradio.emmp.cli import sigmf, values, writers
from gnuradio.emmp.cli.flow import Tag
from gnuradio.emmp.cli.outputs import Outputs
from gnuradio.emmp.cli.windows import Window
from scipy.io import wavfile

import flowgraphs
from commands import CommandTest, white
from recordings import encode, write_sigmf

SAMPLES = white(16384)
QUICK = ("--mode", "whiten", "--order", 1)


class Values(CommandTest):
    def test_numbers(self):
        for text in ("2.4M", "2.4MHz", "2.4 MS/s", "2.4msps", "2400 kHz", "2.4e6", "2M4", "0.0024G",
                     "2,400,000", "2 400 000", "2_400_000", "+2400000. Bd"):
            self.assertEqual(values.number(text), 2.4e6, text)
        self.assertEqual(values.number("\u221212.2k"), -12200)
        self.assertEqual([values.whole(1, 2 ** 20)(text) for text in ("4k", "1M", "1e3", "0.5K")],
                         [4096, 2 ** 20, 1000, 512])
        for text in ("", "nan", "1e999", "2.4 Mbit", "2.4.1", "k", "2_4M"):
            self.assertRaisesRegex(ArgumentTypeError, "must be a number", values.number, text)
        for text in ("2,4M", "2,400"):
            self.assertRaisesRegex(ArgumentTypeError, "ambiguous.*comma", values.number, text)

    def test_on_the_command_line(self):
        name = self.store(SAMPLES)
        out, err = self.emmp("analyze", "--rate", 2.4, "MS/s", name, "--window", "8k")
        self.assertIn("2.4 MS/s, centre 433.92 MHz (from the name)\n", out)
        self.assertIn("windows of 8192", out)
        self.assertEqual(err, "")
        out, err = self.emmp("analyze", name, "--signals", "--rate", 2.4, "--freq", "1.09GHz")
        self.assertIn("centre 1.09 GHz\n", out)
        self.assertIn("write 2.4M", err)
        self.refused("--rate.*ambiguous.*2.4M", "analyze", name, "--rate", "2,4M", status=2)
        self.refused("--channel must be", "analyze", name, "--channel", 1)


class Formats(CommandTest):
    def test_wav_and_raw_hold_what_sigmf_holds(self):
        name = self.store(SAMPLES)
        _, err = self.emmp("clean", name, "out.wav", *QUICK)
        self.assertIn("--output-format wav", err)
        right = self.sigmf("out.wav")[0].view("f4")
        for format in ("wav", "wav16", "cu8"):
            self.emmp("clean", name, format, "--output-format", format, *QUICK)
        with self.assertWarns(wavfile.WavFileWarning):  # of the chunk that holds the frequency
            rate, floats = wavfile.read(self.folder / "wav")
        self.assertEqual(rate, 250000)
        np.testing.assert_array_equal(floats.ravel(), right)
        self.assertEqual(emmp.capture_source(self.folder / "wav").center_freq(), 433.92e6)
        with wave.open(str(self.folder / "wav16")) as file:
            codes = np.frombuffer(file.readframes(10 ** 6), "<i2")
        np.testing.assert_allclose(codes, 32768 * right, atol=0.501)
        np.testing.assert_allclose(np.fromfile(self.folder / "cu8", "u1"), 128 * right + 127.5,
                                   atol=0.501)

    def test_clipping_and_refusals(self):
        name = self.store(100 * SAMPLES, "a.cfile")
        _, err = self.emmp("clean", name, "b", "--output-format", "cs16", *QUICK)
        self.assertIn("clipped", err)
        self.refused("--rate", "clean", name, "c", "--output-format", "wav")
        self.refused("is real", "clean", name, "c", "--output-format", "f32", *QUICK)
        self.refused("is an input", "clean", name, name, "--output-format", "cf32")

    @unittest.skipUnless(shutil.which("sox"), "sox is not installed")
    def test_sox_reads_a_wav_without_a_warning(self):
        path = str(self.folder / "a.wav")
        for format, step in (("wav", 1e-7), ("wav16", 2 ** -15)):
            for samples in (SAMPLES, SAMPLES.real):
                with Outputs([]) as outputs:
                    writer = writers.WavWriter(outputs, path, format, 48000, 7e6)
                    writer.add(Window(0, len(samples), [samples]))
                    writer.finish({})
                done = subprocess.run(["sox", path, "-t", "f32", "-"], capture_output=True)
                self.assertEqual(done.stderr, b"")
                np.testing.assert_allclose(np.frombuffer(done.stdout, "f4"),
                                           np.ascontiguousarray(samples).view(float), atol=step)

    def test_long_wav_is_rf64(self):
        path = str(self.folder / "a.wav")
        with patch.object(writers, "LARGEST_RIFF", 10000), Outputs([]) as outputs:
            writer = writers.WavWriter(outputs, path, "wav", 1000, None)
            writer.add(Window(0, len(SAMPLES), [SAMPLES.real]))
            writer.finish({})
        self.assertEqual(self.contents()["a.wav"][:4], b"RF64")
        np.testing.assert_array_equal(emmp.capture_source(path).preview(1, 10 ** 5),
                                      SAMPLES.real.astype("f4"))


class Metadata(CommandTest):
    def test_rate_under_the_least_that_sigmf_allows(self):
        path, times = str(self.folder / "a"), {0: 0, 100: 1600}
        tags = [Tag(at, "rx_time", pmt.to_pmt((time, 0.0))) for at, time in times.items()]
        for rate, stated in ((0.125, None), (1, 1)):
            with Outputs([]) as outputs:
                writer = sigmf.Writer(outputs, path, rate)
                writer.add(Window(0, len(SAMPLES), [SAMPLES], tags))
                writer.finish({})
            self.assertEqual(self.sigmf("a")[1]["global"].get("core:sample_rate"), stated)
            self.assertEqual(flowgraphs.run(emmp.capture_source(path)).tags,
                             [(0, "rx_rate", rate), (100, "rx_time", (1600, 0))])

    def test_an_output_keeps_it(self):
        place = {"type": "Point", "coordinates": [8.5, 47.4]}
        path = write_sigmf(
            self.folder / "a", encode(SAMPLES, "ci16_le"), "ci16_le", [
                {"sample_start": 1000, "frequency": 433.92e6, "geolocation": place,
                 "datetime": "2024-01-31T12:00:00.123456789Z"},
                {"sample_start": 6000, "datetime": "2024-01-31T12:00:00.128456789Z"},
                {"sample_start": 9000, "global_index": 50000}],
            sample_rate=1e6, offset=1000, author="Zoë", license="CC-BY-4.0", geolocation=place,
            sha512="0", extensions=[{"name": "antenna", "version": "1.0.0", "optional": True}])
        meta = json.loads(path.read_text())
        meta["global"]["antenna:gain"] = 3
        meta["annotations"] = [{"core:sample_start": 6000, "core:sample_count": 900,
                                "core:label": "burst", "core:freq_lower_edge": 433.9e6}]
        path.write_text(json.dumps(meta))
        self.emmp("clean", "a", "b.sigmf", *QUICK)
        self.emmp("clean", "b.sigmf", "out", *QUICK)
        out = self.sigmf("out")[1]

        for key in ("core:author", "core:license", "core:geolocation", "antenna:gain"):
            self.assertEqual(out["global"][key], meta["global"][key])
        self.assertFalse({"core:sha512", "core:offset"} & set(out["global"]))
        self.assertEqual([entry["name"] for entry in out["global"]["core:extensions"]],
                         ["emmp", "antenna"])
        for entry in meta["captures"] + meta["annotations"]:
            entry["core:sample_start"] -= 1000
        self.assertEqual(out["captures"], meta["captures"])
        notes = out["annotations"]
        self.assertEqual([note for note in notes if note["core:label"] != "estimate"],
                         meta["annotations"])
        self.assertEqual(sum(note["core:sample_count"] for note in notes), len(SAMPLES) + 900)
        self.assertEqual(notes, sorted(notes, key=lambda note: note["core:sample_start"]))


if __name__ == "__main__":
    unittest.main()
