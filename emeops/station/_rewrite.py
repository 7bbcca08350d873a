"""Change one key or table in the text of a station file, leaving every other line as it was.

tomlkit makes the change, but it reads strict TOML only, and station files may have bare values, curly quotes,
any line ends and a heading given twice. So it is shown one table at a time, with such values blanked, and
only the lines that it changed are taken back.
"""

import re
import tomllib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import tomlkit

from emeops.errors import InputError
from emeops.station.table import normal_key
from emeops.station.units import KINDS

Value = str | float | None

_LINE = re.compile(r"([^\r\n]*)(\r*\n|\r|\Z)")
_HEADING = re.compile(r"\s*\[([\w\s.\"'-]*[A-Za-z][\w\s.\"'-]*)\]\s*(?:#.*)?")
_ASSIGNMENT = re.compile(r"""(\s*)([A-Za-z_][\w .-]*?)(\s*=\s*)(?![\s\[{]|"{3}|'{3})([^#]*?)(\s*(?:#.*)?)""")


def spelling_of(key: str, table: dict[str, Any]) -> str | None:
    """Return the name under which the table has that key: in any case, and perhaps with its unit."""
    spellings = {key, *(f"{key}_{suffix}" for suffix in KINDS)}
    return next((name for name in table if normal_key(name) in spellings), None)


def table_at(tables: dict[str, Any], path: str) -> dict[str, Any] | None:
    """Return the table with a dotted name such as "plugins.rig", however its case is typed."""
    for part in filter(None, path.split(".")):
        inner = next((value for name, value in tables.items() if normal_key(name) == part), None)
        if not isinstance(inner, dict):
            return None
        tables = inner
    return tables


def with_value(text: str, table: str, key: str, value: Value) -> str:
    """Set a key, adding it and its table if need be. None turns it into a comment, so nothing is lost.

    The key "" stands for the table itself, which any value but None adds.
    """
    body = text.rstrip("\x00\x1a")
    mark = "\ufeff" * body.startswith("\ufeff")
    lines = [(match[1], match[2]) for match in _LINE.finditer(body.removeprefix(mark)) if match[0]]
    line_end = next((end for _, end in lines if end), "\n")
    if not _change(lines, table, key, value) and value is not None:
        added = ["", f"[{table}]", *([tomlkit.dumps({key: value}).strip()] if key else [])]
        lines += [(line, line_end) for line in added]
    ends = [end or line_end for _, end in lines]
    if ends and not body.endswith(("\r", "\n")):
        ends[-1] = ""
    return mark + "".join(line + end for (line, _), end in zip(lines, ends, strict=True)) + text[len(body) :]


def _change(lines: list[tuple[str, str]], table: str, key: str, value: Value) -> bool:
    """Change the lines in place, and say whether they have that table."""
    holders = []
    for heading, span in reversed(list(_sections([_strict(line) for line, _ in lines]))):
        if not key and value is None and f"{heading}.".startswith(f"{table}."):
            lines[span] = _commented(lines[span])
        elif not heading or f"{table}.".startswith(f"{heading}."):
            document = _parse([_strict(line) for line, _ in lines[span]])
            if (found := table_at(document, table)) is not None:
                holders.append((span, document, found))
    if not key and value is not None:
        return bool(holders)
    for span, document, found in [one for one in holders if spelling_of(key, one[2])] or holders[:1]:
        before = document.as_string()
        if not key:  # an inline table, or dotted keys
            outer, _, name = table.rpartition(".")
            _set(table_at(document, outer) or {}, name, None)
        else:
            _set(found, key, value)
        lines[span] = _spliced(lines[span], before, document.as_string())
    return bool(holders)


def _set(table: dict[str, Any], key: str, value: Value) -> None:
    name = spelling_of(key, table)
    if value is None:
        table.pop(name or key, None)
    else:
        table[name or key] = value


def _sections(lines: list[str]) -> Iterator[tuple[str, slice]]:
    """Yield each heading's dotted name, and its lines but for the comments after its last key."""
    name, start, stop = "", 0, 0
    for index, line in enumerate(lines):
        if heading := _HEADING.fullmatch(line):
            yield name, slice(start, stop)
            name, start = ".".join(normal_key(part.strip(" \t\"'")) for part in heading[1].split(".")), index
        if not _is_remark(line):
            stop = index + 1
    yield name, slice(start, stop)


@lru_cache(maxsize=1024)  # each change looks at every line
def _strict(line: str) -> str:
    """Return the line as strict TOML, with a value that only our own reader takes left blank."""
    line = line.replace("\u00a0", " ").replace("\ufeff", "")
    if match := _ASSIGNMENT.fullmatch(line):
        indent, key, equals, value, comment = match.groups()
        try:
            tomllib.loads(f"key = {value}{comment}")
        except ValueError:
            value = '""'
        return indent + key.replace(" ", "_") + equals + value + comment
    return line


def _parse(lines: list[str]) -> tomlkit.TOMLDocument:
    try:
        return tomlkit.parse("".join(f"{line}\n" for line in lines))
    except (ValueError, tomlkit.exceptions.TOMLKitError):
        raise InputError(f"The lines from {lines[0].strip()[:60]!r} on cannot be followed.") from None


def _spliced(lines: list[tuple[str, str]], before: str, after: str) -> list[tuple[str, str]]:
    """Return the lines as typed, with those replaced in which `after` differs from their strict form."""
    old, new = before.split("\n")[:-1], after.split("\n")[:-1]
    first, kept = 0, 0
    while first < min(len(old), len(new)) and old[first] == new[first]:
        first += 1
    while first + kept < min(len(old), len(new)) and old[-1 - kept] == new[-1 - kept]:
        kept += 1
    gone, come = lines[first : len(old) - kept], new[first : len(new) - kept]
    if not gone and (above := _ASSIGNMENT.fullmatch(old[first - 1]) if first else None):
        come = [above[1] + line.lstrip() for line in come]
    end = (gone or lines)[-1][1]
    return lines[:first] + ([(line, end) for line in come] or _commented(gone)) + lines[len(old) - kept :]


def _commented(lines: list[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(line if _is_remark(line) else f"# {line}", end) for line, end in lines]


def _is_remark(line: str) -> bool:
    return line.strip()[:1] in ("", "#")
