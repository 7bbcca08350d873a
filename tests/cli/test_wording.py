"""What the commands show: their help, the plan's marks, and the station file that they find."""

import re

import typer

from emeops.cli.main import app
from tests.link.commands import json_of, text_of
from tests.support import STATION, write_station


def commands(command, words=()):
    yield words, command
    for name in command.list_commands(None) if hasattr(command, "list_commands") else ():
        yield from commands(command.get_command(None, name), (*words, name))


def test_no_help_loses_its_brackets_as_markup():
    checked = []
    for words, command in commands(typer.main.get_command(app)):
        texts = [command.help, *(getattr(parameter, "help", "") for parameter in command.params)]
        for bracketed in re.findall(r"\[[^] ]+\]", " ".join(filter(None, texts))):
            assert bracketed in text_of(*words, "--help"), words
            checked.append(bracketed)
    assert "[antenna]" in checked


def test_the_plan_marks_the_next_day_and_the_passes_that_it_cuts(tmp_path, monkeypatch):
    berlin = STATION.replace("38.1919", "52.52").replace("-83.4389", "13.40")
    monkeypatch.chdir(write_station(tmp_path, base=berlin).parent)
    options = ("plan", "--start", "28.12.2026 23:30 CET", "--days", "50h", "--step", "5 min")
    rows = [line for line in text_of(*options).splitlines() if re.match(r"\w{3} 2026", line)]
    passes = json_of(*options)["passes"]
    assert [row.count("*") for row in rows] == [1, 0, 1]
    assert "2026-12-28 22:30*" in rows[0] and "00:25+1*" in rows[2]
    for row, one in zip(rows, passes, strict=True):
        times = (one["end"], one["least_spread"]["time"], one["best"]["time"])
        marked = [time[11:16] + "+1" * (time[:10] > one["start"][:10]) for time in times]
        assert re.findall(r"\d\d:\d\d(?:\+1)?", row)[1:] == marked
    assert rows[1].count("+1") > 1


def test_budget_takes_from_station_toml_only_what_incomplete_options_need(tmp_path, monkeypatch):
    path = write_station(tmp_path, base=STATION.replace('"3 m"', '"3 m"\nefficiency = 0.7'))
    whole = ("budget", "--frequency", "10G", "--dish", "1.2m offset", "--power", "5W", "--noise-figure", "1")
    elsewhere = json_of(*whole)
    monkeypatch.chdir(tmp_path)
    assert json_of("budget", "--power", "5W") == json_of("budget", "--power", "5W", "-c", path)
    assert json_of(*whole) == elsewhere
