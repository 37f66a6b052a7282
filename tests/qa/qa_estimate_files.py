# SPDX-License-Identifier: GPL-3.0-or-later
"""estimate_sink, and load_estimates on its files and on those of the command."""

import json
import os
import signal
import subprocess
import sys
import tarfile
import unittest
from pathlib import Path

import numpy as np
import pmt
from gnuradio import emmp
from numpy.testing import assert_allclose, assert_array_equal

from commands import COMMAND
from estimate_files import feed, post, scratch, white, write_lines
from flowgraphs import wait_until

# What the command wrote in the releases with these versions of the SigMF extension
RELEASED = [Path(__file__).parent / "stored" / version for version in ("1.0", "1.1")]
ENDLESS = """
import resource, sys, time
from gnuradio import analog, blocks, emmp, gr
top, estimator = gr.top_block(), emmp.ar_estimator_cc(2, 256)
sink = emmp.estimate_sink(sys.argv[1])
top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 1), blocks.throttle(8, 1e5), estimator,
            blocks.null_sink(8))
top.msg_connect(estimator, "estimate", sink, "estimate")
"""
FULL_DISK = ENDLESS + """
def wait_until(condition):
    while not condition():
        time.sleep(0.01)

most = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, most))
top.start()
wait_until(lambda: sink.lost() > 5)
before = sink.written()
resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
wait_until(lambda: sink.written() > before + 5)
top.stop()
top.wait()
print("counted", sink.written(), sink.lost())
"""


class Files(unittest.TestCase):
    def setUp(self):
        self.folder = scratch(self)
        self.path = self.folder / "estimates.jsonl"


class Sink(Files):
    def test_every_kind_of_block_reads_back_as_its_tags(self):
        rng = np.random.default_rng(1)
        sent = rng.choice([-1, 1], 20000)
        heard = np.convolve(sent, [1, 0.4])[:len(sent)] + 0.1 * white(rng, len(sent))
        tone = 3 * np.exp(0.7j * np.arange(len(sent)))
        for block, *inputs in [
                (emmp.ar_estimator_cc(2, 512), heard + tone),
                (emmp.channel_estimator_ff(2, reference=True, ar_order=2), heard.real, sent),
                (emmp.channel_estimator_cc(2, reference=True), heard + 0.5j, sent),
                (emmp.canceller_cc(4), heard, sent),
                (emmp.cleaner_cc(window=4096), heard + tone),
                (emmp.equalizer_cc("bpsk", 3), np.r_[heard, np.zeros(12000)])]:
            with self.subTest(block.name()):
                sink = emmp.estimate_sink(self.path, samp_rate=2e6)
                tagged = feed(sink, block, *inputs)
                stored = emmp.load_estimates(self.path)
                self.assertEqual((sink.written(), sink.lost()), (len(tagged), 0))
                self.assertEqual(stored.pop("samp_rate").tolist(), [2e6] * len(tagged))
                self.assertEqual(set(stored), set().union(*tagged))
                for key, column in stored.items():
                    for row, tags in zip(column, tagged, strict=True):
                        assert_array_equal(row, tags.get(key, np.nan), key)

    def test_any_other_key_is_stored(self):
        values = {"count": 3, "big": 2 ** 60, "flag": True, "name": 'a "b"\n\u00e9', "nan": np.nan,
                  "pair": np.float32([1, 2]), "poles": np.array([0.1 + 1e-17j, 2j])}
        post(emmp.estimate_sink(self.path, sps=2.5), [pmt.to_pmt(values)])
        self.assertEqual(json.loads(self.path.read_text())["format_version"], 1)
        stored = emmp.load_estimates(self.path)
        for key, value in {**values, "sps": 2.5}.items():
            assert_array_equal(stored[key], [value], key)

    def test_a_message_that_is_no_estimate_is_passed_over(self):
        good = pmt.to_pmt({"snr_db": 1.5})
        post(emmp.estimate_sink(self.path),
             [pmt.intern("text"), pmt.PMT_NIL, pmt.cons(pmt.intern("a"), pmt.PMT_T),
              pmt.to_pmt({1: 2}), good, pmt.cons(good, pmt.init_f32vector(1, [0]))])
        self.assertEqual(emmp.load_estimates(self.path)["snr_db"].tolist(), [1.5, 1.5])

    def test_the_file_is_emptied_by_the_first_start_alone(self):
        write_lines(self.path, [{"snr_db": 1}])
        sink = emmp.estimate_sink(self.path)
        self.assertEqual(emmp.load_estimates(self.path)["snr_db"].tolist(), [1])
        for value in (2, 3):
            post(sink, [pmt.to_pmt({"snr_db": value})])
        self.assertEqual(emmp.load_estimates(self.path)["snr_db"].tolist(), [2, 3])

    def test_a_file_that_cannot_be_written_is_refused(self):
        with self.assertRaisesRegex(ValueError, "cannot write .*No such file"):
            emmp.estimate_sink(self.folder / os.fsdecode(b"n\xe9") / "x")

    def test_a_kill_leaves_every_estimate_before_it(self):
        with subprocess.Popen([sys.executable, "-c", ENDLESS + "top.run()", self.path]) as child:
            try:
                wait_until(lambda: self.path.exists() and self.path.stat().st_size > 10000)
            finally:
                child.send_signal(signal.SIGKILL)
        offsets = emmp.load_estimates(self.path)["offset"]
        self.assertGreater(len(offsets), 10)
        assert_array_equal(offsets, 256 * np.arange(len(offsets)))

    def test_a_full_disk_loses_whole_lines_and_says_so(self):
        done = subprocess.run([sys.executable, "-c", FULL_DISK, self.path], text=True, timeout=120,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=True)
        written, lost = map(int, done.stdout.partition("counted")[2].split()[:2])
        offsets = emmp.load_estimates(self.path)["offset"]
        self.assertEqual((len(offsets), offsets[-1]), (written, 256 * (written + lost - 1)))
        self.assertEqual(done.stdout.count("cannot write"), 1)
        self.assertIn(f"{lost} estimates are missing", done.stdout)


