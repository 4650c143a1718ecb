"""The daemon within the test's own process, with no broker."""

import asyncio
import json
import time
from contextlib import suppress

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from gatewayd.bands.clock import SteadyClock
from gatewayd.bands.settings import BandSettings
from gatewayd.config import Config, WearerSettings, load_config
from gatewayd.contract.payloads import iso
from gatewayd.daemon import health, systemd
from gatewayd.daemon.app import Daemon
from gatewayd.daemon.commands import actions
from gatewayd.daemon.commands.offline import run_offline
from gatewayd.daemon.reloading import check_broker
from gatewayd.engine.settings import MonitorSettings
from gatewayd.errors import InputError
from gatewayd.models import loader
from gatewayd.mqtt.settings import MqttSettings
from gatewayd.recordings.native import write_native
from gatewayd.recordings.replay import replay
from gatewayd.signals.samples import Stream
from gatewayd.store import parts
from gatewayd.store.store import Commit
from gatewayd_sim.machine import SimulatedMachine
from gatewayd_sim.memory import MemorySource
from gatewayd_sim.wearer import Doing, SyntheticWearer
from tests.waiting import until


def make(folder, **more):
    config = Config(state_dir=str(folder), wearers={"a": WearerSettings(), "b": WearerSettings()}, **more)
    return Daemon(config, machine=SimulatedMachine(SteadyClock(1_750_000_020.0, 300)), source=MemorySource([]))


async def test_one_wearers_fault_touches_no_other_and_loses_no_open_alert(tmp_path):
    heard = []
    async with make(tmp_path) as daemon:
        daemon.watch(lambda *message: heard.append(message))
        daemon.watch(lambda *_: 1 / 0 if len(heard) == 1 else None)
        a, b = daemon.wearers.values()
        await until(lambda: a.running and b.running)
        await daemon.command("test_alert", {"wearer": "a"})
        broken = a.monitor
        sound = b.monitor
        broken.advance = None
        await until(lambda: a.running and a.monitor is not broken)
        assert "wearer a: An internal fault" in (await daemon.status()).problems[0]
        assert b.monitor is sound
        await until(lambda: any((w, k, p.get("state")) == ("a", "alert", "cleared") for w, k, p in heard))


async def test_wearers_who_start_together_share_each_model(tmp_path, monkeypatch):
    opened = []

    class OnASlowCard(loader.Model):
        def __init__(self, path, features):
            opened.append(path.name)
            time.sleep(0.2)
            super().__init__(path, features)

    monkeypatch.setattr(loader, "Model", OnASlowCard)
    loader.load_model.cache_clear()
    async with make(tmp_path) as daemon:
        await until(lambda: all(wearer.running for wearer in daemon.wearers.values()))
    assert opened.count("af_intervals.onnx") == 1


async def test_state_that_cannot_be_read_costs_only_its_own_analysis(tmp_path, caplog):
    async with make(tmp_path) as daemon:
        await until(lambda: daemon.wearers["a"].running)
        await daemon.command("mute", {"wearer": "a", "type": "af"})
        async with daemon.stopped(["a"]):
            state = await daemon.store.state("a")
            spoilt = {name: 7 if name.startswith("rhythm/") else part for name, part in state.items()}
            await daemon.store.commit("a", Commit(state=parts.freeze(spoilt)))
        await until(lambda: daemon.wearers["a"].state)
        assert daemon.wearers["a"].state["muted"] == ["af"]
        assert "`rhythm` starts afresh" in caplog.text


async def test_a_half_finished_curve_carries_on_after_a_restart(tmp_path):
    walk = SyntheticWearer.living(plan=[(Doing.REST, 900), (Doing.WALK, 240), (Doing.REST, 1200)])
    write_native(recording := walk.recording([Stream.STEPS, Stream.RATE]), tmp_path / "walk.npz")
    [expected] = [r for r in replay(recording, MonitorSettings(policy="always")) if r.kind == "curve"]
    band = BandSettings(type="recording", path=str(tmp_path / "walk.npz"), speed=1200)
    config = Config(state_dir=str(tmp_path), wearers={"w": WearerSettings(policy="always", bands=(band,))})
    curves = []
    for until_time in (expected.time, recording.origin + 2300):
        async with Daemon(config) as daemon:
            daemon.watch(lambda _, kind, payload: curves.append(payload) if kind == "curve" else None)
            await until(lambda t=until_time: daemon.wearers["w"].running and daemon.wearers["w"].monitor.time >= t)
    assert [(curve["time"], curve["onset"]) for curve in curves] == [(iso(expected.time), iso(expected.onset))]


