"""Install emeops on first use, and run it. run-emeops.bat runs this with the Python that it found.

Nothing is kept in the unpacked folder, so it can be moved, or replaced by a newer one. The libraries are in
an environment named after the contents of pyproject.toml, and emeops itself always runs from the folder.
Neither is under AppData, whose files the Microsoft Store's Python hides from other programs.
"""

import ctypes
import hashlib
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

_INSTALLED = "installed"  # a file made last, so an environment without it was interrupted
_PATIENCE_S = 10.0  # another window holds the lock for about a second, unless it is installing
_STANDARD_INPUT = -10
_QUICK_EDIT, _EXTENDED_FLAGS = 0x40, 0x80


class _LaunchError(Exception):
    """The message gives the operator the cause and the cure."""


def _launch(source: Path, words: list[str]) -> int:
    """Run the emeops in the `source` folder with those arguments, and return its exit status."""
    if os.pathsep in str(source):
        raise _LaunchError(f"Python cannot use {source}. Take the {os.pathsep} out of the folder's name.")
    python = _ready_python(source, Path.home() / ".emeops-python")
    folder = Path.cwd() if Path("station.toml").is_file() else Path.home() / "emeops-station"
    folder.mkdir(exist_ok=True)
    _say(f"Your station's files are in {folder}")
    if folder.is_relative_to(source):
        _say(f"Before you replace emeops with a newer one, move them to {Path.home() / 'emeops-station'}")
    # An editable install would be tied to one folder, and Python 3.11 misreads its path unless it is ASCII.
    variables = _variables() | {"PYTHONPATH": f"{source}{os.pathsep}{source / 'plugins'}"}
    command = [str(python), "-P", "-m", "emeops", *_arguments(words)]
    # Ctrl-C reaches emeops too, which needs time to unkey and stop. Unlike SIG_IGN, this is not inherited.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command, cwd=folder, env=variables)


def _arguments(words: list[str]) -> list[str]:
    """Supply `start` if no command is given, and keep files found from here, since emeops runs elsewhere."""
    if not words or (words[0].startswith("-") and words[0] not in ("--help", "--version")):
        words = ["start", *words]
    # Path.is_file raises on a word that cannot be a name at all.
    files = {word: str(Path(word).absolute()) for word in words if os.path.isfile(word)}  # noqa: PTH113
    return [words[0], *(files.get(word, word) for word in words[1:])]


def _ready_python(source: Path, environments: Path) -> Path:
    """Return the Python of the environment that suits the `source` folder, installing that if need be."""
    environment = environments / hashlib.sha256((source / "pyproject.toml").read_bytes()).hexdigest()[:12]
    python = environment / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    environments.mkdir(exist_ok=True)
    with _alone(environments / "lock"):
        # It no longer runs once the Python that made it has been uninstalled.
        if not ((environment / _INSTALLED).exists() and _succeeds(python, "-c", "")):
            _install(source, environment, python)
            # The one before stays, so that the last version still starts without internet.
            for old in sorted(filter(Path.is_dir, environments.iterdir()), key=_installed_s)[:-2]:
                _remove(old)
    return python


def _install(source: Path, environment: Path, python: Path) -> None:
    _say(f"Installing emeops in {environment}\nThis needs the internet, once, and takes a few minutes.")
    _remove(environment)
    if not _succeeds(sys.executable, "-m", "venv", "--clear", environment):
        raise _LaunchError(
            f"Python could not prepare {environment}. Check that the disk has 1 GB free, and start again. "
            "If that fails too, restart the computer and install Python again."
        )
    # Operators have no compiler. The folder is given as ".", since pip takes brackets in a path for options.
    pip = ("-m", "pip", "install", "--only-binary=:all:", "--no-input", "--disable-pip-version-check", ".")
    if not _succeeds(python, *pip, cwd=source):
        raise _LaunchError(
            "The installation failed, for the reason above. Check that this computer is on the internet and "
            "has 1 GB free, and start again.\nIf it still says 'No matching distribution', this Python "
            f"({sys.version.split()[0]}) may be too new: uninstall it, and install the version before."
        )
    (environment / _INSTALLED).touch()


def _remove(environment: Path) -> None:
    (environment / _INSTALLED).unlink(missing_ok=True)
    shutil.rmtree(environment, ignore_errors=True)


def _installed_s(environment: Path) -> float:
    mark = environment / _INSTALLED
    return mark.stat().st_mtime if mark.exists() else 0.0


def _succeeds(*command: str | Path, cwd: Path | None = None) -> bool:
    variables = _variables() | {"PYTHONIOENCODING": ":replace"}  # pip prints paths that a code page may lack
    try:
        return subprocess.call(command, cwd=cwd, env=variables) == 0
    except OSError:
        return False


def _variables() -> dict[str, str]:
    """Return the environment variables, without those by which other programs point to their own Python."""
    return {name: value for name, value in os.environ.items() if name not in ("PYTHONHOME", "PYTHONPATH")}


@contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Keep a second double click from clearing an installation under way. The lock ends with its process."""
    with closing(sqlite3.connect(path, timeout=_PATIENCE_S)) as lock:
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            raise _LaunchError("Another window is installing emeops. Close this one, and wait.") from None
        yield


@contextmanager
def _clicks_ignored() -> Iterator[None]:
    """Turn off the window's QuickEdit mode, in which a stray click halts every program that prints there."""
    if sys.platform != "win32":
        yield
        return
    kernel, mode = ctypes.WinDLL("kernel32"), ctypes.c_ulong()
    kernel.GetStdHandle.restype = ctypes.c_void_p
    window = ctypes.c_void_p(kernel.GetStdHandle(_STANDARD_INPUT))
    # Without a window, all three calls fail and do nothing.
    kernel.GetConsoleMode(window, ctypes.byref(mode))
    kernel.SetConsoleMode(window, mode.value & ~_QUICK_EDIT | _EXTENDED_FLAGS)
    try:
        yield
    finally:
        kernel.SetConsoleMode(window, mode)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)  # standard output is left to emeops, for `--json`


def _main() -> int:
    try:
        with _clicks_ignored():
            return _launch(Path(__file__).absolute().parent.parent, sys.argv[1:])
    except _LaunchError as error:
        _say(f"\n{error}")
    except (OSError, sqlite3.Error) as error:
        _say(f"\nemeops cannot start: {error}\nCheck that the disk has room, and extract the ZIP file again.")
    except KeyboardInterrupt:
        _say("\nThe installation was interrupted. It begins anew at the next start.")
    return 2


if __name__ == "__main__":
    sys.exit(_main())
