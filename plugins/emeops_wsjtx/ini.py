"""What WSJT-X saved in WSJT-X.ini when it last closed, or when its settings were last changed."""

import re
from dataclasses import dataclass
from pathlib import Path

from emeops.errors import InputError
from emeops.plugin import Finding
from emeops.station.text import read_text
from emeops_wsjtx.settings import DEFAULT_PORT, DopplerMode

_MODES: dict[str, DopplerMode] = {
    "1": "full-doppler",
    "2": "cfom",
    "3": "own-echo",
    "4": "on-dx-echo",
    "5": "call-dx",
}


@dataclass(frozen=True)
class Saved:
    mode: DopplerMode = "none"
    retunes_in_transmit: bool = False
    grid: str = ""
    server: str = ""
    port: str = ""
    split: bool = True  # false with Split Operation or Rig on None, when WSJT-X corrects no Doppler
    shift_hz: float = 0.0  # version 3's transmit shift, if it was enabled

    def split_warning(self, mode: DopplerMode) -> Finding | None:
        """Say so if WSJT-X cannot carry out that Doppler mode."""
        if self.split or mode == "none":
            return None
        return Finding(
            "warning",
            f"WSJT-X has Split Operation off, so it corrects no Doppler, though its mode is {mode}.",
            "Under Settings > Radio, choose your rig and set Split Operation to Rig or Fake It.",
        )


def read_ini(path: Path) -> Saved | None:
    """None if there is no such file."""
    try:
        text = read_text(path, 20_000_000)
    except InputError:
        return None

    def value(key: str, default: str = "") -> str:
        # The keys of configurations that are not in use have a prefix, and so do not match.
        match = re.search(rf"^{key}=(.*)", text, re.MULTILINE)
        return match[1].strip() if match else default

    shift_mhz = value("ShiftValue")
    shifts = value("EnableShift") == "true" and value("DopplerTracking") != "false"
    return Saved(
        mode="none" if value("DopplerTracking") == "false" else _MODES.get(value("DopplerMethod"), "none"),
        retunes_in_transmit=value("TxQSYAllowed") == "true",
        grid=value("MyGrid"),
        server=value("UDPServer", "127.0.0.1"),
        port=value("UDPServerPort", str(DEFAULT_PORT)),
        # Qt stores the choice as an escaped @Variant(...), with its name in plain letters near the end.
        split="split_mode_none" not in value("SplitMode") and value("Rig") != "None",
        shift_hz=int(shift_mhz) * 1e6 if shifts and re.fullmatch(r"-?[0-9]{1,4}", shift_mhz) else 0.0,
    )
