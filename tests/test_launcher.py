"""The Windows launcher, on a small project that stands in for emeops and needs no download."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT
from windows import launch

AWKWARD = "R&D (1) [x] Jürgen Ж!"
PROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
BACKEND = """
import zipfile

def build_wheel(folder, *_, **__):
    name = "library-1-py3-none-any.whl"
    with zipfile.ZipFile(f"{folder}/{name}", "w") as wheel:
        wheel.writestr("library.py", "")
        wheel.writestr("library-1.dist-info/METADATA", "Metadata-Version: 2.1\\nName: library\\nVersion: 1")
        wheel.writestr("library-1.dist-info/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true")
        wheel.writestr("library-1.dist-info/RECORD", "")
    return name
"""
MAIN = "import json, os, sys, library; print(json.dumps([__file__, os.getcwd(), sys.argv[1:]])); sys.exit(3)"

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="needs cmd.exe")


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / AWKWARD
    (folder / "emeops").mkdir(parents=True)
    (folder / "emeops/__init__.py").touch()
    (folder / "emeops/__main__.py").write_text(MAIN)
    (folder / "pyproject.toml").write_text(PROJECT)
    (folder / "backend.py").write_text(BACKEND)
    shutil.copytree(ROOT / "windows", folder / "windows")
    shutil.copy(ROOT / "run-emeops.bat", folder)
    return folder


class SimulatedTools:
    """Stands in for venv and pip, which take seconds each."""

    def __init__(self):
        self.installs, self.online, self.python_runs = 0, True, True

    def __call__(self, *command, cwd=None):
        if "venv" in command:
            command[-1].mkdir()
            self.installs += 1
            return True
        return self.online if "pip" in command else self.python_runs


@pytest.fixture
def tools(monkeypatch):
    monkeypatch.setattr(launch, "_succeeds", simulated := SimulatedTools())
    return simulated


def test_it_installs_once_and_then_runs_the_folder_wherever_it_is_moved(source, tmp_path):
    home = tmp_path / "Ömer & Ж"
    home.mkdir()
    env = os.environ | {"HOME": str(home), "USERPROFILE": str(home), "PIP_NO_INDEX": "1"}

    def run(folder, *words):
        command = [sys.executable, "-I", folder / "windows/launch.py", *words]
        result = subprocess.run(command, cwd=folder, env=env, capture_output=True, errors="replace")
        assert result.returncode == 3, result.stdout + result.stderr
        program, working_folder, arguments = json.loads(result.stdout.splitlines()[-1])
        assert Path(program).is_relative_to(folder)
        return "Installing" in result.stderr, Path(working_folder), arguments

    assert run(source) == (True, home / "emeops-station", ["start"])
    moved = source.rename(tmp_path / "moved")
    assert run(moved, "demo") == (False, home / "emeops-station", ["demo"])
    (moved / "station.toml").touch()
    assert run(moved) == (False, moved, ["start"])


def test_a_failed_or_broken_installation_is_made_anew(source, tmp_path, tools):
    tools.online = False
    with pytest.raises(launch._LaunchError, match="on the internet"):
        launch._ready_python(source, tmp_path / "all")
    tools.online = True
    for python_runs, installs in ((True, 2), (True, 2), (False, 3)):
        tools.python_runs = python_runs
        launch._ready_python(source, tmp_path / "all")
        assert tools.installs == installs


def test_an_upgrade_keeps_the_version_before_and_no_older_one(source, tmp_path, tools):
    def environment_of(version):
        (source / "pyproject.toml").write_text(f"# {version}")
        environment = launch._ready_python(source, tmp_path / "all").parent.parent
        os.utime(environment / "installed", (version, version))
        return environment

    assert [each.exists() for each in [*map(environment_of, (1, 2, 3))]] == [False, True, True]
    tools.online = False
    with pytest.raises(launch._LaunchError):
        environment_of(4)
    assert environment_of(3).exists()
    assert tools.installs == 4


def test_a_second_double_click_leaves_an_installation_alone(source, tmp_path, tools, monkeypatch):
    monkeypatch.setattr(launch, "_PATIENCE_S", 0)
    with launch._alone(tmp_path / "lock"), pytest.raises(launch._LaunchError, match="Another window"):
        launch._ready_python(source, tmp_path)
    assert tools.installs == 0


def test_options_go_to_start_and_files_are_found_from_the_callers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "3cm.toml").touch()
    assert launch._arguments(["-c", "3cm.toml"]) == ["start", "-c", str(tmp_path / "3cm.toml")]
    for words in (["--help"], ["--version"], ["predict", "--time", "20:30"]):
        assert launch._arguments(words) == words


def test_the_batch_file_is_ascii_with_windows_line_ends():
    text = (ROOT / "run-emeops.bat").read_bytes()
    assert text.isascii()
    assert text.count(b"\n") == text.count(b"\r\n")


@on_windows
@pytest.mark.parametrize(("packed", "cure"), [(True, "Extract All"), (False, "python.org")])
def test_the_batch_file_says_what_is_missing(source, tmp_path, packed, cure):
    if packed:
        shutil.rmtree(source / "windows")
    env = os.environ | dict.fromkeys(("PATH", "LOCALAPPDATA", "PROGRAMFILES", "PROGRAMW6432"), str(tmp_path))
    command = [os.environ["COMSPEC"], "/c", r".\run-emeops.bat"]
    result = subprocess.run(command, cwd=source, env=env, input="\n", capture_output=True, errors="replace")
    assert result.returncode == 2
    assert cure in result.stdout
