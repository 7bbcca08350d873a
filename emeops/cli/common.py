"""Options and helpers that commands share."""

import json
import re
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer
from rich.console import Console

from emeops.errors import InputError
from emeops.station.model import Aim
from emeops.station.table import read_table

if TYPE_CHECKING:
    from emeops.bus.client import Client
    from emeops.messages import Message

DEFAULT_FILE = Path("station.toml")
_TIME_HELP = 'Like "2026-12-24 20:30" in UTC, or "24.12.2026 21:30 CET"; now if left out.'

# typer is not to refuse a file that cannot be read: a stop, or a plugin's restart, does without it.
Config = Annotated[
    Path,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        help=f"The station file; without it, {DEFAULT_FILE} in this folder.",
        default_factory=lambda: DEFAULT_FILE,
        show_default=False,
        readable=False,
    ),
]
OptionalConfig = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        help=f"The station file; without it, any {DEFAULT_FILE} in this folder.",
        readable=False,
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]

# No markup, so that an operator's text in brackets stays text.
console = Console(markup=False, highlight=False, emoji=False)


def connect(
    config: Path | None,
    topics: Iterable[type["Message"]] | None = None,
    *,
    check: bool = True,
    timeout_s: float = 5.0,
    keying: bool = False,
) -> "Client":
    """Return a client of the daemon that runs this station file, or station.toml without one.

    It raises `InputError` if the daemon runs another station, and `BusError` if none answers. Only a command
    that changes nothing may turn `check` off. With no file at all, the default ports are taken on trust.
    For `keying`, the file's keyer must still be wired as the running one is.
    """
    from emeops.bus._identity import difference, require_same_station
    from emeops.bus._running import locate
    from emeops.bus.client import Client

    bus, file = locate(config or DEFAULT_FILE, needed=config is not None)
    with ExitStack() as on_refusal:
        client = on_refusal.enter_context(Client(bus, topics, timeout_s=timeout_s))
        if check and file:
            state = client.state().state
            require_same_station(file, state)
            if keying and state.origin and (edit := difference(file, state.origin, of="keyer")):
                raise InputError(f"Not armed. {file.path.name} has changed: {edit}. Restart `emeops run`.")
            if state.origin and (edit := difference(file, state.origin)):
                print(f"{file.path.name} has changed: {edit}. That needs a restart.", file=sys.stderr)
        on_refusal.pop_all()
    return client


def print_json(value: object) -> None:
    text = msgspec.json.format(msgspec.json.encode(value), indent=2).decode()
    # In ASCII, because Windows writes a pipe or a file in its own code page.
    print(re.sub(r"[^\x00-\x7f]+", lambda signs: json.dumps(signs[0])[1:-1], text))


def parse_aim(text: str) -> Aim:
    """`--aim=CROSS,UP`. With decimal commas, a semicolon or a space goes between the two."""
    for parts in (text.split(";"), text.split(","), [part.strip(",") for part in text.split()]):
        if len(parts) == 2:
            return read_table(Aim, {"cross": parts[0], "up": parts[1]}, "--aim")
    raise InputError(f"--aim: {text!r} is not two angles. Write degrees across and up, like --aim=0.1,-0.05.")
