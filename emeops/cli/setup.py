from typing import Annotated

import typer

from emeops.cli.common import Config

app = typer.Typer()


@app.command()
def setup(
    config: Config, browser: Annotated[bool, typer.Option(help="Open the page in the web browser.")] = True
) -> None:
    """Make or change the station in the browser, test its devices, and start it."""
    from emeops.setup._launch import launch

    launch(config, run=False, browser=browser)
