"""SigMF recordings, with the echo boxes as annotations."""

import json
import math
import shutil
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emeops._replacing import replace_file
from emeops.devices.link import reason
from emeops.errors import InputError
from emeops.measure._chain import ReceiveChain
from emeops.measure._oscillator import Reading
from emeops.measure.samples import Block
from emeops.messages.echoes import EchoBox
from emeops.station.model import Aim
from emeops.times import format_time, to_datetime, to_seconds

FILE_S = 3600.0  # then a new file starts
RESERVE_BYTES = 200 << 20  # left free for the logbook
_SAVE_S = 5.0
_JITTER_S = 0.002


@dataclass(frozen=True)
class _Capture:
    first: int
    start_s: float
    zero_hz: float


class _File:
    """The samples are on disk before the description that mentions them, so a crash leaves a valid pair."""

    def __init__(self, folder: Path, block: Block, description: str, chain: ReceiveChain | None) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        stem = f"emeops-{to_datetime(block.start_s):%Y%m%dT%H%M%SZ}"
        while (folder / f"{stem}.sigmf-data").exists():
            stem += "+"
        self.path = folder / f"{stem}.sigmf-meta"
        self.kind = self.kind_of(block)
        self.start_s = self.saved_s = block.start_s
        self.boxes: dict[str, tuple[EchoBox, Aim]] = {}
        self._description, self._rate_hz = description, block.rate_hz
        self._chain = chain
        self._readings: dict[str, Reading] = {}  # of the receiver's error, by transmission
        self._deaf: list[list[float]] = []
        self._captures: list[_Capture] = []
        self._count = 0
        self._data = self.path.with_suffix(".sigmf-data").open("xb")

    @staticmethod
    def kind_of(block: Block) -> tuple[float, bool, int]:
        return block.rate_hz, np.iscomplexobj(block.values), block.sign

    def write(self, block: Block) -> None:
        last = self._captures[-1] if self._captures else None
        if (
            last is None
            or last.zero_hz != block.zero_hz
            or abs(last.start_s + (self._count - last.first) / self._rate_hz - block.start_s) > _JITTER_S
        ):
            self._captures.append(_Capture(self._count, block.start_s, block.zero_hz))
        self._data.write(block.values.astype("<c8" if self.kind[1] else "<f4").tobytes())
        self._count += len(block.values)

    def _note_chain(self, chain: ReceiveChain) -> None:
        """Copy what the chain remembers only for a minute: each pulse's error, and the deaf times."""
        for box, _ in self.boxes.values():
            reading = chain.oscillator.reading(to_seconds(box.transmit_end))
            if reading and reading.is_fresh(to_seconds(box.transmit_end)):
                self._readings[box.id] = reading
        since_s = self._deaf[-1][1] if self._deaf else self.start_s
        self._deaf += [[start_s, end_s] for start_s, end_s in chain.deaf.spans() if end_s > since_s]

    def _index(self, time_s: float) -> int:
        """Of the first sample at or after that time."""
        place = max(bisect_right(self._captures, time_s, key=lambda capture: capture.start_s) - 1, 0)
        capture = self._captures[place]
        end = self._captures[place + 1].first if place + 1 < len(self._captures) else self._count
        return min(capture.first + max(round((time_s - capture.start_s) * self._rate_hz), 0), end)

    def _annotate(self, box: EchoBox, aim: Aim) -> Iterator[dict[str, Any]]:
        """An annotation is a rectangle, so a tilted box becomes a staircase."""
        air, start_s, end_s = box.air, to_seconds(box.start), to_seconds(box.end)
        slide_hz = abs(air.end_centre_hz - air.start_centre_hz)
        steps = min(math.ceil(2 * slide_hz / max(air.start_high_hz - air.start_low_hz, 1) + 1e-9), 8)
        times_s = np.linspace(start_s, end_s, steps + 1)
        lows_hz = np.linspace(air.start_low_hz, air.end_low_hz, steps + 1)
        highs_hz = np.linspace(air.start_high_hz, air.end_high_hz, steps + 1)
        reading, receiver = self._readings.get(box.id), {}
        if reading:  # the samples are as the receiver showed them, so the box moves to meet them
            errors_hz = [reading.error_at_hz(time_s) for time_s in times_s]
            lows_hz, highs_hz = lows_hz + errors_hz, highs_hz + errors_hz
            receiver = {
                "emeops:receiver_error_hz": reading.error_at_hz(to_seconds(box.transmit_end)),
                "emeops:receiver_drift_hz_s": reading.drift_hz_s,
            }
        for step in range(steps):
            first, last = self._index(times_s[step]), self._index(times_s[step + 1])
            if last > first:
                yield {
                    "core:sample_start": first,
                    "core:sample_count": last - first,
                    "core:freq_lower_edge": float(lows_hz[step : step + 2].min()),
                    "core:freq_upper_edge": float(highs_hz[step : step + 2].max()),
                    "core:label": "echo",
                    "emeops:transmit_start": format_time(to_seconds(box.transmit_start), "microseconds"),
                    "emeops:transmit_end": format_time(to_seconds(box.transmit_end), "microseconds"),
                    "emeops:transmit_hz": box.transmit_hz,
                    "emeops:aim_cross_deg": aim.cross_deg,
                    "emeops:aim_up_deg": aim.up_deg,
                } | receiver

    def save(self) -> None:
        self._data.flush()
        if self._chain:
            self._note_chain(self._chain)
        annotations = [part for box, aim in self.boxes.values() for part in self._annotate(box, aim)]
        meta = {
            "global": {
                "core:version": "1.2.0",
                "core:datatype": "cf32_le" if self.kind[1] else "rf32_le",
                "core:sample_rate": self._rate_hz,
                "core:recorder": "emeops",
                "core:description": self._description,
                "core:extensions": [{"name": "emeops", "version": "1.0.0", "optional": True}],
                "emeops:inverted": self.kind[2] < 0,
                "emeops:audio": self._chain.is_audio if self._chain else not self.kind[1],
                "emeops:deaf": [
                    [format_time(time_s, "milliseconds") for time_s in span] for span in self._deaf
                ],
            },
            "captures": [
                {
                    "core:sample_start": capture.first,
                    "core:datetime": format_time(capture.start_s, "microseconds"),
                    "core:frequency": capture.zero_hz,
                }
                for capture in self._captures
            ],
            "annotations": sorted(annotations, key=lambda part: part["core:sample_start"]),
        }
        draft = self.path.with_suffix(".part")
        draft.write_text(json.dumps(meta), encoding="utf-8")
        replace_file(draft, self.path)

    def close(self) -> None:
        with self._data:
            self.save()


