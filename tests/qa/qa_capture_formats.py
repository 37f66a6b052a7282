# SPDX-License-Identifier: GPL-3.0-or-later
"""capture_source reads what SDR programs write, and says why when it cannot."""

import gzip
import io
import json
import tarfile
import unittest
import wave

import numpy as np
import pmt
from gnuradio import emmp

import flowgraphs
from formats import CI16, SIGNAL, FormatTest
from recordings import (CORE_DATATYPES, auxi, chunk, encode, interleave, kiwi, rf64, riff,
                        sigmf_meta, wav_format, write_archive, write_file_meta, write_sigmf)


class Raw(FormatTest):
    def test_endings_in_any_case(self):
        endings = {"cf32_le": "cfile fc32 c64 cf32 complex", "cf64_le": "cf64 fc64",
                   "ci16_le": "cs16 sc16 ci16 complex32s", "ci8": "cs8 ci8 complex16s",
                   "cu8": "cu8 complex16u", "rf32_le": "f32", "ri16_le": "i16 s16"}
        for datatype, names in endings.items():
            for ending in names.split() + names.upper().split():
                with self.subTest(ending):
                    self.check(self.write(f"a.{ending}", encode(SIGNAL, datatype)),
                               SIGNAL if datatype[0] == "c" else SIGNAL.real,
                               tolerance=(datatype == "cu8") / 256)

    def test_full_scale(self):
        self.check(self.write("a.cs16", np.int16([-32768, 16384]).tobytes()), [-1 + 0.5j])
        self.check(self.write("a.cu8", bytes([0, 255])), [(-127.5 + 127.5j) / 128])

    def test_tuning_from_names(self):
        for name, rate, frequency in [
                ("gqrx_20240101_120000_145800000_1800000_fc.raw", 1.8e6, 145.8e6),
                ("g001_433.92M_250k.cu8", 250e3, 433.92e6),
                ("g017_868M_1024k.cs16", 1024e3, 868e6),
                ("SDRSharp_20240101_120000Z_14200kHz_IQ.wav", 48000, 14.2e6),
                ("SDRSharp_20240101_120000Z_100000000Hz_IQ.wav", 48000, 100e6),
                ("baseband_137100000Hz_12-00-00_01-01-2024.wav", 48000, 137.1e6),
                ("HackRF-20240101_120000-433_920MHz-2_5MSps-2MHz.complex16s", 2.5e6, 433.92e6),
                ("2023-11-05_10-12-33-250_1000000SPS_137900000Hz.cf32", 1e6, 137.9e6),
                ("name-f4.339200e+08-s2.000000e+06-t20240101120000.cfile", 2e6, 433.92e6),
                ("gqrx_20240101_120000_7100000.wav", 48000, 7.1e6),
                ("HDSDR_20240101_120000Z_7000kHz_RF.wav", 48000, 7e6),
                ("gsm_941.0MHz_128.cfile", None, 941e6),
                ("x_2p4Msps_fc_14MHz_bw200MHz.cfile", 2.4e6, 14e6),
                ("lte_20MHz_1842.5MHz_30.72Msps.cfile", 30.72e6, None),
                ("lte_20MHz_1.92Msps.cfile", 1.92e6, None),
                ("capture_433_92MHz_2Msps.cfile", 2e6, None),
                ("tone_1kHz.wav", 48000, None),
                *((name + ".cfile", None, None) for name in (
                    "take_2", "capture_2_4Msps", "capture_2,4Msps", "dvbt_8k", "fsk_9.6k_2M",
                    "GPS_L1_10ms_4MHz", "qpsk_4sps", "x_433_92M_250k", "2Msps_to_1Msps"))]:
            with self.subTest(name):
                is_wav = name.endswith("wav")
                path = self.write(name, riff(wav_format(), chunk(b"data", CI16)) if is_wav
                                  else bytes(800))
                tags = flowgraphs.run(emmp.capture_source(path)).tags
                self.assertEqual(tags, [(0, key, value) for key, value in
                                        [("rx_rate", rate), ("rx_freq", frequency)] if value])

    def test_given_values_win(self):
        path = self.write("a_433.92M_250k.cu8", CI16)
        result = self.check(path, format="ci16", samp_rate=1e6, center_freq=0)
        self.assertEqual(result.tags, [(0, "rx_rate", 1e6), (0, "rx_freq", 0)])
        source = emmp.capture_source(path, samp_rate=1e6)
        self.assertEqual((source.samp_rate_origin(), source.center_freq_origin()),
                         ("given", "name"))

    def test_satdump_saves_complex_samples_under_real_endings(self):
        for ending, datatype in (("s16", "ci16_le"), ("s8", "ci8"), ("f32", "cf32_le")):
            self.check(self.write(f"2023-11-05_10-12-33_1000000SPS_137900000Hz.{ending}",
                                  encode(SIGNAL, datatype)))

    def test_bladerf(self):
        codes = (2048 * interleave(SIGNAL)).astype("<i2").tobytes()
        self.check(self.write("a.sc16q11", codes))
        self.check(self.write("a.bin", codes), format="sc16q11")

    def test_excerpt(self):
        source = emmp.capture_source(self.write("a.wav", kiwi(CI16, 64)))
        for start, count in ((990, 50), (3, 100), (2000, 1)):
            np.testing.assert_array_equal(source.excerpt(start, count), SIGNAL[start:start + count])

    def test_ambiguous_file_lists_the_choices(self):
        for ending in ("bin", "iq", "dat", "raw"):
            self.refused(self.write(f"a.{ending}", CI16), f"a.{ending}.*cf32.*ci16.*ci8.*cu8")

    def test_bad_arguments(self):
        self.refused(self.folder / "gone.cu8", "path is .*gone.cu8.*No such file")
        self.refused(self.folder, "directory")
        self.refused(self.write("a.cu8", b""), "a.cu8.*empty")
        self.refused(self.write("a.bin", b""), "a.bin.*empty", format="cu8")
        self.refused(self.write("a.cfile", b"123"), "at least one")
        self.refused(self.write("a.gz", gzip.compress(CI16)), "compressed")
        self.refused(self.write("a.cs16", CI16), "format is 'mp3'.*auto.*cf32", format="mp3")
        for rate in (-1, float("nan")):
            self.refused(self.folder / "a.cs16", "samp_rate is .*from 0", samp_rate=rate)

    def test_cut_inside_a_sample(self):
        self.check(self.write("a.cs16", CI16[:-1]), SIGNAL[:-1], "cut inside a sample")

    def test_integers_read_as_floats(self):
        noise = np.random.default_rng(1).normal(size=8000).view(complex)
        for datatype, level in [("ci16_le", 0.003), ("ci16_le", 0.2), ("ci8", 0.03),
                                ("ci8", 0.2), ("cu8", 0.02), ("cu8", 0.2)]:
            with self.subTest(datatype=datatype, level=level):
                source = emmp.capture_source(self.write("a.cfile", encode(level * noise, datatype)))
                source.set_log_level("off")
                flowgraphs.run(source)
                self.assertRegex(" ".join(source.warnings()), "integers")
        for gain in (1e-9, 32768):
            floats = (gain * noise).astype(np.complex64)
            self.check(self.write("a.cfile", floats.tobytes()), floats)

    def test_name_that_is_not_utf8(self):
        self.check(self.write("caf\udce9.cs16", CI16))
        self.refused(self.folder / "\udce9.cs16", "No such file")


