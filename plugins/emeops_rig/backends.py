"""Open the back end that the station file names."""

from emeops.devices.link import DeviceError, SerialLink, TcpLink
from emeops.devices.rigctld import DEFAULT_PORT, Rigctld
from emeops.station.addresses import split_address
from emeops_rig.hamlib import HamlibRig
from emeops_rig.kenwood import KenwoodRig
from emeops_rig.rig import Rig
from emeops_rig.settings import RigSettings
from emeops_rig.simulator import SimulatedRig


class _RigctldLink(TcpLink):
    """Silence names the setting that cures it for a slow rig."""

    def read_line(self, timeout_s: float | None = None) -> str:
        line = self.poll_line(self.timeout_s if timeout_s is None else timeout_s)
        if line is None:
            raise self.failure(
                f"{self.name} did not answer within {self.timeout_s:g} s. Switch the rig on, or if it is "
                "slow, raise `timeout` or its baud rate."
            )
        return line


def connect_rigctld(settings: RigSettings) -> Rigctld:
    host, port = split_address(settings.address, DEFAULT_PORT)
    return Rigctld(_RigctldLink("rigctld", host, port, timeout_s=settings.timeout_s))


def open_rig(settings: RigSettings, simulated_dial_hz: float, answers: dict[str, bool] | None = None) -> Rig:
    """`answers` carries over, from one connection to the next, which questions a rigctld answers."""
    if settings.backend == "simulator":
        return SimulatedRig(simulated_dial_hz)
    if settings.backend == "rigctld":
        server = connect_rigctld(settings)
        try:
            server.stop_caching()
        except DeviceError:
            server.close()
            raise
        return HamlibRig(server, answers)
    return KenwoodRig(
        SerialLink(
            "the rig",
            settings.port,
            settings.baud,
            timeout_s=settings.timeout_s,
            ends=b";",
            rts=settings.rts,
            dtr=settings.dtr,
            stop_bits=settings.stop_bits,
        )
    )
