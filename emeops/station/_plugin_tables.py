"""A look at a plugin's table, for code that needs one key of it and may not import the plugin."""

from typing import Any

from emeops.station.settings import StationFile
from emeops.station.table import normal_key


def plugin_table(file: StationFile, name: str) -> dict[str, Any]:
    """Return the table's values as typed, under the usual spelling of each key. It is empty if absent."""
    return {normal_key(key): value for key, value in file.plugins.get(name, {}).items()}
