# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes an output's samples as SigMF, WAV or raw, as --output-format says."""

import argparse
import os
import struct
from typing import Any

import numpy as np

from . import console, sigmf
from .outputs import Outputs
from .recording import Recording
from .windows import Window

# A stored type, its full scale and its zero
RAW = {"cf32": ("<f4", 1, 0), "cf64": ("<f8", 1, 0), "ci16": ("<i2", 32768, 0),
       "ci8": ("i1", 128, 0), "cu8": ("u1", 128, 127.5)}
REAL = {"f32": "cf32", "i16": "ci16"}
WAV = {"wav": "cf32", "wav16": "ci16"}
FORMATS = ("sigmf", *WAV, *RAW, *REAL)
ALIASES = {"raw": "cf32", "cfile": "cf32", "fc32": "cf32", "cs16": "ci16", "sc16": "ci16",
           "cs8": "ci8"}
LARGEST_RIFF = 0xFFFFFFFF


def format_named(text: str) -> str:
    name = text.lower().lstrip(".").removesuffix("_le")
    return ALIASES.get(name, name)


class RawWriter:
    """Takes windows, and stores the last stream of each."""

    def __init__(self, outputs: Outputs, path: str, format: str) -> None:
        if path == "-" or not os.path.basename(path):
            raise ValueError(f"OUT is '{path}'; it must be a file name")
        self.name = os.path.splitext(os.path.basename(path))[0]
        self._file, self._format = outputs.create(path), format
        self._type, self._scale, self._zero = RAW[{**REAL, **WAV}.get(format, format)]
        self._channels = self._values = self._clipped = 0

    def add(self, window: Window) -> None:
        samples = window.streams[-1]
        if self._format in REAL and np.iscomplexobj(samples):
            raise ValueError(f"--output-format is {self._format}, which is real; for complex "
                             f"samples it must be {REAL[self._format]} or the like")
        is_complex = self._format in RAW or np.iscomplexobj(samples)
        self._channels = 2 if is_complex else 1
        values = np.ascontiguousarray(samples, np.complex64 if is_complex else np.float32)
        values = values.view(np.float32)
        if self._scale != 1:
            codes = np.round(np.clip(np.nan_to_num(values), -2, 2) * self._scale + self._zero)
            values = np.clip(codes, np.iinfo(self._type).min, np.iinfo(self._type).max)
            self._clipped += np.count_nonzero(values != codes)
        self._values += len(values)
        self._file.write(values.astype(self._type, copy=False).data)

    def finish(self, settings: dict[str, Any]) -> None:
        if self._clipped:
            console.warn(f"{self._clipped} of {self._values} values were clipped at full scale; "
                         "--output-format cf32 or wav would keep them")


class WavWriter(RawWriter):
    """One channel if real, or I and Q. RF64 from 4 GiB up."""

    def __init__(self, outputs: Outputs, path: str, format: str, rate: float | None,
                 frequency: float | None) -> None:
        if rate is None or not 0.5 < rate < LARGEST_RIFF:
            raise ValueError("a WAV file must state a sample rate, from 1 to 4e9; give --rate")
        if abs(rate - round(rate)) > 1e-6 * rate:
            console.warn(f"a WAV file's rate is whole, so {rate:.9g} is stored as {round(rate)}")
        super().__init__(outputs, path, format)
        self._rate, self._frequency = round(rate), frequency
        self._file.write(self._header())

    def _header(self) -> bytes:
        def chunk(name: bytes, body: bytes) -> bytes:
            return name + struct.pack("<I", len(body)) + body

        width = np.dtype(self._type).itemsize
        frame, size = self._channels * width, self._values * width
        frames, is_float = size // max(frame, 1), self._scale == 1
        layout = struct.pack("<HHIIHH", 3 if is_float else 1, self._channels, self._rate,
                             min(self._rate * frame, LARGEST_RIFF), frame, 8 * width)
        if is_float:  # all but PCM must state the size of an extension, and count their frames
            chunks = (chunk(b"fmt ", layout + bytes(2))
                      + chunk(b"fact", struct.pack("<I", min(frames, LARGEST_RIFF))))
        else:
            chunks = chunk(b"fmt ", layout)
        if self._frequency and 0 < self._frequency < LARGEST_RIFF:  # after two times, not known
            chunks += chunk(b"auxi", struct.pack("<32xII124x", round(self._frequency), self._rate))
        total = size + len(chunks) + 48
        sizes = struct.pack("<QQQI", total, size, frames, 0)
        if total >= LARGEST_RIFF:
            return (b"RF64\xff\xff\xff\xffWAVE" + chunk(b"ds64", sizes) + chunks
                    + b"data\xff\xff\xff\xff")
        return (b"RIFF" + struct.pack("<I", total) + b"WAVE" + chunk(b"JUNK", bytes(len(sizes)))
                + chunks + b"data" + struct.pack("<I", size))

    def finish(self, settings: dict[str, Any]) -> None:
        self._file.seek(0)
        self._file.write(self._header())
        super().finish(settings)


Writer = sigmf.Writer | RawWriter


def writer_for(outputs: Outputs, args: argparse.Namespace, recording: Recording,
               decimation: float = 1, shift: float = 0) -> Writer:
    """For one sample in `decimation` of the recording, from `shift` Hz off its centre."""
    rate = recording.rate and float(f"{recording.rate / decimation:.15g}")
    if args.output_format in WAV:
        return WavWriter(outputs, args.output, args.output_format, rate,
                         recording.center_freq and recording.center_freq + shift)
    if args.output_format not in (None, "sigmf"):
        return RawWriter(outputs, args.output, args.output_format)
    writer = sigmf.Writer(outputs, args.output, rate, shift, recording, decimation)
    ending = os.path.splitext(args.output)[1]
    if args.output_format is None and format_named(ending) in FORMATS[1:]:
        console.warn(f"the output is SigMF, whatever its name; for a {ending} file add "
                     f"--output-format {format_named(ending)}")
    return writer
