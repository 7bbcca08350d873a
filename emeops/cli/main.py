"""The `emeops` command. Each command is the `app` of the module of its name, loaded when asked for."""

import logging
import os
import pkgutil
import re
import sys
import time
from importlib import import_module
from importlib.metadata import version
from io import TextIOWrapper
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import emeops.cli
from emeops.errors import BusError, InputError
from emeops.station.table import suggest

_PANELS = {
    "Start here": ("start", "demo", "setup", "init", "doctor", "run"),
    "Predict": ("predict", "plan", "budget", "noise"),
    "Operate a running station": ("watch", "set", "rig", "track", "park", "arm", "finish", "disarm", "stop"),
    "Measure": ("analyze", "log", "meter", "scan"),
    "For networks and programmers": ("keys", "plugin", "schemas"),
}
_PANEL_OF = {name: panel for panel, names in _PANELS.items() for name in names}


class _LazyCommands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        present = {module.name for module in pkgutil.iter_modules(emeops.cli.__path__)}
        return [name for name in _PANEL_OF if name in present]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in _PANEL_OF:
            raise InputError(f"There is no command {cmd_name!r}. {suggest(cmd_name, _PANEL_OF)}")
        command_app = import_module(f"emeops.cli.{cmd_name}").app
        command_app._add_completion = False
        command: Any = typer.main.get_command(command_app)
        command.name, command.rich_help_panel = cmd_name, _PANEL_OF[cmd_name]
        return command


app = typer.Typer(
    cls=_LazyCommands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


@app.callback(invoke_without_command=True)
def _options(
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Moonbounce station software: where to look for your echo, and whether it was there."""
    if show_version:
        print(version("emeops"))
        raise typer.Exit


def _forgiven(words: list[str]) -> list[str]:
    """Return a stop or a disarm, however it was typed, in a form that is obeyed.

    The first word that is no option names the station file. Without one, the command finds the station.
    """
    if not words or words[0].lower() not in ("stop", "disarm") or "--help" in words:
        return words
    values = (re.sub(r"^(--config=|-c=?(?=.))", "", word) for word in words[1:])
    file = next((value for value in values if value and not value.startswith("-")), None)
    return [words[0].lower(), *(["-c", file] if file else [])]


def main() -> None:
    # Our arrays are small: a pool of BLAS threads in every process would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page lacks some of our signs
    logging.Formatter.converter = time.gmtime
    logging.raiseExceptions = False  # a full disk or a closed terminal
    logging.basicConfig(format="%(asctime)sZ %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("emeops").setLevel(logging.INFO)
    try:
        app(_forgiven(sys.argv[1:]), prog_name="emeops")
    except (InputError, BusError) as error:
        print(f"emeops: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if error.filename is None:
            raise
        print(
            f"emeops: Cannot use {error.filename}: {error.strerror}. Check the name, and your right to it.",
            file=sys.stderr,
        )
        sys.exit(2)
