"""The draws on a virtual clock, and then the keyer beside a real daemon and rigctld."""

import random
import re
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from emeops.messages.echoes import EchoBox, Transmission
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import ReceiverState
from emeops.messages.rig import KeyerState, RigState
from emeops.plugin import load_plugin
from emeops.station.template import station_text
from emeops.times import to_datetime
from emeops_keyer._hopping import Hopper
from tests.devices.hamlib import RigctldServer
from tests.keyer.test_keyer import AIR_HZ, SIMULATOR, arm, keyer, repeating, sent
from tests.keyer.test_settings import findings, load
from tests.logbook.builders import HOME, START_S, predictor, retuned
from tests.rig.bench import Relay, now_true, running_daemon
from tests.rig.virtual import VirtualRig
from tests.support import eventually

HOPPING = SIMULATOR + 'hop = "200 Hz"\nmax_session = "24 h"\nmax_duty = "100 %"\n'


def hopper_of(folder, tables):
    file, _, settings = load(folder, "keyer", tables)
    return Hopper(settings, file, random.Random(1))


def band(time_s, low_hz, high_hz):
    return ReceiverState(time=to_datetime(time_s), source="", connected=True, low_hz=low_hz, high_hz=high_hz)


def test_draws_are_uniform_independent_and_on_the_step(tmp_path):
    hopper = hopper_of(tmp_path, HOPPING + '[plugins.rig]\nstep = "30 Hz"')
    hops_hz = [hopper.draw_hz() for _ in range(5000)]
    counts = Counter(hops_hz)
    assert sorted(counts) == list(range(-180, 181, 30))
    assert stats.chisquare(list(counts.values())).pvalue > 0.01
    pairs = np.histogram2d(hops_hz[:-1], hops_hz[1:], 13)[0]
    assert stats.chi2_contingency(pairs).pvalue > 0.01


def test_hops_follow_a_coarser_step_that_the_rig_has_shown(tmp_path):
    hopper = hopper_of(tmp_path, HOPPING + "[plugins.rig]")
    rig = RigState(time=to_datetime(START_S), connected=True, mode="own-echo", step_hz=100)
    hopper.follow(START_S, AIR_HZ, rig, sending=False)
    assert {hopper.draw_hz() for _ in range(100)} == {-200, -100, 0, 100, 200}


def test_a_keyer_that_does_not_hop_still_sends_when_the_echo_is_outside_the_band(tmp_path):
    hopper, prediction = hopper_of(tmp_path, SIMULATOR), predictor(HOME).predict(START_S)
    hopper.follow(START_S, prediction.frequency_hz, None, sending=False)
    hopper.hear(band(START_S, prediction.frequency_hz + 1e6, prediction.frequency_hz + 2e6), prediction)
    assert hopper.draw_hz() == 0


@pytest.mark.parametrize("mode", ["own-echo", "cfom", "call-dx", "on-dx-echo"])
@pytest.mark.parametrize("split", ["true", "false"])
def test_every_echo_has_noise_beside_it_in_a_cw_filter(monkeypatch, mode, split):
    tables = f'{HOPPING}[plugins.rig]\nmode = "{mode}"\nsplit = {split}\n'
    rig = VirtualRig(monkeypatch, tables, 1296.1e6, 1440e6, filter_hz=250)
    hopper = Hopper(load_plugin("keyer", rig.file)[1], rig.file, random.Random(2))

    def wait(length_s, sending):
        for _ in range(round(length_s / 0.5)):
            rig.run(0.45)
            hopper.follow(rig.bus.time_s, 1296.1e6, rig.state, sending=sending)
            hopper.hear(rig.bus.latest(ReceiverState), rig.bus.latest(Prediction))

    wait(1, sending=False)
    hops_hz, redraws = [], 0
    for _ in range(15):
        if not hopper.confirm(rig.announce(hop_hz := hopper.draw_hz()), hop_hz):
            rig.announce(hop_hz := hopper.draw_hz())
            redraws += 1
        carrier_hz = rig.state.transmit_air_hz
        wait(2.5, sending=True)
        assert hopper.problem is None
        rig.release()
        wait(2.5, sending=False)
        window, (low_hz, high_hz) = rig.predict(rig.bus.time_s).window, rig.band_hz
        assert low_hz + 48 < carrier_hz + window.low_hz < carrier_hz + window.high_hz < high_hz - 48
        hops_hz.append(hop_hz)
    assert min(hops_hz) < -25 and max(hops_hz) > 25 and "narrowed" in hopper.summary
    assert redraws == (split == "false")


