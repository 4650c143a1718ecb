"""Does the way from a band to the broker change the heart rate? One recording, live and offline, compared."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gatewayd.contract.capabilities import Capabilities
from gatewayd.contract.payloads import payload, seconds
from gatewayd.contract.results import Result
from gatewayd.engine.as_measured import AsMeasured
from gatewayd.engine.monitor import Monitor
from gatewayd.engine.playback import play
from gatewayd.engine.settings import MonitorSettings
from gatewayd.recordings.recording import Recording
from gatewayd.signals.samples import Floats, Samples, Stream
from gatewayd.store.history import History
from gatewayd.store.past import StoredPast
from gatewayd_sim.bangle import VirtualBangle
from gatewayd_sim.broker import Broker, Subscriber, wait_for
from gatewayd_sim.gateway import GatewayProcess
from gatewayd_sim.home import VirtualHome
from gatewayd_sim.machine import SimulatedMachine
from gatewayd_sim.playback import Playback, VirtualBand
from gatewayd_sim.polar import VirtualVerity
from gatewayd_sim.wearer import MORNING

_KINDS = ("pulse", "heart_rate")

Messages = dict[str, list[Any]]  # payloads by kind


@dataclass(frozen=True)
class WireFormat:
    band_type: str
    virtual: type[VirtualBand]
    acc_hz: float
    ppg_hz: float
    channels: int


FORMATS = {
    "verity": WireFormat("polar", VirtualVerity, 26, 55, 3),
    "bangle": WireFormat("bangle", VirtualBangle, 12.5, 25, 1),
}


@dataclass(frozen=True)
class Comparison:
    switches: list[tuple[float, bool]]  # as published
    band_switches: list[tuple[float, bool]]  # as the band saw them
    live: Messages
    offline: Messages  # from the recording as it is
    resampled: Messages  # offline too, at the band's rates and with its channels
    received: Messages = field(default_factory=dict)  # offline too, from the samples that reached the daemon


def compare(recording: Recording, folder: Path, speed: float, **settings: Any) -> dict[str, Comparison]:
    """Plays it on every format at once, through the stand-in BlueZ, bleak, the daemon and Mosquitto.

    `settings` are the wearer's, such as `policy` and `budget`.
    """
    machine = SimulatedMachine.create(folder / "machine.json", MORNING.timestamp(), speed)
    clock = machine.true_time
    bands = {name: f.virtual(f"00:00:5E:00:53:0{n}", recording, clock) for n, (name, f) in enumerate(FORMATS.items())}
    wearers = {}
    for name, band in bands.items():
        band.in_range = False
        band.playback.end = math.inf
        wearers[name] = {**settings, "bands": [{"type": FORMATS[name].band_type, "address": band.address}]}
    with (
        Broker(folder / "broker") as broker,
        Subscriber(broker.port) as subscriber,
        VirtualHome(bands.values()) as home,
    ):
        config = {"mqtt": {"url": broker.url}, "wearers": wearers}
        with GatewayProcess(folder / "gateway", config, folder / "machine.json", home.environment) as gateway:
            gateway.start()
            # A first link makes the daemon import all that it needs. The recording starts only then.
            for name, band in bands.items():
                band.in_range = True
                subscriber.wait(f"gatewayd/+/wearer/{name}/pulse")
            start = 60 * math.ceil(clock.now() / 60)
            end = start + 60 * (recording.duration_s // 60)
            for band in bands.values():
                band.playback = Playback(recording, start)
            for name in bands:
                topic = f"gatewayd/+/wearer/{name}/heart_rate"
                wait_for(lambda: clock.now() > end, "the recording's end", (end - start) / speed + 120)
                subscriber.wait(topic, lambda message: seconds(message["time"]) >= end)
            gateway.stop()  # so that its last samples are in the store
        with History(gateway.state_dir) as history:
            return {
                name: _comparison(StoredPast(history, name), band, subscriber, MonitorSettings(**settings), start, end)
                for name, band in bands.items()
            }


def _comparison(
    past: StoredPast, band: VirtualBand, subscriber: Subscriber, settings: MonitorSettings, start: float, end: float
) -> Comparison:
    name = past.wearer
    switches = [(seconds(m["time"]), m["on"]) for m in subscriber.of("sensor", name) if seconds(m["time"]) < end - 10]
    wire = FORMATS[name]
    playback = band.playback

    def grid(hz: float) -> Floats:
        return start + np.arange(int((end - start) * hz)) / hz

    acc_t = grid(wire.acc_hz)
    ppg_t = grid(wire.ppg_hz)
    resampled = [
        Samples(Stream.ACC, acc_t, playback.acceleration_g(acc_t, wire.acc_hz), wire.acc_hz),
        Samples(Stream.PPG, ppg_t, playback.light(ppg_t, wire.ppg_hz, wire.channels), wire.ppg_hz),
    ]
    original = [playback.recording.samples(stream, origin=start) for stream in (Stream.ACC, Stream.PPG)]
    return Comparison(
        switches,
        band.switches[: len(switches)],
        {kind: [m for m in subscriber.of(kind, name) if start + 60 < seconds(m["time"]) < end - 10] for kind in _KINDS},
        _offline(settings, original, switches, start, end),
        _offline(settings, resampled, switches, start, end),
        _from_store(settings, past, end),
    )


def _offline(
    settings: MonitorSettings, blocks: list[Samples], switches: Sequence[tuple[float, bool]], start: float, end: float
) -> Messages:
    """The core alone. Its own commands are ignored, and the sensor is switched at the times given."""
    monitor = Monitor(settings, start)
    monitor.attach("band", Capabilities("offline", frozenset(block.stream for block in blocks)), start)
    for time, on in [*switches, (end, False)]:
        for n, block in enumerate(blocks):
            due, blocks[n] = block.split(time)
            monitor.feed("band", due)
        monitor.advance(time)
        monitor.sensor_changed("band", on, time)
    return _messages(monitor.take_results())


def _from_store(settings: MonitorSettings, past: StoredPast, end: float) -> Messages:
    """The core alone, from the daemon's own start, with the samples and the switches that the daemon stored."""
    stretches = list(past.stretches(MORNING.timestamp(), end))
    monitor = Monitor(settings, stretches[0].events[0].at)
    return _messages([result for results in play(monitor, AsMeasured(stretches), end) for result in results])


def _messages(results: Sequence[Result]) -> Messages:
    return {kind: [payload(r, "home", "offline") for r in results if r.kind == kind] for kind in _KINDS}


def differences_bpm(one: Messages, other: Messages, kind: str) -> Floats:
    """At each time for which both have a rate."""
    known = {message["time"]: message["bpm"] for message in other[kind] if message["bpm"]}
    return np.array([abs(m["bpm"] - known[m["time"]]) for m in one[kind] if m["bpm"] and m["time"] in known])
