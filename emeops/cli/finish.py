import typer

from emeops.cli.common import OptionalConfig, connect
from emeops.errors import BusError
from emeops.messages.rig import KeyerState

app = typer.Typer()

_SILENT_S = 3.0


@app.command()
def finish(config: OptionalConfig = None) -> None:
    """End an echo test in good order: hear the last echo, send the callsign in Morse, and disarm."""
    with connect(config, (KeyerState,)) as client:
        if client.command("keyer", "finish")["armed"]:
            print("Finishing. `emeops disarm` unkeys at once.", flush=True)
        state = client.wait_for(KeyerState)
        while state.armed or state.keyed or state.pulse:
            client.receive(0.1)
            fresh = client.fresh(KeyerState, _SILENT_S)
            if fresh is None or fresh.stuck:
                raise BusError("The unkey is not confirmed: if the transmitter is on, switch it off by hand.")
            state = fresh
    print(f"Disarmed and unkeyed. {state.reason} {state.reminder}".strip())
