# SPDX-License-Identifier: GPL-3.0-or-later
"""capture_source reads arrays, audio and compressed files, and names what it cannot read."""

import bz2
import gzip
import lzma
import os
import subprocess
import sys
import unittest
from unittest.mock import patch

import numpy as np
from gnuradio import emmp

from formats import CI16, SIGNAL, FormatTest
from recordings import (chunk, interleave, mat, npy, npz, octave, riff, sdriq, sigmf_meta,
                        wav_format, write_archive, write_audio, write_sigmf, zipped, zstd)

PAIRS = np.c_[SIGNAL.real, SIGNAL.imag]
TWO = np.c_[SIGNAL, -SIGNAL]
PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zst": zstd}
SAVERS = {"a.mat": mat, "a.npz": lambda variables: npz(**variables), "octave.mat": octave}


def samples_in_a_new_process(path, channel="''", stdin=None, **environment):
    code = ("import sys; from gnuradio import emmp; "
            f"print(len(emmp.capture_source(sys.argv[1], channel={channel}).preview(1, 10 ** 6)))")
    return int(subprocess.check_output([sys.executable, "-c", code, path], stdin=stdin,
                                       env={**os.environ, **environment}))


class Arrays(FormatTest):
    def test_types_and_layouts(self):
        for ending, save in (("npy", npy), ("mat", lambda array: mat({"x": array}))):
            for number, array in enumerate([
                    SIGNAL, SIGNAL.astype("c8"), SIGNAL.astype(">c16"), SIGNAL[None], PAIRS,
                    PAIRS.T, np.asfortranarray(PAIRS), PAIRS.T.copy(),
                    (PAIRS * 32768).astype("i2")]):
                with self.subTest(ending=ending, number=number):
                    self.check(self.write(f"a.{ending}", save(array)))
            self.check(self.write("a.bin", save(SIGNAL.real)), SIGNAL.real)
            self.check(self.write("a.bin", save(np.array([1, -1, 3]))), [1, -1, 3])

    def test_channels(self):
        for save in (npy, lambda array: mat({"x": array}, do_compression=True)):
            for array in (TWO, TWO.T.copy()):
                path = self.write("a.bin", save(array))
                self.check(path, warning="2 channels")
                self.check(path, -SIGNAL, channel=1)
            self.refused(self.write("a.bin", save(np.zeros((100, 100)))), "64 channels")

    def test_matlab_variables(self):
        path = self.write("a.mat", mat({"x": TWO, "y": SIGNAL.real, "Fs": 2e6, "fc": 1e9}))
        self.refused(path, "several arrays.*'x, y'")
        result = self.check(path, -SIGNAL, channel="x:1")
        self.assertEqual(result.tags, [(0, "rx_rate", 2e6), (0, "rx_freq", 1e9)])
        self.check(path, SIGNAL.real, channel="y")
        for version in "45":
            content = mat({"Q": SIGNAL.imag, "I": SIGNAL.real, "note": "text"}, format=version)
            self.check(self.write("a.mat", content))
        self.check(self.write("a.mat", mat({"s": {"y": TWO}, "long_name": SIGNAL})))
        self.refused(self.write("a.mat", mat({"s": {"x": SIGNAL}})), "struct")

    def test_variables_are_the_same_however_they_are_saved(self):
        column, codes = SIGNAL[:, None], (32768 * PAIRS).astype("i2")
        for name, save in SAVERS.items():
            for number, (arrays, expected, channel) in enumerate([
                    ({"x": column}, SIGNAL, ""), ({"x": column.T.astype("c8")}, SIGNAL, ""),
                    ({"x": column.real}, SIGNAL.real, ""), ({"x": PAIRS}, SIGNAL, ""),
                    ({"x": PAIRS.T}, SIGNAL, ""), ({"x": codes}, SIGNAL, ""),
                    ({"x": codes.T}, SIGNAL, ""),
                    ({"Q": column.imag, "I": column.real}, SIGNAL, ""),
                    ({"x": np.uint8([[0, 255]])}, [-127.5 / 128, 127.5 / 128], ""),
                    ({"t": column.real, "x": TWO}, -SIGNAL, "x:1")]):
                with self.subTest(name, number=number):
                    content = save({"gain": 30.0, "note": "1 2 3", **arrays, "fs": 2e6})
                    result = self.check(self.write(name, content), expected, channel=channel)
                    self.assertEqual(result.tags, [(0, "rx_rate", 2e6)])
            self.refused(self.write(name, save({"x": column, "y": column})), "several arrays")

    def test_rate_and_frequency_of_any_numeric_type(self):
        for name, save in SAVERS.items():
            for kind in ("f4", "f8", "i2", "u2", "i4", "u4", "i8", "u8"):
                with self.subTest(name, kind=kind):
                    source = emmp.capture_source(self.write(name, save(
                        {"x": PAIRS, "fs": np.array(32000, kind), "fc": 433920001.0})))
                    self.assertEqual((source.samp_rate(), source.center_freq()), (32e3, 433920001))

    def test_octave(self):
        content = octave({"x": PAIRS, "fs": 1e6})
        axis = b"# name: t\n# type: double_range\n# base, limit, increment\n0 999 1\n"
        for name in ("a.txt", "a.dat", "a"):
            self.check(self.write(name, content + axis))
        self.check(self.write("a.mat", content.partition(b"\n")[2].replace(b"\n", b"\r\n")))
        for damaged, message in [
                (content[:-200], "cut short"), (content + content, "more than once"),
                (content.replace(b"rows: 1000", b"rows: 999"), "more values"),
                (octave({"x": np.ones((9, 2, 2))}), "must be a vector"),
                (b"Octave-1-L" + CI16, "binary format.*-v7")]:
            self.refused(self.write("a.mat", damaged), message)

    def test_damage(self):
        self.check(self.write("a.npy", npy(SIGNAL)[:-160]), SIGNAL[:-10], "ends before")
        self.refused(self.write("a.npy", npy(PAIRS.T.copy())[:-16]), "whole file")
        self.refused(self.write("a.npy", npy(np.array([None, 1]))), "NumPy type")
        self.refused(self.write("a.npy", CI16), "NumPy header")
        for version in "45":
            self.refused(self.write("a.mat", mat({"x": SIGNAL}, format=version)[:-99]), "damaged")


