"""Station files that between them give every key of the release, in each spelling and at each limit.

This runs with the release's code, whose own types name the keys.
"""

import json
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import get_args

from msgspec import inspect

import emeops
from emeops.cli.demo import SCENES, station_text
from emeops.errors import InputError
from emeops.messages.rig import DopplerMode
from emeops.station import template
from emeops.station.file import _Log, _Transverter
from emeops.station.model import Antenna, Model, Radio, Weather
from emeops.station.sections import DxTable, StationTable
from emeops.station.settings import BusSettings
from emeops.station.table import _split
from emeops.station.units import KINDS
from tests.promises.examples import examples
from tests.promises.read_stored import read_station_file

_RELEASE = Path(emeops.__file__).parent.parent
_SITE = {"latitude": 38.2, "longitude": -83.4}
_LEAST = {
    "station": _SITE,
    "antenna": {"gain": "40 dBi"},
    "radio": {"frequency": "10368.1 MHz", "power": "50 W", "noise_figure": "0.8 dB"},
}
_PLUGINS = {
    path.name.removeprefix("emeops_"): import_module(path.name).plugin.settings
    for path in sorted((_RELEASE / "plugins").iterdir())
}
_TABLES = {
    "station": StationTable,
    "antenna": Antenna,
    "radio": Radio,
    "transverter": _Transverter,
    "weather": Weather,
    "model": Model,
    "dx": DxTable,
    "dx.antenna": Antenna,
    "bus": BusSettings,
    "log": _Log,
} | {f"plugins.{name}": settings for name, settings in _PLUGINS.items()}

# Some keys are allowed only beside others. Each value goes into the first of these tables that takes it.
_COMPANIONS = {
    "station": [_SITE, {}],
    "dx": [_SITE, {}],
    "dx.antenna": [{"gain": "40 dBi"}],
    "plugins.gps": [{"port": "COM3"}],
    "plugins.keyer": [{"backend": "simulator"}, {"port": "COM3"}, {}],
    "plugins.receiver": [
        {"source": "simulator"},
        {"address": "127.0.0.1:5555", "sample_rate": "1 MHz", "path": "echoes.wav"},
    ],
    "plugins.rig": [{}, {"port": "COM3"}, {"backend": "kenwood", "split": False, "port": "COM3"}],
    "plugins.rotator": [
        {},
        {"backend": "simulator"},
        {"port": "COM3"},
        {"park_azimuth": 10},
        {"park_elevation": 10},
    ],
    "plugins.sdr": [{"program": "gqrx"}],
}
# Values for the keys whose types do not say all that they must be
_VALUES = {
    "locator": ["KO85", "JO22xh45"],
    "address": ["127.0.0.1:4999"],
    "publish": ["tcp://127.0.0.1:4999"],
    "control": ["tcp://127.0.0.1:4999"],
    "inlet": ["tcp://127.0.0.1:4999"],
    "interface": ["127.0.0.2"],
    "forward": [["127.0.0.1:2238", "127.0.0.1:2239"]],
    "token": ["sixteen characters or more"],
    "mode": list(get_args(DopplerMode)),
    "passband": [[300.0, 2700.0]],
    "lo": [9936e6],
}


def write_station_files(folder):
    """Write the files, and return what the release reads in each."""
    folder.mkdir()
    texts = {path.stem: path.read_text(encoding="utf-8") for path in (_RELEASE / "config").glob("*.toml")}
    ports = {"publish": 7730, "control": 7731, "inlet": 7732, "console": 7733}
    texts |= {f"demo-{scene}": station_text(scene, ports) for scene in SCENES}
    texts["init"] = template.station_text("N0CALL", *_LEAST.values(), lo="9936 MHz")
    found = {name: _write(folder / f"{name}.toml", text) for name, text in texts.items()}
    for where, record in _TABLES.items():
        for field, subtable in _fields(inspect.type_info(record)):
            if (where, field.name) != ("dx", "antenna"):
                found |= _write_key(folder, where, subtable, field)
    return found


def unit_spellings():
    """Return a (text, suffix) pair for each way in which a unit may be typed."""
    return [
        (f"1.5 {spelling.strip('_')}", suffix)
        for suffix, kind in KINDS.items()
        for spelling in " ".join(kind.spellings).split()
    ]


def _fields(record, subtable=""):
    for field in record.fields:
        if isinstance(field.type, inspect.StructType):
            yield from _fields(field.type, field.name)
        else:
            yield field, subtable


def _write_key(folder, where, subtable, field):
    key, suffix = _split(field)
    values = [value for value in examples(field.type) if value is not None] + _VALUES.get(key, [])
    typed = [(field.name, value) for value in values]
    if suffix:
        typed += [(key, _with_unit(value, KINDS[suffix].symbol)) for value in values]
    found = {}
    for (number, (spelling, value)), beside in product(
        enumerate(typed), _COMPANIONS.get(where, [_LEAST.get(where, {})])
    ):
        name = ".".join(filter(None, (where, subtable, key, str(number))))
        if name in found:
            continue
        tables = _LEAST | ({"dx": _SITE} if where == "dx.antenna" else {})
        if subtable:
            tables |= {where: beside, f"{where}.{subtable}": {spelling: value}}
        else:
            tables[where] = {other: beside[other] for other in beside if other != key} | {spelling: value}
        path = folder / f"{name}.toml"
        try:
            found[name] = _write(path, _toml(tables))
        except InputError:
            path.unlink()
    assert found, f"The release takes no example of [{where}] {key}."
    return found


def _with_unit(value, symbol):
    return [_with_unit(item, symbol) for item in value] if isinstance(value, list) else f"{value!r} {symbol}"


def _toml(tables):
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        for name, table in tables.items()
    )


def _write(path, text):
    """Return the release's reading of the file, less the plugins' defaults, which are free to improve."""
    path.write_text(text, encoding="utf-8")
    reading = read_station_file(path)
    for name, table in reading["plugins"].items():
        reading["settings"][name] = _given(
            inspect.type_info(_PLUGINS[name]), table, reading["settings"][name]
        )
    return reading


def _given(kind, table, values):
    if not isinstance(kind, inspect.StructType):
        return values
    return {
        field.name: _given(field.type, table[key], values[field.name])
        for field in kind.fields
        for key in {field.name, _split(field)[0]} & table.keys()
    }
