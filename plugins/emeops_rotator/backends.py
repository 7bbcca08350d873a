"""Open the mount that the station file names."""

from emeops.devices.link import DeviceError, Link, SerialLink, TcpLink
from emeops.devices.ports import refuse_shared_port
from emeops.station.addresses import split_address
from emeops.station.settings import StationFile
from emeops_rotator.easycomm import WORD_ENDS, EasyComm
from emeops_rotator.mount import Mount
from emeops_rotator.rotctld import Rotctld, _HungUp
from emeops_rotator.settings import ROTCTLD_PORT, Settings


def open_mount(file: StationFile, settings: Settings) -> Mount:
    """Any back end but the simulator. Opening moves nothing."""
    if settings.port:
        refuse_shared_port(file, "rotator", settings.port)
    try:
        return _open(settings, describe=True)
    except _HungUp:
        return _open(settings, describe=False)


def _open(settings: Settings, describe: bool) -> Mount:
    link = _open_link(settings)
    try:
        if settings.backend == "rotctld":
            return Rotctld(link, settings, describe=describe)
        return EasyComm(link, settings)
    except DeviceError:
        link.close()
        raise


def _open_link(settings: Settings) -> Link:
    host, port = split_address(settings.address or "127.0.0.1", ROTCTLD_PORT)
    if settings.backend == "rotctld":
        return TcpLink("rotctld", host, port, timeout_s=settings.timeout_s)
    if not settings.port:
        return TcpLink("the rotator", host, port, timeout_s=settings.timeout_s, ends=WORD_ENDS)
    return SerialLink(
        "the rotator",
        settings.port,
        settings.baud,
        timeout_s=settings.timeout_s,
        ends=WORD_ENDS,
        rts=settings.rts,
        dtr=settings.dtr,
    )
