"""WSJT-X's side of its UDP protocol. test_datagrams.py holds it to the real program's bytes."""

import socket
import struct

from tests.support import free_port


def text(value):
    return (
        struct.pack(">I", 0xFFFFFFFF)
        if value is None
        else struct.pack(">I", len(value.encode())) + value.encode()
    )


def datagram(kind, body=b"", instance="WSJT-X"):
    return struct.pack(">III", 0xADBCCBDA, 2, kind) + text(instance) + body


def status(
    sked_hz=10_368_100_000,
    mode="Echo",
    transmitting=False,
    *,
    dx=("N0DX", "JO32ET"),
    grid="FN20qi",
    audio_hz=1500,
    period_s=0xFFFFFFFF,
    instance="WSJT-X",
    enabled=False,
):
    body = struct.pack(">Q", sked_hz) + b"".join(map(text, (mode, dx[0], "-15", mode)))
    body += struct.pack(">???II", enabled or transmitting, transmitting, False, 1500, audio_hz)
    body += b"".join(map(text, ("N0CALL", grid, dx[1]))) + b"\0" + text(None)
    body += struct.pack(">?BII", False, 0, 0xFFFFFFFF, period_s) + text("Default") + text("")
    return datagram(1, body, instance)


def decode(message, second_of_day, snr_db=-14, *, new=True, off_air=False, dt_s=2.7, audio_hz=991):
    body = struct.pack(">?IidI", new, round(second_of_day * 1000), snr_db, dt_s, audio_hz)
    return datagram(2, body + text(":") + text(message) + struct.pack(">??", False, off_air))


def udp_socket(port=None):
    """On loopback, and its multicast stays there."""
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
    opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
    opened.bind(("127.0.0.1", port or free_port()))
    opened.settimeout(30)
    return opened


def ini(split, rig="Icom IC-9700"):
    """WSJT-X.ini in Doppler mode Call DX, beside a configuration that is not in use and has no split."""

    def variant(choice):
        name = f"split_mode_{choice}"
        return (
            rf"@Variant(\0\0\0\x7f\0\0\0\x1eTransceiverFactory::SplitMode\0\0\0\0\x{len(name) + 1:x}{name}\0)"
        )

    return (
        f"[MultiSettings]\nHF\\Configuration\\SplitMode={variant('none')}\n"
        "[Astro]\nDopplerMethod=5\nDopplerTracking=true\n"
        f"[Configuration]\nRig={rig}\nSplitMode={variant(split)}\n"
    )
