"""A recording, lived on a watch that runs the real script, with the real driver and monitor at the other end.

It runs in virtual time, so it leaves out the daemon's store and threads. `_Gateway` does the rest of a live wearer's
loop.
"""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo

from gatewayd.bands.band import Band, IdleListener
from gatewayd.bands.bangle import install
from gatewayd.bands.bangle.drain import Usage
from gatewayd.bands.session import make_band
from gatewayd.bands.settings import BandSettings
from gatewayd.bands.tasks import cancel
from gatewayd.contract.capabilities import Capabilities
from gatewayd.contract.results import Result
from gatewayd.daemon.wearers.watermark import Watermark
from gatewayd.engine.features import chosen
from gatewayd.engine.monitor import Monitor
from gatewayd.engine.settings import MonitorSettings
from gatewayd.recordings.recording import Recording
from gatewayd.signals.samples import Samples
from gatewayd.zones import recorded_zone
from gatewayd_sim.bangle_hardware import BangleHardware
from gatewayd_sim.memory import MemorySource
from gatewayd_sim.script_watch import ScriptWatch
from gatewayd_sim.virtual_time import LoopClock, run_in_virtual_time

ADDRESS = "00:00:5E:00:53:01"
BAND = "bangle"
_CHECK_EVERY_S = 5.0
_LATE_S = 10.0

Span = tuple[float, float]  # in seconds from the recording's start


@dataclass
class Heard:
    results: list[Result] = field(default_factory=list)
    late: list[tuple[float, Samples]] = field(default_factory=list)  # from the watch's log, with when each came


def daily(recording: Recording, zone: tzinfo, hours: tuple[float, float]) -> list[Span]:
    """The spans of a recording that lie between two local hours. The second may be on the next day."""
    first = datetime.fromtimestamp(recording.origin, zone).replace(hour=0, minute=0, second=0, microsecond=0)
    leaves = hours[0]
    returns = hours[1] + 24 * (hours[1] < hours[0])
    spans = []
    for day in range(-1, int(recording.duration_s // 86400) + 2):
        start, end = ((first + timedelta(day, hours=hour)).timestamp() - recording.origin for hour in (leaves, returns))
        if end > 0 and start < recording.duration_s:
            spans.append((start, end))
    return spans


def live_on_the_script(
    recording: Recording,
    settings: MonitorSettings,
    seconds: float,
    away: Sequence[Span] = (),
    options: Mapping[str, str] = {},
    script: str | None = None,
) -> tuple[Usage, Heard]:
    """`script` stands in for the shipped one."""

    async def main() -> tuple[Usage, Heard]:
        watch = ScriptWatch(ADDRESS, recording, LoopClock(recording.origin), script or install.script(), counts=True)
        watch.lags_when_away = True
        try:
            heard = await live(watch, settings, seconds, away, options)
            return watch.usage, heard
        finally:
            watch.close()

    # A wearer who leaves is no news here.
    session_log = logging.getLogger(make_band.__module__)
    level = session_log.level
    session_log.setLevel(logging.ERROR)
    try:
        return run_in_virtual_time(main())
    finally:
        session_log.setLevel(level)


async def live(
    watch: BangleHardware,
    settings: MonitorSettings,
    seconds: float,
    away: Sequence[Span] = (),
    options: Mapping[str, str] = {},
) -> Heard:
    """In virtual time. The watch is always in range at first, since it keeps no log until a gateway has started it."""
    recording = watch.playback.recording
    start = watch.playback.start
    band_settings = BandSettings(type=BAND, address=watch.address, options=dict(options))
    band = make_band(
        band_settings.for_needs(chosen(settings).need_raw_acceleration), MemorySource([watch]), watch.clock
    )
    monitor = Monitor(settings, start, recorded_zone(settings.timezone, recording.start))
    gateway = _Gateway(monitor, band, watch)
    running = asyncio.create_task(band.run(gateway))
    try:
        while (elapsed_s := watch.clock.now() - start) < seconds:
            watch.in_range = not (elapsed_s and any(leaves <= elapsed_s < returns for leaves, returns in away))
            gateway.turn()
            await asyncio.sleep(_CHECK_EVERY_S)
    finally:
        await cancel([running])
    monitor.finish(start + seconds)
    monitor.raise_first_error()
    gateway.heard.results += monitor.take_results()
    return gateway.heard


class _Gateway(IdleListener):
    def __init__(self, monitor: Monitor, band: Band, watch: BangleHardware) -> None:
        self.heard = Heard()
        self._monitor = monitor
        self._band = band
        self._now = watch.clock.now
        self._watermark = Watermark(1)
        self._warm_up_s = 0.0

    def turn(self) -> None:
        # Only by whole ticks: the live pulse between them changes no result, and is slow.
        while self._monitor.next_tick <= self._watermark.at(self._now()):
            self._monitor.advance(self._monitor.next_tick)
        for command in self._monitor.take_commands():
            self._band.want_sensor(command.on)
        self.heard.results += self._monitor.take_results()

    def connected(self, capabilities: Capabilities) -> None:
        self._warm_up_s = capabilities.warm_up_s
        self._monitor.attach(BAND, capabilities, self._now())

    def disconnected(self, reason: str) -> None:
        self._watermark.drop(BAND)
        self._monitor.detach(BAND, self._now())

    def samples(self, block: Samples) -> None:
        if block.t[0] < self._monitor.time - _LATE_S:
            self.heard.late.append((self._now(), block))
            return
        self._watermark.heard(BAND, block)
        self._monitor.feed(BAND, block)
        asyncio.get_running_loop().call_soon(self.turn)

    def sensor_changed(self, on: bool, time: float) -> None:
        if on:
            self._watermark.expect_pulse(BAND, time + self._warm_up_s)
        else:
            self._watermark.expect_no_pulse(BAND)
        self._monitor.sensor_changed(BAND, on, time)