class Audio(FormatTest):
    def test_flac(self):
        path = write_audio(self.folder / "a.flac", PAIRS.T)
        self.assertEqual(self.check(path, tolerance=2 ** -14).values("rx_rate"), [48000])
        self.check(path, SIGNAL.imag, tolerance=2 ** -14, channel=1)

    def test_ogg(self):
        tone = 0.5 * np.sin(0.1 * np.arange(20000)) * np.hanning(20000)
        path = write_audio(self.folder / "satnogs_1_2024-01-01T12-00-00.ogg", [tone])
        self.check(path, tone, tolerance=0.03)
        self.refused(self.write("a.ogg", path.read_bytes()[:100]), "cannot be decoded")


class Sdriq(FormatTest):
    def test_both_sizes_and_both_units_of_time(self):
        wide = (2 ** 23 * interleave(SIGNAL)).astype("<i4").tobytes()
        for content, fraction in ((sdriq(wide, 24), 0.5), (sdriq(CI16, 16, 1704110400), 0)):
            self.assertEqual(self.check(self.write("a.bin", content)).tags, [
                (0, "rx_rate", 1e6), (0, "rx_freq", 10489750000),
                (0, "rx_time", (1704110400, fraction))])

    def test_refusals(self):
        self.refused(self.write("a.sdriq", CI16), "CRC")
        self.refused(self.write("a.sdriq", sdriq(CI16, 12)), "12 bits")


