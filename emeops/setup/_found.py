"""What this computer has, for the operator to pick from. Nothing is opened, connected to or listened on.

Running programs are found in the list of processes, since connecting to rtl_tcp could take its dongle from a
station, and listening for WSJT-X would take its datagrams from another program.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import PureWindowsPath
from typing import Literal

import psutil

from emeops.devices._programs import find_program, hamlib_models, how_to_install
from emeops.setup._form import Offer
from emeops.setup._frequencies import usual_frequencies
from emeops.station.model import Record


class Found(Record, frozen=True):
    offers: list[Offer]
    note: str = ""  # what was found, or why nothing was


def _serial_ports() -> Found:
    from serial.tools.list_ports import comports

    offers = [
        Offer(
            port.device,
            port.device if port.description in ("n/a", port.name) else f"{port.device}: {port.description}",
        )
        for port in sorted(comports())
    ]
    return Found(
        offers, "" if offers else "No serial port was found. Plug the cable in, or install its driver."
    )


def _sound_cards() -> Found:
    try:
        import sounddevice
    except OSError:
        return Found([], "PortAudio is missing. Install it (Debian: libportaudio2).")
    try:
        # PortAudio lists devices only as it starts, and has no public way to see one plugged in later.
        sounddevice._terminate()
        sounddevice._initialize()
        inputs = [card for card in sounddevice.query_devices() if card["max_input_channels"]]
        # Windows lists each card under every host API, and cuts its name short under some.
        wasapi = [card for card in inputs if "WASAPI" in sounddevice.query_hostapis(card["hostapi"])["name"]]
    except sounddevice.PortAudioError as error:
        return Found([], f"The sound cards cannot be listed ({error}).")
    names = dict.fromkeys(card["name"] for card in wasapi or inputs)
    return Found(
        [Offer(name, name) for name in names], "" if names else "No sound card has an input. Plug yours in."
    )


def _models(server: Literal["rigctld", "rotctld"]) -> Found:
    offers = [Offer(str(model.number), f"{model.maker} {model.name}") for model in hamlib_models(server)]
    note = "" if offers else f"Hamlib's {server} is missing, or does not run. {how_to_install(server)}"
    return Found(sorted(offers, key=lambda offer: offer.label.lower()), note)


def _dongles() -> Found:
    return Found([], "" if find_program("rtl_tcp") else f"rtl_tcp is missing. {how_to_install('rtl_tcp')}")


def _processes(program: str) -> Iterator[psutil.Process]:
    """Yield the processes of that program, also under a name like rigctld-wsjtx.exe."""
    for process in psutil.process_iter(["name"]):
        if PureWindowsPath(process.info["name"] or "").stem.lower().partition("-")[0] == program:
            yield process


def _wsjtx() -> Found:
    return Found([], "WSJT-X is running on this computer." if any(_processes("wsjtx")) else "")


def _servers(program: str) -> Found:
    """Offer the addresses at which that program can be reached on loopback, unless emeops started it."""
    ports: set[int] = set()
    ours = psutil.Process().children(recursive=True)
    for process in _processes(program):
        with suppress(psutil.Error):  # it has ended, or is another user's
            ports.update(
                socket.laddr.port
                for socket in process.net_connections("tcp")
                if socket.status == psutil.CONN_LISTEN
                and socket.laddr.ip in ("127.0.0.1", "0.0.0.0", "::")
                and process not in ours
            )
    addresses = [f"127.0.0.1:{port}" for port in sorted(ports)]
    note = f"{program} is running on this computer." if addresses else ""
    return Found([Offer(address, address) for address in addresses], note)


# By the name that a question gives as its `offers`
FINDERS: dict[str, Callable[[], Found]] = {
    "frequencies": lambda: Found(usual_frequencies()),
    "serial_ports": _serial_ports,
    "sound_cards": _sound_cards,
    "wsjtx": _wsjtx,
    "dongles": _dongles,
    "rigctld_models": partial(_models, "rigctld"),
    "rotctld_models": partial(_models, "rotctld"),
    **{server: partial(_servers, server) for server in ("rigctld", "rotctld", "rtl_tcp")},
}
