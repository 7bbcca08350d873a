"""Numbers and quantities as operators type them.

The spellings are a table rather than astropy's parser, which reads `mhz` as an error, `C` as coulombs
and `MW` as megawatts, and whose import would take a quarter of `emeops predict`'s time.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from emeops.errors import InputError
from emeops.station._band_edges import BAND_EDGES_HZ

Conversion = float | Callable[[float], float]


@dataclass(frozen=True)
class Kind:
    symbol: str  # of the unit used inside the program
    example: str
    spellings: dict[str, Conversion]  # lower case, space separated; "_" is a bare number
    omitted: str = ""  # the units that a bare number may stand for, where there is no "_"
    remarks: str = ""  # a pattern for words after the unit that do not change the value


_HZ: dict[str, Conversion] = {
    "hz hertz": 1,
    "khz kilohertz kc k": 1e3,
    "mhz megahertz mc": 1e6,
    "ghz gigahertz gig g": 1e9,
}
_LENGTH: dict[str, Conversion] = {
    "m metre metres meter meters mtr mtrs masl": 1,
    "mm millimetre millimetres millimeter millimeters": 1e-3,
    "cm centimetre centimetres centimeter centimeters": 1e-2,
    "μm um": 1e-6,
    "km kilometre kilometres kilometer kilometers": 1e3,
    "ft feet foot '": 0.3048,
    'in inch inches "': 0.0254,
    "mi mile miles": 1609.344,
}
_POWER: dict[str, Conversion] = {
    "w watt watts": 1,
    "mw milliwatt milliwatts": 1e-3,
    "μw uw": 1e-6,
    "kw kilowatt kilowatts k": 1e3,
    "dbm": lambda level: 10 ** (level / 10 - 3),
    "dbw": lambda level: 10 ** (level / 10),
}
_CELSIUS: dict[str, Conversion] = {
    "c °c degc degreesc celsius °celsius degreescelsius": 1,
    "f °f degf degreesf fahrenheit °fahrenheit degreesfahrenheit": lambda degrees: (degrees - 32) / 1.8,
    "k °k kelvin": lambda kelvin: kelvin - 273.15,
}
_PRESSURE: dict[str, Conversion] = {
    "hpa mbar mb millibar millibars": 1,
    "bar": 1000,
    "kpa": 10,
    "pa": 0.01,
    'inhg "hg': 33.8639,
    "mmhg torr": 1.33322,
}
_ANGLE: dict[str, Conversion] = {
    "_ deg degs degree degrees °": 1,
    "arcmin arcmins arcminute arcminutes '": 1 / 60,
    'arcsec arcsecs arcsecond arcseconds "': 1 / 3600,
    "mdeg m°": 1e-3,
    "rad radian radians": math.degrees(1),
    "mrad": math.degrees(1e-3),
}
_DURATION: dict[str, Conversion] = {
    "s sec secs second seconds": 1,
    "ms msec millisecond milliseconds": 1e-3,
    "μs us": 1e-6,
    "min mins minute minutes": 60,
    "h hr hrs hour hours": 3600,
    "d day days": 86400,
    "week weeks": 7 * 86400,
}
# A height above the ground is not one above the sea, nor is ERP the power at the feed: neither is here.
_LENGTH_REMARKS = (
    r"a\.?m?\.?s\.?l|msl|above (?:mean )?sea(?: level)?|[uü]\.? ?nn|nn|rms|dia|diameter"
    r"|offset|prime[- ]?focus|cassegrain|gregorian|solid|mesh|parabolic|dish"
)

# By the suffix of a field's name, longest first. A duration always needs its unit: between seconds and
# milliseconds, a wrong guess would switch relays under power.
KINDS = {
    "hz_s": Kind("Hz/s", "0.1 Hz/s", {"hz/s hz/sec": 1, "hz/min": 1 / 60, "hz/h": 1 / 3600}),
    "deg_s": Kind("deg/s", "2 deg/s", {"deg/s °/s deg/sec °/sec": 1, "deg/min °/min": 1 / 60}),
    "kg_m2": Kind("kg/m2", "0.5 kg/m2", {"kg/m2 kg/m^2 mm": 1, "g/m2 g/m^2": 1e-3}, "kg/m2 g/m2"),
    "mm_h": Kind("mm/h", "5 mm/h", {"mm/h mm/hr mm/hour": 1, "in/h in/hr in/hour": 25.4}, "mm/h in/h"),
    "percent": Kind("%", "58 %", {"% percent %rh": 1}, "%", "rh|r\\.h"),
    "hpa": Kind("hPa", "1013 hPa", _PRESSURE, "hPa inHg mmHg kPa Pa"),
    "dbi": Kind("dBi", "20 dBi", {"dbi dbic": 1, "dbd": lambda gain: gain + 2.15}, "dBi dBd", "gain"),
    "deg": Kind("deg", "0.5 deg", _ANGLE, remarks="hpbw|fwhm"),
    "sfu": Kind("sfu", "150 sfu", {"_ sfu": 1}),
    "hz": Kind("Hz", "1296.1 MHz", _HZ, "Hz kHz MHz GHz"),
    "db": Kind("dB", "0.8 dB", {"_ db": 1}, remarks="nf|loss"),
    "s": Kind("s", "2.3 s", _DURATION),
    "m": Kind("m", "2.4 m", _LENGTH, "m ft cm mm km", _LENGTH_REMARKS),
    "w": Kind("W", "250 mW", _POWER, "W mW dBm", "pep|cw|rf|(?:at|@) ?(?:the )?feed"),
    "k": Kind("K", "20 K", {"_ k °k kelvin": 1}),
    "c": Kind("C", "15 C", _CELSIUS, "C F K"),
}

_Test = Callable[[float], bool]
_LONGEST = 1000
_LOWEST_EME_HZ = 20e6


def _in_band(frequency_hz: float) -> bool:
    return any(_LOWEST_EME_HZ <= low <= frequency_hz <= high for low, high, _ in BAND_EDGES_HZ)


# What is usual for a key, or else for a unit. It only ever chooses between the readings of one text.
_USUAL: dict[str, _Test] = {
    "frequency": _in_band,
    "lo": lambda lo_hz: lo_hz >= _LOWEST_EME_HZ,
    "mhz": _in_band,
    "kw": lambda power_w: power_w < 100e3,
    **dict.fromkeys(("pressure", "hpa", "mbar", "mb"), lambda pressure_hpa: 500 <= pressure_hpa <= 1150),
}

_LOOKALIKES = str.maketrans("−–—º˚′’‘´″”“", "---°°''''\"\"\"")
_QUANTITY = re.compile(r"([-+]?\s*(?:[\d.,](?:[\d.,_ ]|'(?=\d{3}))*)(?:e[-+]?\d+)?)\s*(.*)", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([,._ '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
# As in 8 ft 6 in, but not in the Swiss 10'368 s
_TWO_PARTS = r"(\d+ ?(?:ft|feet|foot|'(?!\d{3})|h|min|°|deg)) ?(\d[\d.]* ?(?:in|inch|inches|\"|min|s|sec|'))"
_PLAIN = re.compile(r"\d+[.,]?\d*|[.,]\d+")


class _Reading(NamedTuple):
    value: float
    spelt: str  # so that it can be read in no other way
    guessed: bool  # it is not what the text says to the letter, so it must be a usual value too


def _tidy(text: str) -> str:
    if len(text) > _LONGEST:
        raise InputError(f"{text[:20]!r}... is over {_LONGEST} characters long. Shorten it.")
    return " ".join(unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).replace("''", '"').split())


def _numbers(text: str, small: bool) -> list[_Reading]:
    """Return the number, or both numbers if its one mark may stand before decimals or before thousands."""
    match = re.fullmatch(r"([-+]?) ?(.*?)(e[-+]?\d+)?", _tidy(text).lower())
    sign, digits, exponent = match.groups("") if match else ("", "", "")
    grouped = _GROUPED.fullmatch(digits)
    spellings = [digits] if _PLAIN.fullmatch(digits) else []
    if grouped and not (spellings and small):
        spellings.append(digits.replace(grouped[1], ""))
    if not spellings:
        raise InputError(f"{text.strip()!r} is not a number. Write it like 1296.1.")
    spellings = [sign + spelling.replace(",", ".") + exponent for spelling in spellings]
    return [
        _Reading(float(spelt), spelt, guessed=index > 0 and "." in digits)
        for index, spelt in enumerate(spellings)
    ]


def _choose(text: str, readings: list[_Reading], fits: _Test, usual: _Test | None) -> list[_Reading]:
    """Return the plausible readings. If none `fits`, one is left for the caller to refuse by its range."""
    literal = [one for one in readings if not one.guessed]
    if not all(math.isfinite(one.value) for one in literal):
        raise InputError(f"{text.strip()!r} is too large. Check its digits.")
    fitting = [one for one in literal if fits(one.value)]
    common = [one for one in fitting or readings if usual and fits(one.value) and usual(one.value)]
    return common or fitting or literal[:1]


def _only(text: str, readings: list[_Reading]) -> float:
    if len(readings) > 1:
        raise InputError(
            f"{text.strip()!r} is ambiguous: the comma may mark decimals or thousands. "
            f"Write {' or '.join(one.spelt for one in readings)}."
        )
    return readings[0].value


def _number_that(fits: _Test, text: str, small: bool = False) -> float:
    return _only(text, _choose(text, _numbers(text, small), fits, None))


def parse_number(text: str, *, small: bool = False) -> float:
    """A number with a decimal point or comma, and perhaps grouped thousands.

    A lone comma before three digits could be either and is refused, unless the value is known to be `small`.
    """
    return _number_that(math.isfinite, text, small)


def parse_quantity(text: str, suffix: str) -> float:
    """The value in the unit that `suffix` names: `parse_quantity("8 ft", "m")` is 2.4384.

    Of two readings, as in "432,065 MHz", the plausible one is taken. If both are, `InputError` names them.
    """
    return _quantity_that(math.isfinite, text, suffix)


def _quantity_that(fits: _Test, text: str, suffix: str, key: str = "") -> float:
    """Read a quantity, letting the range that it `fits` and its `key` settle what the text leaves open."""
    kind = KINDS[suffix]
    body = re.sub(r"(?i)^(?:[~≈]|about|approx\.?|ca\.?) ?", "", _tidy(text))
    if kind.remarks:
        body = re.sub(rf"(?i)(?:[ ,(]*(?<![a-z])(?:{kind.remarks})[.)]*){{1,4}}$", "", body)
    if suffix in ("m", "s", "deg") and (parts := re.fullmatch(_TWO_PARTS, body)):
        large, small = (parse_quantity(part, suffix) for part in parts.groups())
        if small < parse_quantity(re.sub(r"\d+", "1", parts[1]), suffix):
            return float(f"{large + small:.15g}")
    match = _QUANTITY.fullmatch(body)
    if not match:
        raise InputError(f'{text!r} is not a number with a unit. Write it like "{kind.example}".')
    typed_unit = re.sub(r"^-(?=[a-z])|(?<=[a-z])\.$", "", match[2])  # as in 10-foot, or 10 ft.
    unit = typed_unit.replace(" ", "")
    if unit == "MW":
        raise InputError(f"{text!r} would be megawatts. Write mW for milliwatts.")
    # Only the capital, since 2m is a band.
    unit = "mhz" if (suffix, unit) == ("hz", "M") else unit.lower()
    usual = _USUAL.get(key) or _USUAL.get(unit)
    numbers = _numbers(match[1], small=suffix in ("deg", "db", "dbi") or unit in ("ghz", "g", "bar"))
    if readings := _converted(numbers, kind, unit or "_"):
        readings = [one._replace(spelt=f"{one.spelt} {typed_unit}".strip()) for one in readings]
        return _only(text, _choose(text, readings, fits, usual))
    if (suffix, unit) == ("dbi", "db"):
        number = numbers[0].spelt
        raise InputError(f"{text!r} is ambiguous. Write {number} dBi or {number} dBd, which is 2.15 dB more.")
    if unit and not (suffix == "c" and unit in ("°", "deg", "degrees")):
        raise InputError(f'{match[2]!r} is not a unit for this. Write it like "{kind.example}".')
    if numbers[0].value == 0 and suffix not in ("c", "dbi"):
        return 0.0
    if suffix == "percent" and 0 < (share := numbers[0].value) <= 1:
        raise InputError(f'{text.strip()} has no unit. Write "{share:g} %" or "{100 * share:g} %".')
    return _without_unit(text, numbers, kind, lambda value: fits(value) and (not usual or usual(value)))


def _converted(numbers: list[_Reading], kind: Kind, unit: str) -> list[_Reading]:
    """Return the numbers in the program's own unit, or none if `unit` is not one of that kind."""
    conversion = next((how for names, how in kind.spellings.items() if unit in names.split()), None)
    if conversion is None:
        return []
    readings = []
    for number in numbers:
        try:
            value = conversion(number.value) if callable(conversion) else number.value * conversion
        except OverflowError:
            value = math.inf
        # Rounded so that "1296.1 MHz" and "1.2961 GHz" are the same float.
        readings.append(number._replace(value=float(f"{value:.15g}")))
    return readings


