# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes SigMF, with the estimates as annotations (docs/emmp.sigmf-ext.md)."""

import heapq
import io
import itertools
import json
import math
import os
import tarfile
import tempfile
import time
from datetime import datetime, timezone
from typing import Any, BinaryIO

import numpy as np

from . import console
from .carried import OWN_RATE, Carried
from .outputs import Outputs
from .recording import Recording
from .records import estimate_in
from .windows import Window, to_python

EXTENSION = {"name": "emmp", "version": "1.1.0", "optional": True}
SDRANGEL = {"name": "sdrangel", "version": "1.0.0", "optional": True}
STREAM_KEYS = ("rx_freq", "rx_time", "rx_rate")
ENCODER = json.JSONEncoder(allow_nan=False, check_circular=False)
START = b'{"core:sample_start": '  # of each of our annotations
DATA, META, ARCHIVE = ".sigmf-data", ".sigmf-meta", ".sigmf"
# These keep the metadata inside the limits of capture_source.
MAX_ANNOTATION_BYTES = 32 << 20
MAX_WITH_CARRIED = 60 << 20
MAX_CAPTURES = 100_000
LEAST_RATE = 1  # that SigMF allows in core:sample_rate
WALL_CLOCK = range(365 * 86400, 8000 * 365 * 86400)  # an earlier time counts from a radio's start


def base_name(path: str) -> str:
    base, ending = os.path.splitext(path)
    return base if ending in (DATA, META, ARCHIVE) else path


class Writer:
    """Takes windows, and stores the last stream of each."""

    def __init__(self, outputs: Outputs, path: str, rate: float | None,
                 frequency_shift: float = 0, source: Recording | None = None,
                 decimation: float = 1) -> None:
        base = base_name(path)
        if path == "-" or not os.path.basename(base) or os.path.isdir(path):
            raise ValueError(f"OUT is '{path}'; it must be a file name, such as 'clean'")
        outputs.protect_inputs(path)
        self.name, folder = os.path.basename(base), os.path.dirname(base) or "."
        self._is_archive = path.endswith(ARCHIVE)
        paths = [path] if self._is_archive else [base + DATA, base + META]
        self._files = [outputs.create(name) for name in paths]
        self._data = tempfile.TemporaryFile(dir=folder) if self._is_archive else self._files[0]
        self._annotations = tempfile.TemporaryFile(dir=folder)
        self._rate, self._shift = rate, frequency_shift
        self._carried, self._decimation = Carried(source, decimation, frequency_shift), decimation
        self._datatype, self._samples = "", 0
        self._captures: list[dict[str, Any]] = []
        self._frequency: float | None = None
        self._own_rate = rate

    def add(self, window: Window) -> None:
        samples = window.streams[-1]
        is_complex = np.iscomplexobj(samples)
        self._datatype = "cf32_le" if is_complex else "rf32_le"
        self._data.write(samples.astype("<c8" if is_complex else "<f4", copy=False).data)
        self._samples = window.end
        changes: dict[int, dict[str, Any]] = {0: {}} if window.start == 0 else {}
        for offset, key, value in window.tags:
            if key in STREAM_KEYS and not self._carried.captures:
                changes.setdefault(offset, {})[key] = to_python(value)
        for start in sorted(changes):
            self._start_capture(start, changes[start])
        fields = {f"emmp:{key}": value for key, value in estimate_in(window.values).items()}
        self._annotate({"core:sample_start": window.start, "core:sample_count": window.size,
                        "core:label": "estimate", **fields})
        for start in window.frames:
            self._annotate({"core:sample_start": start, "core:sample_count": 1,
                            "core:label": "frame"})

    def finish(self, settings: dict[str, Any]) -> None:
        with self._annotations:
            if not self._is_archive:
                return self._write_metadata(self._files[1], settings)
            metadata = io.BytesIO()
            self._write_metadata(metadata, settings)
        with self._data, tarfile.open(fileobj=self._files[0], mode="w") as archive:
            for ending, content in ((META, metadata), (DATA, self._data)):
                member = tarfile.TarInfo(f"{self.name}/{self.name}{ending}")
                member.size, member.mtime = content.tell(), int(time.time())
                content.seek(0)
                archive.addfile(member, content)

    def _annotate(self, annotation: dict[str, Any]) -> None:
        self._annotations.write(ENCODER.encode(annotation).encode() + b"\n")

    def _start_capture(self, start: int, values: dict[str, Any]) -> None:
        if len(self._captures) == MAX_CAPTURES:
            raise ValueError(f"the recording has more than {MAX_CAPTURES} retunes and gaps")
        capture: dict[str, Any] = {"core:sample_start": start}
        self._frequency = values.get("rx_freq", self._frequency)
        if self._frequency is not None:
            capture["core:frequency"] = self._frequency + self._shift
        if "rx_time" in values:
            seconds, fraction = values["rx_time"]
            if seconds in WALL_CLOCK:
                moment = datetime.fromtimestamp(seconds, timezone.utc)
                nanoseconds = min(round(fraction * 1e9), 999_999_999)
                capture["core:datetime"] = f"{moment:%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"
            else:
                index = round((seconds + fraction) * (self._rate or 1))
                capture["core:global_index"] = min(index, 2 ** 63 - 1)
        self._own_rate = values.get("rx_rate", 0) / self._decimation or self._own_rate
        if self._rate and self._own_rate and not math.isclose(self._own_rate, self._rate):
            capture[OWN_RATE] = self._own_rate
        self._captures.append(capture)

    def _write_metadata(self, file: BinaryIO, settings: dict[str, Any]) -> None:
        carried = [(note["core:sample_start"], json.dumps(note).encode())
                   for note in self._carried.annotations
                   if note["core:sample_start"] < self._samples]
        room = min(MAX_ANNOTATION_BYTES,
                   max(MAX_WITH_CARRIED - sum(len(line) + 2 for _, line in carried), 1 << 20))
        stride = max(1, math.ceil(self._annotations.tell() / room))
        if stride > 1:
            console.warn(f"only one estimate in {stride} is kept, to hold the annotations to "
                         f"{room >> 20} MiB")
        captures = [capture for capture in self._carried.captures
                    if capture["core:sample_start"] < self._samples] or self._captures
        stated_rate = self._rate if self._rate and self._rate >= LEAST_RATE else None
        if self._rate and not stated_rate:
            captures = [{**capture, OWN_RATE: capture.get(OWN_RATE, self._rate)}
                        for capture in captures]
        extensions: list[dict[str, Any]] = [EXTENSION, *self._carried.extensions]
        if any(OWN_RATE in capture for capture in captures) and all(
                extension.get("name") != SDRANGEL["name"] for extension in extensions):
            extensions.append(SDRANGEL)
        fields = {"core:datatype": self._datatype, "core:version": "1.2.0",
                  **({"core:sample_rate": stated_rate} if stated_rate else {}),
                  "core:recorder": "gr-emmp", "core:extensions": extensions,
                  **self._carried.fields,
                  **{f"emmp:{key}": value for key, value in settings.items()},
                  "emmp:annotation_stride": stride}
        file.write(f'{{"global": {json.dumps(fields, indent=2)},\n'
                   f'"captures": {json.dumps(captures, indent=2)},\n'
                   '"annotations": [\n'.encode())
        self._annotations.seek(0)
        ours = ((int(line[len(START):line.index(b",")]), line)
                for line in itertools.islice(self._annotations, 0, None, stride))
        for number, (_, line) in enumerate(heapq.merge(carried, ours, key=lambda note: note[0])):
            file.write((b",\n" if number else b"") + line.rstrip())
        file.write(b"\n]}\n")
