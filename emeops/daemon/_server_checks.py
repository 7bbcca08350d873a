"""What `emeops doctor` says of the servers of a station that is not running."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

from emeops.daemon._keeper import Charge, Report
from emeops.daemon._servers import KeptServer, refuse_shared_ports, unused_notice
from emeops.devices._server_command import server_command
from emeops.devices.link import DeviceError
from emeops.devices.ports import require_port
from emeops.plugin import Finding
from emeops.station._server_addresses import server_address, server_clients
from emeops.station._servers import HamlibServer, RigServer
from emeops.station.settings import StationFile

_STARTING_S = 40.0  # longer than a keeper waits before it reports a failure
# Hamlib's dummy and network, EasyComm, GS-232 and SPID rotators, to which it sends no move on opening
_STILL_ROTATORS = {0, 2, 6, 9}  # hundreds of the model number


class ServerTrial:
    """Starts those servers that can neither key nor move anything by starting, until `stack` closes."""

    def __init__(self, file: StationFile, stack: ExitStack) -> None:
        self._file, self._stack = file, stack
        self._absent: set[str] = set()
        self.misled: set[str] = set()  # the plugins whose address does not lead to their server

    def findings(self, name: str) -> Iterator[Finding]:
        if (address := server_address(self._file, name)) is None:
            yield Finding("warning", unused_notice(name))
            return
        table = self._file.servers.tables[name]
        withheld = _why_not_started(name, table) if isinstance(table, HamlibServer) else ""
        self._absent.add(name)
        try:
            refuse_shared_ports(self._file, name)
            command = server_command(name, table, *address)
            for port in table.local_ports:
                require_port(port)
        except DeviceError as error:
            yield Finding("error", str(error))
            return
        report = self._start(Charge(name, self._file.servers, *address, withheld, only_checking=True))
        if report.phase == "listening":
            self._absent.remove(name)
            yield Finding("ok", f"Started for this check. {report.detail}")
        else:
            yield Finding("ok" if report.phase == "withheld" else "error", report.detail)
        if report.phase == "taken":
            self.misled |= set(server_clients(self._file, name))
        if command.holds_rts:
            yield Finding(
                "warning",
                "This model needs RTS as a handshake, so RTS is on while the station runs.",
                'See that RTS does not key the rig. If it is meant to, add ptt = "RTS".',
            )

    def explains(self, finding: Finding) -> bool:
        """Tell whether a plugin's finding is only that it cannot reach a server that was not started."""
        return finding.text.startswith(tuple(f"Cannot reach {name} at " for name in self._absent))

    def _start(self, charge: Charge) -> Report:
        kept = KeptServer(charge)
        self._stack.callback(kept.has_left)
        self._stack.callback(kept.cut)
        deadline_s = time.monotonic() + _STARTING_S
        while time.monotonic() < deadline_s:
            for report in kept.news():
                if report.phase != "waiting":
                    return report
            time.sleep(0.02)
        return Report("failed", f"{charge.name} did not start within {_STARTING_S:g} s.")


def _why_not_started(name: str, table: HamlibServer) -> str:
    if isinstance(table, RigServer):
        risk = "opening the port could key the rig" if table.local_ports else ""
    else:
        risk = "" if table.model // 100 in _STILL_ROTATORS else "some controllers move when they are opened"
    return risk and (
        f"{name} is installed and knows model {table.model}, but was not started, as {risk}. "
        "Whether the device answers shows once the station runs."
    )
