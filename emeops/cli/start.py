from typing import Annotated

import typer

from emeops.cli.common import Config

app = typer.Typer()


@app.command()
def start(
    config: Config, browser: Annotated[bool, typer.Option(help="Open the page in the web browser.")] = True
) -> None:
    """Run the station and open its console. With no station yet, set one up in the browser first."""
    from emeops.setup._launch import launch

    launch(config, run=config.exists(), browser=browser)