def test_a_band_with_no_room_stops_the_hops_until_it_is_wider_or_gone(tmp_path):
    hopper, prediction = hopper_of(tmp_path, HOPPING), predictor(HOME).predict(START_S)
    echo_hz = AIR_HZ + prediction.window.centre_hz

    def hops_hz(half_hz):
        hopper.follow(START_S, AIR_HZ, None, sending=False)
        hopper.hear(band(START_S, echo_hz - half_hz, echo_hz + half_hz), prediction)
        return {hopper.draw_hz() for _ in range(5000)}

    assert len(hops_hz(1200)) == 401 and hopper.problem is None
    assert hops_hz(125) == {0} and "wider filter" in hopper.summary
    hopper.follow(START_S + 60, AIR_HZ, None, sending=False)
    assert hopper.problem is None


def test_an_echo_near_one_edge_hops_only_as_far_as_that(tmp_path):
    hopper, prediction = hopper_of(tmp_path, HOPPING), predictor(retuned(HOME, 144.1e6)).predict(START_S)
    echo_hz = 144.1e6 + prediction.window.centre_hz
    hopper.follow(START_S, 144.1e6, None, sending=False)
    hopper.hear(band(START_S, echo_hz - 100, echo_hz + 2300), prediction)
    hops_hz = [hopper.draw_hz() for _ in range(5000)]
    assert -50 < min(hops_hz) < -40 and max(hops_hz) == 200


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (HOPPING, "ok: Pulses hop by up to 200 Hz"),
        (HOPPING.replace("simulator", "rigctld") + 'address = "127.0.0.1:{port}"', "Add [plugins.rig]"),
        (HOPPING + "[plugins.rig]", "only observes"),
        (HOPPING + '[plugins.rig]\nmode = "Observe only"', "only observes"),
        (HOPPING + '[plugins.rig]\nmode = "none"\nstep = "1 kHz"', "raise hop to 1000 Hz"),
        (HOPPING + '[plugins.receiver]\nsource = "soundcard"\npassband = ["650 Hz", "750 Hz"]', "no room"),
    ],
)
def test_doctor_says_why_there_are_no_hops(tmp_path, tables, words):
    with RigctldServer() as server:
        assert words in " ".join(findings(tmp_path, "keyer", tables.format(port=server.port)))


def test_the_keyer_of_a_new_station_file_hops(tmp_path):
    table = re.search(r"# \[plugins.keyer].*?\n\n", station_text("N0CALL", {}, {}, {}, ""), re.DOTALL)[0]
    assert load(tmp_path, "keyer", table.replace("# ", ""))[2].hop_hz == 200
    assert load(tmp_path, "keyer", SIMULATOR)[2].hop_hz == 0


@pytest.fixture(scope="module")
def inverting(tmp_path_factory):
    with running_daemon(
        tmp_path_factory.mktemp("hop"), '[transverter]\nlo = "10512 MHz"\n', speed=20
    ) as running:
        yield running


def pulses(client, count):
    arm(client)
    now_true(client, KeyerState, lambda state: state.pulses >= count)
    client.command("keyer", "disarm")
    now_true(client, KeyerState, lambda state: not (state.armed or state.pulse))


def test_a_simulated_keyer_hops_without_a_rig_and_says_when_there_is_no_room(inverting):
    with keyer(inverting, HOPPING) as client:
        pulses(client, 6)
        hops_hz = {pulse.frequency_hz - AIR_HZ for pulse in sent(client)}
        assert len(hops_hz) > 2 and max(map(abs, hops_hz)) <= 200
        with repeating(client, [band(START_S, AIR_HZ - 50, AIR_HZ + 50)]):
            eventually(lambda: "no room" in inverting.plugin("keyer", ["warning"]).detail)
            pulses(client, client.latest(KeyerState).pulses + 2)
        assert {pulse.frequency_hz for pulse in sent(client)} == {AIR_HZ}


