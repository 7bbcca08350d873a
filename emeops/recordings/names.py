"""The time, frequency and rate that recorders put in a file's name."""

import re
from datetime import UTC, datetime

from emeops.recordings.recording import Segment

_GQRX = re.compile(r"gqrx_(\d{8}_\d{6})_(\d+)(?:_(\d+)_fc)?")  # its audio files have no rate
_KIWI = re.compile(r"(\d{8})T(\d{6})Z_(\d{1,12})_(?:.*_)?(?:iq|usb)")
_SDRANGEL = re.compile(r"(\d{4})-(\d\d)-(\d\d)T(\d\d)_(\d\d)_(\d\d)_(\d{3})(?!\d)")
# Its time is local, and its month is in the computer's language.
_SDR_CONSOLE = re.compile(r"\d\d-[^\s\d-]+-\d{4} \d\d(\d\d)(\d\d[.,]\d{3}) (\d{1,6}[.,]\d{3})MHz")
_SDRPP = re.compile(r"Hz_\d\d-(\d\d)-(\d\d)_\d\d-\d\d-\d{4}")  # local too, unless it was set to UTC
# A time in a name counts only where it is known to be UTC: marked Z, or in the form of a program
# that writes no other.
_UTC_TIME = re.compile(r"(?<!\d)(\d{8})[_T](\d{6})Z")
_WSJTX = re.compile(r"(\d{6}_\d{4})(\d\d)?")
_FREQUENCY = re.compile(r"_(\d{1,12}(?:\.\d+)?)([kMG]?)Hz")
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}


def _seconds(text: str) -> float | None:
    try:
        return datetime.strptime(text, "%Y%m%d_%H%M%S").replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None


def segment_in_name(stem: str) -> Segment:
    if gqrx := _GQRX.search(stem):
        return Segment(start_s=_seconds(gqrx[1]), frequency_hz=float(gqrx[2]))
    if wsjtx := _WSJTX.fullmatch(stem):
        return Segment(start_s=_seconds(f"20{wsjtx[1]}{wsjtx[2] or '00'}"))
    if kiwi := _KIWI.match(stem):
        return Segment(start_s=_seconds(f"{kiwi[1]}_{kiwi[2]}"), frequency_hz=float(kiwi[3]))
    if console := _SDR_CONSOLE.search(stem):
        return Segment(frequency_hz=int(re.sub("[.,]", "", console[3])) * 1e3)
    time, frequency = _UTC_TIME.search(stem), _FREQUENCY.search(stem)
    start_s = _seconds(f"{time[1]}_{time[2]}") if time else None
    if angel := _SDRANGEL.search(stem):
        start_s = _seconds("{}{}{}_{}{}{}".format(*angel.groups()))
        start_s = start_s and start_s + int(angel[7]) / 1000
    return Segment(
        start_s=start_s,
        frequency_hz=float(frequency[1]) * _PREFIXES[frequency[2]] if frequency else None,
    )


def gqrx_rate_hz(stem: str) -> float | None:
    gqrx = _GQRX.search(stem)
    return float(gqrx[3]) if gqrx and gqrx[3] else None


def _past_the_hour_s(stem: str) -> float | None:
    """Return the minutes and seconds of the local time in a name made by SDR Console or SDR++."""
    local = _SDR_CONSOLE.search(stem) or _SDRPP.search(stem)
    return int(local[1]) * 60 + float(local[2].replace(",", ".")) if local else None


def _caveat_of_name(stem: str) -> str:
    """Say how the frequency in the name may mislead, or return nothing."""
    if (gqrx := _GQRX.search(stem)) and not gqrx[3]:
        return "The name's frequency is Gqrx's dial, which is 0 Hz in USB. In CW, 0 Hz is lower by the pitch."
    if _SDR_CONSOLE.search(stem):
        return "The name gives the frequency in whole kilohertz, so an offset may be out by up to 1 kHz."
    return ""
