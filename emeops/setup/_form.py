"""What a question of the set-up is, and how its answer goes into the station file and comes out again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from emeops.station._rewrite import spelling_of, table_at
from emeops.station.model import Record
from emeops.station.table import normal_key
from emeops.station.units import KINDS

Answers = Mapping[str, str]  # by the question's name, as typed
Key = tuple[str, str]  # a table and a key in it; the key "" is the table itself
Entries = dict[Key, str | int | None]  # None: the file does not have it
Tables = dict[str, Any]

AS_IN_FILE = "other"  # the answer for a setting that no choice describes, which is then left alone
# As an entry's value: the table is there, or the key is an address on this computer for a server of ours
OURS = "ours"
# The plugins' defaults for the keys that tell one choice from another
_IMPLIED = {
    ("plugins.rig", "backend"): "rigctld",
    ("plugins.rig", "mode"): "observe",
    ("plugins.rotator", "backend"): "rotctld",
}


class Offer(Record, frozen=True):
    """An answer that the operator may pick."""

    value: str
    label: str


@dataclass(frozen=True)
class Choice:
    value: str
    label: str
    entries: Entries  # what the file has when this is chosen


@dataclass(frozen=True, kw_only=True)
class Question:
    """A question whose answer is one of its `choices`, or else text for its `key`."""

    name: str
    label: str
    hint: str = ""
    key: Key = ("", "")
    choices: tuple[Choice, ...] = ()
    default: str | Callable[[Answers], str] = ""
    example: str = ""
    unit: str = ""  # which the page shows beside the field, and so takes a bare number to have
    blank: str | None = None  # the word for no answer, such as "none"; None if one is needed
    offers: str = ""  # which of `_found.FINDERS` lists what to pick from
    when: Callable[[Answers], bool] = lambda answers: True
    # The key that takes this answer in place of `key`, as a locator does for a latitude
    rival: tuple[Key, Callable[[str], bool]] | None = None
    voids: Key | None = None  # a key that would gainsay a new answer

    def entries(self, answer: str) -> Entries:
        """Return what the file has for that answer."""
        if self.choices:
            return next((choice.entries for choice in self.choices if choice.value == answer), {})
        value = int(answer) if answer.isascii() and answer.isdigit() and len(answer) < 10 else answer or None
        if self.rival:
            other, suits = self.rival
            return {self.key: None, other: value} if suits(answer) else {self.key: value, other: None}
        return {self.key: value} | ({self.voids: None} if self.voids else {})

    def answer_in(self, tables: Tables) -> str:
        """Return the answer that a station file gives. Of several choices that fit, the last is taken."""
        if not self.choices:
            return _typed(tables, self.key) or (_typed(tables, self.rival[0]) if self.rival else "")
        fitting = (one for one in reversed(self.choices) if _fits(tables, one.entries))
        return next((choice.value for choice in fitting), AS_IN_FILE)

    def is_settled_in(self, tables: Tables) -> bool:
        """Tell whether the file has this question's key, and not one that another device's question set."""
        return any(_typed(tables, key) for key in self.places if key[1] not in ("", "address", "device"))

    @property
    def places(self) -> set[Key]:
        """Every key and table that any answer sets."""
        answers = [choice.value for choice in self.choices] or [""]
        return {key for answer in answers for key in self.entries(answer) if key != self.voids}


@dataclass(frozen=True)
class Group:
    """Questions that are shown together. `plugin` names the findings of a test that belong to them."""

    title: str
    questions: tuple[Question, ...]
    plugin: str = ""


@dataclass(frozen=True)
class Step:
    title: str
    heading: str
    groups: tuple[Group, ...]


def _typed(tables: Tables, key: Key) -> str:
    """Return a key's value as text, with the unit if that is in the key's name, as in height_m."""
    table = table_at(tables, key[0]) or {}
    if (name := spelling_of(key[1], table)) is None:
        return ""
    unit = KINDS.get(normal_key(name).removeprefix(f"{key[1]}_"))
    return f"{table[name]} {unit.symbol}" if unit and not isinstance(table[name], str) else str(table[name])


def _fits(tables: Tables, entries: Entries) -> bool:
    def fits(key: Key, value: str | int | None) -> bool:
        if not key[1]:
            return (table_at(tables, key[0]) is None) == (value is None)
        typed = _typed(tables, key) or _IMPLIED.get(key, "")
        return value == OURS or normal_key(typed) == normal_key(str(value or ""))

    return all(fits(key, value) for key, value in entries.items())