class Loader(Files):
    def test_a_file_cut_anywhere_gives_its_whole_lines(self):
        text = write_lines(self.path, [{"chan_taps": [1j, n]} for n in range(3)]).read_bytes()
        for size in range(len(text)):
            self.path.write_bytes(text[:size])
            if text[size:size + 1] == b"\n" or size == 0 or text[size - 1:size] == b"\n":
                stored = emmp.load_estimates(self.path)
            else:
                with self.assertWarnsRegex(RuntimeWarning, "cut short"):
                    stored = emmp.load_estimates(self.path)
            self.assertEqual(len(stored.get("chan_taps", ())), text[:size + 1].count(b"\n"))

    def test_a_file_as_an_editor_saves_it(self):
        text = write_lines(self.path, [{"snr_db": 1.5}, {"snr_db": 2.5}]).read_bytes()
        self.path.write_bytes(b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n\r\n"))
        self.assertEqual(emmp.load_estimates(self.path)["snr_db"].tolist(), [1.5, 2.5])

    def test_lists_of_different_lengths(self):
        write_lines(self.path, [{"ar_coeffs": [0.5], "line_freqs": [1.0, 2.0]}, {},
                                {"ar_coeffs": [0.5, 0.25j], "line_freqs": [3.0], "delay": 7}])
        stored = emmp.load_estimates(self.path)
        assert_array_equal(stored["ar_coeffs"], [[0.5, 0], [np.nan] * 2, [0.5, 0.25j]])
        assert_array_equal(stored["line_freqs"], [[1, 2], [np.nan] * 2, [3, np.nan]])
        assert_array_equal(stored["delay"], [np.nan, np.nan, 7])

    def test_other_files_are_refused_with_the_cause(self):
        good = b'{"format_version": 1}\n'
        meta = (RELEASED[1] / "clean.sigmf-meta").read_bytes()
        for name, content, cause in [
                ("a", good + b"{broken\n" + good, "line 2: it is not a whole JSON"),
                ("a", b'{"format_version": 2}\n', "format_version is 2; it must be 1"),
                ("a", b'{"snr_db": 2}\n', "no format_version"),
                ("a", good.decode().encode("utf-16"), "JSON lines in UTF-8"),
                ("a", bytes(1000), "holds no estimates"),
                ("a", b'{"a":' + b"[" * 100000 + b"]" * 100000 + b"}\n", "nested too deeply"),
                ("a.sigmf-meta", meta[:-20], "not a whole JSON"),
                ("a.sigmf-meta", meta.replace(b"1.1.0", b"2.0.0"), "version is 2.0.0"),
                ("a.sigmf-meta", meta.replace(b"emmp:", b"x:"), "no annotations of the emmp")]:
            (self.folder / name).write_bytes(content)
            with self.subTest(cause), self.assertRaisesRegex(ValueError, cause):
                emmp.load_estimates(self.folder / name)
        for path, cause in [(self.folder, "a folder"), (self.folder / "b", "No such file")]:
            with self.assertRaisesRegex(ValueError, cause):
                emmp.load_estimates(path)

    def test_json_lines_of_each_release(self):
        for folder in RELEASED:
            with self.subTest(folder.name):
                stored = emmp.load_estimates(folder / "analyze.jsonl")
                lines = list(map(json.loads, (folder / "analyze.jsonl").read_text().splitlines()))
                self.assertEqual(stored["offset"].tolist(), [0, 4096])
                for number, line in enumerate(lines):
                    channel = line.pop("channel")
                    for key, pairs in [("ar_coeffs", line.pop("ar_coeffs")),
                                       ("chan_taps", channel.pop("chan_taps"))]:
                        self.assertEqual(stored[key][number].tolist(),
                                         [complex(*pair) for pair in pairs])
                    line.update((f"channel_{key}", value) for key, value in channel.items())
                    for key in line.keys() - {"format_version"}:
                        np.testing.assert_equal(stored[key][number],
                                                np.nan if line[key] is None else line[key], key)

    def test_sigmf_of_each_release(self):
        for folder in RELEASED:
            with self.subTest(folder.name):
                cleaned = emmp.load_estimates(folder / "clean.sigmf-meta")  # a real tone at 0.12
                assert_allclose(cleaned["ar_coeffs"], [[2 * np.cos(0.24 * np.pi), -1]] * 2, 1e-4)
                self.assertEqual(cleaned["ar_coeffs"].dtype, float)
                self.assertEqual(cleaned["samp_rate"].tolist(), [48000] * 2)
                equalized = emmp.load_estimates(folder / "equalize")  # a channel of 1 and 0.4j
                taps = equalized["chan_taps"]
                assert_allclose(taps[:, 1] / taps[:, 0], [0.4j] * 2, atol=0.01)
                self.assertEqual(equalized["offset"].tolist(), [0, 4096])
                self.assertEqual(equalized["em_status"].tolist(), ["converged"] * 2)

    def test_a_sigmf_archive_with_a_retune(self):
        meta = json.loads((RELEASED[1] / "equalize.sigmf-meta").read_text())
        meta["global"]["emmp:sps"] = 2
        meta["captures"] = [{"core:sample_start": 0, "core:frequency": 1e6},
                            {"core:sample_start": 4096, "core:frequency": 2e6}]
        meta["annotations"].insert(1, {"core:sample_start": 9, "core:label": "frame"})
        (self.folder / "a.sigmf-meta").write_text(json.dumps(meta))
        (self.folder / "a.sigmf-data").write_bytes(bytes(8 * 8192))
        with tarfile.open(self.folder / "packed.sigmf", "w") as archive:
            for name in ("a.sigmf-meta", "a.sigmf-data"):
                archive.add(self.folder / name, f"a/{name}")
        for name in ("packed.sigmf", "a.sigmf-data"):
            stored = emmp.load_estimates(self.folder / name)
            self.assertEqual([stored[key].tolist() for key in ("center_freq", "samp_rate", "sps")],
                             [[1e6, 2e6], [2e5, 2e5], [2, 2]])

    def test_what_the_command_writes_today(self):
        recording = self.folder / "tone.cf32"
        tone = np.exp(0.75j * np.arange(8192)) + 0.1 * white(np.random.default_rng(2), 8192)
        (0.1 * tone).astype("c8").tofile(recording)
        self.path.write_bytes(subprocess.check_output(
            [*COMMAND, "analyze", recording, "--order", "1", "--window", "4096", "--json"]))
        assert_allclose(emmp.load_estimates(self.path)["ar_coeffs"], [[np.exp(0.75j)]] * 2, 1e-3)


if __name__ == "__main__":
    unittest.main()
