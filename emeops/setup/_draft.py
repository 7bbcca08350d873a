"""A station file in the making: the answers so far, what is wrong with them, and the file that they give."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from emeops.errors import InputError
from emeops.plugin import load_plugin
from emeops.setup._form import AS_IN_FILE, OURS, Answers, Entries, Key
from emeops.setup._frequencies import likely_frequency
from emeops.setup._ports import first_free_port, remember_station, spare_addresses, with_ports
from emeops.setup._questions import NO_CALLSIGN, QUESTIONS, keys_the_rig, with_labels
from emeops.station._bands import odd_if_warning, out_of_band_warning
from emeops.station._rewrite import with_value
from emeops.station.edit import edit_station_file
from emeops.station.file import parse_station_file
from emeops.station.locator import locator_of
from emeops.station.settings import StationFile
from emeops.station.template import station_text
from emeops.station.text import read_text
from emeops.station.toml import parse_toml

ELSEWHERE = ""  # in place of a question's name, for a fault in a part of the file that no question sets
_LONGEST_ANSWER = 200
# What takes the place of a missing or bad answer, so that the others can still be judged
_STAND_INS = {
    "latitude": "0 N",
    "longitude": "0 E",
    "frequency": "1296.1 MHz",
    "antenna": "20 dBi",
    "power": "1 W",
    "noise_figure": "1 dB",
    "rig_model": "1",
    "rotator_model": "1",
    "rig_port": "COM251",
    "rotator_port": "COM252",
    "keyer_port": "COM253",
    "sample_rate": "2.4 MHz",
}
_JUDGED_BY_FREQUENCY = ("antenna", "lo")
_SERVED = ("plugins.rig", "plugins.rotator", "plugins.receiver")
_PLACE = re.compile(r"\[([\w.]+)\]:? (?:([\w -]+): )?(.*)", re.DOTALL)


@dataclass
class Review:
    """What became of the answers. Each dictionary goes by the question's name."""

    answers: dict[str, str]  # of every question that is asked, with the defaults filled in
    errors: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    likely_frequency: str | None = None  # to offer in place of a band's name


