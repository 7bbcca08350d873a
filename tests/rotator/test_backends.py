from contextlib import closing, suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emeops.devices.hamlib import Refused
from emeops.devices.link import DeviceError, RequestFailed
from emeops.errors import InputError
from emeops.messages.rotator import Position
from emeops.plugin import load_plugin
from emeops.station.file import load_station_file
from emeops_rotator.backends import open_mount
from emeops_rotator.check import check
from emeops_rotator.easycomm import WORD_ENDS, EasyComm
from emeops_rotator.mount import Limits, format_degrees
from emeops_rotator.rotctld import Rotctld
from emeops_rotator.settings import Settings
from tests.devices.hamlib import RotctldServer
from tests.devices.peers import Playback, Server
from tests.rotator.mounts import EasyCommController, Gs232Controller, K3ngController
from tests.support import STATION, eventually, free_port, write_station

DUMP = b"1\n1\nmin_az=0.0\nmax_az=360.0\nmin_el=0.0\nmax_el=90.0\nsouth_zero=0\nrot_type=AzEl\ndone\n"


def at(azimuth_deg, elevation_deg):
    return Position(azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)


@pytest.fixture
def file(tmp_path):
    return load_station_file(write_station(tmp_path))


@pytest.fixture
def mount(file):
    return lambda **keys: closing(open_mount(file, Settings(**keys)))


def test_rotctld_gives_its_limits_and_the_station_file_can_only_narrow_them(mount):
    with RotctldServer() as server, mount(address=server.address) as dummy:
        assert dummy.traits.limits == Limits(-180, 450, 0, 90)
        assert not dummy.traits.real
    with (
        RotctldServer("-C", "min_az=0,max_az=360,min_el=-2") as server,
        mount(address=server.address, min_azimuth_deg=-90, max_elevation_deg=80) as dummy,
    ):
        assert dummy.traits.limits == Limits(0, 360, -2, 80)
        with pytest.raises(DeviceError, match="no room"):
            mount(address=server.address, min_azimuth_deg=400)


def test_rotctld_answers_before_arriving_reports_two_decimals_and_stops(mount):
    with RotctldServer() as server, mount(address=server.address) as dummy:
        dummy.move(at(0.1234, 0.5678))
        eventually(lambda: dummy.position() == at(0.12, 0.57))
        assert dummy.traits.reading_step_deg == 0.01
        dummy.move(at(400, 80))
        assert eventually(lambda: (now := dummy.position()).azimuth_deg > 0.5 and now).azimuth_deg < 400
        dummy.stop()
        assert len({dummy.position() for _ in range(50)}) == 1
        dummy.park()
        eventually(lambda: dummy.position() == at(0, 0))


def test_rotctld_refuses_what_is_out_of_range_and_the_link_goes_on(mount):
    with RotctldServer() as server, mount(address=server.address) as dummy:
        with pytest.raises(Refused, match=r"out of range|limit"):
            dummy.move(at(90, -0.5))
        dummy.move(dummy.traits.limits.clamp(at(0.1, -0.5)))
        eventually(lambda: dummy.position() == at(0.1, 0))


def test_an_offset_given_to_rotctld_makes_it_refuse_inside_its_own_limits(mount):
    with (
        RotctldServer("-C", "min_az=0,max_az=360", "-o", "1.5") as server,
        mount(address=server.address) as dummy,
    ):
        assert dummy.traits.limits.clamp(at(359, 10)) == at(359, 10)
        with pytest.raises(Refused):
            dummy.move(at(359, 10))


def test_south_zero_is_refused_with_the_cure(mount):
    with RotctldServer("-C", "south_zero=1") as server, pytest.raises(DeviceError, match="azimuth_offset"):
        mount(address=server.address)


def test_a_gs232_is_never_sent_a_negative_azimuth(mount, tmp_path):
    with (
        Gs232Controller(tmp_path / "tty") as controller,
        RotctldServer("-r", controller.path, model=603) as server,
        mount(address=server.address, timeout_s=20) as yaesu,
    ):
        assert server.ask("P -10 5") == "RPRT 0"
        eventually(lambda: controller.position == [350, 5])
        assert yaesu.position() == at(350, 5)
        assert (yaesu.traits.limits.min_azimuth_deg, yaesu.traits.command_step_deg) == (0, 1)
        assert yaesu.traits.real


def test_an_old_rotctld_and_a_decimal_comma_are_understood():
    old = Rotctld(Playback([b"0\n901\n-180,0\n540,0\n-20,0\n210,0\n", b"123,45\n-1,50\n"]), Settings())
    assert (old.traits.limits, old.position()) == (Limits(-180, 540, -20, 210), at(123.45, -1.5))


