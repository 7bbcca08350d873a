"""Change values in a station file, leaving every other byte of it as it was."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from emeops._replacing import replace_file
from emeops.errors import InputError
from emeops.station._rewrite import Value, spelling_of, table_at, with_value
from emeops.station.file import parse_station_file
from emeops.station.text import encoding_of, read_bytes
from emeops.station.toml import parse_toml

Changes = Mapping[tuple[str, str], Value]  # by (table, key), such as ("plugins.rotator", "lead")


def edit_station_file(path: Path, changes: Changes) -> Path:
    """Set those keys, adding any key or table that is missing. Returns the copy of the file as it was.

    None turns a key into a comment. The key "" stands for its whole table.
    """
    path = path.resolve()
    before = read_bytes(path, 1_000_000)
    encoding = encoding_of(before)
    # Five bytes have no meaning in cp1252, and are carried through.
    errors = "surrogateescape" if encoding == "cp1252" else "strict"
    try:
        text = before.decode(encoding, errors)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not valid {encoding}. Open it in an editor and save it again.") from None
    by_hand = ", ".join(
        f"[{table}] {key} = {json.dumps(value)}" for (table, key), value in changes.items() if key and value
    )
    try:
        for (table, key), value in changes.items():
            text = with_value(text, table, key, value)
        after = text.encode(encoding, errors)
        _check(after.decode(encoding, errors="replace"), path, changes)
    except UnicodeEncodeError as error:
        raise InputError(
            f"{path} is left as it was, since its encoding lacks {error.object[error.start]!r}. "
            "Open it in an editor and save it as UTF-8."
        ) from None
    except InputError as error:
        raise InputError(f"{path} is left as it was. With {by_hand} it would not load: {error}") from None
    backup = path.with_name(path.name + ".bak")
    if after != before:
        _replace(path, after, backup)
    return backup


def _check(text: str, path: Path, changes: Changes) -> None:
    """Read the new text as the program will, so that an unusual layout can never be damaged."""
    text = re.sub(r"\r*\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x00\x1a"))
    parse_station_file(text, path)
    tables = parse_toml(text)
    for (name, key), value in changes.items():
        table = table_at(tables, name)
        if key:
            done = (table or {}).get(spelling_of(key, table or {}) or key) == value
        else:
            done = (table is None) == (value is None)
        if not done:
            raise InputError(f"the layout of [{name}] is unusual. Make the change by hand.")


def _replace(path: Path, data: bytes, backup: Path) -> None:
    """All or nothing, even if the disk is full or the power fails."""
    temporary = None
    try:
        if not os.access(path, os.W_OK):
            raise PermissionError(0, "it is read-only")
        with tempfile.NamedTemporaryFile(dir=path.parent, prefix=path.name, delete=False) as file:
            temporary = Path(file.name)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        shutil.copymode(path, temporary)
        if hasattr(os, "geteuid") and os.geteuid() == 0:  # under sudo, the service must still read it
            os.chown(temporary, path.stat().st_uid, path.stat().st_gid)
        shutil.copy2(path, backup)
        replace_file(temporary, path)
    except OSError as error:
        if temporary:
            temporary.unlink(missing_ok=True)
        raise InputError(
            f"Cannot change {path}: {error.strerror}. It is as it was; check permissions and free space."
        ) from None
