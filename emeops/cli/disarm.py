import typer

from emeops.bus import _stopping
from emeops.cli._halting import halt
from emeops.cli.common import OptionalConfig

app = typer.Typer()


@app.command()
def disarm(config: OptionalConfig = None) -> None:
    """Unkey now, and send no more pulses. The dish goes on tracking."""
    halt(config, _stopping.disarm, "disarm")
