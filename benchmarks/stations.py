"""The verdict on simulated, imperfect stations drawn at random, through the real receive path.

The part `drawn` runs each station with an echo and without. The part `deep` stacks a long hopped run.
Name a part to run only that. To look into a seed: `live(draw(seed))`, from `tests.stations`.
"""

import argparse
import json
import math
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parent.parent))

import msgspec
import numpy as np

from emeops.errors import InputError
from emeops.messages.log import Measurement
from emeops.messages.receiver import Verdict
from emeops.times import parse_time
from tests.stations.bench import Bench, analyzed, live
from tests.stations.description import Birdie, Setup
from tests.stations.drawing import draw, threshold_db
from tests.stations.synthesis import Synthesis

T = TypeVar("T")

CHANCES = (0.1, 0.01, 0.001)
CLEAR_ERROR_DB = 0.5  # an echo is clear if its stated error is less
LOUD_DB = 10.0  # over what an ideal station just finds
WORST = 8  # seeds listed

# With one VFO the dial visits the carrier for each pulse, so that a narrow stream holds the leakage
# although the Doppler runs through 70 kHz.
DEEP = Setup(
    frequency_hz=77184e6,
    lo_hz=77040e6,
    diameter_m=2.4,
    near_s=parse_time("2025-04-02T20:55:00Z"),  # the spread stays near the ideal case's 1300 Hz
    snr_db=-29.0,
    source="iq",
    rate_hz=12e3,
    rig=True,
    dial_step_hz=1.0,
    one_vfo=True,
    pulses=1000,
    hop_hz=500.0,
    error_ppm=1.0,
    drift_hz_s=0.05,
    leakage_db=20.0,
    birdies=(Birdie(-30.0, 40.0), Birdie(-22.0, -250.0), Birdie(-5.0, 600.0)),
)


@dataclass
class Run:
    """One station, with an echo or without, and what was said of it."""

    seed: int
    route: str
    hops: bool
    threshold_db: float
    snr_db: float | None
    received_db: float | None = None
    stack: Measurement | None = None
    chance: float = 1.0  # the least stated false-alarm probability at any look
    ever_detected: bool = False
    notes: list[str] = field(default_factory=list)
    problem: str = ""  # why there is no stack
    cpu_s: float = 0.0


def _live(setup: Setup, run: Run) -> list[Measurement]:
    bench = live(setup)
    run.received_db, run.stack = bench.truth.received_db, bench.stack
    run.notes = [note.name for note in bench.verdict.notes]
    if run.stack is None:
        run.problem = bench.receiver.stacker.skip_reason or "no pulse was heard"
    return [verdict.stack for verdict in bench.sent[Verdict] if verdict.stack]


def _recorded(setup: Setup, run: Run) -> list[Measurement]:
    synthesis = Synthesis(setup)
    with tempfile.TemporaryDirectory() as folder:
        try:
            said = analyzed(setup, Path(folder), synthesis=synthesis)
        except InputError as error:
            run.problem = str(error)
        else:
            run.stack = msgspec.convert(said["stack"], Measurement)
            run.notes = [_gist(warning) for warning in said["warnings"]]
    run.received_db = synthesis.truth.received_db
    return [run.stack] if run.stack else []


def _gist(text: str) -> str:
    """The first words of a message without its figures, by which to count its kind."""
    return " ".join([word for word in text.split() if not any(map(str.isdigit, word))][:9])


def run_station(seed: int) -> list[Run]:
    drawn, runs = draw(seed), []
    for setup in (replace(drawn, snr_db=None), drawn):
        route = "analyze" if seed % 4 == 3 else "live"
        run = Run(seed, route, bool(setup.hop_hz), threshold_db(setup), setup.snr_db)
        began_s = time.process_time()
        try:
            looks = (_live if route == "live" else _recorded)(setup, run)
        except Exception as error:  # one crash must not cost the figures of all the other stations
            looks, run.problem = [], f"CRASH {error!r}"
        # A refused signal is not claimed as an echo, however unlikely it is as noise.
        chances = [look.false_alarm_probability for look in looks if not look.refusal]
        run.chance = min((chance for chance in chances if chance is not None), default=1.0)
        run.ever_detected = any(look.detected for look in looks)
        run.cpu_s = time.process_time() - began_s
        runs.append(run)
    return runs


def _mapped(work: Callable[[int], T], seeds: range, jobs: int) -> Iterator[T]:
    if jobs == 1:
        yield from map(work, seeds)
    else:
        with ProcessPoolExecutor(jobs) as pool:
            yield from pool.map(work, seeds)


def _seeds(runs: Iterable[Run], badness: Callable[[Run], float] | None = None, unit: str = "") -> str:
    if badness is None:
        listed = [str(run.seed) for run in runs]
    else:
        listed = [
            f"{run.seed} ({badness(run):+.1f}{unit})" for run in sorted(runs, key=badness, reverse=True)
        ]
    return f"; seeds {', '.join(listed[:WORST])}" if listed else ""


