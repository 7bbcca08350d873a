"""The amateur bands, and the ranges in which a station file lets its keyer transmit."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from emeops.errors import InputError
from emeops.station._band_edges import BAND_EDGES_HZ
from emeops.station._plugin_tables import plugin_table
from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.model import Record, Station
from emeops.station.settings import StationFile
from emeops.station.table import read_table
from emeops.station.units import format_frequency, parse_quantity

# The widest amateur band, 80 m, spans a ratio of 1.14. A range far wider than that has a slip in it.
_WIDEST_RATIO = 1.25
BAND_TOLERANCE = 0.1  # wide enough for 50 to 54 MHz and 2304 to 2424 MHz, and no two bands are closer
OTHER_BAND_HZ = 5e6  # a dial further from where the station file leads is not on this station
_IF_SLACK_HZ = 1e6  # an IF often starts at a band's edge, and the Doppler at 122 GHz takes it over
_RANGE = re.compile(r"(\d.*?)\s*(?:to|\.{2,}|…|[-−–—])\s*(\d[\d.,_' ]*(.*))", re.IGNORECASE)
_EXAMPLE = 'Write a range like "1296 to 1298 MHz", a band like "23 cm", or a list like ["23 cm", "13 cm"].'
CURE = "Correct the frequency, or give the range that your licence allows as bands in [plugins.keyer]."


class _CrossBand(Record, frozen=True, kw_only=True):
    transmit_shift_hz: float = 0.0


@dataclass(frozen=True)
class Band:
    """A range of frequencies on the air. One that is typed in the station file has no name."""

    low_hz: float
    high_hz: float
    name: str = ""

    def __str__(self) -> str:
        edges = f"{format_frequency(self.low_hz).removesuffix(' MHz')} to {format_frequency(self.high_hz)}"
        return f"{self.name} ({edges})" if self.name else edges

    def holds(self, frequency_hz: float) -> bool:
        return self.low_hz <= frequency_hz <= self.high_hz


AMATEUR_BANDS = tuple(Band(*edges) for edges in BAND_EDGES_HZ)
_OTHER_NAMES = {"5cm": "6cm", "1.25cm": "1.2cm", "12mm": "1.2cm", "2.4mm": "2.5mm", "1.2mm": "1mm"}


def same_band(first_hz: float, second_hz: float) -> bool:
    """Tell whether two frequencies are near enough to be in one band, whether it is amateur or not."""
    return abs(first_hz - second_hz) <= BAND_TOLERANCE * second_hz


def band_name(frequency_hz: float) -> str:
    """Name a frequency with its amateur band, like "23 cm (1296.1 MHz)", or alone if it is in none."""
    frequency = format_frequency(frequency_hz)
    return next((f"{b.name} ({frequency})" for b in AMATEUR_BANDS if b.holds(frequency_hz)), frequency)


def read_bands(typed: Iterable[str]) -> tuple[Band, ...]:
    """Return the ranges that the keyer's setting `bands` names, or the amateur bands if it names none."""
    return tuple(map(_read_band, typed)) or AMATEUR_BANDS


def _read_band(text: str) -> Band:
    name = "".join(text.lower().replace(",", ".").split())
    for band in AMATEUR_BANDS:
        if band.name.replace(" ", "") == _OTHER_NAMES.get(name, name):
            return band
    match = _RANGE.fullmatch(text.strip())
    if not match:
        raise InputError(f"{text!r} is neither a range nor an amateur band. {_EXAMPLE}")
    low, high, unit = match.groups()
    try:
        high_hz = parse_quantity(high, "hz")
        low_hz = parse_quantity(low if low[-1].isalpha() else f"{low} {unit}", "hz")
    except InputError as error:
        raise InputError(f"{text!r} is not a range: {str(error).split('. Write')[0]}. {_EXAMPLE}") from None
    if not low_hz < high_hz:
        raise InputError(f"{text!r} does not rise. Give the lower edge first, and both in full.")
    if high_hz > _WIDEST_RATIO * low_hz:
        raise InputError(f"{text!r} is far wider than any band. Check its digits, or list each band in [ ].")
    return Band(low_hz, high_hz)


def outside(frequency_hz: float, bands: tuple[Band, ...]) -> str:
    """Say that a frequency is in none of `bands`, and which is nearest. It is empty for one inside."""
    if any(band.holds(frequency_hz) for band in bands):
        return ""
    nearest = min(bands, key=lambda b: min(abs(frequency_hz - b.low_hz), abs(frequency_hz - b.high_hz)))
    which = "the amateur bands" if bands is AMATEUR_BANDS else "the bands in [plugins.keyer]"
    return f"{format_frequency(frequency_hz)} is outside {which}. The nearest is {nearest}."


def is_odd_if(dial_hz: float) -> bool:
    """Tell whether an IF lies further outside the amateur bands than the Doppler could take it."""
    return not any(b.low_hz - _IF_SLACK_HZ <= dial_hz <= b.high_hz + _IF_SLACK_HZ for b in AMATEUR_BANDS)


def odd_if_warning(station: Station) -> str:
    """Remark on a transverter whose IF is outside the amateur bands, as a slip in `lo` makes it."""
    cause = station.lo_hz and outside(
        FrequencyPlan.of(station).air_to_if(station.radio.frequency_hz), AMATEUR_BANDS
    )
    return f"The IF {cause} Check lo under [transverter], unless your IF really is there." if cause else ""


def out_of_band_warning(file: StationFile) -> str:
    """Give the cause and the cure if the keyer would refuse the station's frequency, or else nothing."""
    typed = plugin_table(file, "keyer").get("bands", [])
    try:
        bands = read_bands(map(str, typed if isinstance(typed, list | tuple) else [typed]))
    except InputError as error:
        return f"[plugins.keyer] bands: {error}"
    shift_hz = _transmit_shift_hz(file)
    cause = outside(file.station.radio.frequency_hz + shift_hz, bands)
    shifted = "With transmit_shift, " * bool(shift_hz)
    return cause and f"{shifted}{cause} Predictions work there, but the keyer will not transmit. {CURE}"


def _transmit_shift_hz(file: StationFile) -> float:
    """Return the rig's `transmit_shift`, or 0 if it cannot be read, which the rig plugin reports."""
    given = {
        key: value for key, value in plugin_table(file, "rig").items() if key.startswith("transmit_shift")
    }
    try:
        return read_table(_CrossBand, given, "plugins.rig").transmit_shift_hz
    except InputError:
        return 0.0
