"""Tells the receive chain what the station file says of the receiver."""

from emeops.measure._chain import CRYSTAL_PPM, SDR_PPM, ReceiveChain
from emeops.station.settings import StationFile
from emeops.station.table import normal_key
from emeops_receiver.settings import Settings


def describe(chain: ReceiveChain, settings: Settings) -> None:
    """Set how far off the receiver may be. A file, a flow graph or SoapySDR may hide a dongle."""
    chain.tolerance_ppm = SDR_PPM if settings.source in ("soundcard", "simulator") else CRYSTAL_PPM
    chain.search_hz = settings.search_hz


def states_error(file: StationFile) -> bool:
    """Tell whether the file gives `frequency_error`, since a written 0 Hz says more than the default."""
    return any(normal_key(key).startswith("frequency_error") for key in file.plugins.get("receiver", {}))
