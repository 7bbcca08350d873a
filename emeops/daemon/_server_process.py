"""One run of an outside server: it shows no window, its last words are kept, and it ends with its parent."""

import ctypes
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import IO

from emeops.devices._programs import NO_WINDOW

_LAST_LINES = 3
_LINE_BYTES = 300
_CLOSING_S = 2.0  # for Hamlib to close its device in good order


class ServerProcess:
    """Starts the program at once, and raises `OSError` if it cannot."""

    def __init__(self, arguments: list[str]) -> None:
        self._lines: deque[str] = deque(maxlen=_LAST_LINES)
        self.process = subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            creationflags=NO_WINDOW,
            preexec_fn=_tie_to_this_process(),
        )
        self._reader = threading.Thread(target=self._read, args=(self.process.stdout,), daemon=True)
        self._reader.start()

    def _read(self, output: IO[bytes]) -> None:
        with output:
            while line := output.readline(_LINE_BYTES):
                text = "".join(filter(str.isprintable, line.decode(errors="replace").expandtabs(1))).strip()
                if text:
                    self._lines.append(text)

    def how_it_ended(self) -> str:
        """Return a sentence on how the program ended and what it said last, or nothing while it runs."""
        if (status := self.process.poll()) is None:
            return ""
        self._reader.join(0.2)
        words = " / ".join(self._lines.copy())
        return f"ended with {describe_exit(status)}." + f' Its last words: "{words}"' * bool(words)

    def end(self) -> None:
        if sys.platform != "win32":
            self.process.send_signal(signal.SIGINT)  # rigctld closes the rig on this signal only
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(_CLOSING_S)
        self.process.kill()
        self.process.wait()


def describe_exit(status: int) -> str:
    return f"signal {-status}" if status < 0 else f"exit status {status}"


@cache
def _tie_to_this_process() -> Callable[[], object] | None:
    """Have the system end our children if we are killed. Return what a child must call, if anything."""
    tie = None
    if sys.platform == "linux":
        prctl, set_parent_death_signal = ctypes.CDLL(None).prctl, 1

        def tie() -> object:
            return prctl(set_parent_death_signal, ctypes.c_ulong(signal.SIGKILL))

    elif sys.platform == "win32":
        kernel, extended_limits, kill_on_close = ctypes.WinDLL("kernel32"), 9, 0x2000
        kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, in which LimitFlags follows two 64-bit times
        limits = (ctypes.c_uint32 * (36 if sys.maxsize > 2**32 else 28))(0, 0, 0, 0, kill_on_close)
        kernel.SetInformationJobObject(job, extended_limits, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))
    return tie
