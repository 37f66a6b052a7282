# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes recordings as other programs do, for the tests and as seeds for the fuzzers."""

import io
import json
import struct
import tarfile
import tempfile
import unittest
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr

import flowgraphs

CORE_DATATYPES = [side + number for side in "cr" for number in ["i8", "u8"] + [
    wide + order for wide in ("f32", "f64", "i32", "i16", "u32", "u16")
    for order in ("_le", "_be")]]


class FolderTest(unittest.TestCase):
    """A test with a folder of its own."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def write(self, name, content):
        (self.folder / name).write_bytes(content)
        return self.folder / name


def ramp(count=1000):
    """Complex samples that every format holds to within half an 8-bit step."""
    rng = np.random.default_rng(count)
    return (rng.integers(-120, 120, count) + 1j * rng.integers(-120, 120, count)) / 128


def interleave(samples):
    return np.array(samples, complex).view(float)


def encode(samples, datatype):
    """The bytes of a SigMF datatype."""
    values = interleave(samples) if datatype[0] == "c" else np.real(samples)
    number, _, order = datatype[1:].partition("_")
    kind, bits = number[0], int(number[1:])
    if kind != "f":
        values = np.floor(values * 2 ** (bits - 1) + (2 ** (bits - 1) if kind == "u" else 0.5))
    return values.astype(f"{'>' if order == 'be' else '<'}{kind}{bits // 8}").tobytes()


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body + (
        b"\0" * (len(body) % 2))


def wav_format(channels=2, bits=16, code=1, rate=48000, extensible=False):
    frame = channels * bits // 8
    body = struct.pack("<HHIIHH", 0xFFFE if extensible else code, channels, rate, rate * frame,
                       frame, bits)
    if extensible:
        body += struct.pack("<HHIH", 22, bits, 3, code) + bytes.fromhex(
            "000000001000800000aa00389b71")
    return chunk(b"fmt ", body)


def riff(*chunks, magic=b"RIFF", size=None):
    return chunk(magic, b"WAVE" + b"".join(chunks), size)


def rf64(data):
    sizes = chunk(b"ds64", struct.pack("<QQQI", len(data) + 72, len(data), len(data) // 4, 0))
    return riff(sizes, wav_format(), chunk(b"data", data, 0xFFFFFFFF), chunk(b"LIST", b"INFO"),
                magic=b"RF64", size=0xFFFFFFFF)


def auxi(frequency):
    time = struct.pack("<8H", 2024, 1, 1, 1, 12, 0, 0, 0)
    return chunk(b"auxi", 2 * time + struct.pack("<I", frequency) + bytes(128))


def kiwi(data, piece=2048):
    return riff(wav_format(rate=12001), *(
        chunk(b"kiwi", bytes(10)) + chunk(b"data", data[at:at + piece])
        for at in range(0, len(data), piece)))


def sigmf_meta(datatype="ci16_le", captures=({"sample_start": 0},), **fields):
    def core(names):
        return {f"core:{name}": value for name, value in names.items()}

    return json.dumps({"global": core({"datatype": datatype, "version": "1.2.0", **fields}),
                       "captures": [core(capture) for capture in captures], "annotations": []},
                      indent=1, ensure_ascii=False).encode()


def write_sigmf(base, data, *args, **fields):
    Path(f"{base}.sigmf-data").write_bytes(data)
    Path(f"{base}.sigmf-meta").write_bytes(sigmf_meta(*args, **fields))
    return Path(f"{base}.sigmf-meta")


def write_archive(path, base, layout=tarfile.PAX_FORMAT, inner="rec/rec"):
    with tarfile.open(path, "w", format=layout) as archive:
        for ending in (".sigmf-data", ".sigmf-meta"):
            archive.add(f"{base}{ending}", inner + ending)
    return path


def write_file_meta(path, samples, detached=False, tags=(), rate=250e3, segment=300):
    """With GNU Radio's own File Meta Sink."""
    is_complex = np.iscomplexobj(samples)
    size = 8 if is_complex else 4
    extras = pmt.to_pmt({"rx_freq": 433.92e6, "note": "text", "taps": np.ones(3, np.float32)})
    sink = blocks.file_meta_sink(size, str(path), rate, 1, blocks.GR_FILE_FLOAT, is_complex,
                                 segment, extras, detached)
    top = gr.top_block()
    top.connect(flowgraphs.source(samples, size, tags), sink)
    top.run()
    sink.close()
    return path


def saved_by(save):
    content = io.BytesIO()
    save(content)
    return content.getvalue()


def npy(array):
    return saved_by(lambda file: np.save(file, array))


def mat(variables, **options):
    from scipy.io import savemat
    return saved_by(lambda file: savemat(file, variables, **options))


def npz(**variables):
    return saved_by(lambda file: np.savez(file, **variables))


def octave(variables):
    """The text that Octave's `save` writes, of strings, real scalars and matrices."""
    def row(values):
        return "".join(f" ({x.real},{x.imag})" if np.iscomplexobj(x) else f" {x}" for x in values)

    text = "# Created by Octave 7.3.0, Mon Jan 01 12:00:00 2024 UTC <someone@somewhere>\n"
    for name, value in variables.items():
        value = np.asarray(value)
        kind = {"float64": "", "complex128": "complex ", "float32": "float ",
                "complex64": "float complex "}.get(value.dtype.name, value.dtype.name + " ")
        if value.dtype.kind == "U":
            lines = ["string", "# elements: 1", f"# length: {len(str(value))}", str(value)]
        elif value.ndim == 0:
            lines = [kind + "scalar", str(value)]
        elif value.dtype.kind in "iu" or value.ndim > 2:
            lines = [kind + "matrix", f"# ndims: {value.ndim}", row(value.shape),
                     *(row([x]) for x in value.ravel("F"))]
        else:
            lines = [kind + "matrix", f"# rows: {len(value)}", f"# columns: {value.shape[1]}",
                     *map(row, value)]
        text += f"# name: {name}\n# type: " + "\n".join(lines) + "\n\n\n"
    return text.encode()


def zipped(members):
    def save(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
    return saved_by(save)


def zstd(data=b"", zero_blocks=0):
    """A frame (RFC 8878) of that many blocks of 128 KiB of zeros, and one stored block."""
    def block(kind, size, is_last):
        return (size << 3 | kind << 1 | is_last).to_bytes(3, "little")
    return (b"\x28\xb5\x2f\xfd\x00\x38" + zero_blocks * (block(1, 1 << 17, 0) + b"\0")
            + block(0, len(data), 1) + data)


def sdriq(data, bits, stamp=1704110400500):
    header = struct.pack("<IQQII", 1000000, 10489750000, stamp, bits, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + data


def write_audio(path, channels):
    """FLAC or Ogg Vorbis, by GNU Radio's own sink."""
    kind = ((blocks.FORMAT_FLAC, blocks.FORMAT_PCM_16) if path.suffix == ".flac"
            else (blocks.FORMAT_OGG, blocks.FORMAT_VORBIS))
    top, sink = gr.top_block(), blocks.wavfile_sink(str(path), len(channels), 48000, *kind)
    for port, samples in enumerate(channels):
        top.connect(blocks.vector_source_f(samples), (sink, port))
    top.run()
    sink.close()
    return path
