"""`emeops predict` and `emeops plan`, as an operator runs them."""

import csv
import json
import os

import pytest

from tests.support import MOON_UP, STATION, run_cli, write_station


@pytest.fixture
def run(tmp_path):
    def command(name, *arguments, extra="", base=STATION, **options):
        return run_cli(
            name, "-c", write_station(tmp_path, extra, base), "--time", MOON_UP, *arguments, **options
        )

    return command


def words(result):
    assert result.returncode == 0, result.stderr
    return " ".join(result.stdout.split())


def test_predict_shows_the_locator_the_if_and_the_budget(run):
    text = words(
        run("predict", extra='[transverter]\nlo = "10224 MHz"\n[dx]\ncallsign = "[b]X"\nlocator = "ko85"\n')
    )
    for part in (
        "locator EM88ge",
        "At the IF 144.10",
        "oscillator drift ±",
        "Largest term",
        "DX [",
        "Polarisation",
    ):
        assert part in text


def test_predict_names_a_coarse_locator_and_a_hidden_moon(run):
    base = STATION.replace('latitude = "38.1919 deg"\nlongitude = "-83.4389 deg"', 'locator = "NF00"')
    text = words(run("predict", base=base))
    assert "Largest term a 4-character locator costs up to" in text
    assert "below the horizon" in text
    assert "in 2500 Hz" not in text


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ('source = "rtl_tcp"', True),
        ('source = "rtl_tcp"\nfrequency_error = "0 Hz"', False),
        ('source = "simulator"', False),
    ],
)
def test_predict_says_when_it_takes_the_receivers_frequency_on_trust(run, table, said):
    text = words(run("predict", extra=f"[plugins.receiver]\n{table}\n"))
    assert ("the window assumes that it is on frequency" in text) == said


def test_predict_json_takes_the_time_and_the_aim(run):
    made = json.loads(run("predict", "--json", "--aim=-0.1,0.05").stdout)
    assert (made["schema"], made["time"], made["dx"]) == (1, MOON_UP, None)
    assert made["aim"] == {"cross_deg": -0.1, "up_deg": 0.05}
    assert made["echo"]["aim_offset_hz"] * made["echo"]["centroid_offset_hz"] > 0


def test_plan_gives_the_same_passes_in_every_form(run, tmp_path):
    shared = "--days", "3", "--dx", "ko85"
    plan = json.loads(run("plan", *shared, "--json").stdout)
    rows = list(csv.DictReader(run("plan", *shared, "--csv").stdout.splitlines()))
    text = words(run("plan", *shared, "--plot", tmp_path / "plan.png"))
    assert len(rows) == len(plan["passes"]) >= 3
    for row, one in zip(rows, plan["passes"], strict=True):
        assert (row["start"], float(row["best_snr_db"])) == (one["start"], one["best"]["snr_db"])
        assert f"{one['rank']} {one['best']['time'][:16].replace('T', ' ')}" in text
    assert "taken to have your antenna and power" in text
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_a_long_plan_alone_shows_progress_on_a_terminal(run, tmp_path):
    options = "--days", "40", "--step", "10 min", "--alone", "--json", "--plot", tmp_path / "plan.svg"
    terminal = {**os.environ, "FORCE_COLOR": "1", "TERM": "xterm", "TTY_INTERACTIVE": "1"}
    result = run("plan", *options, extra='[dx]\nlocator = "KO85"\n', env=terminal)
    assert "Planning" in result.stderr
    assert json.loads(result.stdout)["passes"][0]["best"]["dx_elevation_deg"] is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("predict", "--time", "2077-01-01"), "outside the ephemeris"),
        (("predict", "--aim=1"), "two angles"),
        (("plan", "--dx", "ZZ99"), "not a locator"),
        (("plan", "--plot", "plan.doc"), ".png"),
        (("plan", "--min-elevation", "95"), "out of range"),
        (("plan", "--csv", "--json"), "one of them"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, cause):
    result = run(*arguments)
    assert result.returncode == 2
    assert cause in result.stderr