def test_a_rotator_without_a_stop_is_sent_to_where_it_is():
    link = Playback([DUMP, b"RPRT -11\n", b"12.34\n5.00\n", b"RPRT 0\n"])
    Rotctld(link, Settings()).stop()
    assert link.sent[-1] == "P 12.34 5.0\n"


def test_hamlib_and_our_driver_say_the_same_to_the_easycomm_controller(mount, tmp_path):
    with EasyCommController(tmp_path / "a") as theirs, RotctldServer("-r", theirs.path, model=202) as server:
        assert [server.ask(command) for command in ("P 123.5 45.7", "S", "K")] == ["RPRT 0"] * 3
        assert server.position() == (123.5, 45.7)
    with EasyCommController(tmp_path / "b") as ours, mount(backend="easycomm", port=str(ours.path)) as direct:
        direct.move(at(123.5, 45.7))
        direct.stop()
        direct.park()
        assert direct.position() == at(123.5, 45.7)
        assert ours.commands == theirs.commands == ["AZ123.5", "EL45.7", "SA", "SE", "PARK"]
        direct.move(at(123.4567, 45.0012))
        assert direct.position() == at(123.4567, 45.0012)


@pytest.mark.parametrize(
    "reply",
    [b"AZ1.5 EL-0.25\n", b"?>AZ001.50 EL-00.25\r", b"AZ+1.5\r\nEL-0.25\r\n", b"AZ EL \nEL-0,25 UP0 AZ1,5 "],
)
def test_easycomm_replies_as_controllers_write_them(reply):
    assert EasyComm(Playback([reply], WORD_ENDS), Settings()).position() == at(1.5, -0.25)


@pytest.mark.parametrize("for_hamlib", [False, True])
def test_k3ng_is_read_and_moved_in_tenths_and_its_refusals_are_told(mount, tmp_path, for_hamlib):
    with (
        K3ngController(tmp_path / "tty", for_hamlib=for_hamlib) as controller,
        mount(backend="easycomm", port=str(controller.path)) as k3ng,
    ):
        controller.position = [100.0, -0.5]
        assert k3ng.position() == at(100, -0.5)
        k3ng.move(at(123.46, 5.04))
        assert (k3ng.position(), k3ng.traits.command_step_deg) == (at(123.5, 5), 0.1)
        k3ng.stop()
        assert controller.commands == ["AZ123.5", "EL5.0", "SA", "SE"]
        with pytest.raises(RequestFailed, match=r"refused 'AZ123.5 EL-1.0'.*min_elevation"):
            k3ng.move(at(123.5, -1))
        with pytest.raises(RequestFailed, match="refused 'PARK'"):
            k3ng.park()
        assert k3ng.position() == at(123.5, 5)


def test_k3ng_built_for_azimuth_alone_is_sent_no_elevation(mount, tmp_path):
    with (
        K3ngController(tmp_path / "tty", elevation=False) as controller,
        mount(backend="easycomm", port=str(controller.path)) as k3ng,
    ):
        assert k3ng.position() == at(10, 0)
        k3ng.move(at(200, 30))
        k3ng.stop()
        assert controller.commands == ["AZ200.0", "SA"]


@pytest.mark.parametrize("habit", ["RPRT -4\n", "RPRT 0\n", "?\n", None, "each letter", "hangs up"])
def test_a_rotctld_that_knows_only_three_commands_is_steered_within_the_files_limits(mount, habit):
    angles = ["10.0", "20.0"]

    def answer(line):
        match line.split():
            case ["p"]:
                return "\n".join(angles) + "\n"
            case ["P", *goal]:
                angles[:] = goal
            case ["S"]:
                pass
            case _ if habit == "each letter":
                return "".join(answer("p") if letter == "p" else "RPRT -1\n" for letter in line)
            case _:
                return server.drop() if habit == "hangs up" else habit
        return "RPRT 0\n"

    with (
        Server(answer) as server,
        mount(address=f"127.0.0.1:{server.port}", max_azimuth_deg=450, timeout_s=1) as plain,
    ):
        assert plain.traits.real and plain.traits.limits == Limits(0, 450, 0, 90)
        plain.move(at(400.25, 30))
        plain.stop()
        assert plain.position() == at(400.25, 30)
        with pytest.raises(RequestFailed, match="park command"):
            plain.park()


