# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes each fuzzer's first inputs under the folder given. Needs tests/qa on PYTHONPATH."""

import bz2
import gzip
import lzma
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import recordings as r

DATA = r.encode(r.ramp(16), "ci16_le")


def wav(_):
    data = r.chunk(b"data", DATA)
    return [r.riff(r.wav_format(), r.auxi(7100000), data, r.chunk(b"LIST", b"odd")),
            r.riff(r.wav_format(1, 32, 3, extensible=True), data), r.rf64(DATA), r.kiwi(DATA, 16),
            r.riff(r.wav_format(3, 24), r.chunk(b"data", DATA, 0))]


def sigmf_meta(_):
    captures = [{"sample_start": 5, "frequency": 1e9, "datetime": "2024-01-01T00:00:00.5Z"},
                {"sample_start": 9, "header_bytes": 4, "global_index": 1000}]
    full = r.sigmf_meta("cu16_be", captures, sample_rate=1e6, offset=5, num_channels=2,
                        trailing_bytes=3, dataset="input.sigmf-data", metadata_only=False,
                        extensions=[{"name": "x", "version": "1.0.0", "optional": False}])
    return [r.sigmf_meta("rf64_le"), full, full.decode().encode("utf-16")]


def sigmf_archive(scratch):
    r.write_sigmf(scratch / "rec", DATA, sample_rate=8000)
    return [r.write_archive(scratch / "a", scratch / "rec", layout).read_bytes()[:5120]
            for layout in (tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT)]


def file_meta(scratch):
    r.write_file_meta(scratch / "a", r.ramp(16), segment=6, tags=[(3, "list", (1, [2j, None]))])
    r.write_file_meta(scratch / "b", r.ramp(16).real, detached=True, segment=6)
    r.write_file_meta(scratch / "c", r.ramp(16), tags=[
        (at, key, value) for at in (0, 4, 8) for key, value in (
            ("frame", {"n": 1}), ("ar_coeffs", np.ones(2, "c8")), ("em_iterations", at // 8),
            ("em_status", "bad_samples"))])
    return [(scratch / name).read_bytes() for name in ("a", "b.hdr", "c")]


def file_name(_):
    return [b"gqrx_20240101_120000_145800000_1800000_fc.raw", b"a/g001_433.92M_250k.CU8",
            b"SDRSharp_20240101_120000Z_14200kHz_IQ.wav", b"20171127T104156Z_77500_A_iq.wav",
            b"HackRF-20240101_120000-433_920MHz-2_5MSps-2MHz.complex16s", b"a.ri16_be",
            b"2023-11-05_10-12-33_1000000SPS_137900000Hz.s16", b"x_fc_2p4GHz_bw20MHz_2_4Msps.cf32",
            b"name-f4.339200e+08-s2.000000e+06-t20240101120000.cfile"]


def npy(_):
    matrix = r.ramp(12).reshape(3, 4)
    return [r.npy(array) for array in (r.ramp(8), matrix, matrix.real.T, matrix.real.astype(">i8"))]


def text(_):
    return [b"I,Q\n0.5,-1e-3\n1,2\n", b"title\r\n\r\nn;Re;Im\r\n0;0,5;1\r\n1;\"2,5\";3\r\n",
            b"x = [(1+2j), 0j, (-1-1j)]", b"array([[1, 2],\n [3, 4]], dtype=f)", b"0,05\n-0,5\n",
            b"[np.float64(1.0), np.complex64(1+2j)]", b"0.5\n-1\n0.25\n1e6\n",
            b"# a b\n1 2 3\n2 1 1\n3 0 1\n4 1 1\n", b"[1. +2.j 0.5 - 1i; 2]",
            "I\tQ\n\u22121\t1\n".encode("utf-16"), 2 * (b"1,2,3,4,5,6,7,8,9\n")]


def sdriq(_):
    return [r.sdriq(DATA, bits) for bits in (16, 24)]


def packed(scratch):
    pair = {"a.sigmf-meta": r.sigmf_meta(), "a.sigmf-data": DATA}
    return [gzip.compress(DATA), bz2.compress(DATA), lzma.compress(DATA), r.zstd(DATA),
            gzip.compress(sigmf_archive(scratch)[0]), r.zipped(pair),
            r.zipped({"a.cu8": DATA, "b.npy": r.npy(r.ramp(4))})]


def matlab(_):
    variables = {"x": r.ramp(8).reshape(4, 2), "fs": 1e6}
    return [r.mat(variables), r.mat(variables, do_compression=True), r.mat(variables, format="4"),
            r.mat({"I": np.arange(4, dtype="i2"), "Q": np.ones(4)})]


def octave(_):
    return [r.octave({"x": r.ramp(4).reshape(2, 2), "note": "text", "fs": 1e6}),
            r.octave({"I": np.ones((3, 1), "i2"), "Q": np.ones((1, 3), "u1"),
                      "fc": np.float32(1e9)})]


def npz(_):
    return [r.npz(x=r.ramp(8).reshape(2, 4), fs=1e6, note="text"),
            r.npz(I=np.ones(3, "i2"), Q=np.ones(3), fc=np.uint32(10 ** 9))]


def audio(scratch):
    return [r.write_audio(scratch / name, [r.ramp(64).real] * channels).read_bytes()
            for name, channels in (("a.flac", 2), ("a.ogg", 1))]


if __name__ == "__main__":
    for seeds in (wav, sigmf_meta, sigmf_archive, file_meta, file_name, npy, text, sdriq, packed,
                  matlab, octave, npz, audio):
        corpus = Path(sys.argv[1]) / seeds.__name__
        corpus.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as folder:
            for number, content in enumerate(seeds(Path(folder))):
                (corpus / f"seed{number}").write_bytes(content)
