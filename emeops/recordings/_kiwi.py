"""kiwirecorder's WAV, in which every block of samples is a chunk of its own after a GPS time stamp."""

from pathlib import Path

import numpy as np

from emeops.errors import InputError
from emeops.recordings._riff import Format, Header
from emeops.recordings.recording import Segment

_HEAD = np.dtype(
    [
        ("kiwi", "S4"),
        ("stamp_bytes", "<u4"),
        ("fix_age_s", "u1"),
        ("unused", "u1"),
        ("second", "<u4"),  # of the GPS week
        ("nanosecond", "<u4"),
        ("data", "S4"),
        ("data_bytes", "<u4"),
    ]
)
_NO_FIX_S = 252  # the age stops here, and the stamps then run on from the Kiwi's own clock
_WEEK_S = 604_800
_GPS_EPOCH_S = 315_964_800 - 18  # as POSIX time, with the leap seconds in force since 2017
_MOST_CLOCK_ERROR_S = 120.0  # of the recording computer; past this, the name is not that of this recording
_SLACK_S = 0.05  # half the default `clock_error`
_BATCH = 4096


class KiwiBlocks:
    def __init__(self, path: Path, header: Header, layout: Format) -> None:
        self._path, self._layout = path, layout
        self._first_at = header.data_at - _HEAD.itemsize
        self._block_bytes = header.stated_bytes
        self._step = _HEAD.itemsize + self._block_bytes
        self._frames = self._block_bytes // layout.frame_bytes
        if self._first_at < 0 or not 0 < self._block_bytes == self._frames * layout.frame_bytes < 1 << 16:
            raise self._damaged(0)
        self._count = (path.stat().st_size - self._first_at) // self._step
        self.length = self._count * self._frames

    def _damaged(self, block: int) -> InputError:
        return InputError(f"{self._path} is a KiwiSDR's, but its block {block} is damaged. Record it again.")

    def _blocks(self, first: int, count: int) -> np.ndarray:
        with self._path.open("rb") as file:
            file.seek(self._first_at + first * self._step)
            data = file.read(max(0, min(count, self._count - first)) * self._step)
        return np.frombuffer(data, np.uint8, len(data) // self._step * self._step).reshape(-1, self._step)

    def read(self, first: int, count: int) -> bytes:
        """Return the bytes of that many frames."""
        block, skipped = divmod(first, self._frames)
        samples = self._blocks(block, (skipped + count) // self._frames + 1)[:, _HEAD.itemsize :].tobytes()
        return samples[skipped * self._layout.frame_bytes :][: count * self._layout.frame_bytes]

    def segments(self, named: Segment) -> tuple[Segment, ...]:
        """Run on from the name's time, and begin anew wherever the stamps disagree, as after a dropout."""
        blocks, stamps_s, has_fix = self._stamps()
        if not len(blocks):
            return (named,)
        # Each is the time that the first sample would have, if none had been dropped since.
        origins_s = stamps_s - blocks * self._frames / self._layout.rate_hz
        start_s = named.start_s or 0.0
        late_s = (origins_s[0] + _GPS_EPOCH_S - start_s + _WEEK_S / 2) % _WEEK_S - _WEEK_S / 2
        if not (has_fix and named.start_s and abs(late_s) < _MOST_CLOCK_ERROR_S):
            late_s = 0.0
        starts: dict[int, float] = {}
        origin_s = 0.0
        for index, stamped_s in enumerate((origins_s - origins_s[0] + late_s).tolist()):
            if abs(stamped_s - origin_s) > _SLACK_S:
                origin_s = starts[int(blocks[index]) * self._frames if index else 0] = stamped_s
        if named.start_s is None:
            if starts:
                raise InputError(
                    f"{self._path} has gaps, and its name has lost the date that places them. "
                    "Begin the name as kiwirecorder does, like 20260328T213000Z_."
                )
            return (named,)
        return tuple(
            Segment(
                first=first,
                start_s=start_s + after_s + first / self._layout.rate_hz,
                frequency_hz=named.frequency_hz,
            )
            for first, after_s in ({0: 0.0} | starts).items()
        )

    def _stamps(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """Return the blocks that have a stamp, the stamps, and whether the first of them is from GPS."""
        parts = (self._blocks(first, _BATCH) for first in range(0, max(1, self._count), _BATCH))
        heads = np.concatenate([part[:, : _HEAD.itemsize].copy().view(_HEAD)[:, 0] for part in parts])
        wrong = (heads["kiwi"] != b"kiwi") | (heads["data_bytes"] != self._block_bytes)
        if wrong.any():
            raise self._damaged(int(wrong.argmax()))
        stamps_s = heads["second"] + heads["nanosecond"] * 1e-9
        # The first block carries a stamp left over from the receiver's last user.
        blocks = np.flatnonzero(stamps_s[1:]) + 1
        has_fix = bool(len(blocks)) and heads["fix_age_s"][blocks[0]] < _NO_FIX_S
        return blocks, np.unwrap(stamps_s[blocks], period=_WEEK_S), has_fix
