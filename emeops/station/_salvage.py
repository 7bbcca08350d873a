"""Find the bus's addresses in a station file that no longer reads as a whole."""

import re
from contextlib import suppress
from pathlib import Path

from emeops.errors import InputError
from emeops.station.file import _bus, load_bus_settings
from emeops.station.settings import BusSettings
from emeops.station.table import normal_key
from emeops.station.text import encoding_of, read_bytes, read_text
from emeops.station.toml import parse_toml

_MAX_BYTES = 10_000_000
_QUOTES = "\"'“”„‘’"
# No other table has these keys, so they are found even if the heading [bus] is lost.
_BUS_LINE = re.compile(
    rf"^\s*(publish|control|inlet|keys)\s*=\s*[{_QUOTES}]*([^{_QUOTES}#\r\n]+)", re.IGNORECASE | re.MULTILINE
)


def holds_only_bus(path: Path) -> bool:
    """Say whether the file has [bus] and nothing else, as one for commanding a station from afar may."""
    with suppress(InputError):
        return [*map(normal_key, parse_toml(read_text(path)))] == ["bus"]
    return False


def salvage_bus_settings(path: Path) -> BusSettings | None:
    """Return [bus] as far as it can be made out, line by line if need be. None means no way at all."""
    with suppress(InputError, OSError):
        return load_bus_settings(path)
    with suppress(InputError):
        data = read_bytes(path, _MAX_BYTES)
        text = data.decode(encoding_of(data), errors="replace").replace("\0", "").replace("\r", "\n")
        return _bus({key.lower(): value for key, value in _BUS_LINE.findall(text)}, path.absolute().parent)
    return None
