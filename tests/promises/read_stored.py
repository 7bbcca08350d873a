"""Print every value that the emeops on the path reads in the files that `write_stored` left in a folder."""

import importlib.metadata
import json
import sys
from functools import cache
from pathlib import Path

import msgspec
import msgspec.inspect
import numpy as np

import emeops.plugin
from emeops.calibration.csv_file import parse_readings
from emeops.calibration.files import load_result
from emeops.logbook.store import Logbook
from emeops.messages import TOPICS
from emeops.messages.log import SessionLog
from emeops.messages.requests import Reply, Request, Snapshot
from emeops.recordings.files import open_recording
from emeops.station.file import load_station_file
from emeops.station.units import parse_quantity

MESSAGES = TOPICS | {"request": Request, "reply": Reply, "snapshot": Snapshot, "session_log": SessionLog}

# Looking up plugins and types afresh for each of 700 station files would take most of the time.
msgspec.inspect.type_info = cache(msgspec.inspect.type_info)
emeops.plugin.entry_points = cache(importlib.metadata.entry_points)


def plain(value, folder):
    """Return the value as JSON's types, with its paths relative to the folder, which may be a copy."""

    def relative(path):
        return str(path).removeprefix(str(folder))

    return json.loads(msgspec.json.encode(value, enc_hook=relative))


def read_station_file(path):
    file = load_station_file(path)
    settings = {name: emeops.plugin.load_plugin(name, file)[1] for name in file.plugins}
    return plain(msgspec.structs.asdict(file) | {"settings": settings}, path.parent)


def read_units(path):
    return {
        f"{text} in {suffix}": parse_quantity(text, suffix) for text, suffix in json.loads(path.read_bytes())
    }


def read_logbook(path):
    with Logbook(path) as logbook:
        return {
            summary.session.id: {
                "summary": summary,
                "log": logbook.read_session(summary.session.id, summary.total),
                "streamed": list(logbook.observations(summary.session.id)),
            }
            for summary in logbook.sessions()
        }


def read_readings(path):
    table = parse_readings(path.read_text(encoding="utf-8"))
    rows = [row.values | {"time_s": row.time_s} for row in table.rows]
    return {"rows": rows, "dated": table.dated, "skipped": table.skipped}


def read_recording(path):
    recording = open_recording(path)
    samples = recording.read(0, recording.length)
    names = ("rate_hz", "is_iq", "length", "segments", "inverted", "transmissions")
    return {name: getattr(recording, name) for name in names} | {
        "samples": np.stack([samples.real, samples.imag]).tolist()
    }


def read_messages(path):
    return msgspec.json.decode(path.read_bytes(), type=list[MESSAGES[path.stem]])


READERS = {
    "stations/*.toml": read_station_file,
    "units.json": read_units,
    "*.sqlite": read_logbook,
    "scans/*.json": load_result,
    "scans/*.csv": read_readings,
    "recordings/*.sigmf-meta": read_recording,
    "messages/*.json": read_messages,
}


def read_all(folder, patterns=READERS):
    """Return the values by file. A file that does not open gives the error's text instead."""
    found = {}
    for pattern in patterns:
        for path in sorted(folder.glob(pattern)):
            try:
                values = plain(READERS[pattern](path), folder)
            except Exception as error:
                values = f"{type(error).__name__}: {error}"
            found[path.relative_to(folder).as_posix()] = values
    return found


if __name__ == "__main__":
    print(json.dumps(read_all(Path(sys.argv[1]))))
