"""Put a finished draft in the place of a file that other programs may be reading."""

import sys
import time
from pathlib import Path

# Well inside the second between two writes of azel.dat, and the 2 s after which a plugin counts as silent.
_PATIENCE_S = 0.3
_RETRY_S = 0.01


def replace_file(draft: Path, path: Path) -> None:
    """Rename the draft over the path, or raise `OSError`.

    Windows refuses while any program, such as a tracker or a virus scanner, has either file open. That seldom
    lasts, so there it is tried again for a moment.
    """
    for _ in range(round(_PATIENCE_S / _RETRY_S) if sys.platform == "win32" else 0):
        try:
            draft.replace(path)
        except PermissionError:
            time.sleep(_RETRY_S)
        else:
            return
    draft.replace(path)