class Draft:
    """The station file at `path` as it is now, or a new one, to which answers can be put."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.is_new = not path.exists()
        self._before: dict[str, str] = {}  # the file's answers to the questions that it leads to
        self._in_file: dict[str, str] = {}  # and to those that another answer may yet bring up
        if self.is_new:
            if not path.parent.is_dir():
                raise InputError(f"There is no folder {path.parent}. Make it first, or name another file.")
            self.first_port = first_free_port(path.parent)
            self._text = with_ports("", self.first_port)
        else:
            self._text = read_text(path)
        try:
            tables = parse_toml(self._text)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        for name, question in QUESTIONS.items() if not self.is_new else ():
            if question.when(self._before):
                self._before[name] = self._in_file[name] = question.answer_in(tables)
            elif question.is_settled_in(tables):
                self._in_file[name] = question.answer_in(tables)
        self._addresses = dict(zip(_SERVED, spare_addresses(self._text), strict=False))

    def has_own_way(self, name: str) -> bool:
        """Tell whether the file answers that question in a way that none of its choices describes."""
        return bool(QUESTIONS[name].choices) and self._before.get(name) == AS_IN_FILE

    def review(self, given: Answers) -> Review:
        """Judge the answers given, with the file's own or the defaults for the rest."""
        review = Review(self.complete(given))
        answers, errors = dict(review.answers), review.errors

        def set_aside(name: str, why: str) -> None:
            errors[name] = why
            question = QUESTIONS[name]
            answers[name] = _STAND_INS.get(name, question.choices[0].value if question.choices else "")

        for name, answer in review.answers.items():
            if problem := self._plain_problem(name, answer, review.answers):
                set_aside(name, problem)
        file = None
        while file is None and ELSEWHERE not in errors:
            try:
                file = self._load(self.complete(_STAND_INS | answers))
            except InputError as error:
                name, why = _blame(str(error), answers)
                if name == ELSEWHERE or name in errors:
                    errors[ELSEWHERE] = f"{self.path.name}: {error}"
                else:
                    set_aside(name, why)
        if "frequency" in errors:
            for name in _JUDGED_BY_FREQUENCY:
                if review.answers[name]:
                    errors.pop(name, None)
        lo_hz = file.station.lo_hz if file else 0.0
        review.likely_frequency = likely_frequency(review.answers["frequency"], lo_hz)
        if file:
            _remark(review, file)
        return review

    def file(self, given: Answers) -> StationFile:
        """Return the station that the answers describe, without writing it."""
        return self._load(self._sound(given))

    def differs(self, given: Answers) -> bool:
        return bool(self._changes(self.complete(given)))

    def save(self, given: Answers) -> None:
        """Write a new file, or change in the old one what was answered differently and nothing else."""
        answers = self._sound(given)
        if self.is_new:
            try:
                with self.path.open("x", encoding="utf-8") as file:
                    file.write(self._text_for(answers))
            except OSError as error:
                if not isinstance(error, FileExistsError):
                    with suppress(OSError):  # half a file would pass for a station
                        self.path.unlink()
                raise InputError(f"Cannot write {self.path}: {error.strerror}. Name another file.") from None
        else:
            edit_station_file(self.path, self._changes(answers))
        remember_station(self.path)

    def _sound(self, given: Answers) -> Answers:
        review = self.review(given)
        for name, why in review.errors.items():
            raise InputError(f"{QUESTIONS[name].label}: {why}" if name else why)
        return review.answers

    def complete(self, given: Answers) -> dict[str, str]:
        """Return an answer to each question that is asked: the one given, the file's, or the default."""
        answers: dict[str, str] = {}
        for name, question in QUESTIONS.items():
            if question.when(answers):
                default = question.default(answers) if callable(question.default) else question.default
                answer = given.get(name, self._in_file.get(name, default)).strip()
                answers[name] = "" if answer.lower() == question.blank else answer
        if answers["callsign"] != self._before.get("callsign"):
            answers["callsign"] = answers["callsign"].upper()
        return answers

    def _plain_problem(self, name: str, answer: str, answers: Answers) -> str:
        """Say what is wrong with an answer that the station file's own reader would not see."""
        question = QUESTIONS[name]
        if question.choices:
            values = [choice.value for choice in question.choices]
            if answer not in values and not (answer == AS_IN_FILE and self.has_own_way(name)):
                return f"Choose from: {', '.join(values)}."
        elif not answer and question.blank is None:
            return "This is needed." + f" Write it like {question.example}." * bool(question.example)
        if (
            len(answer) > _LONGEST_ANSWER
            or not "".join(answer.split()).isprintable()
            or len(answer.splitlines()) > 1
        ):
            return f"Write one line of up to {_LONGEST_ANSWER} ordinary characters."
        # A file may key through a rigctld without a rig plugin, which is left as it is.
        is_changed = any(answers[each] != self._before.get(each) for each in ("keyer", "rig"))
        if name == "keyer" and keys_the_rig(answers) and answers["rig"] == "no" and is_changed:
            return "That needs a rig. Give yours under Rig, or choose another way to key."
        return ""

    def _changes(self, answers: Answers) -> Entries:
        """Return the entries of the questions whose answers differ from the file's, old ones first."""
        changes: Entries = {}
        for name, answer in self._before.items():
            if answers.get(name) != answer:
                changes |= dict.fromkeys(
                    key for key, value in QUESTIONS[name].entries(answer).items() if value is not None
                )
        for name, answer in answers.items():
            if self._before.get(name) != answer:
                changes |= QUESTIONS[name].entries(answer)
        gone = {table for (table, key), value in changes.items() if not key and value is None}
        return {
            (table, key): self._addresses[table] if key == "address" and value == OURS else value
            for (table, key), value in changes.items()
            if not (key and table in gone)
        }

    def _text_for(self, answers: Answers) -> str:
        text, changes = self._text, self._changes(answers)
        if self.is_new:

            def take(table: str) -> dict[str, str]:
                values = {key: changes.pop((name, key)) for name, key in list(changes) if name == table}
                return {key: str(value) for key, value in values.items() if value is not None}

            site, lo = take("station"), take("transverter").get("lo", "")
            plugins = {table.removeprefix("plugins.") for (table, _), value in changes.items() if value}
            text = station_text(
                site.pop("callsign", ""), site, take("antenna"), take("radio"), lo, plugins=plugins
            )
            text = with_ports(text, self.first_port)
        for (table, key), value in changes.items():
            text = with_value(text, table, key, value)
        return text

    def _load(self, answers: Answers) -> StationFile:
        file = parse_station_file(self._text_for(answers), self.path)
        for name in file.plugins:
            load_plugin(name, file)
        return file


def _blame(error: str, answers: Answers) -> tuple[str, str]:
    """Return the question that an error of the station file is about, and its words without the key."""
    place = _PLACE.match(error)
    if not place:
        return ELSEWHERE, error
    table, typed, why = place.groups("")
    # An error about a whole table often quotes the answer at fault.
    quoted = [name for name, answer in answers.items() if answer and repr(answer) in why and not typed]
    key: Key = (table, typed.lower())
    owners = [name for name in answers if key in QUESTIONS[name].places]
    why = re.sub(r'(like|or) \w+ = "', r'\1 "', why)  # here it is typed without its key
    return [*quoted, *reversed(owners), ELSEWHERE][0], why[:1].upper() + why[1:]


def _remark(review: Review, file: StationFile) -> None:
    """Add what the answers come to, and what is allowed but probably a slip."""
    site, errors = file.station.site, review.errors
    if "longitude" in review.answers and not {"latitude", "longitude"} & errors.keys():
        review.remarks["longitude"] = f"That is in {locator_of(site.latitude_deg, site.longitude_deg)}."
    if "frequency" not in errors:
        doubts = {"frequency": out_of_band_warning(file), "lo": odd_if_warning(file.station)}
        review.warnings = {name: with_labels(text) for name, text in doubts.items() if text}
    if review.answers.get("identify_every") and review.answers["callsign"] in ("", NO_CALLSIGN):
        review.warnings["identify_every"] = "You have not given your own callsign, which this needs."
