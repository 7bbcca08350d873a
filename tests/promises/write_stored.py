"""Write every kind of file that users keep, with the release's own code, and print what it reads in them.

All of the data is synthetic.
"""

import json
import sys
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from emeops.calibration.files import ReadingsFile, save_result
from emeops.calibration.fit import Reading
from emeops.calibration.result import ScanResult
from emeops.logbook.store import Logbook
from emeops.measure.samples import Block
from emeops.messages.echoes import EchoBox, Edges
from emeops.messages.log import Observation, Session
from emeops.station.file import load_station_file
from emeops.station.model import Aim
from emeops.times import parse_time, to_datetime
from emeops_receiver.recorder import Recorder
from tests.promises.examples import examples_of
from tests.promises.read_stored import MESSAGES, READERS, read_all
from tests.promises.station_files import unit_spellings, write_station_files

START_S = parse_time("2025-03-10T01:00:00.25Z")
AIR_HZ = 10368.1e6


def records(kind):
    return msgspec.json.decode(json.dumps(examples_of(kind)), type=list[kind])


def write_messages(folder):
    folder.mkdir()
    for name, kind in MESSAGES.items():
        (folder / f"{name}.json").write_bytes(msgspec.json.encode(records(kind)))


def write_logbook(path):
    with Logbook(path) as logbook:
        for number, session in enumerate(records(Session)):
            logbook.begin_session(replace(session, id=f"night-{number}"))
        # Two pulses to a stack, so that some spectra are superseded and some are kept.
        logbook.add_all(
            replace(entry, id=f"{night}-{number}", session_id=night, stack_id=f"stack-{number // 2}")
            for night in ("night-0", "night-1")
            for number, entry in enumerate(records(Observation))
        )


def write_scans(folder, station_file):
    for number, result in enumerate(records(ScanResult)):
        save_result(folder / f"result-{number}.json", station_file, result)
    readings = ReadingsFile(folder, "sun", START_S)
    for step in range(-5, 6):
        reading = Reading(0.137 * step, -0.051 * step, 9.3 - 0.31 * step**2, START_S + 1.5 * step)
        readings.keep(reading, Aim(cross_deg=0.12, up_deg=-0.07))


def write_recordings(folder):
    """Write IQ and inverted audio, each with a gap, a step of the dial and two tilted echo boxes."""
    random = np.random.default_rng(1)
    recorder = Recorder(folder, "Synthetic noise")
    for start_s, sign in ((START_S, 1), (START_S + 60, -1)):
        recorder.switch(True)
        for after_s, dial_hz in ((0, 0), (2, 0), (5, 0), (7, 10)):
            noise = random.normal(size=400) + 1j * random.normal(size=400)
            values = noise if sign > 0 else noise.real
            recorder.write(Block(values, start_s + after_s, 200.0, AIR_HZ + dial_hz, sign))
        for pulse in (0, 1):
            box = _box(start_s - 2 + 5 * pulse, AIR_HZ + 7.5 * pulse)
            recorder.note(box, Aim(cross_deg=0.1 + pulse, up_deg=-0.05))
        recorder.switch(False)
        assert not recorder.problem, recorder.problem


def _box(sent_s, carrier_hz):
    offsets_hz = (10, 20, 30, 25, 35, 45)
    edges = Edges(**{name: AIR_HZ + hz for name, hz in zip(Edges.__struct_fields__, offsets_hz, strict=True)})
    return EchoBox(
        time=to_datetime(sent_s),
        id=str(sent_s),
        source="keyer",
        transmit_start=to_datetime(sent_s),
        transmit_end=to_datetime(sent_s + 2.3),
        transmit_hz=carrier_hz,
        growing=False,
        start=to_datetime(sent_s + 2.5),
        end=to_datetime(sent_s + 4.8),
        air=edges,
        intermediate=edges,
        tilt_hz_s=6.5,
    )


def main(folder):
    stations = write_station_files(folder / "stations")
    (folder / "units.json").write_text(json.dumps(unit_spellings()))
    write_messages(folder / "messages")
    write_logbook(folder / "emeops.sqlite")
    write_scans(folder / "scans", load_station_file(folder / "stations/init.toml"))
    write_recordings(folder / "recordings")
    others = read_all(folder, READERS.keys() - {"stations/*.toml"})
    print(json.dumps({f"stations/{name}.toml": values for name, values in stations.items()} | others))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
