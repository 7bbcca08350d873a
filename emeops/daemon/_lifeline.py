"""The pipe from the daemon to a plugin that it starts: the station's settings, and then its end.

The settings go this way so that a restart never reads the station file, and no secret in them reaches the
bus, the command line or the disk. The pipe closes however the daemon ends, which tells the plugin to stop.
"""

import os
import pickle
import threading
import time
from contextlib import suppress
from typing import IO, BinaryIO

from emeops.errors import InputError
from emeops.station.settings import StationFile


def hand_over(pipe: IO[bytes], file: StationFile, cut: threading.Event) -> None:
    """Send the settings, and close the pipe when `cut` is set, without ever holding up the caller."""

    def feed() -> None:
        with suppress(OSError), pipe:  # the plugin has ended
            pickle.dump(file, pipe)
            pipe.flush()
            cut.wait()

    threading.Thread(target=feed, name="lifeline", daemon=True).start()


def take_pipe() -> BinaryIO:
    """Move the pipe off descriptor 0, where a pending read would stall the loading of Windows libraries."""
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    return pipe


def receive_settings(pipe: BinaryIO) -> StationFile:
    """Read what `hand_over` sent. Only the parent process can write to the pipe, so it is trusted."""
    try:
        file: StationFile = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        raise InputError("The daemon ended before this plugin had its settings. Start it again.") from None
    return file


def stop_when_cut(pipe: BinaryIO, stopping: threading.Event, grace_s: float) -> None:
    """Set `stopping` when the pipe closes, and end the process if it is still there `grace_s` later."""

    def watch() -> None:
        # Not through the buffer, whose lock would be held while the interpreter shuts down.
        while os.read(pipe.fileno(), 64):
            pass
        stopping.set()
        time.sleep(grace_s)
        os._exit(1)

    threading.Thread(target=watch, name="lifeline", daemon=True).start()