class Compressed(FormatTest):
    def test_every_compressor_on_every_content(self):
        write_sigmf(self.folder / "rec", CI16, sample_rate=8000)
        archive = write_archive(self.folder / "archive", self.folder / "rec").read_bytes()
        for ending, pack in PACKERS.items():
            with self.subTest(ending):
                path = self.write(f"g001_433.92M_250k.cs16.{ending}", pack(CI16))
                self.assertEqual(self.check(path).values("rx_rate"), [250e3])
                self.check(self.write(f"a.{ending}", pack(CI16)), format="ci16")
                self.check(self.write("a.bin", pack(riff(wav_format(), chunk(b"data", CI16)))))
                self.check(self.write("a.bin", pack(mat({"x": SIGNAL}))))
                self.check(self.write(f"a.sigmf.{ending}", pack(archive)))

    def test_compressed_dataset_of_a_pair(self):
        self.check_both(self.write("a.sigmf-meta", sigmf_meta()),
                        self.write("a.sigmf-data.zst", zstd(CI16)))

    def check_both(self, *paths):
        for path in paths:
            self.check(path)
            np.testing.assert_array_equal(emmp.capture_source(path).preview(1, 5), SIGNAL[:5])

    def test_zip(self):
        self.check_both(
            self.write("a.sigmf.zip", zipped({"a/a.sigmf-data": CI16, "a/._a.sigmf-meta": b"x",
                                              "a/a.sigmf-meta": sigmf_meta()})),
            self.write("a.zip", zipped({"a.cs16": CI16})))
        for ending, names in (("zip", "files.*rx.npy, tx.npy"), ("npz", "arrays.*rx, tx")):
            path = self.write(f"a.{ending}", npz(rx=TWO, tx=SIGNAL))
            self.refused(path, f"several {names}")
            self.check(path, -SIGNAL, channel="rx:1")
            self.check(path, channel="tx.npy")

    def test_names_of_members_in_any_locale(self):
        path = self.write("a.zip", zipped({"München.cs16": CI16, "a.cs16": CI16[:40]}))
        self.assertEqual(samples_in_a_new_process(path, "'M\\xfcnchen'", LC_ALL="C"), len(SIGNAL))

    def test_standard_input_that_is_a_file(self):
        for path in (self.write("a.gz", gzip.compress(npy(SIGNAL))),
                     write_audio(self.folder / "a.flac", PAIRS.T)):
            with open(path) as file:
                self.assertEqual(samples_in_a_new_process("-", stdin=file), len(SIGNAL))

    def test_zstd_with_frames_to_skip(self):
        for magic in (b"\x50\x2a\x4d\x18", b"\x5f\x2a\x4d\x18"):
            skipped = magic + b"\4\0\0\0size"
            content = skipped + zstd(CI16[:999]) + skipped + zstd(CI16[999:]) + skipped
            for name in ("a.cs16.zst", "a.cs16"):
                self.check(self.write(name, content))

    def test_ending_of_a_compression_that_is_not_there(self):
        for ending in (*PACKERS, "zip", "GZ"):
            for format in ("auto", "ci16"):
                self.refused(self.write(f"a.cs16.{ending}", CI16),
                             f"ends in .{ending.lower()}, but.*not compressed", format=format)
        self.write("a.sigmf-data.gz", CI16)
        self.refused(self.write("a.sigmf-meta", sigmf_meta()), "ends in .gz, but")
        self.refused(self.write("a.cs16.lzma", lzma.compress(CI16, lzma.FORMAT_ALONE)),
                     "unpack it first", format="ci16")

    def test_what_precedes_damage_is_kept(self):
        noise = np.random.default_rng(0).bytes(1 << 20)
        source = emmp.capture_source(self.write("a.cs8.gz", gzip.compress(noise)[:-5000]))
        self.assertRegex(source.warnings()[0], "cut short")
        np.testing.assert_array_equal(128 * source.preview(1, 400000).view("f4"),
                                      np.frombuffer(noise, "i1")[:800000])

    def test_limit_of_expansion(self):
        self.refused(self.write("a.cu8.zst", zstd(zero_blocks=100000)), "256 MiB and 200 times")

    def test_no_folder_to_unpack_in(self):
        with patch.dict(os.environ, TMPDIR=str(self.folder / "none")):
            self.refused(self.write("a.cs16.gz", gzip.compress(CI16)), "none.*TMPDIR")


class Others(FormatTest):
    def test_what_cannot_be_read_is_named(self):
        for start, name in [(b"\x89HDF\r\n\x1a\n", "HDF5"), (b"BLUEEEEIEEEI", "MIDAS BLUE"),
                            (b"7z\xbc\xaf\x27\x1c", "7-Zip"), (b"ZIQ_", "SatDump"),
                            (zipped({"[Content_Types].xml": b"", "xl/a": b""}), "save it as CSV")]:
            self.refused(self.write("a.cf32", start + CI16), name)

    def test_a_raw_format_on_a_container_warns(self):
        for content, name in [(npy(SIGNAL), "npy"), (mat({"x": SIGNAL}), "mat"),
                              (sdriq(CI16, 16), "sdriq"), (b"0.5,1\n" * 99, "text"),
                              (b"fLaC" + CI16, "flac"), (b"TDSm" + CI16, "LabVIEW")]:
            source = emmp.capture_source(self.write("a.bin", content), "ci8")
            self.assertRegex(source.warnings()[0], f"looks like {name}")


if __name__ == "__main__":
    unittest.main()
