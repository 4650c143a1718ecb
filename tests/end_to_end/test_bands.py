"""Real wire formats through the stand-in BlueZ, bleak, the daemon and Mosquitto."""

import numpy as np
import pytest

from gatewayd.contract.payloads import seconds
from gatewayd.recordings.reader import read_recording
from gatewayd.signals.samples import Stream
from gatewayd_sim.bangle import VirtualBangle
from gatewayd_sim.broker import wait_for
from gatewayd_sim.fidelity import compare, differences_bpm
from gatewayd_sim.heart_rate import VirtualHeartRate
from gatewayd_sim.home import VirtualHome
from gatewayd_sim.machine import SimulatedMachine
from gatewayd_sim.polar import VirtualVerity
from gatewayd_sim.wearer import Doing, SyntheticWearer

FIRST = "00:00:5E:00:53:01"
SECOND = "00:00:5E:00:53:02"
WEARER = "gatewayd/home/wearer/p01"


@pytest.fixture
def world(tmp_path):
    """A long walk, and the file and the clock of a machine that runs 30 times as fast as real time."""
    recording = SyntheticWearer.living(plan=[(Doing.WALK, 9000)]).recording((Stream.ACC, Stream.BEATS))
    file = tmp_path / "machine.json"
    return recording, file, SimulatedMachine.create(file, recording.origin, 30).true_time


def test_a_real_ppg_recording_gives_the_same_heart_rates_live_as_offline(data, tmp_path):
    recording = read_recording(data / "wrist" / "bami1" / "s01.npz")
    for track in recording.tracks.values():
        track.values = track.values[: int(425 * track.hz)]
    for name, run in compare(recording, tmp_path, speed=20, policy="interval", budget=0.5).items():
        assert len(run.switches) >= 5, name
        assert [on for _, on in run.band_switches] == [on for _, on in run.switches]
        wire = differences_bpm(run.resampled, run.offline, "pulse")
        pulse = differences_bpm(run.live, run.offline, "pulse")
        assert len(pulse) > 40
        assert np.median(pulse) <= np.median(wire) + 0.3, name
        # A band never sends the part-filled frame at a burst's end, so the host's delays decide whether the burst has
        # one reading more. The next minute is predicted from it. So minutes are compared on the samples that came.
        minutes = differences_bpm(run.live, run.received, "heart_rate")
        assert len(minutes) == 5
        assert np.median(minutes) <= 0.3, name


def test_movement_from_one_band_and_pulse_from_another(world, gateway, subscriber):
    recording, file, clock = world
    watch = VirtualBangle(FIRST, recording, clock)
    strap = VirtualHeartRate(SECOND, recording, clock)
    bands = [{"type": "bangle", "address": FIRST}, {"type": "heart_rate", "address": SECOND}]
    with VirtualHome([watch, strap]) as home:
        daemon = gateway(file, home.environment, wearers={"p01": {"bands": bands}}).start()
        subscriber.wait(f"{WEARER}/state", lambda state: state["always_measured"])
        since = clock.now() + 60

        def later(message):
            return seconds(message["start"]) > since

        minute = subscriber.wait(f"{WEARER}/heart_rate", lambda m: later(m) and m["source"] == "measured")
        assert minute["bpm"] == pytest.approx(strap.playback.rate_bpm(seconds(minute["time"]) - 30), abs=4)
        subscriber.wait(f"{WEARER}/activity", lambda m: later(m) and (m["steps"] or 0) > 90)
        assert not watch.sensor_on
        strap.powered = False
        wait_for(lambda: watch.sensor_on, "the watch to take over the pulse")
        assert daemon.stop() == 0
        assert not watch.sensor_on
        assert not watch.central


def test_two_bands_take_turns_on_the_charger(world, gateway, subscriber):
    recording, file, clock = world
    watch = VirtualBangle(FIRST, recording, clock)
    verity = VirtualVerity(SECOND, recording, clock)
    verity.charging = True
    bands = [{"type": "bangle", "address": FIRST}, {"type": "polar", "address": SECOND}]
    with VirtualHome([watch, verity]) as home:
        gateway(file, home.environment, wearers={"p01": {"policy": "always", "bands": bands}}).start()
        subscriber.wait(f"{WEARER}/status", lambda status: "charger" in str(status["bands"]))
        wait_for(lambda: watch.sensor_on, "the watch's sensor")
        watch.charging = True
        verity.charging = False
        wait_for(lambda: verity.sensor_on and not watch.sensor_on, "the Verity to take over")
        since = clock.now()
        subscriber.wait(f"{WEARER}/heart_rate", lambda m: seconds(m["start"]) > since and m["source"] == "measured")


def test_after_a_kill_the_watch_rests_its_sensor_and_the_next_daemon_gets_it_back(world, gateway, subscriber):
    recording, file, clock = world
    watch = VirtualBangle(FIRST, recording, clock)
    wearers = {"p01": {"policy": "always", "bands": [{"type": "bangle", "address": FIRST}]}}
    with VirtualHome([watch]) as home:
        daemon = gateway(file, home.environment, wearers=wearers).start()
        wait_for(lambda: watch.sensor_on, "the sensor")
        daemon.kill()
        wait_for(lambda: not watch.sensor_on, "the watch's lease to end")
        assert watch.central  # BlueZ still holds the link
        daemon.start()
        wait_for(lambda: watch.links >= 2 and watch.sensor_on, "a new link")
        home.adapters[0].powered = False
        status = subscriber.wait(
            "gatewayd/home/gateway/hub/status", lambda s: (s.get("adapter") or {}).get("state") == "off"
        )
        assert "bluetoothctl power on" in status["adapter"]["problem"]
