"""What `emeops doctor` can tell about WSJT-X. It sends nothing."""

import os
from collections.abc import Iterator
from pathlib import Path

from emeops.devices.link import DeviceError
from emeops.plugin import Finding
from emeops.station.locator import locator_of
from emeops.station.settings import StationFile
from emeops_wsjtx.ini import Saved, read_ini
from emeops_wsjtx.listener import PortTaken, open_socket
from emeops_wsjtx.settings import Settings


def check(file: StationFile, settings: Settings) -> Iterator[Finding]:
    yield _port(settings)
    if saved := read_ini(settings.ini_path):
        yield from _saved(file, settings, saved)
    elif settings.doppler_mode is None:
        yield Finding(
            "warning",
            f"There is no {settings.ini_path}, so WSJT-X is taken to transmit without Doppler correction.",
            'Give its mode, like doppler_mode = "own-echo", or the file as `ini`.',
        )
    yield _all_echo(settings.all_echo_path)
    if settings.azel_path:
        yield _azel(settings.azel_path, settings.all_echo_path.parent)


def _port(settings: Settings) -> Finding:
    try:
        open_socket(settings).close()
    except PortTaken as error:
        return Finding("warning", str(error), "All is well if that program is emeops itself.")
    except DeviceError as error:
        return Finding("error", str(error))
    return Finding("ok", f"Can listen for WSJT-X on {settings.address}.")


def _saved(file: StationFile, settings: Settings, saved: Saved) -> Iterator[Finding]:
    host, port = settings.endpoint
    server = "127.0.0.1" if saved.server.lower() == "localhost" else saved.server
    if saved.port != str(port) or host not in (server, "0.0.0.0"):
        yield Finding(
            "warning",
            f"WSJT-X sends to {saved.server}:{saved.port}, not to {host}:{port}.",
            "Change its UDP Server under Settings > Reporting, unless another program forwards to here.",
        )
    if settings.doppler_mode not in (None, saved.mode):
        yield Finding(
            "warning",
            f"WSJT-X last closed in Doppler mode {saved.mode}, not in {settings.doppler_mode}.",
            "Make them the same, or the echo boxes may be in the wrong place.",
        )
    else:
        yield Finding("ok", f"WSJT-X last closed in Doppler mode {saved.mode}.")
    if warning := saved.split_warning(settings.doppler_mode or saved.mode):
        yield warning
    if saved.shift_hz and settings.transmit_shift_hz is None:
        shift = f"{saved.shift_hz / 1e6:g} MHz"
        yield Finding(
            "warning",
            f"WSJT-X last closed with a transmit shift of {shift}, which is taken to be on. It starts "
            "with the shift off, and does not report it.",
            f'Switch it on in WSJT-X and add transmit_shift = "{shift}", or add transmit_shift = "0 MHz".',
        )
    site, grid = file.station.site, saved.grid[:6]
    if (
        grid
        and grid.upper() != (here := locator_of(site.latitude_deg, site.longitude_deg))[: len(grid)].upper()
    ):
        yield Finding(
            "warning", f"WSJT-X's grid is {grid}, but this station is in {here}.", "Correct one of them."
        )
    rig_mode = str(file.plugins.get("rig", {}).get("mode", "observe")).lower()
    if rig_mode != "observe" and saved.mode != "none":
        yield Finding(
            "error",
            "Both WSJT-X and the rig plugin would tune the rig.",
            'Set mode = "observe" under [plugins.rig], or turn off Doppler tracking in WSJT-X.',
        )


def _all_echo(path: Path) -> Finding:
    if path.is_file() and os.access(path, os.R_OK):
        return Finding("ok", f"Echo results are read from {path}.")
    if path.parent.is_dir() and not path.exists():
        return Finding("ok", f"Echo results will be read from {path} once WSJT-X has made it.")
    return Finding(
        "warning",
        f"Cannot read {path}, so WSJT-X's echo results will not be logged.",
        "Give as `all_echo` the folder that File > Open log directory shows in WSJT-X.",
    )


def _azel(path: Path, wsjtx_folder: Path) -> Finding:
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        return Finding("error", f"Cannot write {path}.", "Make the folder, or give another as `azel`.")
    if path.parent.resolve() == wsjtx_folder.resolve():
        return Finding(
            "warning", f"WSJT-X writes {path} too.", "Give another folder, here and in the tracker."
        )
    return Finding("ok", f"Can write {path}.")
