# SPDX-License-Identifier: GPL-3.0-or-later
"""What an output keeps of its input's SigMF metadata."""

import json
from typing import Any

from . import console
from .recording import Recording

Fields = dict[str, Any]

# These describe the input's bytes, or name the input itself.
NOT_KEPT = {"sdrangel:rx_bits"} | {f"core:{name}" for name in (
    "datatype version sample_rate sha512 offset num_channels dataset trailing_bytes header_bytes "
    "metadata_only recorder extensions collection data_doi meta_doi").split()}
OWN_RATE = "sdrangel:sample_rate"  # SigMF itself has one rate for all captures
COUNTS = ("core:sample_count", "core:length", "core:global_index")


def is_count(value: object) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool) and value >= 0


def objects(value: object) -> list[Fields]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


class Carried:
    """`decimation` is the input's samples for each of the output's; `shift` is in Hz."""

    def __init__(self, recording: Recording | None, decimation: float = 1,
                 shift: float = 0) -> None:
        self._decimation = decimation
        meta = json.loads(recording and recording.source.sigmf_metadata() or "{}")
        stated, captures = meta.get("global", {}), objects(meta.get("captures"))
        self.fields: Fields = {key: value for key, value in stated.items()
                               if key not in NOT_KEPT and not key.startswith("emmp:")}
        self.extensions = [{**extension, "optional": True}
                           for extension in objects(stated.get("core:extensions"))
                           if extension.get("name") != "emmp"]
        self._offset = int(stated.get("core:offset") or 0)
        if captures and (captures[0].get("core:sample_start") or 0) < self._offset:
            self._offset = 0  # as the reader takes it
        self.captures = [self._moved({"core:sample_start": 0, **capture}) for capture in captures]
        if recording:
            self._retune(recording, shift)

        notes = [note for note in objects(meta.get("annotations"))
                 if not (note.get("core:label") == "estimate" and "emmp:em_status" in note)]
        placed = [self._moved(note) for note in notes if is_count(note.get("core:sample_start"))]
        if len(placed) < len(notes):
            console.warn(f"{len(notes) - len(placed)} of the input's annotations have no "
                         "core:sample_start, and are left out")
        self.annotations = sorted(placed, key=lambda note: note["core:sample_start"])

    def _scaled(self, count: float) -> int:
        return int(count) if self._decimation == 1 else round(count / self._decimation)

    def _moved(self, fields: Fields) -> Fields:
        moved = {key: self._scaled(value) if key in COUNTS and is_count(value) else value
                 for key, value in fields.items() if key not in NOT_KEPT}
        moved["core:sample_start"] = self._scaled(max(
            (fields["core:sample_start"] or 0) - self._offset, 0))
        return moved

    def _retune(self, recording: Recording, shift: float) -> None:
        for capture in self.captures:
            is_first = capture is self.captures[0]
            if recording.center_freq is not None and (
                    is_first or recording.source.center_freq_origin() == "given"):
                capture["core:frequency"] = recording.center_freq
            if shift and capture.get("core:frequency") is not None:
                capture["core:frequency"] += shift
            if self._decimation != 1 or recording.source.samp_rate_origin() == "given":
                capture.pop(OWN_RATE, None)