class Recorder:
    def __init__(self, folder: Path, description: str, chain: ReceiveChain | None = None) -> None:
        self._chain = chain
        self.on = False
        self.problem = ""
        self._folder, self._description = folder, description
        self._file: _File | None = None
        self._boxes: dict[str, tuple[EchoBox, Aim]] = {}  # the latest, for a file that starts in one

    @property
    def path(self) -> Path | None:
        return self._file.path if self._file else None

    def switch(self, on: object) -> None:
        if not isinstance(on, bool):
            raise InputError("record needs on = true or on = false.")
        self.on, self.problem = on, ""
        if not on:
            try:
                self._close()
            except OSError as error:
                self._fail(error)

    def note(self, box: EchoBox, aim: Aim) -> None:
        self._boxes = dict([*self._boxes.items()][-8:]) | {box.id: (box, aim)}
        if self._file:
            self._file.boxes[box.id] = (box, aim)

    def write(self, block: Block) -> None:
        if self.on and len(block.values):
            try:
                self._write(block)
            except OSError as error:
                self._fail(error)

    def _write(self, block: Block) -> None:
        file = self._file
        if file and not (
            file.kind == file.kind_of(block) and file.saved_s - 1 < block.start_s < file.start_s + FILE_S
        ):
            self._close()
        fresh = self._file is None
        if self._file is None:
            self._file = _File(self._folder, block, self._description, self._chain)
            self._file.boxes.update(self._boxes)
        self._file.write(block)
        if fresh or block.start_s - self._file.saved_s >= _SAVE_S:
            self._file.saved_s = block.start_s
            self._file.save()
            if shutil.disk_usage(self._folder).free < RESERVE_BYTES:
                raise OSError("the disk is nearly full")

    def _close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _fail(self, error: OSError) -> None:
        with suppress(OSError):
            self._close()
        self.on = False
        self.problem = (
            f"Recording in {self._folder} stopped ({reason(error)}). Make room, and start it again."
        )
