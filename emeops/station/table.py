"""Read a table of the station file, or of a request, into a record.

A float field `lead_s` is typed as `lead = "700 ms"`, or as the plain number `lead_s = 0.7`.
"""

import difflib
import math
import operator
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from emeops.errors import InputError
from emeops.station.units import KINDS, _number_that, _quantity_that, format_quantity, parse_coordinate

R = TypeVar("R", bound=msgspec.Struct)
_Number = inspect.FloatType | inspect.IntType

_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_TRUTH = dict.fromkeys(("true", "yes", "y", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "off", "0"), False
)
# Other words for a choice, without their spaces and hyphens
_SYNONYMS = {
    "linear": r"(?:linear|lin|horizontal|horiz|hor|vertical|vert|h|v|hv|vh){1,2}(?:pol[a-z]*)?|xpol",
    "circular": r"(?:[rl]h?|(?:right|left)(?:hand(?:ed)?)?)?(?:circular|circ|cp|c)(?:pol[a-z]*)?|rhcplhcp",
}
_LEAST_PERCENT = 5  # a fraction typed as a smaller number over 1 is more likely a slip than a percentage


class _Located(InputError):
    """Already says which key it is about."""


def suggest(word: str, known: Iterable[str]) -> str:
    choices = sorted(known)
    close = difflib.get_close_matches(word[:100].lower(), choices, n=1)
    if close:
        return f"Did you mean {close[0]}?"
    return f"Choose from: {', '.join(choices)}." if choices else "Leave it out."


def normal_key(key: str) -> str:
    return key.strip().lower().replace("-", "_").replace(" ", "_").replace("polarization", "polarisation")


def read_table(record: type[R], table: object, where: str, *, folder: Path = Path()) -> R:
    """`where` is the table's name in errors, and relative paths start at `folder`."""
    if not isinstance(table, dict):
        raise _Located(f"[{where}] must be a table. Write [{where}] on a line of its own, then its keys.")
    info = inspect.type_info(record)
    assert isinstance(info, inspect.StructType)
    by_name = {field.name: field for field in info.fields}
    by_key = {_split(field)[0]: field for field in info.fields}
    values: dict[str, Any] = {}
    for typed_key, value in table.items():
        key = normal_key(typed_key)
        field = by_key.get(key) or by_name.get(key)
        if field is None:
            raise _Located(f"[{where}] {typed_key[:100]}: there is no such key. {suggest(key, by_key)}")
        if field.name in values:
            raise _Located(f"[{where}] {typed_key}: it is given twice. Keep one.")
        if key not in by_key and isinstance(value, int | float) and not isinstance(value, bool):
            value = f"{value!r} {KINDS[_split(field)[1]].symbol}"
        try:
            values[field.name] = _read(field.type, value, *_split(field), where, folder)
        except _Located:
            raise
        except InputError as error:
            raise _Located(f"[{where}] {typed_key}: {error}") from None
    for key, field in by_key.items():
        if field.required and field.name not in values:
            suffix = _split(field)[1]
            example = f', like {key} = "{KINDS[suffix].example}"' if suffix else ""
            raise _Located(f"[{where}] {key}: it is missing. Add it{example}.")
    try:
        return record(**values)
    except InputError as error:
        raise _Located(str(error) if str(error).startswith("[") else f"[{where}] {error}") from None


def _split(field: inspect.Field) -> tuple[str, str]:
    """The field's key and its unit's suffix."""
    if _holds_floats(field.type):
        for suffix in KINDS:
            if field.name.endswith(f"_{suffix}"):
                return field.name.removesuffix(f"_{suffix}"), suffix
    return field.name, ""


def _holds_floats(kind: inspect.Type) -> bool:
    match kind:
        case inspect.UnionType():
            return any(map(_holds_floats, kind.types))
        case inspect.VarTupleType() | inspect.ListType():
            return _holds_floats(kind.item_type)
        case inspect.TupleType():
            return all(map(_holds_floats, kind.item_types))
        case inspect.Metadata():
            return _holds_floats(kind.type)
    return isinstance(kind, inspect.FloatType)


