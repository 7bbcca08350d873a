from typing import Annotated

import typer

from emeops.cli.common import Config
from emeops.setup._ports import remember_station
from emeops.station.file import load_station_file
from emeops.times import parse_time

app = typer.Typer()


@app.command()
def run(
    config: Config,
    simulate_time: Annotated[
        str | None, typer.Option(metavar="ISO", help="Rehearse on a simulated clock from this UTC time.")
    ] = None,
    speed: Annotated[float, typer.Option(help="Run a simulated clock this many times too fast.")] = 1.0,
) -> None:
    """Run the daemon and the station file's plugins until Ctrl-C."""
    from emeops.daemon.clock import Clock
    from emeops.daemon.service import run_daemon

    file = load_station_file(config)
    remember_station(config)
    run_daemon(file, Clock(parse_time(simulate_time) if simulate_time else None, speed))