def _print_kinds(runs: list[Run], kinds: Callable[[Run], Iterable[str]]) -> None:
    for kind, count in Counter(kind for run in runs for kind in set(kinds(run))).most_common():
        print(f"      {count} {kind}{_seeds(run for run in runs if kind in kinds(run))}")


def print_false_detections(runs: list[Run]) -> None:
    print("With no echo: false detections, found / stated")
    measured = [run for run in runs if run.stack]
    groups = {
        "all": measured,
        "hopping": [run for run in measured if run.hops],
        "not hopping": [run for run in measured if not run.hops],
        "live, at any look": [run for run in measured if run.route == "live"],
        "analyze": [run for run in measured if run.route == "analyze"],
    }
    for name, group in groups.items():
        counts = (f"{sum(run.chance <= p for run in group)} / {p * len(group):.1f} at {p}" for p in CHANCES)
        print(f"  {name} ({len(group)}): {', '.join(counts)}")
    claimed = [run for run in measured if run.ever_detected]
    print(f"  called an echo: {len(claimed)}{_seeds(claimed)}")
    unlikely = [run for run in measured if run.chance <= 0.01]
    print(f"  at 0.01 or less, by -log10{_seeds(unlikely, lambda run: -math.log10(max(run.chance, 1e-99)))}")


def _shortfall_db(run: Run, true_db: float | None) -> float:
    limit_db = run.stack.snr_limit_db if run.stack and not run.stack.detected else None
    return -math.inf if limit_db is None or true_db is None else true_db - limit_db


def print_limits(runs: list[Run], every: list[Run]) -> None:
    measured = [run for run in runs if run.stack]
    limited = [run for run in measured if _shortfall_db(run, run.snr_db) > -math.inf]
    print(f"With an echo: {len(limited)} upper limits among {len(measured)} stacks")
    # A note that nearly every such station gets, whatever befalls it, warns of nothing.
    kinds = {
        run.seed: (run.route, (setup := draw(run.seed)).source, setup.leakage_db is None) for run in runs
    }
    alike = Counter(kinds[run.seed] for run in every if run.stack)
    given = Counter((kinds[run.seed], note) for run in every if run.stack for note in set(run.notes))

    def telling(run: Run) -> list[str]:
        return [note for note in run.notes if given[kinds[run.seed], note] < 0.9 * alike[kinds[run.seed]]]

    for name, true in (("true S/N", "snr_db"), ("power received", "received_db")):

        def shortfall_db(run: Run, true: str = true) -> float:
            return _shortfall_db(run, getattr(run, true))

        under = [run for run in limited if shortfall_db(run) > 0]
        far = [run for run in under if shortfall_db(run) >= 3]
        of_limits, of_stacks = (len(under) / max(len(group), 1) for group in (limited, measured))
        print(f"  under the {name}: {len(under)}, {of_limits:.1%} of limits and {of_stacks:.1%} of stacks")
        for label, group in (
            ("by 3 dB or more", far),
            ("and with no warning", [run for run in far if not run.notes]),
            ("or only those that all its kind get", [run for run in far if not telling(run)]),
        ):
            print(f"    {label}: {len(group)}{_seeds(group, shortfall_db, ' dB')}")
        if true == "snr_db":
            _print_kinds(far, lambda run: run.notes)


def _print_errors(name: str, runs: list[Run], true: str) -> None:
    def error_db(run: Any) -> float:
        return float(run.stack.snr_db - getattr(run, true))

    known = [run for run in runs if getattr(run, true) is not None]
    if not known:
        return
    errors_db = np.array([error_db(run) for run in known])
    out = sorted((run for run in known if abs(error_db(run)) > 1), key=lambda run: -abs(error_db(run)))
    unowned = [run for run in out if run.stack and abs(error_db(run)) > 2 * (run.stack.snr_error_db or 0)]
    print(
        f"    less the {name}: mean {errors_db.mean():+.2f}, rms {np.mean(errors_db**2) ** 0.5:.2f} dB, "
        f"{len(out)} beyond 1 dB, {len(unowned)} of them beyond two error bars"
        f"{_seeds(out[:WORST], error_db, ' dB')}"
    )


def print_levels(runs: list[Run]) -> None:
    def loudness_db(run: Run) -> float:
        return -math.inf if run.received_db is None else run.received_db - run.threshold_db

    found = [run for run in runs if run.stack and run.stack.detected]
    clear = [run for run in found if run.stack and (run.stack.snr_error_db or math.inf) < CLEAR_ERROR_DB]
    print(f"  detected: {len(found)}, of which {len(clear)} state an error under {CLEAR_ERROR_DB} dB")
    _print_errors("true S/N", clear, "snr_db")
    _print_errors("power received", clear, "received_db")

    # A wider error bar takes an echo out of the clear ones, but not out of these.
    loud = [run for run in runs if loudness_db(run) >= LOUD_DB]
    missed = [run for run in loud if not (run.stack and run.stack.detected)]
    print(f"  {LOUD_DB:g} dB over an ideal station's threshold: {len(loud)}")
    _print_errors("power received", [run for run in loud if run.stack and run.stack.detected], "received_db")
    for name, group in (
        ("missed", [run for run in missed if run.stack and not run.stack.refusal]),
        ("refused", [run for run in missed if run.stack and run.stack.refusal]),
        ("with no pulse measured", [run for run in missed if not run.stack]),
    ):
        print(f"    {name}: {len(group)}{_seeds(group, loudness_db, ' dB')}")


