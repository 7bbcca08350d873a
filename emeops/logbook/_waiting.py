"""The entries that wait beside a logbook for a daemon to take them in."""

from pathlib import Path

from emeops.logbook.words import counted


def outbox_of(logbook: Path) -> Path:
    """Return the folder in which each plugin has one of its own for entries that wait."""
    return logbook.with_name(f"{logbook.name}.outbox")


def waiting_notice(logbook: Path) -> str:
    """Say how many entries wait and how to get them into the logbook, or nothing if none does."""
    plugins = [file.parent.name for file in outbox_of(logbook).glob("*/*.json")]
    if not plugins:
        return ""
    tables = " and ".join(f"[plugins.{name}]" for name in sorted(set(plugins)))
    return (
        f"Not yet in the logbook: {counted(len(plugins), 'observation')} in {outbox_of(logbook)}. "
        f"They go in when a station with this logbook runs with {tables}."
    )
