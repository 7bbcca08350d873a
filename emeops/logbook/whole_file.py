"""Write a file so that a reader sees the old one or the new one, never a part."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from emeops._replacing import replace_file
from emeops.errors import InputError


@contextmanager
def whole_file(path: Path) -> Iterator[TextIO]:
    """UTF-8, with line ends as they are written."""
    path = path.resolve()
    draft = path.parent / f".{path.name}.{os.getpid()}.tmp"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Give the name of a file.")
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        replace_file(draft, path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check that the folder is there and has room, "
            "and that no program holds the file open."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
