import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emeops.errors import InputError
from emeops.station._rewrite import with_value
from emeops.station.edit import edit_station_file
from emeops.station.file import load_station_file
from tests.support import STATION

BEFORE = """# Jürgen's dish, 38° north
[station]
locator = "EM88ge"
horizon = [
  [0, 5],
  [180]
]

[Antenna]   # the big one
  diameter = "3 m"
  Efficiency   =   50 %    # a guess = low
  # beamwidth = "1 deg"

[radio]
frequency = "10368.1 MHz"
power = "50 W"
noise_figure = "0.8 dB"

[dx.antenna]
efficiency = 0.6
diameter = "1 m"
[dx]
locator = "KO85"

[plugins.rotator]
cross_offset_deg = 0.5
backend = "simulator\"""".replace("[180]", "[180, 2]")
AFTER = (
    BEFORE.replace("50 %    # a guess = low\n", '0.42    # a guess = low\n  beamwidth = "0.7 deg"\n').replace(
        "_deg = 0.5", '_deg = "0.05 deg"'
    )
    + '\nelevation_offset = "-0.03 deg"'
)
CHANGES = {
    ("antenna", "efficiency"): 0.42,
    ("antenna", "beamwidth"): "0.7 deg",
    ("plugins.rotator", "cross_offset"): "0.05 deg",
    ("plugins.rotator", "elevation_offset"): "-0.03 deg",
}


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_only_the_values_change(tmp_path, encoding, line_end):
    path = tmp_path / "station.toml"
    before, after = (text.replace("\n", line_end).encode(encoding) for text in (BEFORE, AFTER))
    path.write_bytes(before)
    backup = edit_station_file(path, CHANGES)
    assert (path.read_bytes(), backup.read_bytes()) == (after, before)
    edit_station_file(path, CHANGES)
    assert (path.read_bytes(), backup.read_bytes()) == (after, before)
    assert load_station_file(path).station.dx.antenna.efficiency == 0.6


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and permissions")
def test_a_link_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real.toml", tmp_path / "link.toml"
    real.write_text(STATION)
    real.chmod(0o640)
    link.symlink_to(real)
    edit_station_file(link, {("antenna", "efficiency"): 0.42})
    assert link.is_symlink()
    assert (real.stat().st_mode & 0o777, load_station_file(real).station.antenna.efficiency) == (0o640, 0.42)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({("antenna", "efficiency"): 1.5}, "efficiency"), ({("station", "callsign"): "UA3Ж"}, "UTF-8")],
)
def test_what_cannot_be_done_leaves_the_file_alone(tmp_path, change, cause):
    path, data = tmp_path / "station.toml", BEFORE.encode("cp1252")
    path.write_bytes(data)
    with pytest.raises(InputError, match=cause):
        edit_station_file(path, change)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (data, [path])


@pytest.mark.parametrize("layout", ['antenna = {diameter = "3 m"} # mesh', 'antenna.diameter = "3 m" # mesh'])
def test_inline_tables_and_dotted_keys_are_edited(tmp_path, layout):
    path = tmp_path / "station.toml"
    path.write_text(layout + STATION.replace('[antenna]\ndiameter = "3 m"', ""))
    edit_station_file(path, {("antenna", "efficiency"): 0.4, ("antenna", "diameter"): "4 m"})
    antenna = load_station_file(path).station.antenna
    assert (antenna.efficiency, antenna.diameter_m, "# mesh" in path.read_text()) == (0.4, 4, True)


def test_what_is_taken_out_stays_as_a_comment_and_a_new_table_goes_last(tmp_path):
    path = tmp_path / "station.toml"
    path.write_bytes(BEFORE.replace("\n", "\r\n").encode())
    edit_station_file(
        path, {("dx", ""): None, ("antenna", "efficiency"): None, ("transverter", "lo"): "10 GHz"}
    )
    dx = BEFORE[BEFORE.index("[dx.antenna]") : BEFORE.index("\n\n[plugins")]
    after = BEFORE.replace(dx, "# " + dx.replace("\n", "\n# ")).replace("  Efficiency", "#   Efficiency")
    assert path.read_bytes().decode() == f'{after}\n\n[transverter]\nlo = "10 GHz"'.replace("\n", "\r\n")


def test_a_table_that_was_pasted_in_again_is_changed_where_the_key_stands():
    text = '[plugins.console]\naddress = "a"\n[log]\n[plugins.console]\ntoken = "t"\n'
    assert with_value(text, "plugins.console", "address", "b") == text.replace('"a"', '"b"')


def test_a_full_disk_leaves_the_file_alone(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "station.toml"
    path.write_text(STATION)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        edit_station_file(path, {("antenna", "efficiency"): 0.4})
    assert (path.read_text(), list(tmp_path.iterdir())) == (STATION, [path])


@given(st.text(st.characters(categories=("L", "N", "P", "S", "Zs")), max_size=30), st.integers(0, 14))
def test_any_comment_survives(tmp_path_factory, comment, line):
    lines = STATION.split("\n")
    lines[line] += f" #{comment}"
    path = tmp_path_factory.getbasetemp() / "commented.toml"
    path.write_bytes("\n".join(lines).encode())
    edit_station_file(path, {("antenna", "diameter"): "4 m"})
    assert path.read_bytes().decode() == "\n".join(lines).replace('"3 m"', '"4 m"', 1)
