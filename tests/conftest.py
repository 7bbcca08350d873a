import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from tests.support import MOON_UP, STATION, RunningDaemon, write_station

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path_factory, monkeypatch):
    """Keep each test's commands from finding the daemons of the user, or of another test."""
    monkeypatch.setenv("EMEOPS_STATE", str(tmp_path_factory.mktemp("state")))


@pytest.fixture
def daemon(tmp_path):
    """Start a daemon. `time=None` gives it the real clock."""
    started = []

    def start(extra="", time=MOON_UP, speed=1.0, base=STATION, path=None, env=None):
        running = RunningDaemon(path or write_station(tmp_path, extra, base), time, speed, env)
        started.append(running)
        running.start()
        return running

    yield start
    for running in started:
        running.stop()
        running.client.close()
        print(running.output.read_text(errors="replace"))
