"""Use every route and action of the release on a simulated station, and print those that fail.

This runs with the release's code, so it is the release's `Client` that talks to the daemon. The arguments
are the station file, the console's URL, and any calls whose failure is expected and need not be waited out.
"""

import asyncio
import json
import math
import sys
import time
from pathlib import Path

import aiohttp

from emeops.bus.client import Client
from emeops.errors import BusError, InputError
from emeops.messages.daemon import State, Status, Tick
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import NoiseReading, ReceiverState, WaterfallRow
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import RotatorState
from emeops.station.file import load_station_file

PATIENCE_S = 60  # for the plugins to start on a loaded machine
RETRY_S = 0.1

# In an order in which each can be obeyed
ACTIONS = {
    "receiver reset_stack": {},
    "receiver noise_reference": {},
    "receiver record": {"on": False},
    "rig mode": {"mode": "own-echo"},
    "rotator track": {"target": "moon"},
    "keyer arm": {},
    "keyer disarm": {},
    "rotator offset": {"cross_deg": 0.01, "up": "0.01 deg"},
    "rotator park": {},
    "rotator stop": {},
}
# Each route, with the body that is sent and the keys that its JSON must have
ROUTES = {
    "GET /": (None, None),
    "GET /static/main.js": (None, None),
    "GET /feed": (None, {"latest", "carrier_hz", "rows", "history", "boxes", "entries"}),
    "GET /log": (None, {"total", "entries"}),
    "GET /pass": (None, {"times_s", "elevation_deg", "spread_hz", "sets"}),
    "GET /report": (None, None),
    "POST /note": ({"text": "A note", "id": "note-1"}, None),
    "POST /command": ({"plugin": "receiver", "action": "reset_stack", "arguments": {}}, None),
    "POST /set": (
        {"frequency": "10368.1 MHz", "aim": {"up": 0}, "dx": {"locator": "KO85"}, "weather": {}},
        {"station", "aim", "session_id"},
    ),
    "POST /stop": ({}, None),
}
HEARD = (Tick, State, Status, Prediction, RigState, KeyerState, RotatorState)
HEARD += (ReceiverState, WaterfallRow, NoiseReading)


async def visit(url, route):
    method, path = route.split()
    body, keys = ROUTES[route]
    async with aiohttp.ClientSession(url, raise_for_status=True) as session:
        if path == "/feed":
            async with session.ws_connect(path) as socket:
                text = await socket.receive_str()
        else:
            async with session.request(method, path, json=body) as response:
                text = await response.text()
    if keys and (lost := keys - json.loads(text).keys()):
        raise InputError(f"The reply lacks {sorted(lost)}.")


def calls_of(client, url):
    return {
        **{f"topic {kind.topic}": lambda kind=kind: client.wait_for(kind, timeout_s=0.1) for kind in HEARD},
        **{name: lambda name=name: client.command(*name.split(), **ACTIONS[name]) for name in ACTIONS},
        **{route: lambda route=route: asyncio.run(visit(url, route)) for route in ROUTES},
        "request state": client.state,
        "request read_log": client.read_log,
    }


def failure_of(call, deadline_s):
    """Return the call's error, if it lasts. Some are refused until a plugin has started or has samples."""
    while True:
        try:
            call()
            return None
        except (InputError, BusError, aiohttp.ClientError) as error:
            if time.monotonic() > deadline_s:
                return str(error)
        time.sleep(RETRY_S)


def main(station_file, url, *expected):
    deadline_s = time.monotonic() + PATIENCE_S
    with Client(load_station_file(Path(station_file)).bus) as client:
        failures = {
            name: failure_of(call, -math.inf if name in expected else deadline_s)
            for name, call in calls_of(client, url).items()
        }
    print(json.dumps({name: error for name, error in failures.items() if error is not None}))


if __name__ == "__main__":
    main(*sys.argv[1:])
