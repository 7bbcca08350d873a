"""What `emeops doctor` says about the logbook."""

from pathlib import Path

from emeops.errors import InputError
from emeops.logbook.store import Logbook


def logbook_problems(path: Path) -> list[tuple[str, str]]:
    """Read the whole logbook, and return each problem with its cure. A file that is not there has none."""
    if not path.exists():
        return []
    try:
        with Logbook(path, only_to_read=True) as logbook:
            for summary in logbook.sessions():
                for _ in logbook.observations(summary.session.id):
                    pass
    except InputError as error:
        cause, _, cure = str(error).rpartition(". ")
        return [(f"{cause}.", cure)]
    return []
