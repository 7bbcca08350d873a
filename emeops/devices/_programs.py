"""Find the outside programs that emeops starts, and ask Hamlib which devices it knows."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

NO_WINDOW: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)

_ANSWER_S = 10.0  # it takes under 0.1 s, but a virus scanner may hold up a program's first start
_WINDOWS_ROOTS = ("ProgramFiles", "ProgramFiles(x86)", "SystemDrive", "USERPROFILE")
_WINDOWS_FOLDERS = (
    "hamlib*/bin",
    "rtl-sdr*",
    "rtl-sdr*/x64",
    "rtl-sdr*/bin",
    "PothosSDR/bin",
    "radioconda/Library/bin",
    "WSJT/*/bin",
    "wsjtx*/bin",
)
# A program started by a double click on macOS has none of these on its PATH.
_POSIX_FOLDERS = (
    "/usr/local/bin",
    "/opt/homebrew/bin",
    "/opt/local/bin",
    "/Applications/wsjtx.app/Contents/MacOS",
)
# Hamlib prints the maker in 23 columns, and the name in the next 24.
_MODEL = re.compile(r"^ *(\d+)  (.{23})(.{24})", re.MULTILINE)


@dataclass(frozen=True)
class HamlibModel:
    """A rig or rotator that Hamlib can drive. `number` is the `model` of the station file."""

    number: int
    maker: str
    name: str


def find_program(name: str) -> Path | None:
    """Look for the program on PATH and where it is usually installed, and then for WSJT-X's copy of it."""
    # Windows would also look in the working folder, and would run a batch file through its shell.
    suffix = ".exe" if sys.platform == "win32" else ""
    folders = [
        folder for folder in (*map(Path, os.get_exec_path()), *_usual_folders()) if folder.is_absolute()
    ]
    for file_name in (name + suffix, f"{name}-wsjtx{suffix}"):
        for folder in folders:
            if shutil.which(str(folder / file_name)):
                return folder / file_name
    return None


def _usual_folders() -> Iterator[Path]:
    if sys.platform == "win32":
        for root in filter(None, map(os.environ.get, _WINDOWS_ROOTS)):
            for pattern in _WINDOWS_FOLDERS:
                yield from sorted(Path(root + os.sep).glob(pattern), reverse=True)  # the later version first
    else:
        yield from map(Path, _POSIX_FOLDERS)


def how_to_install(name: str) -> str:
    """Say how to get rigctld, rotctld or rtl_tcp on this kind of computer."""
    is_hamlib = name != "rtl_tcp"
    if sys.platform == "darwin":
        return f"Install it with Homebrew: brew install {'hamlib' if is_hamlib else 'librtlsdr'}"
    if sys.platform != "win32":
        package = "libhamlib-utils" if is_hamlib else "rtl-sdr"
        return f"On Debian, Ubuntu or Raspberry Pi OS, install it with: sudo apt install {package}"
    if is_hamlib:
        return (
            "Run the hamlib-w64 installer from https://github.com/Hamlib/Hamlib/releases, and keep the "
            "folder that it suggests." + " Installing WSJT-X will do as well." * (name == "rigctld")
        )
    return (
        "Unpack Release.zip from https://github.com/rtlsdrblog/rtl-sdr-blog/releases into C:\\rtl-sdr, and "
        "give the dongle the WinUSB driver with Zadig, from https://zadig.akeo.ie."
    )


def ask_program(arguments: list[str]) -> subprocess.CompletedProcess[str]:
    """Run a program that prints something and ends. It may raise `OSError` or `TimeoutExpired`."""
    return subprocess.run(
        arguments,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=_ANSWER_S,
        creationflags=NO_WINDOW,
    )


def hamlib_models(name: Literal["rigctld", "rotctld"]) -> list[HamlibModel]:
    """List the models that the installed program knows. There are none if it is missing or does not run."""
    if (program := find_program(name)) is None:
        return []
    try:
        listing = ask_program([str(program), "--list"]).stdout
    except (OSError, subprocess.TimeoutExpired):
        return []
    return [HamlibModel(int(row[1]), row[2].strip(), row[3].strip()) for row in _MODEL.finditer(listing)]