class Wav(FormatTest):
    def test_pcm_from_the_standard_library(self):
        for channels in (1, 2):
            values = interleave(SIGNAL) if channels == 2 else SIGNAL.real
            for width in (1, 2, 3, 4):
                with self.subTest(channels=channels, width=width):
                    codes = (values * 2 ** 31 + (width == 1) * 2 ** 31).astype("<i8")
                    content = io.BytesIO()
                    with wave.open(content, "wb") as file:
                        file.setparams((channels, width, 12600, 0, "NONE", ""))
                        file.writeframes(codes.view("u1").reshape(-1, 8)[:, 4 - width:4].tobytes())
                    result = self.check(self.write("a.cfile", content.getvalue()),
                                        SIGNAL if channels == 2 else SIGNAL.real)
                    self.assertEqual(result.values("rx_rate"), [12600])

    def test_float_and_extensible(self):
        for code, bits, datatype in [(3, 32, "cf32_le"), (3, 64, "cf64_le"), (1, 16, "ci16_le")]:
            for extensible in (False, True):
                self.check(self.write("a.iqw", riff(wav_format(2, bits, code, 8000, extensible),
                                                    chunk(b"data", encode(SIGNAL, datatype)))))

    def test_rf64(self):
        self.check(self.write("a.wav", rf64(CI16)))

    def test_other_chunks(self):
        content = riff(chunk(b"JUNK", b"odd"), wav_format(), auxi(7100000), chunk(b"data", CI16),
                       chunk(b"LIST", b"INFOmore"))
        self.assertEqual(self.check(self.write("a.wav", content)).values("rx_freq"), [7.1e6])

    def test_name_restores_a_frequency_of_more_than_32_bits(self):
        for stated, right in ((10489750000 % 2 ** 32, 10489750000), (739500000, 739500000)):
            content = riff(wav_format(), auxi(stated), chunk(b"data", CI16))
            result = self.check(self.write("qo100_10489750000Hz.wav", content))
            self.assertEqual(result.values("rx_freq"), [right])

    def test_one_signal_in_two_channels_is_real(self):
        for gain, warning in ((1 + 1j, "the same"), (1, "silent")):
            late = np.append(np.zeros(30000), SIGNAL.real)
            data = chunk(b"data", encode(gain * late, "ci16_le"))
            path = self.write("a.wav", riff(wav_format(), data))
            self.check(path, late, warning)
            self.assertEqual(emmp.capture_source(path).datatype(), "ri16_le")
            self.check(path, gain * late, channel="0,1")

    def test_choice_of_channels(self):
        path = self.write("a.wav", riff(wav_format(4), chunk(b"data", CI16)))
        self.check(path, SIGNAL[::2], "4 channels")
        self.check(path, SIGNAL[1::2], channel="2,3")
        self.check(path, 1j * SIGNAL[::2].conj(), channel="right, left")
        self.check(path, SIGNAL[1::2].imag, channel=3)
        for choice in ("4", "-1", "0,1,2", "up"):
            self.refused(path, "channel must be from 0 to 3", channel=choice)
        self.refused(self.write("a.cs16", CI16), "its only one", channel=1)

    def test_hackrf_that_was_never_closed(self):
        codes = (128 * interleave(SIGNAL) + 128).astype("u1").tobytes()
        path = self.write("a.wav", riff(wav_format(bits=8, rate=0), chunk(b"data", codes, 0)))
        self.assertEqual(self.check(path, warning="killed", samp_rate=2e6).values("rx_rate"), [2e6])
        self.assertEqual(self.check(path, warning="no sample rate").tags, [])

    def test_many_data_chunks(self):
        self.assertEqual(self.check(self.write("a.wav", kiwi(CI16, 64))).offsets("rx_rate"), [0])

    def test_killed_recorder(self):
        for size, warning in [(0, "killed"), (400, "killed"), (0xFFFFFFFF, None),
                              (0x7FFFFFFF, "ends before")]:
            with self.subTest(size):
                self.check(self.write("a.wav", riff(wav_format(), chunk(b"data", CI16, size),
                                                    size=0)), warning=warning)

    def test_killed_rf64_recorder(self):
        content = rf64(b"")[:-12] + CI16
        self.check(self.write("a.wav", content), warning="killed")

    def test_refusals(self):
        data = chunk(b"data", CI16)
        self.refused(self.write("a.wav", CI16), "WAV header")
        self.refused(self.write("a.wav", riff(data)), "'fmt '")
        self.refused(self.write("a.wav", riff(wav_format(code=7, bits=8), data)), "encoding is 7")
        self.refused(self.write("a.wav", riff(wav_format(channels=0), data)), "0 channels")
        self.refused(self.write("a.wav", riff(wav_format(), chunk(b"data", b""))), "empty")


