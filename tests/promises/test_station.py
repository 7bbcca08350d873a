"""The release's client and its page's requests work against today's daemon, with every device simulated."""

import re

from tests.promises.operate import ACTIONS, ROUTES
from tests.promises.release import edited, environment, run_in
from tests.support import ROOT, free_port

PLUGINS = """
[plugins.console]
address = "127.0.0.1:{port}"

[plugins.keyer]
backend = "simulator"

[plugins.receiver]
source = "simulator"

[plugins.rig]
backend = "simulator"
mode = "own-echo"

[plugins.rotator]
backend = "simulator"
park_azimuth = "180 deg"
park_elevation = "85 deg"

[plugins.rotator.simulator]
track = "moon"
slew_rate = "1000 deg/s"
"""


def failures(daemon, release, tree, expected=()):
    port = free_port()
    running = daemon(PLUGINS.format(port=port), env=environment(tree))
    return run_in(release, "operate", running.path, f"http://127.0.0.1:{port}", *expected)


def test_every_route_and_action_still_works(daemon, release):
    assert failures(daemon, release, ROOT) == {}


def test_seeded_breaks_are_caught(daemon, release, tmp_path):
    requests = "plugins/emeops_console/requests.py"
    seeds = {
        "GET /report": ("404", (requests, '"/report"', '"/summary"')),
        "POST /stop": ("405", (requests, 'post("/stop"', 'put("/stop"')),
        "POST /note": ("400", (requests, "    id: Name =", "    key: Name =")),
        "GET /log": ("lacks ['total']", (requests, '{"total"', '{"count"')),
        "rotator park": ("has no action", ("plugins/emeops_rotator/service.py", '"park":', '"stow":')),
        "receiver record": ("needs on", ("plugins/emeops_receiver/service.py", 'get("on")', 'get("start")')),
    }
    tree = edited(release, tmp_path / "tree", [edit for _, edit in seeds.values()])
    found = failures(daemon, release, tree, seeds)
    assert found.keys() == seeds.keys()
    for call, (reason, _) in seeds.items():
        assert reason in found[call]


def test_the_calls_are_all_that_the_release_has(release):
    routes, actions = set(), set()
    for path in (release / "plugins").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        routes |= {f"{verb.upper()} {route}" for verb, route in re.findall(r'web\.(\w+)\("(/.*?)"', text)}
        for table in re.findall(r"(?:actions\b.* = |\.poll\(.*, )\{([^}]*)\}", text):
            plugin = path.parent.name.removeprefix("emeops_")
            actions |= {f"{plugin} {name}" for name in re.findall(r'"(\w+)":', table)}
    assert {route.replace("{name:.+}", "main.js") for route in routes} == ROUTES.keys()
    assert actions == ACTIONS.keys()