def _without_unit(text: str, numbers: list[_Reading], kind: Kind, plausible: _Test) -> float:
    """Return the value if only one unit makes it plausible, and otherwise name those that would."""
    choices = {
        one.value: f'"{one.spelt} {unit}"'
        for unit in kind.omitted.split()
        for one in _converted(numbers, kind, unit.lower())
        if not one.guessed and math.isfinite(one.value) and plausible(one.value)
    }
    if len(choices) == 1:
        return next(iter(choices))
    cure = " or ".join(list(choices.values())[:4]) or f'it like "{kind.example}"'
    raise InputError(f"{text.strip()} has no unit. Write {cure}.")


_PART = r"(?<![\d.,])(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"{_PART} ?(?:°|degrees?|deg|d|:)? ?(?:{_PART} ?(?:'|min|m|:)? ?(?:{_PART} ?\"?)?)?"
)
_COMPASS = r"(north|south|east|west|[nsew])"


def parse_coordinate(text: str, hemispheres: str) -> float:
    """Signed degrees from decimal degrees or degrees, minutes and seconds. `hemispheres` is "NS" or "EW"."""
    example = f'Write it like "-83.4389 deg" or "83 26 20 {hemispheres[1]}".'
    if hemispheres == "NS" and re.fullmatch(r"\d.*[mM] ?[\d.,]+S", _tidy(text)):
        raise InputError(f"{text!r} is ambiguous: the S may be seconds or south. {example}")
    # The s of 20s after minutes marked m is seconds, not south.
    body = re.sub(r"(m ?[\d.,]+)s(?:ec)?", r'\1"', _tidy(text).lower())
    compass = re.match(_COMPASS, body) or re.search(rf"(?<![a-z]){_COMPASS}$", body)
    negative = False
    if compass:
        letter = compass[1][0].upper()
        if letter not in hemispheres:
            raise InputError(
                f"{text!r} needs {' or '.join(hemispheres)}. Are latitude and longitude swapped?"
            )
        negative = letter == hemispheres[1]
        body = (body[: compass.start()] + body[compass.end() :]).strip()
    if body.startswith("-"):
        if compass:
            raise InputError(f"{text!r} has both a minus sign and a hemisphere. Keep one of them.")
        negative = True
    match = _SEXAGESIMAL.fullmatch(re.sub(r"^[-+] ?", "", body))
    if not match:
        raise InputError(f"{text!r} is not an angle. {example}")
    parts = [float(part.replace(",", ".")) for part in match.groups() if part]
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise InputError(f"{text!r} has impossible minutes or seconds. {example}")
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if negative else degrees


def format_frequency(frequency_hz: float) -> str:
    """In MHz to the hertz, as operators quote it."""
    return f"{frequency_hz / 1e6:.6f}".rstrip("0").rstrip(".") + " MHz"


def format_quantity(value: float, suffix: str) -> str:
    if suffix == "hz" and abs(value) >= 1e6:
        return format_frequency(value)
    if suffix == "m" and abs(value) >= 1e5:
        return f"{value / 1000:.10g} km"
    return f"{value:.10g} {KINDS[suffix].symbol}"
