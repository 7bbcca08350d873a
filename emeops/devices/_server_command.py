"""The command line that starts rigctld, rotctld or rtl_tcp for a table of [servers]."""

import re
import subprocess
from dataclasses import dataclass

from emeops.devices._programs import ask_program, find_program, how_to_install
from emeops.devices.link import DeviceError, reason
from emeops.devices.ports import same_port
from emeops.station._servers import DongleServer, HamlibServer, RigServer

_HANDSHAKE = re.compile(r"^Serial speed:.*CTS/RTS", re.MULTILINE)
_USUAL_PTT_LINE = re.compile(r"^PTT type:.*(RTS|DTR)", re.MULTILINE)


@dataclass(frozen=True)
class ServerCommand:
    """The program and its arguments. `holds_rts` says that the model needs RTS on, as its handshake."""

    arguments: list[str]
    holds_rts: bool = False


def server_command(name: str, table: HamlibServer | DongleServer, host: str, port: int) -> ServerCommand:
    """Work out the command without opening the device, or raise `DeviceError` if it cannot run."""
    if (program := find_program(name)) is None:
        raise DeviceError(f"{name} is not installed. {how_to_install(name)}")
    if isinstance(table, DongleServer):
        return ServerCommand([str(program), "-a", host, "-p", str(port), "-d", str(table.device)])
    arguments = [str(program), "-m", str(table.model), "-T", host, "-t", str(port)]
    described = _describe(name, table.model, arguments)
    if table.device_port:
        arguments += ["-r", table.device_port]
    if table.baud:
        arguments += ["-s", str(table.baud)]
    ptt_line = usual[1] if (usual := _USUAL_PTT_LINE.search(described)) else None
    if isinstance(table, RigServer):
        if table.ptt or table.is_dummy:  # before Hamlib 4.7 the dummy has no PTT unless told
            arguments += ["-P", table.ptt or "RIG"]
        if table.keys_by_line:
            # Hamlib knows that the two are one port only if they are spelt alike.
            shared = same_port(table.ptt_port or table.port, table.port)
            arguments += ["-p", table.port if shared else table.ptt_port]
            ptt_line = table.ptt if shared else None
        elif table.ptt:
            ptt_line = None
    if "rts_state" not in described:  # it has no serial port, or is a rotctld too old to set the lines
        return ServerCommand(arguments)
    # Hamlib lowers its PTT line itself, and refuses to be told the state of that line or of a handshake.
    holds_rts = bool(_HANDSHAKE.search(described)) and ptt_line != "RTS"
    taken = (ptt_line, "RTS" if holds_rts else None)
    settings = [f"{line.lower()}_state=OFF" for line in ("RTS", "DTR") if line not in taken]
    if ptt_line == "RTS":
        settings.append("serial_handshake=None")  # a handshake would raise RTS, and so key the rig
    return ServerCommand(arguments + ["-C", ",".join(settings)] * bool(settings), holds_rts)


def _describe(name: str, model: int, arguments: list[str]) -> str:
    """Return the model's settings and abilities, which Hamlib prints without opening any port."""
    try:
        answer = ask_program([*arguments, "--show-conf", "--dump-caps"])
    except (OSError, subprocess.TimeoutExpired) as error:
        raise DeviceError(f"{arguments[0]} does not run ({reason(error)}). {how_to_install(name)}") from None
    if re.search(r"^Unknown (rig|rot) num", answer.stderr, re.MULTILINE):
        raise DeviceError(
            f"{name} knows no model {model}. Choose the model in `emeops setup`, or install a later Hamlib."
        )
    if answer.returncode and not answer.stdout:
        why = answer.stderr.strip()[-300:] or f"exit status {answer.returncode}"
        raise DeviceError(f"{arguments[0]} does not run ({why}). {how_to_install(name)}")
    return answer.stdout
