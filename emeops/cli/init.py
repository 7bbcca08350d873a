from pathlib import Path
from typing import Annotated

import typer

from emeops.errors import InputError

app = typer.Typer()


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="The station file to write.")] = Path("station.toml"),
    config: Annotated[Path | None, typer.Option("--config", "-c", help="The same as FILE.")] = None,
) -> None:
    """Ask the set-up page's questions here, and write a commented station file."""
    from emeops.setup._draft import Draft
    from emeops.setup._terminal import interview

    path = config or file
    if path.exists():
        raise InputError(f"{path} exists already. Change it with `emeops setup`, or name another file.")
    draft = Draft(path)
    print("Give each value with its unit. Enter takes the answer in brackets.\n")
    try:
        draft.save(interview(draft))
    except (EOFError, KeyboardInterrupt):
        raise typer.Abort from None
    print(f"\nWrote {path}. Next:\n  emeops doctor -c {path}\n  emeops start -c {path}")
    print(f"Its console will be at http://127.0.0.1:{draft.first_port + 3}/")
