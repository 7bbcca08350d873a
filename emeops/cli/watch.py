import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer
from rich.live import Live
from rich.table import Table
from rich.text import Text

from emeops.cli.common import OptionalConfig, connect, console
from emeops.errors import BusError
from emeops.logbook._receiver import limit_range, live_correction, upper_limit_db
from emeops.messages.daemon import State, Status
from emeops.messages.log import Measurement
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import Advice, ReceiverState, Verdict
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import Position, RotatorState
from emeops.station.units import format_frequency
from emeops.times import format_time

if TYPE_CHECKING:
    from emeops.bus.client import Client

app = typer.Typer()

STALE_S = 1.8
_STYLES = {"ok": "green", "warning": "yellow", "starting": "yellow"}

Row = tuple[str, str | Text]


@app.command()
def watch(
    config: OptionalConfig = None,
    once: Annotated[bool, typer.Option("--once", help="Print it once and end.")] = False,
) -> None:
    """Watch the running station in the terminal. Ctrl-C ends it."""
    topics = (Prediction, Status, Verdict, ReceiverState, RigState, RotatorState, KeyerState)
    with connect(config, topics, check=False) as client, suppress(KeyboardInterrupt):
        if once or not console.is_terminal:
            for kind in (Prediction, State, Status):
                client.wait_for(kind, timeout_s=client.timeout_s)
            _wait_for_receiver(client)
            console.print(_view(client))
            return
        with Live(console=console, auto_refresh=False) as live:
            while True:
                live.update(_view(client), refresh=True)
                time.sleep(0.25)


def _wait_for_receiver(client: "Client") -> None:
    """Give a running receiver the time to repeat its state and its verdict."""
    if (status := client.latest(Status)) and "receiver" in status.plugins:
        with suppress(BusError):  # its health, which is shown, says why it is silent
            for kind in (ReceiverState, Verdict):
                client.wait_for(kind, timeout_s=STALE_S)


def _view(client: "Client") -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    prediction, state, status = client.latest(Prediction), client.latest(State), client.latest(Status)
    rows: list[Row] = []
    if client.fresh(Prediction, STALE_S) is None:
        waiting = "STALE: no fresh prediction." if prediction else "Waiting for the daemon."
        rows.append(("", Text(f"{waiting} Is `emeops run` running with this station file?", "bold red")))
    if prediction and state and status:
        clock = format_time(prediction.time_s) + "  SIMULATED CLOCK" * status.simulated
        rows.append((state.station.callsign, f"{format_frequency(prediction.frequency_hz)}  {clock}"))
        if state.origin:
            rows.append(("File", state.origin.path))
        rows += _sky(prediction) + _receiver(client) + _station(client) + _health(status)
    for label, value in rows:
        table.add_row(Text(label), Text(value) if isinstance(value, str) else value)
    return table


def _sky(prediction: Prediction) -> list[Row]:
    moon, echo, window, link, dx = (
        prediction.moon,
        prediction.echo,
        prediction.window,
        prediction.link,
        prediction.dx,
    )
    rows: list[Row] = [
        (
            "Moon",
            f"az {moon.azimuth_deg:.3f}°  el {moon.refracted_elevation_deg:.3f}°  {moon.distance_km:,.0f} km",
        ),
        (
            "Doppler",
            f"{echo.doppler_hz:+.1f} Hz  {echo.doppler_rate_hz_s:+.2f} Hz/s  delay {echo.delay_s:.4f} s",
        ),
        ("Window", f"{window.low_hz:+.1f} to {window.high_hz:+.1f} Hz  centre {window.centre_hz:+.1f} Hz"),
        ("Width", f"half the power in {echo.w50_hz:.1f} Hz  limb to limb {echo.limb_to_limb_hz:.1f} Hz"),
    ]
    if link.snr_db is not None:
        rows.append(("S/N", f"{link.snr_db:+.1f} dB in 2500 Hz  echo loss {link.echo_loss_db:.1f} dB"))
    if dx:
        rows.append(("DX", f"{dx.doppler_hz:+.1f} Hz  their Moon at el {dx.elevation_deg:.1f}°"))
    return rows + [("Note", Text(warning, "yellow")) for warning in prediction.warnings]


def _receiver(client: "Client") -> list[Row]:
    rows: list[Row] = []
    if (receiver := client.fresh(ReceiverState, STALE_S)) and receiver.calibration:
        rows.append(("Frequency", f"receiver {live_correction(receiver.calibration)}"))
    if (verdict := client.fresh(Verdict, 3 * STALE_S)) is None:
        return rows
    if stack := verdict.stack:
        rows.append(("Echo", f"{_found(stack)}, {stack.count} pulses{' (simulated)' * verdict.simulated}"))
        if stack.refusal:
            rows.append(("", Text(stack.refusal, "yellow")))
    rows += [("Note", Text(_advice(note), "yellow")) for note in verdict.notes]
    return rows + [
        ("Why no echo?" if rank == 1 else "", f"{rank}. {_advice(cause)}")
        for rank, cause in enumerate(verdict.causes, start=1)
    ]


def _found(stack: Measurement) -> str:
    if stack.refusal:
        return "cannot tell"
    if stack.snr_db is not None:
        return f"detected at {stack.snr_db:+.1f} dB"
    if (limit_db := upper_limit_db(stack)) is None:
        return "not yet"
    offsets = limit_range(stack)
    return f"not yet, below {limit_db:+.1f} dB" + (offsets and f" from {offsets}")


def _advice(advice: Advice) -> str:
    return f"{advice.text} {advice.cure}".strip()


def _station(client: "Client") -> list[Row]:
    rows: list[Row] = []
    if (rig := client.fresh(RigState, STALE_S)) and rig.receive_dial_hz is not None:
        rows.append(("Rig", f"{rig.mode}  dial {format_frequency(rig.receive_dial_hz)}"))
    if dish := client.fresh(RotatorState, STALE_S):
        places = f"target {_place(dish.target)}  sent {_place(dish.commanded)}  at {_place(dish.actual)}"
        rows.append(("Dish", f"tracking {dish.tracking}  {places}"))
    if keyer := client.fresh(KeyerState, STALE_S):
        armed = Text("ARMED, KEY DOWN" if keyer.keyed else "ARMED", "bold red")
        rows.append(("Keyer", armed if keyer.armed else f"disarmed  {keyer.reason}"))
    return rows


def _place(position: Position | None) -> str:
    return f"{position.azimuth_deg:.3f}/{position.elevation_deg:.3f}" if position else "-"


def _health(status: Status) -> list[Row]:
    rows: list[Row] = [("", "")]
    for name, plugin in status.plugins.items():
        rows.append(
            (name, Text.assemble((plugin.health, _STYLES.get(plugin.health, "red")), "  ", plugin.detail))
        )
    rows += [("Problem", Text(problem, "bold red")) for problem in status.problems]
    return rows + [(f"{event.time:%H:%M:%S}", event.text) for event in status.events[-3:]]
