"""The commented station file that `emeops init` and the set-up page write."""

import json
from collections.abc import Collection

_EXAMPLES = {
    "rig": """
# Keep the rig on your own echo, through Hamlib's rigctld.
# [plugins.rig]
# backend = "rigctld"
# address = "127.0.0.1:4532"
# mode = "own-echo"
""",
    "keyer": """
# Send the pulses of an echo test, once you arm it. Read the manual's keyer page before wiring it.
# With hop, the rig moves each pulse's carrier at random, so that no birdie can pass for the echo.
# It sends your callsign in Morse, and keys only in the amateur bands. Your licence is yours to check.
# [plugins.keyer]
# backend = "simulator"
# hop = "200 Hz"
# identify_every = "10 min"
""",
    "receiver": """
# The waterfall and the echo detector. Try the simulator before your own receiver.
# [plugins.receiver]
# source = "simulator"
""",
}


def station_text(
    callsign: str,
    site: dict[str, str],
    antenna: dict[str, str],
    radio: dict[str, str],
    lo: str,
    *,
    plugins: Collection[str] = (),
) -> str:
    """Return the text, with the values as typed and no example of the `plugins` that are to be added."""

    def lines(table: dict[str, str]) -> str:
        return "\n".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items())

    transverter = f"[transverter]\n{lines({'lo': lo})}" if lo else '# [transverter]\n# lo = "9936 MHz"'
    examples = "".join(text for name, text in _EXAMPLES.items() if name not in plugins)
    return f"""\
# An emeops station: one file for each band. Every value has its unit.
# A line that starts with # is a comment; take the # away to use it.
# To change it in your browser: emeops setup -c THIS_FILE
# After a change by hand, check the file with: emeops doctor -c THIS_FILE

[station]
# On the microwave bands, latitude and longitude give a much narrower echo window than a locator.
# West and south are negative, or take a letter: "83 26 20 W".
{lines({"callsign": callsign, **site})}
# horizon = [[0, 5], [90, 12], [180, 3], [270, 8]]   # trees and roofs: azimuth, elevation

[antenna]
# A dish has a diameter; anything else has a gain.
{lines(antenna)}
# efficiency = 0.5
# pointing_error = "0.05 deg"   # at most; it widens the echo window

[radio]
# The frequency on the air, the power at the feed, and the receiver's noise figure.
{lines(radio)}
# feed_loss = "0.2 dB"          # before the preamplifier

# The oscillator after its multipliers, below or above the signal.
{transverter}

# At the station. Without this table emeops takes a standard day at your height.
# [weather]
# pressure = "1013 hPa"
# temperature = "15 C"
# humidity = "58 %"

# The station you want to work.
# [dx]
# locator = "KO85"

# A plugin runs when its table is here. This one is the page in your browser.
[plugins.console]
address = "127.0.0.1:7733"
{examples}"""