def print_refusals(name: str, runs: list[Run]) -> None:
    refused = [run for run in runs if run.stack and run.stack.refusal]
    unmeasured = [run for run in runs if not run.stack]
    print(f"{name}: {len(refused)} refusals")
    _print_kinds(refused, lambda run: [_gist(run.stack.refusal)] if run.stack else [])
    print(f"  and {len(unmeasured)} with no pulse measured")
    _print_kinds(unmeasured, lambda run: [f"({run.route}) {_gist(run.problem)}"])


def drawn(options: argparse.Namespace) -> None:
    runs: list[Run] = []
    seeds = range(options.first, options.first + options.stations)
    with options.rows.open("w") if options.rows else nullcontext() as rows:
        for pair in _mapped(run_station, seeds, options.jobs):
            runs += pair
            for run in pair if rows else ():
                line = msgspec.to_builtins(run) | {
                    "setup": asdict(replace(draw(run.seed), snr_db=run.snr_db))
                }
                print(json.dumps(line), file=rows, flush=True)
    print(f"{len(seeds)} simulated stations, {np.mean([run.cpu_s for run in runs]):.2f} s of a core a run")
    without, with_echo = runs[0::2], runs[1::2]
    print_false_detections(without)
    print_limits(with_echo, runs)
    print_levels(with_echo)
    print_refusals("With no echo", without)
    print_refusals("With an echo", with_echo)


def _resident_mb() -> float:
    """From Linux's account of this process; not a number elsewhere."""
    statm = Path("/proc/self/statm")
    return int(statm.read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6 if statm.exists() else math.nan


def run_deep(setup: Setup, seed: int) -> tuple[Measurement | None, float, float]:
    """The stack, the megabytes gained from the first quarter of the run to the last, and the CPU time."""
    began_s, sizes_mb = time.process_time(), []

    def weigh(bench: Bench) -> None:
        if round(bench.time_s - setup.start_s) % 10 == 0:
            sizes_mb.append(_resident_mb())

    bench = Bench(replace(setup, seed=seed), kept=4).run(block_s=0.5, each_step=weigh)
    quarter = max(len(sizes_mb) // 4, 1)
    return bench.stack, max(sizes_mb[-quarter:]) - max(sizes_mb[:quarter]), time.process_time() - began_s


def deep(options: argparse.Namespace) -> None:
    setup = replace(DEEP, pulses=options.pulses, predicted_db=DEEP.snr_db)
    setup = replace(setup, snr_db=None if options.no_echo else options.level)
    level = "no echo" if options.no_echo else f"{setup.snr_db:g} dB"
    print(f"{setup.pulses} simulated hopped pulses, 77 GHz, 2.4 m, {setup.width_hz():.0f} Hz wide, {level}")
    seeds, found = range(options.first, options.first + options.trials), 0
    trials = _mapped(partial(run_deep, setup), seeds, options.jobs)
    for seed, (stack, grown_mb, cpu_s) in zip(seeds, trials, strict=True):
        said = "no pulse measured"
        if stack:
            found += stack.detected
            read = f"{stack.snr_db:.1f} dB" if stack.detected else stack.refusal or "not detected"
            said = f"{stack.count} stacked, {read}, by chance {stack.false_alarm_probability or 0:.2g}"
        print(f"  seed {seed}: {said}; memory {grown_mb:+.1f} MB; {cpu_s:.0f} s", flush=True)
    print(f"  detected in {found} of {len(seeds)}")


def main() -> None:
    parts = {"drawn": drawn, "deep": deep}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--stations", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--rows", type=Path, metavar="FILE.jsonl", help="keep a line for each drawn run")
    parser.add_argument("--trials", type=int, default=10, help="of the deep stack")
    parser.add_argument("--pulses", type=int, default=DEEP.pulses, help="of the deep stack")
    parser.add_argument("--level", type=float, default=DEEP.snr_db, metavar="DB", help="of the deep stack")
    parser.add_argument("--no-echo", action="store_true", help="in the deep stack")
    options = parser.parse_args()
    # Whoever asks for some number of stations is not asking for the deep stack too.
    some = options.rows or options.stations != parser.get_default("stations")
    for name in [options.part] if options.part else ["drawn"] if some else parts:
        parts[name](options)


if __name__ == "__main__":
    main()
