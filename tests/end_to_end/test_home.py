"""A hub and three relays, each a real process on its own stand-in BlueZ, around a real Mosquitto."""

import contextlib
from pathlib import Path

import numpy as np
import pytest

from gatewayd.contract.payloads import iso, seconds
from gatewayd.signals.samples import Stream
from gatewayd_sim.bangle import VirtualBangle
from gatewayd_sim.broker import wait_for
from gatewayd_sim.house import House
from gatewayd_sim.machine import SimulatedMachine
from gatewayd_sim.polar import VirtualVerity
from gatewayd_sim.wearer import Doing, SyntheticWearer
from tests.messages import assert_valid

TOPICS = "gatewayd/home/wearer/p01"


@contextlib.contextmanager
def house_with(tmp_path, kind, virtual, plan, **settings):
    recording = SyntheticWearer.living(plan=plan).recording((Stream.ACC, Stream.BEATS))
    clock = SimulatedMachine.create(tmp_path / "machine.json", recording.origin, 10).true_time
    band = virtual("00:00:5E:00:53:01", recording, clock)
    with House(tmp_path, tmp_path / "machine.json", {"p01": (kind, band)}, **settings) as house:
        try:
            yield house, band, clock
        finally:
            logs = [house.hub.log, *(relay.log for relay in house.relays.values())]
            print(*logs, sep="\n")
        assert not any("Traceback" in log for log in logs)


def held_in(house, room):
    def streaming():
        return house.holder("p01") == room and house.hub.status()["wearers"]["p01"]["status"]["state"] == "online"

    wait_for(streaming, f"a link in the {room}")


def spooled(relay):
    return list(relay.spool.iterdir())


@pytest.mark.slow
def test_a_wearer_walks_through_the_house_while_a_relay_and_the_hub_are_killed(tmp_path):
    plan = [(Doing.REST, 20), (Doing.WALK, 10)] * 150
    with house_with(tmp_path, "polar", VirtualVerity, plan, policy="interval", budget=0.34) as (house, band, clock):
        subscriber = house.subscriber
        house.move("p01", "kitchen")
        held_in(house, "kitchen")
        first = seconds(subscriber.wait(f"{TOPICS}/heart_rate", lambda minute: minute["bpm"])["time"])
        # Still in the kitchen's range, so only the signal can tell; then out of it.
        for room in ("hall", "bedroom"):
            house.move("p01", room)
            assert_valid("room", subscriber.wait(f"{TOPICS}/room", lambda message, room=room: message["room"] == room))
            held_in(house, room)
        assert [message["room"] for message in subscriber.of("room")] == ["kitchen", "hall", "bedroom"]

        house.relays["bedroom"].kill()
        house.adapters["bedroom"].powered = False
        held_in(house, "lounge")
        assert "bedroom" in str(house.hub.status()["problems"])
        assert subscriber.wait("gatewayd/home/gateway/relay-bedroom/status", lambda s: s["state"] == "offline")

        def in_a_stored_burst():
            """The band is switched before the minute that has just ended is stored, and a kill would lose that."""
            stored_until = seconds(subscriber.of("activity")[-1]["time"])
            switched_at, on = band.switches[-1]
            return on and switched_at < stored_until + 50 and subscriber.of("state")[-1]["sensor_on"] and band.links

        links = wait_for(in_a_stored_burst, "a burst, in which the band is not let go")
        house.hub.kill()
        killed_at = clock.now()
        wait_for(lambda: clock.now() > killed_at + 260 and spooled(house.relays["lounge"]), "the outage")
        assert band.links == links
        assert sum(time > killed_at for time, _ in band.switches) >= 2
        back_at = clock.now()
        house.hub.start()
        wait_for(lambda: not spooled(house.relays["lounge"]), "the backlog")
        held_in(house, "lounge")
        ends = [iso(end) for end in np.arange(first, clock.now(), 60).tolist()]

        def complete():
            minutes = house.minutes("p01")
            return all(end in minutes and minutes[end][0]["bpm"] for end in ends)

        wait_for(complete, "a heart rate for every minute")
        away = [m for (m,) in house.minutes("p01").values() if killed_at + 60 < seconds(m["time"]) < back_at]
        assert all(minute["late"] for minute in away)
        assert any(minute["measured_s"] > 10 for minute in away)
        for minute in (minute for minute in away if minute["measured_s"] > 10):
            assert abs(minute["bpm"] - band.playback.rate_bpm(seconds(minute["time"]) - 30)) < 15
        assert all(len(same) == 1 for same in house.minutes("p01", "activity").values())
        t = house.sample_times("p01")
        # On a fast clock, a frame that comes late can be squeezed to half its length.
        assert np.diff(t).min() > 0.4 / 26, "a sample was stored twice"
        assert 0.95 < ((t > killed_at) & (t < back_at)).sum() / 26 / (back_at - killed_at) < 1.01
        relay = house.relays["kitchen"]
        assert "numpy" not in Path(f"/proc/{relay.process.pid}/maps").read_text()
        assert relay.stop() == 0


def test_forget_wipes_a_relays_spool_even_if_the_relay_was_off(tmp_path):
    with house_with(tmp_path, "bangle", VirtualBangle, [(Doing.REST, 4000)]) as (house, band, clock):
        relay = house.relays["kitchen"]
        house.move("p01", "kitchen")
        held_in(house, "kitchen")
        house.hub.kill()
        killed_at = clock.now()
        wait_for(lambda: spooled(relay) and clock.now() > killed_at + 130, "the outage")
        assert band.streaming  # past its lease, which the relay has renewed
        relay.kill()
        house.adapters["kitchen"].powered = False
        house.hub.start()
        assert house.hub.ask("forget", wearer="p01", force=True)["configured"]
        wait_for(lambda: not house.hub.status()["forgotten"]["p01"]["bands_to_erase"], "the watch to be erased")
        assert spooled(relay)
        relay.start()
        wait_for(lambda: not spooled(relay), "the relay to wipe itself")
        assert not len(house.sample_times("p01"))
