from typing import Annotated

import typer

from emeops.cli.common import Config
from emeops.station.file import load_station_file

app = typer.Typer()


@app.command()
def plugin(
    name: Annotated[str, typer.Argument(help="The plugin, as in its table's name.")],
    config: Config,
    supervised: Annotated[bool, typer.Option(hidden=True)] = False,
    for_daemon: Annotated[bool, typer.Option(hidden=True)] = False,
) -> None:
    """Run one plugin alone, for instance on the computer at the dish."""
    from emeops.daemon.host import _host_for_daemon, host_plugin

    if for_daemon:
        _host_for_daemon(name)
    else:
        host_plugin(name, load_station_file(config), supervised=supervised)