def _read(kind: inspect.Type, value: Any, key: str, suffix: str, where: str, folder: Path) -> Any:
    def inner(item_kind: inspect.Type, item: Any) -> Any:
        return _read(item_kind, item, key, suffix, where, folder)

    match kind:
        case inspect.AnyType():
            return value
        case inspect.Metadata():
            return inner(kind.type, value)
        case inspect.UnionType():
            if value is None and kind.includes_none:
                return None
            *others, last = [member for member in kind.types if not isinstance(member, inspect.NoneType)]
            for member in others:
                try:
                    return inner(member, value)
                except InputError:
                    continue
            return inner(last, value)
        case inspect.StructType():
            return read_table(kind.cls, value, f"{where}.{key}", folder=folder)
        case inspect.DictType() if isinstance(value, dict):
            return {name: inner(kind.value_type, item) for name, item in value.items()}
        case inspect.VarTupleType() | inspect.ListType():
            items = value if isinstance(value, list | tuple) else [value]
            sequence = list if isinstance(kind, inspect.ListType) else tuple
            return sequence(inner(kind.item_type, item) for item in items)
        case inspect.TupleType():
            if not isinstance(value, list | tuple) or len(value) != len(kind.item_types):
                raise InputError(
                    f"it takes {len(kind.item_types)} values. Put them in [ ] with commas between."
                )
            return tuple(map(inner, kind.item_types, value))
    if not isinstance(value, str | int | float):
        raise InputError("it takes a single value. Write it in quotes after the = sign.")
    return _read_scalar(kind, str(value).strip(), key, suffix, folder)


def _read_scalar(kind: inspect.Type, text: str, key: str, suffix: str, folder: Path) -> Any:
    if len(text) > 1000:
        raise InputError("it is over 1000 characters long. Shorten it.")
    match kind:
        case inspect.FloatType():
            return _in_range(kind, _read_float(kind, text, key, suffix), suffix)
        case inspect.IntType():
            number = _number_that(lambda value: value.is_integer() and _fits(kind, value), text)
            if not number.is_integer():
                raise InputError(f"{text} is not a whole number. Round it.")
            return int(_in_range(kind, number, ""))
        case inspect.BoolType():
            if text.lower() not in _TRUTH:
                raise InputError(f"{text!r} is neither true nor false. Write one of those.")
            return _TRUTH[text.lower()]
        case inspect.LiteralType():
            for choice in kind.values:
                if normal_key(str(choice)) == normal_key(text) or (
                    choice in _SYNONYMS and re.fullmatch(_SYNONYMS[choice], re.sub(r"\W", "", text.lower()))
                ):
                    return choice
            raise InputError(f"{text!r} is not known. {suggest(text, map(str, kind.values))}")
        case inspect.CustomType() if kind.cls is Path:
            if not text or "\x00" in text:
                raise InputError("it names no file. Give a path or leave the key out.")
            try:
                return folder / Path(text).expanduser()
            except RuntimeError:
                raise InputError(
                    f"{text!r} starts with an unknown home folder. Give the full path."
                ) from None
        case inspect.StrType():
            return text
    raise InputError("it must be a table. Give it a heading of its own in [ ].")


def _read_float(kind: inspect.FloatType, text: str, key: str, suffix: str) -> float:
    if key in _HEMISPHERES and suffix == "deg" and "e-" not in text:
        return parse_coordinate(text, _HEMISPHERES[key])
    if suffix:
        return _quantity_that(partial(_fits, kind), text, suffix, key)
    if text.endswith("%"):
        return _number_that(lambda percent: _fits(kind, percent / 100), text[:-1]) / 100
    number = _number_that(partial(_fits, kind), text)
    return number / 100 if kind.le == 1 and _LEAST_PERCENT <= number <= 100 else number


def _limits(kind: _Number) -> list[tuple[str, float, Callable[[float, float], bool]]]:
    rules = (
        ("at least", kind.ge, operator.ge),
        ("over", kind.gt, operator.gt),
        ("at most", kind.le, operator.le),
        ("under", kind.lt, operator.lt),
    )
    return [(word, bound, holds) for word, bound, holds in rules if bound is not None]


def _fits(kind: _Number, value: float) -> bool:
    return math.isfinite(value) and all(holds(value, bound) for _, bound, holds in _limits(kind))


def _in_range(kind: _Number, value: float, suffix: str) -> float:
    def shown(number: float) -> str:
        return format_quantity(number, suffix) if suffix else f"{number:g}"

    if _fits(kind, value):
        return value
    wanted = " and ".join(f"{word} {shown(bound)}" for word, bound, _ in _limits(kind)) or "finite"
    per_cent = f', or "{value:g} %"' if not suffix and kind.le == 1 and 1 < value <= 100 else ""
    raise InputError(f"{shown(value)} is impossible. Give a value that is {wanted}{per_cent}.")
