"""TOML, forgiving the mistakes of quoting and pasting that have only one meaning."""

import json
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from emeops.errors import InputError

_Lines = list[tuple[int, str]]  # each with its number in the file

_MOST_DOTS = 100  # tomllib's time grows with the square of a dotted name's length
_ASSIGNMENT = re.compile(r"\s*+([A-Za-z_][\w .-]*+)\s*+=\s*+(\S.*)")
_HEADING = re.compile(r"\s*+\[(\[?)\s*+([A-Za-z_][\w .\"'-]*+)\]\]?\s*+(?:#.*)?")
_QUOTED = re.compile(r"""["“”„](.*?)["“”]\s*(?:#.*)?|['‘’](.*?)['‘’]\s*(?:#.*)?""")
_WINDOWS_PATH = re.compile(r'"(?:[A-Za-z]:|\.\.?)?[^"\\]*\\[^\\"uU]')


def parse_toml(text: str) -> dict[str, Any]:
    try:
        lines = _joined([_mend(line) for line in text.replace("\u00a0", " ").split("\n")])
        return _loads(lines)
    except RecursionError:
        raise InputError("Its brackets are nested too deeply. Check that it is a station file.") from None


def _loads(lines: _Lines) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(line for _, line in lines))
    except ValueError as error:
        cause = str(error)
        twice = "overwrite" in cause or "twice" in cause
        cure = "Keep one of the two." if twice else 'Write each line as [table] or as key = "value".'
        if place := re.search(r"(?<=at line )\d+", cause):
            number, line = lines[int(place[0]) - 1]
            cause = f"{cause[: place.start()]}{number}{cause[place.end() :]}: {line.strip()[:100]}"
        raise InputError(f"{cause}. {cure}") from None


def _joined(lines: list[str]) -> _Lines:
    """Move the keys of a table that is declared again under its first heading, and drop exact repeats."""
    tables: dict[str, dict[str, _Lines]] = {"": {}}
    name, table = "", tables[""]
    arrays = set()  # [[name]] is meant to be repeated, and so are the tables inside it
    for statement in _statements(lines):
        number, line = statement[0]
        if heading := _HEADING.fullmatch(line):
            name = re.sub(r"[\s\"']", "", heading[2]).lower()
            if heading[1]:
                arrays.add(name)
            repeats = any(name[: end.start()] in arrays for end in re.finditer(r"\.|$", name))
            table = tables.setdefault(f"{name} {number}" if repeats else name, {"[": statement})
            if table["["] is not statement:
                table[f"[{number}"] = statement[1:]
            continue
        key = line.partition("=")[0].strip()
        first = table.setdefault(key, statement)
        if first is not statement and _loads(first) != _loads(statement):
            raise InputError(
                f"[{name}] {key}: it is given twice, in line {first[0][0]} ({first[0][1].strip()[:100]}) "
                f"and in line {number} ({line.strip()[:100]}). Keep one of the two."
            )
    return [line for table in tables.values() for statement in table.values() for line in statement]


def _statements(lines: list[str]) -> Iterator[_Lines]:
    """Yield each heading or assignment with the lines that follow it, such as the rest of a long list."""
    statement: _Lines = []
    in_string = False
    for number, line in enumerate(lines, 1):
        if not in_string:
            if re.split("[=#,]", line, maxsplit=1)[0].count(".") > _MOST_DOTS:
                raise InputError(f"The name in line {number} is too long. Check that it is a station file.")
            if statement and (_HEADING.fullmatch(line) or _ASSIGNMENT.match(line)):
                yield statement
                statement = []
        statement.append((number, line))
        in_string ^= (line.count('"""') + line.count("'''")) % 2 == 1 and not line.lstrip().startswith("#")
    yield statement


def _mend(line: str) -> str:
    """Quote a value typed bare, in curly quotes, with a seconds mark inside or with Windows backslashes."""
    if line.strip() in ("```", "```toml"):  # pasted with a block of the manual
        return ""
    match = _ASSIGNMENT.fullmatch(line.rstrip())
    if not match or match[2].startswith(("[", "{", '"""', "'''", "#")):
        return line
    key, value = match[1].rstrip().replace(" ", "_"), match[2]
    if not _WINDOWS_PATH.match(value):
        try:
            tomllib.loads(f"key = {value}")
        except ValueError:
            pass
        else:
            return f"{key} = {value}"
    quoted = _QUOTED.fullmatch(value)
    if not quoted and value[0] in "\"'“”„‘’":
        return line
    bare = (quoted[1] or quoted[2] or "") if quoted else value.split("#")[0].strip()
    return f"{key} = {json.dumps(bare, ensure_ascii=False)}"