async def test_a_recording_that_is_behind_its_schedule_commits_on_the_way(tmp_path, monkeypatch):
    monkeypatch.setattr("gatewayd.daemon.wearers.recorded._TURN_S", 0)
    monkeypatch.setattr("gatewayd.daemon.wearers.recorded._COMMIT_EVERY_S", 0)
    write_native(SyntheticWearer.living(600).recording([Stream.STEPS]), tmp_path / "r.npz")
    band = BandSettings(type="recording", path=str(tmp_path / "r.npz"), speed=1e6)
    played_to = []
    async with Daemon(Config(state_dir=str(tmp_path), wearers={"w": WearerSettings(bands=(band,))})) as daemon:
        wearer = daemon.wearers["w"]
        daemon.watch(lambda _, kind, payload: played_to.append(wearer.now()) if kind == "activity" else None)
        await until(lambda: len(played_to) == 10)
    assert len(set(played_to)) == 10


async def test_the_watchdog_starves_while_a_wearer_is_stuck(tmp_path, monkeypatch):
    told = []
    monkeypatch.setattr(systemd, "notify", told.append)
    monkeypatch.setenv("WATCHDOG_USEC", "60000")
    async with make(tmp_path) as daemon:
        await until(lambda: "WATCHDOG=1" in told and daemon.wearers["a"].state)
        stuck = asyncio.Event()

        async def hang():
            stuck.set()
            await asyncio.Future()

        daemon.wearers["a"]._turn = hang
        await stuck.wait()
        daemon.wearers["a"].turned_at -= health._STALLED_S
        told.clear()
        await asyncio.sleep(0.3)
        assert not told


@pytest.mark.parametrize(
    ("url", "warns"), [("mqtt://broker.example", True), ("mqtt://[::1]", False), ("mqtts://broker.example", False)]
)
def test_a_warning_where_health_data_would_leave_in_the_clear(url, warns, caplog):
    check_broker(Config(mqtt=MqttSettings(url=url)))
    assert ("in the clear" in caplog.text) == warns


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text() | st.sampled_from(["a", "af", "risk", 0.5]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("time") | st.text(), inner, max_size=2),
    max_leaves=3,
)
REQUESTS = st.sampled_from(list(actions.COMMANDS)).flatmap(
    lambda name: st.tuples(
        st.just(name),
        st.fixed_dictionaries(
            {},
            optional={f: st.just("a") if f == "wearer" else VALUES for f in actions.COMMANDS[name].__struct_fields__},
        ),
    )
)


@settings(max_examples=4, phases=[Phase.generate])
@given(st.lists(REQUESTS, min_size=60, max_size=60))
def test_any_command_is_carried_out_or_refused_in_words(tmp_path_factory, requests):
    async def main():
        async with make(tmp_path_factory.mktemp("state")) as daemon:
            await until(lambda: daemon.wearers["a"].running)
            for name, arguments in requests:
                with suppress(InputError):
                    json.dumps(await daemon.command(name, arguments))
            assert (await daemon.status()).problems == []

    asyncio.run(main())


async def test_a_reload_that_would_suspend_an_analysis_is_refused(tmp_path):
    path = tmp_path / "gatewayd.yaml"
    path.write_text("state_dir: state\nwearers: {a: {}}")
    async with Daemon(load_config(path), path, source=MemorySource([])) as daemon:
        running = daemon.wearers["a"]
        path.write_text("state_dir: state\nwearers: {a: {rhythm: {intervals_model: missing.onnx}}}")
        with pytest.raises(InputError, match=r"analysis of a can't start.*missing\.onnx"):
            await daemon.reload()
        assert daemon.wearers["a"] is running


def test_an_offline_command_uses_the_store_and_starts_nothing(tmp_path):
    config = Config(state_dir=str(tmp_path), wearers={"a": WearerSettings()})
    run_offline(config, "write_document", {"name": "note", "value": [1]})
    assert run_offline(config, "read_document", {"name": "note"}) == [1]
    with pytest.raises(InputError, match="needs a running daemon"):
        run_offline(config, "pause", {})
    assert {path.name for path in tmp_path.iterdir()} == {"store.sqlite3", "facts.json"}
