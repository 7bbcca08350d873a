"""`emeops demo`: a simulated station with its console, in a scratch folder."""

import socket
import tempfile
import threading
import tomllib
import webbrowser
from contextlib import ExitStack, suppress
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from emeops.errors import InputError
from emeops.station.file import load_station_file
from emeops.station.table import suggest
from emeops.times import parse_time

# Each scene is a station file in emeops/scenes, and an instant with the Moon up there.
SCENES = {
    "77ghz": "2026-01-28T01:17:30Z",
    "10ghz": "2026-01-27T21:30:00Z",
    "1296mhz": "2026-02-07T18:00:00Z",
    "dongle": "2026-02-07T15:00:00Z",
}
HOST = "127.0.0.1"
USUAL_PORTS = {"publish": 7730, "control": 7731, "inlet": 7732, "console": 7733}

app = typer.Typer()


@app.command()
def demo(
    scene: Annotated[str, typer.Option(help=f"One of {', '.join(SCENES)}.")] = "77ghz",
    browser: Annotated[bool, typer.Option(help="Open the console in the web browser.")] = True,
    usual_ports: Annotated[
        bool, typer.Option("--usual-ports/--other-ports", help="Use ports 7730 to 7733 if they are free.")
    ] = True,
) -> None:
    """Watch echoes come back to a simulated station. Needs no station file and no radio."""
    from emeops.daemon.clock import Clock
    from emeops.daemon.host import stop_on_signals
    from emeops.daemon.service import run_daemon

    name = scene.lower().replace(" ", "")
    if name not in SCENES:
        raise InputError(f"There is no scene {scene!r}. {suggest(name, SCENES)}")
    stopping = threading.Event()
    stop_on_signals(stopping)  # before there is a folder to leave behind
    ports = choose_ports(USUAL_PORTS if usual_ports else dict.fromkeys(USUAL_PORTS, 0))
    with tempfile.TemporaryDirectory(prefix="emeops-demo-", ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "station.toml"
        path.write_text(station_text(name, ports), encoding="utf-8")
        file = load_station_file(path)
        bus = file.bus
        print(
            f"This is a SIMULATION of a {name} station from {SCENES[name]}. Nothing is transmitted.\n\n"
            f"  Console       {_url(ports['console'])}\n"
            f"  Bus           publish {bus.publish}, control {bus.control}, inlet {bus.inlet}\n"
            f"  Station file  {path}\n"
            f'  Also try      emeops watch -c "{path}"\n\n'
            "Ctrl-C stops it, and removes the station file and its logbook.",
            flush=True,
        )
        if browser:
            threading.Thread(target=_open_when_ready, args=(ports["console"], stopping), daemon=True).start()
        run_daemon(file, Clock(parse_time(SCENES[name])), stopping)


def choose_ports(usual: dict[str, int]) -> dict[str, int]:
    """The usual ports if all are free, or else others throughout, so as to share none with a station."""

    def try_ports(wanted: dict[str, int]) -> dict[str, int]:
        with ExitStack() as held:
            servers = {
                name: held.enter_context(socket.create_server((HOST, port))) for name, port in wanted.items()
            }
            return {name: server.getsockname()[1] for name, server in servers.items()}

    with suppress(OSError):
        return try_ports(usual)
    return try_ports(dict.fromkeys(usual, 0))


def station_text(scene: str, ports: dict[str, int]) -> str:
    scenes = files("emeops") / "scenes"
    station, devices = ((scenes / f"{name}.toml").read_text(encoding="utf-8") for name in (scene, "devices"))
    bus = "".join(f'{name} = "tcp://{HOST}:{ports[name]}"\n' for name in ("publish", "control", "inlet"))
    return "\n".join(
        [
            station,
            "" if "plugins" in tomllib.loads(station) else devices,  # a scene may bring its own
            f'[plugins.console]\naddress = "{HOST}:{ports["console"]}"\n',
            f"[bus]\n{bus}",
            '[log]\npath = "demo.sqlite"\n',
        ]
    )


def _url(port: int) -> str:
    return f"http://{HOST}:{port}/"


def _open_when_ready(port: int, stopping: threading.Event) -> None:
    while not stopping.wait(0.1):
        with suppress(OSError):
            socket.create_connection((HOST, port), timeout=1).close()
            if not webbrowser.open(_url(port)):
                print(f"No web browser was found. Open {_url(port)} in one.", flush=True)
            return
