from typing import Any

import typer

from emeops.cli.common import OptionalConfig, connect

app = typer.Typer()


@app.command()
def arm(config: OptionalConfig = None) -> None:
    """Let the keyer transmit echo pulses, until it is disarmed."""
    with connect(config, (), keying=True) as client:
        answer = client.command("keyer", "arm")
    pulses, warning = (
        ("simulated pulses", "") if answer["simulated"] else ("pulses", ": THE STATION WILL TRANSMIT")
    )
    print(f"Armed for {pulses}{_band_and_power(answer)}{warning}. `emeops disarm` ends them.")
    if caution := answer.get("caution"):
        print(f"CHECK: {caution}")
    if callsign := answer.get("identifies_as"):
        print(f"The keyer identifies as {callsign}. `emeops finish` sends that once more, and then disarms.")
    else:
        print("The keyer does not send your callsign: identify as your licence requires.")


def _band_and_power(answer: dict[str, Any]) -> str:
    band, power_w = answer.get("band"), answer.get("power_w")
    if not (band and power_w):
        return ""  # the keyer is of an older version
    power = f"{power_w * 1e3:.4g} mW" if power_w < 1 else f"{float(f'{power_w:.4g}'):.10g} W"
    return f" of {power} on {band}"