@pytest.mark.parametrize("split", ["true", "false"])
def test_rigctld_is_keyed_on_the_carrier_that_is_published_and_put_back(inverting, split):
    with RigctldServer() as server, Relay(server) as relay:
        tables = (
            f'[plugins.rig]\naddress = "{relay.address}"\nmode = "none"\nsplit = {split}\nstep = "10 Hz"\n'
        )
        with keyer(inverting, tables + HOPPING.replace("simulator", "rigctld"), "rig") as client:
            pulses(client, 6)
            messages = list(iter(lambda: client.receive(0), None))
            now_true(client, RigState, lambda state: state.transmit_air_hz == AIR_HZ and not state.ready_for)
            assert server.ask("f") == server.ask("i" if split == "true" else "f") == "143900000"
            assert client.state().state.station.radio.frequency_hz == AIR_HZ
    planned = {m.pulse.id: m.pulse.hop_hz for m in messages if isinstance(m, KeyerState) and m.pulse}
    carriers = {m.id: m.frequency_hz for m in messages if isinstance(m, Transmission)}
    assert all(hz == AIR_HZ + planned[name] for name, hz in carriers.items())
    assert len(set(carriers.values())) > 2
    keyed_on_hz, dial_hz = [], None
    for command in relay.commands("T", "I" if split == "true" else "F"):
        if command == "T 1":
            keyed_on_hz.append(10_512e6 - dial_hz)
        elif command != "T 0":
            dial_hz = int(command.split()[1])
    assert keyed_on_hz[:6] == list(carriers.values())[:6]
    assert split == "false" or set(relay.commands("F")) == {"F 143900000"}


@pytest.mark.parametrize(
    ("rig", "words"),
    [
        ("", "Add [plugins.rig]"),
        ('mode = "observe"', "only observes"),
        ('mode = "none"\nstep = "500 Hz"', "coarser"),
    ],
)
def test_a_keyer_that_cannot_hop_still_sends_and_says_why(tmp_path, rig, words):
    with running_daemon(tmp_path, speed=20) as station, RigctldServer() as server:
        server.ask(f"F {AIR_HZ}")
        address = f'address = "{server.address}"\n'
        tables = (
            HOPPING.replace("simulator", "rigctld") + address + (rig and f"[plugins.rig]\n{address}{rig}")
        )
        with keyer(station, tables, *(["rig"] if rig else [])) as client:
            pulses(client, 2)
            assert {box.transmit_hz for box in client.state().boxes} == {AIR_HZ}
            eventually(lambda: words in station.plugin("keyer", ["warning"]).detail)


def test_one_vfo_s_first_hop_is_drawn_again_once_the_rig_has_shown_its_carrier(inverting):
    """Under Call DX the carrier is a whole Doppler from the dial, and the echo is on it."""
    tables = '[plugins.rig]\nbackend = "simulator"\nmode = "call-dx"\nsplit = false\n'
    with keyer(inverting, tables + HOPPING.replace("200 Hz", "5 kHz"), "rig") as client:
        now_true(client, RigState, lambda state: state.connected and state.mode == "call-dx")
        with repeating(client, [band(START_S, AIR_HZ - 700, AIR_HZ + 700)]):
            eventually(lambda: client.fresh(ReceiverState, 1))
            pulses(client, 4)
        messages = list(iter(lambda: client.receive(0), None))
    boxes = [message for message in messages if isinstance(message, EchoBox)]
    announced = {m.pulse.id for m in messages if isinstance(m, KeyerState) and m.pulse}
    assert all(AIR_HZ - 700 < box.air.start_low_hz < box.air.start_high_hz < AIR_HZ + 700 for box in boxes)
    assert len(announced) > len({box.id for box in boxes}) >= 4
