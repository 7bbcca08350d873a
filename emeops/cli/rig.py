from contextlib import suppress
from typing import Annotated

import typer

from emeops.cli.common import AsJson, OptionalConfig, connect, print_json
from emeops.errors import BusError
from emeops.messages.daemon import Tick
from emeops.messages.rig import MODE_NAMES, RigState
from emeops.station.units import format_frequency

app = typer.Typer()

_WAIT_S = 5.0


@app.command()
def rig(
    mode: Annotated[
        str | None, typer.Argument(metavar="[MODE]", help=f"A Doppler mode: {', '.join(MODE_NAMES)}.")
    ] = None,
    config: OptionalConfig = None,
    as_json: AsJson = False,
    back: Annotated[
        bool, typer.Option("--back", help="Undo the knob: return to the frequency that was set.")
    ] = False,
    lock: Annotated[
        bool | None, typer.Option("--lock/--unlock", help="While locked, every turn of the knob is undone.")
    ] = None,
) -> None:
    """Show where the rig is, set its Doppler mode, or lock or undo its knob."""
    with connect(config, (RigState,)) as client:
        client.wait_for(Tick, timeout_s=_WAIT_S)
        chosen = None if mode is None else client.command("rig", "mode", mode=mode)
        if lock is not None:
            client.command("rig", "lock", locked=lock)
        if back:
            client.command("rig", "back")

        def has_obeyed(state: RigState) -> bool:
            in_mode = chosen in (None, state.mode)
            return in_mode and lock in (None, state.knob_locked) and not (back and state.knob_hz)

        try:
            state = client.wait_for(RigState, has_obeyed, _WAIT_S)
        except BusError:
            raise BusError("No rig is running. Add [plugins.rig] to the station file.") from None
        with suppress(BusError):  # the table then says that the dials are still on their way
            if state.retuning:
                state = client.wait_for(RigState, lambda new: has_obeyed(new) and not new.retuning, _WAIT_S)
    if as_json:
        print_json(state)
    else:
        print(_describe(state))


def _describe(state: RigState) -> str:
    condition = "transmitting" if state.transmitting else "receiving" if state.connected else "not connected"
    rows = {"Rig": condition + (" (simulated)" if state.simulated else ""), "Doppler": MODE_NAMES[state.mode]}
    if state.receive_dial_hz:
        rows["Receive dial"] = format_frequency(state.receive_dial_hz) + " (still retuning)" * state.retuning
        if state.transmit_dial_hz:
            vfo = "split" if state.split else "one VFO"
            rows["Transmit dial"] = f"{format_frequency(state.transmit_dial_hz)} ({vfo})"
        rows["On the air"] = format_frequency(state.transmit_air_hz) if state.transmit_air_hz else "not known"
    if state.transmit_shift_hz:
        rows["Transmit shift"] = f"{state.transmit_shift_hz / 1e6:+.9g} MHz"
    if knob := _knob(state):
        rows["Knob"] = knob
    if state.learned:
        rows["Learned"] = state.learned
    if state.problem:
        rows["Problem"] = state.problem
    return "\n".join(f"{label:<15}{value}" for label, value in rows.items())


def _knob(state: RigState) -> str:
    facts = ["locked"] if state.knob_locked else []
    if state.knob_hz and state.set_frequency_hz:
        origin = format_frequency(state.set_frequency_hz)
        facts.append(f"{state.knob_hz:+.0f} Hz from {origin}; `emeops rig --back` returns there")
    return "; ".join(facts)
