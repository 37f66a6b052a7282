# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes SigMF, with the estimates as annotations (docs/emmp.sigmf-ext.md)."""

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
from .outputs import Outputs
from .records import estimate_in
from .windows import Window

EXTENSION = {"name": "emmp", "version": "1.0.0", "optional": True}
DATA, META, ARCHIVE = ".sigmf-data", ".sigmf-meta", ".sigmf"
# These keep the metadata inside the limits of capture_source.
MAX_ANNOTATION_BYTES = 32 << 20
MAX_CAPTURES = 100_000
WALL_CLOCK = range(365 * 86400, 8000 * 365 * 86400)  # an earlier time counts from a radio's start


def base_name(path: str) -> str:
    base, ending = os.path.splitext(path)
    return base if ending in (DATA, META, ARCHIVE) else path


class Writer:
    """Takes windows, and stores the last stream of each."""

    def __init__(self, outputs: Outputs, path: str, rate: float | None,
                 frequency_shift: float = 0) -> None:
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
        self._datatype = ""
        self._captures: list[dict[str, Any]] = []
        self._frequency: float | None = None

    def add(self, window: Window) -> None:
        samples = window.streams[-1]
        is_complex = np.iscomplexobj(samples)
        self._datatype = "cf32_le" if is_complex else "rf32_le"
        self._data.write(samples.astype("<c8" if is_complex else "<f4", copy=False).data)
        if window.start == 0 or "rx_freq" in window.values or "rx_time" in window.values:
            self._start_capture(window)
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
        self._annotations.write(json.dumps(annotation, allow_nan=False).encode() + b"\n")

    def _start_capture(self, window: Window) -> None:
        if len(self._captures) == MAX_CAPTURES:
            raise ValueError(f"the recording has more than {MAX_CAPTURES} retunes and gaps")
        capture: dict[str, Any] = {"core:sample_start": window.start}
        self._frequency = window.values.get("rx_freq", self._frequency)
        if self._frequency is not None:
            capture["core:frequency"] = self._frequency + self._shift
        if "rx_time" in window.values:
            seconds, fraction = window.values["rx_time"]
            if seconds in WALL_CLOCK:
                moment = datetime.fromtimestamp(seconds, timezone.utc)
                nanoseconds = min(round(fraction * 1e9), 999_999_999)
                capture["core:datetime"] = f"{moment:%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"
            else:
                index = round((seconds + fraction) * (self._rate or 1))
                capture["core:global_index"] = min(index, 2 ** 63 - 1)
        self._captures.append(capture)

    def _write_metadata(self, file: BinaryIO, settings: dict[str, Any]) -> None:
        stride = max(1, math.ceil(self._annotations.tell() / MAX_ANNOTATION_BYTES))
        if stride > 1:
            console.warn(f"only one estimate in {stride} is kept, to hold the annotations to "
                         f"{MAX_ANNOTATION_BYTES >> 20} MiB")
        fields = {"core:datatype": self._datatype, "core:version": "1.2.0",
                  **({"core:sample_rate": self._rate} if self._rate else {}),
                  "core:recorder": "gr-emmp", "core:extensions": [EXTENSION],
                  **{f"emmp:{key}": value for key, value in settings.items()},
                  "emmp:annotation_stride": stride}
        file.write(f'{{"global": {json.dumps(fields, indent=2)},\n'
                   f'"captures": {json.dumps(self._captures, indent=2)},\n'
                   '"annotations": [\n'.encode())
        self._annotations.seek(0)
        for number, line in enumerate(itertools.islice(self._annotations, 0, None, stride)):
            file.write((b",\n" if number else b"") + line.rstrip())
        file.write(b"\n]}\n")
