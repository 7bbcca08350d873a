import typer

from emeops.bus._stopping import Outcome, confirm_stop
from emeops.bus.client import Client
from emeops.cli._halting import halt
from emeops.cli.common import OptionalConfig

app = typer.Typer()


@app.command()
def stop(config: OptionalConfig = None) -> None:
    """Unkey, disarm, and halt the dish and WSJT-X. The daemon goes on predicting."""
    halt(config, _stop, "stop")


def _stop(client: Client) -> list[Outcome]:
    client.stop()
    return confirm_stop(client)
