"""The released source, taken from git's history, and a way to run a module against any source tree."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile

from tests.support import ROOT, missing, program

RELEASE = "ca27320"


def unpack_release(folder, repository=ROOT):
    command = [program("git"), "archive", RELEASE, "emeops", "plugins", "config"]
    archive = subprocess.run(command, cwd=repository, capture_output=True)
    if archive.returncode:
        missing(f"needs the commit {RELEASE}; use a full clone ({archive.stderr.decode().strip()})")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)  # Debian 12's Python has none
        tar.extractall(folder)
    return folder


def edited(tree, folder, edits):
    """Copy the tree and make each (file, old text, new text) edit. An empty old text appends or creates."""
    shutil.copytree(tree, folder)
    for name, old, new in edits:
        path = folder / name
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        assert old in text, f"{name} lacks {old!r}"
        path.write_text(text.replace(old, new) if old else text + new, encoding="utf-8")
    return folder


def environment(tree):
    """Return the variables that make Python take emeops from that tree, and the tests from this one."""
    return {
        "PYTHONPATH": os.pathsep.join(map(str, (tree, tree / "plugins", ROOT))),
        "PYTHONSAFEPATH": "1",  # or the current folder would come first
    }


def run_in(tree, module, *arguments):
    """Run a module of this package with the tree's emeops, and return the JSON that it prints."""
    command = [sys.executable, "-m", f"tests.promises.{module}", *map(str, arguments)]
    result = subprocess.run(command, env=os.environ | environment(tree), capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)
