"""The rows of an SQLite file, read page by page, for when SQLite itself refuses the file.

It trusts no index and no pointer between the pages of a table, so a bad page costs only the rows on it.
The layout is that of https://www.sqlite.org/fileformat2.html, sections 1.6 and 2.1.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

Value = int | str | bytes | None

PAGE_BYTES = 4096  # of every logbook; not read from the header, which may be the damaged part
_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS: dict[int, Value] = {0: None, 8: 0, 9: 1}
_MOST_LOCAL = PAGE_BYTES - 35
_LEAST_LOCAL = (PAGE_BYTES - 12) * 32 // 255 - 23
_MOST_COLUMNS = 7


def rows(file: BinaryIO) -> Iterator[tuple[int, list[Value]]]:
    """Yield the row id and the columns of each readable row of any table. The key's own column is None."""
    size_bytes = os.fstat(file.fileno()).st_size
    for number in range(2, -(-size_bytes // PAGE_BYTES) + 1):
        page = _page(file, number)

        # One wrong bit in the mark is forgiven: another kind of page yields nothing that passes for a row.
        if len(page) < 8 or (page[0] ^ _TABLE_LEAF).bit_count() > 1:
            continue
        for start in _cell_starts(page):
            row = None
            with suppress(ValueError, IndexError):
                row = _cell(file, page, start, size_bytes)
            if row:
                yield row


def _page(file: BinaryIO, number: int) -> bytes:
    try:
        file.seek((number - 1) * PAGE_BYTES)
        return file.read(PAGE_BYTES)
    except OSError:  # a bad sector
        return b""


def _cell_starts(page: bytes) -> tuple[int, ...]:
    count = min(int.from_bytes(page[3:5], "big"), (len(page) - 8) // 2)
    return struct.unpack_from(f">{count}H", page, 8)


def _cell(file: BinaryIO, page: bytes, at: int, size_bytes: int) -> tuple[int, list[Value]]:
    length, at = _varint(page, at)
    row_id, at = _varint(page, at)
    if length > size_bytes:
        raise ValueError("longer than the file")
    local = length
    if length > _MOST_LOCAL:
        local = _LEAST_LOCAL + (length - _LEAST_LOCAL) % (PAGE_BYTES - 4)
        local = local if local <= _MOST_LOCAL else _LEAST_LOCAL
    payload, pointer = bytearray(page[at : at + local]), page[at + local : at + local + 4]
    while len(payload) < length:
        following = int.from_bytes(pointer, "big")
        more = _page(file, following) if following else b""
        if len(more) < PAGE_BYTES:
            raise ValueError("the rest is missing")
        pointer = more[:4]
        payload += more[4:]
    return row_id, _columns(bytes(payload[:length]))


def _columns(payload: bytes) -> list[Value]:
    header_end, at = _varint(payload, 0)
    start = header_end
    values: list[Value] = []
    while at < header_end:
        kind, at = _varint(payload, at)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_BYTES.get(kind, 0)
        data, start = payload[start : start + size], start + size
        if kind >= 12:
            values.append(data.decode(errors="replace") if kind % 2 else data)
        else:
            values.append(int.from_bytes(data, "big", signed=True) if size else _CONSTANTS.get(kind))
        if len(values) > _MOST_COLUMNS:
            raise ValueError("not a row of a logbook")
    return values


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Return the number that starts at `at`, and where it ends. A logbook has none of nine bytes."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError("too long")
