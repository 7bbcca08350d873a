"""Where emeops remembers things on this computer, apart from any one station."""

import os
import sys
from pathlib import Path
from typing import BinaryIO

from platformdirs import user_state_path


def state_folder() -> Path:
    """Return the user's state folder, or the one that EMEOPS_STATE names."""
    return Path(os.environ.get("EMEOPS_STATE") or user_state_path("emeops", appauthor=False)).absolute()


def lock_file(file: BinaryIO, *, shared: bool = False) -> None:
    """Lock the file until it is closed, or raise `OSError` at once. Windows has no shared lock here."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
