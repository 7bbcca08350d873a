"""Where emeops remembers things on this computer, apart from any one station."""

import os
from pathlib import Path

from platformdirs import user_state_path


def state_folder() -> Path:
    """Return the user's state folder, or the one that EMEOPS_STATE names."""
    return Path(os.environ.get("EMEOPS_STATE") or user_state_path("emeops", appauthor=False)).absolute()