class Sigmf(FormatTest):
    def pair(self, data=CI16, *args, **fields):
        return write_sigmf(self.folder / "rec", data, *args, **fields)

    def test_every_core_datatype(self):
        self.assertEqual(len(CORE_DATATYPES), 28)
        for datatype in CORE_DATATYPES:
            with self.subTest(datatype):
                half_step = {"u8": 2 ** -8, "u1": 2 ** -16, "u3": 1e-7}.get(datatype[1:3], 0)
                self.check(self.pair(encode(SIGNAL, datatype), datatype),
                           SIGNAL if datatype[0] == "c" else SIGNAL.real, tolerance=half_step)

    def test_every_way_to_name_it(self):
        self.pair(sample_rate=2e6)
        base = self.folder / "rec"
        archives = [write_archive(self.folder / f"{layout}.sigmf", base, layout, "é/" + 90 * "n")
                    for layout in (tarfile.PAX_FORMAT, tarfile.GNU_FORMAT)]
        for path in [base, f"{base}.sigmf-data", f"{base}.sigmf-meta", *archives,
                     archives[0].with_suffix("")]:
            with self.subTest(path):
                self.assertEqual(self.check(path).values("rx_rate"), [2e6])

    def test_captures_retune_and_mark_gaps(self):
        result = self.check(self.pair(sample_rate=1000, captures=[
            {"sample_start": 0, "frequency": 1e6, "datetime": "2024-01-01T00:00:00Z"},
            {"sample_start": 250, "frequency": 2e6, "datetime": "2024-01-01T00:00:00.25Z"},
            {"sample_start": 500, "frequency": 2e6, "datetime": "2024-01-01T00:00:09.5Z"}]))
        self.assertEqual([tag for tag in result.tags if tag.key != "rx_rate"], [
            (0, "rx_freq", 1e6), (0, "rx_time", (1704067200, 0.0)), (250, "rx_freq", 2e6),
            (500, "rx_time", (1704067209, 0.5))])

    def test_times_in_other_zones(self):
        for text in ("2024-01-01 00:00:00.5", "2024-01-01T05:30:00.500+05:30",
                     "2023-12-31t19:00:00.5-0500"):
            result = self.check(self.pair(captures=[{"sample_start": 0, "datetime": text}]))
            self.assertEqual(result.values("rx_time"), [(1704067200, 0.5)])
        self.check(self.pair(captures=[{"sample_start": 0, "datetime": "01/02/2024"}]),
                   warning="core:datetime")

    def test_global_index_marks_lost_samples(self):
        result = self.check(self.pair(captures=[{"sample_start": 0, "global_index": 0},
                                                {"sample_start": 500, "global_index": 1000}]))
        self.assertEqual(result.offsets("rx_time"), [500])

    def test_global_index_counts_from_a_stated_time(self):
        result = self.check(self.pair(sample_rate=1000, captures=[
            {"sample_start": 0, "global_index": 5000},
            {"sample_start": 100, "global_index": 6000, "datetime": "2024-01-01T00:00:00Z"},
            {"sample_start": 200, "global_index": 6100},
            {"sample_start": 500, "global_index": 8500}]))
        self.assertEqual(list(zip(result.offsets("rx_time"), result.values("rx_time"))), [
            (0, (1704067199, 0.0)), (100, (1704067200, 0.0)), (500, (1704067202, 0.5))])

    def test_sdrangel(self):
        path = self.pair((2 ** 23 * interleave(SIGNAL)).astype("<i4").tobytes(), "ci32_le",
                         [{"sample_start": 0}, {"sample_start": 600}], sample_rate=1e6)
        meta = json.loads(path.read_text())
        meta["global"]["sdrangel:rx_bits"] = 24
        meta["captures"][1]["sdrangel:sample_rate"] = 250000
        path.write_text(json.dumps(meta))
        self.assertEqual(self.check(path).tags, [(0, "rx_rate", 1e6), (600, "rx_rate", 250e3)])

    def test_offset(self):
        start = 2 ** 60 + 1
        for first in (start, 0):
            result = self.check(self.pair(offset=start, captures=[
                {"sample_start": first}, {"sample_start": first + 7, "frequency": 5}]))
            self.assertEqual(result.offsets("rx_freq"), [7])

    def test_no_captures(self):
        self.check(self.pair(captures=[]))

    def test_header_and_trailing_bytes(self):
        data = self.write("rec.dat", b"head" + CI16[:2000] + b"second" + CI16[2000:] + b"end")
        meta = self.write("rec.sigmf-meta", sigmf_meta(
            dataset="rec.dat", trailing_bytes=3, captures=[
                {"sample_start": 0, "header_bytes": 4}, {"sample_start": 500, "header_bytes": 6}]))
        self.check(meta)
        self.check(data)

    def test_first_of_several_channels(self):
        self.check(self.pair(num_channels=2), SIGNAL[::2], "2 channels")
        self.check(self.pair(num_channels=2), SIGNAL[1::2], channel=1)
        self.check(self.pair(CI16, "ri16_le", num_channels=2), channel="0,1")

    def test_encodings_and_line_ends(self):
        self.write("é.dat", CI16)
        text = sigmf_meta(dataset="é.dat", author="Zoë", sample_rate=8000).decode()
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
            for line_end in ("\n", "\r\n", "\r"):
                with self.subTest(encoding=encoding, line_end=line_end):
                    content = text.replace("\n", line_end).encode(encoding)
                    result = self.check(self.write("rec.sigmf-meta", content))
                    self.assertEqual(result.values("rx_rate"), [8000])
        self.refused(self.write("rec.sigmf-meta", text.encode("utf-16-be")), "must be UTF-8")
        self.write("rec.sigmf-data", CI16)
        self.check(self.write("rec.sigmf-meta", sigmf_meta(author="Zoë").decode().encode("cp1252")),
                   warning="not all UTF-8")

    def test_refusals(self):
        self.refused(self.pair(CI16, "ci12_le"), "core:datatype is .*ci12_le")
        self.refused(self.pair(sample_rate="fast"), "core:sample_rate is .*fast.*number")
        self.refused(self.pair(sample_rate=-1), "core:sample_rate is -1")
        self.refused(self.pair(dataset="../rec.dat"), "core:dataset.*without a folder")
        self.refused(self.pair(metadata_only=True), "core:metadata_only")
        self.refused(self.pair(captures=[{"sample_start": 9}, {"sample_start": 3}]),
                     "core:sample_start is 3")
        self.refused(self.pair(captures=[{"sample_start": 0.5}]), "whole number")
        self.refused(self.write("rec.sigmf-meta", b'{"global": '), "JSON.*line 1")
        self.refused(self.write("lone.sigmf-meta", sigmf_meta()), "lone.sigmf-data.*No such")
        self.refused(self.write("a.sigmf", CI16), "tar")

    def test_limits(self):
        self.refused(self.write("rec.sigmf-meta", b"[" * 1000000), "nested deeper than 64")
        with open(self.folder / "rec.sigmf-meta", "wb") as file:
            file.truncate(2 ** 33)
        self.refused(file.name, "limit is 64 MiB")