def test_a_slow_rotctld_is_not_taken_for_one_without_limits():
    with pytest.raises(DeviceError, match="min_az"):
        Rotctld(Playback([b"", DUMP.replace(b"1\n1\n", b"1\n90\n") + b"1\n2\n"]), Settings())


@pytest.mark.parametrize("model", [604, 607, 608, 611, 614])
def test_every_gs232_model_is_known_to_take_whole_degrees(model):
    dump = DUMP.replace(b"1\n1\n", b"1\n%d\n" % model)
    assert Rotctld(Playback([dump]), Settings()).traits.command_step_deg == 1


def test_a_silent_easycomm_controller_keeps_its_port(mount, tmp_path):
    with (
        EasyCommController(tmp_path / "tty") as controller,
        mount(backend="easycomm", port=str(controller.path), timeout_s=0.5) as direct,
    ):
        controller.mute = True
        with pytest.raises(RequestFailed, match="does not answer"):
            direct.position()
        controller.mute = False
        assert direct.position() == at(10, 20)


def test_easycomm_over_the_network(mount):
    with (
        Server(lambda line: "AZ3.0 EL4.0\n") as server,
        mount(backend="easycomm", address=f"127.0.0.1:{server.port}") as direct,
    ):
        assert direct.position() == at(3, 4)


def damaged(sound):
    return st.builds(
        lambda start, length, junk: sound[:start] + junk + sound[start + length :],
        st.integers(0, len(sound)),
        st.integers(0, 6),
        st.binary(max_size=6)
        | st.sampled_from([b"nan", b"1e99", b"9" * 2000, b"99999", b"-", b"\n", b"RPRT -8\n"]),
    )


@settings(max_examples=100)
@given(damaged(DUMP) | st.just(DUMP), damaged(b"123.45\n45.67\n"), damaged(b"AZ123.45 EL45.67\n"))
def test_a_damaged_reply_gives_a_possible_position_or_a_device_error(dump, hamlib_reply, easycomm_reply):
    for read in (
        lambda: Rotctld(Playback([dump, hamlib_reply]), Settings()).position(),
        lambda: EasyComm(Playback([easycomm_reply], WORD_ENDS), Settings()).position(),
    ):
        with suppress(DeviceError):
            position = read()
            assert abs(position.azimuth_deg) <= 1080 and abs(position.elevation_deg) <= 270


@given(st.floats(-720, 720))
def test_commands_are_plain_decimals(angle_deg):
    text = format_degrees(angle_deg)
    assert float(text) == pytest.approx(angle_deg, abs=5.1e-5)
    assert set(text) <= set("-.0123456789") and text[-1] != "." and text != "-0.0"


def test_the_doctor_only_asks(file, tmp_path):
    with EasyCommController(tmp_path / "tty") as controller:
        (finding,) = check(file, Settings(backend="easycomm", port=str(controller.path)))
        assert finding.level == "ok" and "azimuth 10, elevation 20" in finding.text
        assert controller.received == b"AZ EL \n"
    with Server(lambda line: {"\\dump_state": DUMP, "p": b"1\n2\n"}[line]) as server:
        list(check(file, Settings(address=f"127.0.0.1:{server.port}")))
        assert server.lines == ["\\dump_state", "p"]


def test_the_doctor_names_what_to_fix(tmp_path):
    file = load_station_file(
        write_station(tmp_path, base=STATION.replace("3 m", "21 m").replace("10368.1", "77184"))
    )
    (absent,) = check(file, Settings(address=f"127.0.0.1:{free_port()}"))
    assert absent.level == "error" and "Start it" in absent.text
    with RotctldServer() as server:
        found = check(file, Settings(address=server.address, park_azimuth_deg=0, park_elevation_deg=120))
        _, dummy, park, coarse = found
    assert "dummy" in dummy.text and park.level == "error"
    assert "steps of 0.01 deg" in coarse.text and "easycomm" in coarse.cure


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('backend = "easycomm"', "port or an address"),
        ("port = 4533", "address"),
        ('address = "127.0.0.1:port"', "not an address"),
        ('park_azimuth = "10 deg"', "both or neither"),
        ('min_azimuth = "270 deg"\nmax_azimuth = "90 deg"', "across north"),
        ('simulator.track = "moon"', "Only the simulator"),
        ("quiet_receive = true\nbetween_overs = true", "Keep one"),
        ('deadband = "0.1 deg"', "dead_band"),
    ],
)
def test_bad_settings_are_refused(tmp_path, table, words):
    with pytest.raises(InputError, match=words):
        load_plugin("rotator", load_station_file(write_station(tmp_path, f"[plugins.rotator]\n{table}\n")))
