"""Where to tune an SDR, and how to read the frequencies of what a source gives."""

from emeops.devices.link import DeviceError
from emeops.measure._chain import stream_centre_hz
from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.model import Station
from emeops.station.units import format_frequency
from emeops_receiver.settings import Settings
from emeops_receiver.sources.base import Source
from emeops_receiver.stream import MAX_DOPPLER, USABLE, Tuning

AUDIO_PASSBAND_HZ = (300.0, 2700.0)


def format_band(low_hz: float, high_hz: float) -> str:
    return f"{format_frequency(round(low_hz))} to {format_frequency(round(high_hz))}"


def sdr_centre_hz(settings: Settings, station: Station) -> float:
    """Beside every possible echo if the band allows, since an SDR has a spike at its centre."""
    if settings.frequency_hz is not None:
        return settings.frequency_hz
    reach_hz = MAX_DOPPLER * station.radio.frequency_hz + 20e3
    aside_hz = reach_hz if 2 * reach_hz < USABLE * settings.rate_hz else 0.0
    return FrequencyPlan.of(station).air_to_if(station.radio.frequency_hz) - aside_hz


def tuning_of(source: Source, is_iq: bool, settings: Settings, station: Station) -> Tuning:
    plan, rate_hz, sideband = FrequencyPlan.of(station), source.rate_hz, settings.sideband
    if source.sign is not None:
        sideband = "usb" if source.sign == plan.sign else "lsb"
    if source.centre_hz:
        centre_hz = stream_centre_hz(station, source.centre_hz, is_iq, sideband)
    else:
        centre_hz = stream_centre_hz(station, settings.frequency_hz, is_iq, sideband, settings.dial_offset_hz)
    follows = settings.follow_dial
    if follows is None:
        follows = settings.source == "soundcard" or (settings.source == "gnuradio" and not is_iq)
    low_hz, high_hz = settings.passband_hz or (
        (-USABLE * rate_hz, USABLE * rate_hz) if is_iq else AUDIO_PASSBAND_HZ
    )
    low_hz, high_hz = max(low_hz, -rate_hz / 2 if is_iq else 0.0), min(high_hz, rate_hz / 2)
    if high_hz - low_hz < 100:
        raise DeviceError(f"The passband lies outside what {source.name} gives. Correct it, or leave it out.")
    dial_offset_hz, assumed = (
        settings.dial_offset_hz if follows else None,
        not (is_iq or settings.passband_hz),
    )
    return Tuning(rate_hz, centre_hz, dial_offset_hz, sideband, low_hz, high_hz, assumed, source.from_audio)