class FileMeta(FormatTest):
    def test_inline_and_detached(self):
        for detached in (False, True):
            for samples in (SIGNAL, SIGNAL.real):
                with self.subTest(detached=detached, type=samples.dtype):
                    path = write_file_meta(self.folder / f"{detached}.dat", samples, detached)
                    self.assertEqual(self.check(path, samples, play_tags=False).tags,
                                     [(0, "rx_rate", 250e3), (0, "rx_freq", 433.92e6)])

    def test_retune_and_overflow(self):
        time = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.25))
        result = self.check(write_file_meta(self.folder / "a.dat", SIGNAL, tags=[
            (400, "rx_freq", 868e6), (650, "rx_time", time)]))
        self.assertEqual(result.tags[4:], [(400, "rx_freq", 868e6), (650, "rx_time", (7, 0.25))])

    def test_damage_ends_the_stream_with_an_error(self):
        content = bytearray(write_file_meta(self.folder / "a.dat", SIGNAL).read_bytes())
        second = content.index(content[:8], 2400)
        content[second:second + 8] = b"\xff" * 8
        source = emmp.capture_source(self.write("a.dat", content))
        source.set_log_level("off")
        np.testing.assert_array_equal(flowgraphs.run(source).samples, SIGNAL[:300])
        self.assertIn("damaged", source.error())


class RealRecordings(FormatTest):
    def test_wavs_equal_the_standard_library(self):
        for name in ("iq_i16-hfdl.iqw", "rl_i16-hfdl.wav", "picsat_9k6.wav", "pwsat2.wav"):
            with wave.open(str(flowgraphs.capture(name))) as file:
                values = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32768
                expected = values.view(complex) if file.getnchannels() == 2 else values
            self.check(flowgraphs.capture(name), expected)

    def test_kiwi(self):
        path = flowgraphs.capture("20171127T104156Z_77500_F1JEK_iq.wav")
        # 36 bytes of header, then a 'kiwi' and a 'data' chunk for every 512 samples
        rows = np.fromfile(path, "<i2", offset=36).reshape(-1, 13 + 1024)
        result = self.check(path, (rows[:, 13:].ravel() / 32768).view(complex))
        self.assertEqual(result.values("rx_freq"), [77500])


if __name__ == "__main__":
    unittest.main()
