"""Where each server that emeops starts has to listen: at the address of the plugin that uses it."""

from emeops.errors import InputError
from emeops.station._plugin_tables import plugin_table
from emeops.station.addresses import is_loopback, split_address
from emeops.station.settings import StationFile
from emeops.station.table import normal_key

_DEFAULT_PORTS = {"rigctld": 4532, "rotctld": 4533, "rtl_tcp": 1234}
# The plugins that can use each server. It is their default where `backend` is left out.
_CLIENTS = {"rigctld": ("rig", "keyer"), "rotctld": ("rotator",), "rtl_tcp": ("receiver",)}
_CHOICES = ("backend", "source", "ptt", "carrier")


def server_clients(file: StationFile, server: str) -> dict[str, tuple[str, int]]:
    """Return the address at which each plugin that uses this kind of server looks for it."""
    clients = {}
    for name in _CLIENTS[server]:
        table = plugin_table(file, name)
        chosen = [normal_key(str(table[key])) for key in _CHOICES if key in table] or [server]
        if name in file.plugins and server in chosen and "simulator" not in chosen:
            fallback = plugin_table(file, "rig").get("address") if name == "keyer" else None
            try:
                address = str(table.get("address") or fallback or "127.0.0.1")
                clients[name] = split_address(address, _DEFAULT_PORTS[server])
            except InputError as error:
                raise InputError(f"[plugins.{name}] address: {error}") from None
    return clients


def server_address(file: StationFile, server: str) -> tuple[str, int] | None:
    """Return the loopback address on which the server is to listen, or None if no plugin uses it."""
    clients = server_clients(file, server)
    for host, port in clients.values():
        if is_loopback(host):
            return "127.0.0.1" if host.lower() == "localhost" else host, port
    for name, (host, port) in clients.items():
        raise InputError(
            f"[servers.{server}]: emeops starts it for this computer only, but [plugins.{name}] looks for it "
            f'at {host}. Write address = "127.0.0.1:{port}" there, or take [servers.{server}] out.'
        )
    return None
