# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes each fuzzer's first inputs under the folder given. Needs tests/qa on PYTHONPATH."""

import sys
import tarfile
import tempfile
from pathlib import Path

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
    return [(scratch / name).read_bytes() for name in ("a", "b.hdr")]


def file_name(_):
    return [b"gqrx_20240101_120000_145800000_1800000_fc.raw", b"a/g001_433.92M_250k.CU8",
            b"SDRSharp_20240101_120000Z_14200kHz_IQ.wav", b"20171127T104156Z_77500_A_iq.wav",
            b"HackRF-20240101_120000-433_920MHz-2_5MSps-2MHz.complex16s", b"a.ri16_be"]


if __name__ == "__main__":
    for seeds in (wav, sigmf_meta, sigmf_archive, file_meta, file_name):
        corpus = Path(sys.argv[1]) / seeds.__name__
        corpus.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as folder:
            for number, content in enumerate(seeds(Path(folder))):
                (corpus / f"seed{number}").write_bytes(content)
