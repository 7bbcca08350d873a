"""What `emeops doctor` says of the receiver."""

import time
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from emeops.devices.link import DeviceError
from emeops.measure._advice import format_hz
from emeops.measure._chain import ReceiveChain
from emeops.plugin import Finding
from emeops.station.settings import StationFile
from emeops_receiver._chain import describe, states_error
from emeops_receiver.feed import SILENCE_S, open_source
from emeops_receiver.settings import Settings
from emeops_receiver.situation import Situation
from emeops_receiver.sources.base import Source
from emeops_receiver.spectra import CLIPPED_SHARE, clipped_share
from emeops_receiver.stream import Samples
from emeops_receiver.tuning import format_band, tuning_of


def _listen(source: Source) -> Samples:
    pieces: list[Samples] = []
    deadline_s = time.monotonic() + SILENCE_S
    while time.monotonic() < deadline_s and sum(map(len, pieces)) < 0.3 * source.rate_hz:
        if chunk := source.read():
            pieces.append(chunk.samples)
    if not sum(map(len, pieces)):
        raise DeviceError(f"No samples come from {source.name}. Start it, or check the settings.")
    return np.concatenate(pieces)


def _frequency_check(file: StationFile, settings: Settings) -> Finding:
    """Say how far off the receiver may be: without the transmitter, nothing here can measure that."""
    chain = ReceiveChain(file.station, settings.frequency_error_hz)
    describe(chain, settings)
    chain.is_stated = states_error(file)
    doubt = f"Its frequency is unchecked, so the echo is sought {format_hz(chain.tolerance_hz)} either way"
    if settings.leakage:
        return Finding("ok", f"{doubt} until it hears the transmitter, and corrects itself.")
    if chain.is_stated:
        return Finding(
            "ok", f"Its frequency is taken to be as stated, within {format_hz(chain.tolerance_hz)}."
        )
    return Finding("warning", f"{doubt}.", "Take out leakage = false, and let it hear the transmitter.")


def check(file: StationFile, settings: Settings) -> Iterator[Finding]:
    if settings.source == "simulator":
        yield Finding("ok", "The source is the simulator: its echoes are not real.")
        return
    try:
        with closing(open_source(settings, file.station, time.time)) as source:
            samples = _listen(source)
            tuning = tuning_of(source, np.iscomplexobj(samples), settings, file.station)
    except DeviceError as error:
        yield Finding("error", str(error))
        return
    power = float(np.mean(np.abs(samples.astype(complex)) ** 2))
    if not power > 1e-14:
        yield Finding("warning", f"Only silence comes from {source.name}.", "Check its input and its gain.")
    else:
        level = f"{10 * np.log10(power):.0f} dB of full scale"
        yield Finding("ok", f"Samples come from {source.name}: {source.rate_hz / 1e3:g} kS/s at {level}.")
    if clipped_share(samples) > CLIPPED_SHARE:
        yield Finding("warning", "The samples are clipping.", "Lower the gain.")
    if np.iscomplexobj(samples) and not tuning.from_audio:
        yield _frequency_check(file, settings)
    if tuning.dial_offset_hz is not None and "rig" in file.plugins:
        return
    low_hz, high_hz = Situation(file.station, settings.frequency_error_hz).band_hz(tuning, 0.0)
    band = format_band(low_hz, high_hz)
    if low_hz - 300e3 < file.station.radio.frequency_hz < high_hz + 300e3:
        yield Finding("ok", f"It is taken to receive {band} on the air.")
    else:
        cure = "Correct frequency under [plugins.receiver], or lo under [transverter]."
        yield Finding("error", f"It receives {band}, far from the station's frequency.", cure)
