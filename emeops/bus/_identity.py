"""Tell whether a station file and a running daemon are the same station."""

import socket
from contextlib import suppress
from pathlib import Path

from emeops.errors import InputError
from emeops.messages.daemon import Origin, State
from emeops.station._bands import band_name, same_band
from emeops.station._plugin_tables import plugin_table
from emeops.station.file import default_log_path
from emeops.station.locator import locator_of
from emeops.station.settings import StationFile
from emeops.station.units import format_frequency

# The plugins that key, tune or move something, and the keys that say which device that is
_DEVICES = ("keyer", "rig", "rotator")
_WIRING = ("backend", "address", "port")
_SERVED = ("model", "port", "ptt_port", "device")  # the same for a server that emeops starts


def origin_of(file: StationFile) -> Origin:
    """Describe the file by what sets one station apart from another.

    The weather, the DX station and whatever a scan corrects are left out, because they differ between
    honest copies of one file. So is every setting that could be a secret, since the result is published.
    """
    station, site, antenna = file.station, file.station.site, file.station.antenna
    traits = {
        "frequency": format_frequency(station.radio.frequency_hz),
        "callsign": station.callsign.upper() or "none",
        "site": locator_of(site.latitude_deg, site.longitude_deg)[:6],
        "power": f"{station.radio.power_w:.3g} W",
        "dish": f"{antenna.diameter_m:.3g} m" if antenna.diameter_m else "none",
        "transverter": format_frequency(station.lo_hz) if station.lo_hz else "none",
    }
    if file.log_path != default_log_path():
        traits["logbook"] = printable(file.log_path.name)
    for name in _DEVICES:
        table = plugin_table(file, name)
        traits |= {f"{name} {key}": str(table[key]).strip().lower() for key in _WIRING if key in table}
    for name, server in file.servers.tables.items():
        values = {key: str(getattr(server, key, "")).lower() for key in _SERVED}
        traits |= {f"{name} {key}": value for key, value in values.items() if value}
    return Origin(
        path=printable(file.path.resolve()),
        computer=printable(socket.gethostname()),
        frequency_hz=station.radio.frequency_hz,
        traits=traits,
    )


def printable(name: object) -> str:
    """Return a name as text that JSON can carry, which a path in a foreign encoding is not."""
    return str(name).encode(errors="replace").decode()


def is_source(path: Path, origin: Origin) -> bool:
    """Say whether the path leads, by any link or spelling, to where that daemon's file is or was."""
    if origin.computer != printable(socket.gethostname()):
        return False
    with suppress(OSError, ValueError):
        return path.samefile(origin.path)
    try:
        return Path(printable(path.resolve())) == Path(origin.path)
    except (OSError, RuntimeError):  # a loop of links
        return False


def difference(file: StationFile, origin: Origin, ignoring: str = "", of: str = "") -> str:
    """Name the first trait in which the file differs from the daemon's, or nothing; `of` one plugin if named.

    A trait that only one of them has is no difference: each computer's copy lists its own plugins.
    """
    for name, here in origin_of(file).traits.items():
        if (there := origin.traits.get(name, here)) != here and name != ignoring and name.startswith(of):
            return f"its {name} is {here}, not {there}"
    return ""


def describe(state: State) -> str:
    """Name the running station for the operator, with its file if the daemon tells it."""
    station, origin = state.station, state.origin
    name = f"{station.callsign or 'the station'} on {band_name(station.radio.frequency_hz)}"
    if origin is None:
        return name
    elsewhere = origin.computer != printable(socket.gethostname())
    return f"{name}, from {origin.path}" + f" on {origin.computer}" * elsewhere


def require_same_station(file: StationFile, state: State, *, anywhere_in_band: bool = False) -> None:
    """Raise `InputError` unless the daemon with that state runs the station that the file describes.

    The daemon's own file may have been edited since it started, unless that put it on another band. Any
    other file must agree with it as it was loaded, though in frequency only by band if `anywhere_in_band`.
    A daemon too old to tell its origin is judged by its band alone.
    """
    origin, file_hz = state.origin, file.station.radio.frequency_hz
    running_hz = (state.station.radio.frequency_hz, *([origin.frequency_hz] if origin else []))
    in_band = any(same_band(file_hz, hz) for hz in running_hz)
    if origin and not is_source(file.path, origin):
        cause = difference(file, origin, "frequency" if anywhere_in_band and in_band else "")
        cure = (
            "Give the running station's file, or a fresh copy of it. "
            "To run both at once, give each its own ports in [bus]."
        )
    else:
        cause = "" if in_band else f"it is now for {format_frequency(file_hz)}"
        cure = "End that daemon, and start `emeops run` with this file."
    if cause:
        raise InputError(
            f"Another station is running: {describe(state)}. {file.path.name} is not that station: "
            f"{cause}. {cure}"
        )
