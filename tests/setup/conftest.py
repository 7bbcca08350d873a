import pytest

from tests.support import free_port

_BLOCK = 8  # the bus, the console and three servers, with one to spare


@pytest.fixture(autouse=True)
def first_port(monkeypatch):
    """Give the station that a test makes a block of ports of its own."""
    while (ports := [free_port() for _ in range(_BLOCK)])[-1] - ports[0] >= _BLOCK:
        pass
    monkeypatch.setenv("EMEOPS_FIRST_PORT", str(ports[0]))
    return ports[0]
