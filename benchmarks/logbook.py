"""A logbook of a million observations: its size, and how long `emeops log` takes to list and report.

One night of made-up echoes is stored through the ordinary interface, and its rows are then copied in SQL,
once as many nights and once as a single session. It needs about 1 GB in the temporary folder.
"""

import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median

from msgspec.structs import replace

from emeops.logbook._checkup import logbook_problems
from emeops.logbook.store import Logbook
from emeops.messages.base import Spectrum, new_id
from emeops.messages.log import Measurement, Observation, Session
from emeops.predict.predictor import Predictor
from emeops.station.model import Antenna, Radio, Site, Station
from emeops.times import parse_time, to_datetime

TOTAL = 1_000_000
NIGHT = 5000
START_S = parse_time("2025-03-09T22:00:00Z")
STATION = Station(
    callsign="N0CALL",
    site=Site(latitude_deg=38.1919, longitude_deg=-83.4389, height_m=350),
    antenna=Antenna(diameter_m=3),
    radio=Radio(frequency_hz=10_368.1e6, power_w=50, noise_figure_db=0.8),
)


def night(session_id: str) -> Iterator[Observation]:
    """The offset is not zero, so that the report has its causes to fit."""
    predictor, chance = Predictor(STATION), random.Random(1)
    for number in range(NIGHT):
        prediction = predictor.predict(START_S + 6 * number)
        if number % 200 == 0:
            stack_id = new_id()

        def measured(count: int, snr_db: float = prediction.link.snr_db or 0.0) -> Measurement:
            error = chance.uniform(0.9, 1.1) / count**0.5
            return Measurement(
                count=count,
                detected=True,
                false_alarm_probability=chance.random() * 1e-9,
                snr_db=chance.gauss(snr_db - 3, error),
                snr_error_db=error,
                offset_hz=chance.gauss(12, 4 * error),
                offset_error_hz=4 * error,
                w50_hz=chance.gauss(40, 6 * error),
                w50_error_hz=6 * error,
            )

        spectrum = Spectrum(start_hz=-200, step_hz=4, values=tuple(chance.gauss() for _ in range(101)))
        yield Observation(
            session_id=session_id,
            time=prediction.time,
            kind="echo",
            simulated=True,
            measurement=measured(1),
            stack_id=stack_id,
            stack=measured(number % 200 + 1),
            observed=spectrum,
            expected=spectrum,
            prediction=prediction,
        )


def multiply(path: Path, as_nights: bool) -> None:
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("PRAGMA cache_size = -100000")
        for copy in range(1, TOTAL // NIGHT):
            names = {"copy": copy, "session": copy + 1 if as_nights else 1, "shift": copy * 86_400 * 10**6}
            if as_nights:
                db.execute(
                    "INSERT INTO sessions (number, id, started_us, body) SELECT :session, 'night' || :copy,"
                    " started_us - :shift, json_set(body, '$.id', 'night' || :copy)"
                    " FROM sessions WHERE number = 1",
                    names,
                )
                db.execute(
                    "INSERT INTO dictionaries SELECT :session, kind, body"
                    " FROM dictionaries WHERE session = 1",
                    names,
                )
            db.execute(
                "INSERT INTO observations SELECT NULL, lower(hex(randomblob(16))), :session,"
                f" time_us - :shift, kind, detected, body FROM observations WHERE number <= {NIGHT}",
                names,
            )


def timed(*arguments: object) -> str:
    walls_s, cpus_s = [], []
    for _ in range(3):
        began_s, before = time.perf_counter(), os.times()
        subprocess.run(
            [sys.executable, "-m", "emeops", "log", *map(str, arguments)], check=True, capture_output=True
        )
        walls_s.append(time.perf_counter() - began_s)
        cpus_s.append(sum(os.times()[2:4]) - sum(before[2:4]))
    return f"{median(walls_s):.2f} s ({median(cpus_s):.2f} s of CPU)"


def main() -> None:
    session = Session(started=to_datetime(START_S), station=STATION, simulated=True)
    observations = list(night(session.id))
    for as_nights in (True, False):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "log.sqlite"
            with Logbook(path) as logbook:
                logbook.begin_session(session)
                logbook.add_all(observations)
            multiply(path, as_nights)
            with Logbook(path) as logbook:
                totals = [each.total for each in logbook.sessions()]
                began_s = time.perf_counter()
                for number in range(100):
                    logbook.add(replace(observations[-1], id=f"more-{number}"))
                add_ms = (time.perf_counter() - began_s) * 10
            print(f"{sum(totals):,} observations, {totals[-1]:,} to a session")
            print(f"  size    {path.stat().st_size / sum(totals):.0f} bytes each")
            print(f"  add     {add_ms:.1f} ms each, flushed to disk")
            for command in (["list"], ["show"], ["report", "-o", path.with_suffix(".html")]):
                print(f"  {command[0]:<7} {timed(*command, '--log', path)}; target under 2 s", flush=True)
            if as_nights:
                began_s = time.perf_counter()
                assert not logbook_problems(path)
                print(f"  doctor  {time.perf_counter() - began_s:.0f} s to read and check every entry")


if __name__ == "__main__":
    main()
