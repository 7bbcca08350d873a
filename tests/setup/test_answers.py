"""From answers to a station file and back, as the page and `emeops init` both do it."""

import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emeops.cli.init import init
from emeops.errors import InputError
from emeops.plugin import load_plugin
from emeops.setup._draft import Draft
from emeops.setup._expected import expected_echo
from emeops.setup._frequencies import likely_frequency
from emeops.setup._questions import QUESTIONS
from emeops.station.file import load_station_file
from emeops.times import parse_time
from tests.support import MOON_UP, ROOT, STATION, program

LEAST = {"latitude": "JO32et", "frequency": "1296.1 MHz", "antenna": "3 m", "power": "50 W"}
PORTS = {"rig_port": "COM3", "rotator_port": "COM4", "keyer_port": "COM5"}
DETAILS = PORTS | {"rig_model": "3081", "rotator_model": "903", "sample_rate": "2.4 MHz"}
OLD_ANSWERS = "n0call\njo32ET\n\n{}\n3 m\n50 W\n\n{}\n"
BY_HAND = """# Jürgen's dish
[Station]
callsign = dl0abc   # the club's
latitude = 38 11 31 N
longitude = “-83.4389 deg”
height_m = 350
horizon = [
  [0, 5],   # the barn
  [180, 2],
]
[antenna]
diameter = "3 m"
[radio]
frequency = "10368.1 MHz"
power = "50 W"      # on a good day
noise figure = "0.8 dB"
[plugins.rig]
backend = "elecraft"
port = "COM4"
[plugins.keyer]
backend = "serial"
port = "COM5"
ptt = "dtr"
lead = "700 ms"     # the waveguide relay
max_session = "20 min"
[plugins.receiver]
source = "gnuradio"
address = "tcp://127.0.0.1:5555"
sample_rate = "96 kHz"
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "station.toml"


@pytest.fixture
def ask(path, monkeypatch, capsys):
    def ask_(typed):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        init(path)
        return load_station_file(path), capsys.readouterr().out

    return ask_


def equipment():
    choices = {name: [one.value for one in question.choices] for name, question in QUESTIONS.items()}
    chosen = st.fixed_dictionaries(
        {name: st.sampled_from(values) for name, values in choices.items() if values}
    )
    return chosen.filter(lambda one: one["rig"] != "no" or one["keyer"] in ("no", "lines"))


@settings(max_examples=8)
@given(equipment(), equipment())
def test_any_equipment_can_be_changed_into_any_other_and_read_back(tmp_path_factory, first, second):
    path = tmp_path_factory.mktemp("any") / "station.toml"
    for chosen in (first, second):
        draft = Draft(path)
        answers = draft.complete(LEAST | DETAILS | chosen)
        draft.save(answers)
        assert Draft(path).complete({}) == answers


@pytest.mark.parametrize("example", sorted((ROOT / "config").glob("*.toml")), ids=lambda path: path.stem)
def test_a_file_is_untouched_by_its_own_answers(path, example):
    path.write_bytes(example.read_bytes())
    Draft(path).save(Draft(path).complete({}))
    assert (path.read_bytes(), list(path.parent.iterdir())) == (example.read_bytes(), [path])


def test_a_change_keeps_every_comment_and_every_key_that_is_not_asked_for(path):
    path.write_bytes(BY_HAND.replace("\n", "\r\n").encode("utf-16"))
    answers = Draft(path).complete({})
    assert [answers[name] for name in ("height", "rig", "keyer", "hop")] == ["350 m", "other", "other", ""]
    Draft(path).save(answers | {"power": "80 W", "callsign": "dl0xyz"})
    after = BY_HAND.replace('"50 W"', '"80 W"').replace("dl0abc", '"DL0XYZ"')
    assert path.read_bytes() == after.replace("\n", "\r\n").encode("utf-16")


def test_other_wiring_keeps_the_relay_times_and_a_device_taken_out_stays_as_comments(path):
    path.write_text(BY_HAND, encoding="utf-8")
    Draft(path).save(
        {"rig": "yes", "rig_model": "2029", "rig_port": "COM4", "keyer": "ptt", "receiver": "no"}
    )
    file = load_station_file(path)
    keyer = load_plugin("keyer", file)[1]
    assert (keyer.backend, keyer.lead_s, keyer.max_session_s) == ("rigctld", 0.7, 1200)
    assert (file.servers.rigctld.model, file.servers.rigctld.ptt, "receiver" in file.plugins) == (
        2029,
        "RIG",
        False,
    )
    assert '# address = "tcp://127.0.0.1:5555"' in path.read_text(encoding="utf-8")


def test_a_new_keyer_hops_and_identifies_and_wsjtx_keeps_the_tuning(path):
    Draft(path).save(LEAST | DETAILS | {"keyer": "lines", "rig": "yes", "wsjtx": "yes"})
    file = load_station_file(path)
    keyer, rig = (load_plugin(name, file)[1] for name in ("keyer", "rig"))
    assert (keyer.hop_hz, keyer.identify_every_s, rig.mode) == (200, 600, "observe")
    assert "own callsign" in Draft(path).review({}).warnings["identify_every"]
    assert not Draft(path).review({"callsign": "PA0ABC"}).warnings
    assert "# [plugins.keyer]" not in path.read_text()  # which would be declared twice if it were used


@pytest.mark.parametrize(
    ("answers", "errors"),
    [
        ({"latitude": "98 N", "longitude": "", "power": "lots"}, ["latitude", "longitude", "power"]),
        ({"latitude": "ZZ99"}, ["latitude"]),
        ({"frequency": "3 cm", "lo": "10224 MHz"}, ["frequency"]),
        ({"lo": "144 MHz", "antenna": "1 cm"}, ["antenna", "lo"]),
        ({"rig": "yes", "rig_model": "3081"}, ["rig_port"]),
        ({"rig": "yes", "rig_model": "rm", "rig_port": "--help"}, ["rig_model", "rig_port"]),
        ({"rig": "running", "rig_address": "not here"}, ["rig_address"]),
        ({"keyer": "ptt"}, ["keyer"]),
        ({"keyer": "lines", "keyer_port": "COM5", "hop": "1 MHz"}, ["hop"]),
        ({"receiver": "soapy"}, ["sample_rate"]),
        ({"receiver": "other", "callsign": 'A"\n[log]'}, ["callsign", "receiver"]),
    ],
)
def test_each_error_belongs_to_its_own_question_and_nothing_is_written(path, answers, errors):
    found = Draft(path).review(LEAST | answers).errors
    assert sorted(found) == errors and not any(why.startswith("[") for why in found.values())
    with pytest.raises(InputError):
        Draft(path).save(LEAST | answers)
    assert not path.exists()


def test_a_bad_value_in_the_file_can_be_mended_and_another_fault_is_named(path):
    path.write_text(STATION.replace("50 W", "lots") + '[weather]\nwind = "5 m/s"\n')
    errors = Draft(path).review({}).errors
    assert "power" in errors and "[weather] wind" in errors[""]
    path.write_text(STATION.replace("50 W", "lots"))
    Draft(path).save({"power": "5 W"})
    assert load_station_file(path).station.radio.power_w == 5


@pytest.mark.parametrize(
    ("typed", "lo_hz", "offered"),
    [
        ("10 GHz", 10224e6, "10368.1 MHz"),
        ("10 GHz", 10306e6, "10450.1 MHz"),
        ("23 cm", 0, "1296.1 MHz"),
        ("24 GHz", 0, "24048.1 MHz"),
        ("10368.2 MHz", 10224e6, None),
        ("8 GHz", 0, None),
    ],
)
def test_the_name_of_a_band_brings_an_offer_of_its_usual_frequency(typed, lo_hz, offered):
    assert likely_frequency(typed, lo_hz) == offered


@pytest.mark.parametrize(("more", "frequency_hz"), [("", 10e9), ("\n" * 20, 10e9), ("y\n", 10368.1e6)])
def test_init_offers_10368_and_a_script_with_the_released_answers_gets_its_file(ask, more, frequency_hz):
    file, said = ask(OLD_ANSWERS.format("10 GHz", "10224 MHz") + more)
    assert "usually on 10368.1 MHz" in said
    assert (file.station.radio.frequency_hz, file.station.lo_hz) == (frequency_hz, 10224e6)
    assert list(file.plugins) == ["console"]


def test_init_asks_for_the_equipment_and_finds_a_model_by_its_name(ask):
    program("rigctld")
    rig = "y\nic-7\nIC 9700\n\nCOM3\n19200\n\n"
    file, said = ask(
        OLD_ANSWERS.format("1296.1 MHz", "") + "n\n2\n\n\n\n" + rig + "\nlines\nCOM5\n" + "\n" * 4
    )
    assert "Icom IC-7300" in said and "is missing" in said
    assert (file.servers.rigctld.model, file.servers.rigctld.baud, file.servers.rtl_tcp.device) == (
        3081,
        19200,
        0,
    )
    assert sorted(file.plugins) == ["console", "keyer", "receiver", "rig"]


def test_the_echo_to_expect_is_for_now_or_for_the_next_pass(path):
    def expected(power, hours):
        path.write_text(STATION.replace("50 W", power))
        return expected_echo(load_station_file(path).station, parse_time(MOON_UP) + 3600 * hours)

    strong, weak = expected("50 W", 0), expected("5 mW", 12)
    assert "up now" in strong.when and "few pulses" in strong.verdict
    assert "is down" in weak.when and "2025-03-10" in weak.when and "too weak" in weak.verdict
    assert int(strong.figures[0].value.split()[0]) - int(weak.figures[0].value.split()[0]) == pytest.approx(
        40, abs=1
    )
