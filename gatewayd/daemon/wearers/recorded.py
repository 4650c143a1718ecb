"""A wearer whose band is a recording, played under the file's own clock and just as `replay` plays it."""

import asyncio
import logging
import math
import time

from gatewayd.bands.settings import BandSettings
from gatewayd.config import WearerSettings
from gatewayd.contract.status import BandReport
from gatewayd.daemon.wearers.base import Home, Wearer, import_for
from gatewayd.daemon.wearers.shell import HAS_LIVE_HISTORY, Shell
from gatewayd.errors import InputError
from gatewayd.recordings.player import Player
from gatewayd.recordings.reader import read_recording
from gatewayd.zones import recorded_zone

log = logging.getLogger(__name__)

# The longest turn on the event loop, and how long results may wait for company in a commit.
_TURN_S = 0.01
_COMMIT_EVERY_S = 0.25
_LONGEST_SLEEP_S = 5.0


class RecordedWearer(Wearer):
    def __init__(self, id: str, settings: WearerSettings, home: Home, band: BandSettings) -> None:
        super().__init__(id, settings, home)
        self._band = band
        self._name = band.label
        self._time: float | None = None
        self._played = False
        self._ended = False  # only once its last results are stored

    def now(self) -> float:
        return time.time() if self._time is None else self._time

    def _bands(self) -> list[BandReport]:
        problem = "The recording has ended." if self._ended else None
        connected = self.running and not self._ended
        return [BandReport(name=self._name, type=self._band.type, connected=connected, problem=problem)]

    def _shell(self) -> Shell:
        return Shell(time=self.analysed_until, ended=self._played)

    async def _run(self) -> None:
        recording = await asyncio.to_thread(read_recording, self._band.path or "")
        saved = await self._read_saved()
        if saved.shell and saved.shell.live:
            raise InputError(HAS_LIVE_HISTORY)
        if saved.facts.monitor and not saved.state:  # it is played from its start, and raises its alerts again
            saved.facts.monitor.open_alerts = []
        await self._load(saved, recording.origin, recorded_zone(self.settings.timezone, recording.start))
        self.monitor.skip_to(recording.origin)
        self.monitor.end_unwatched_alerts()
        self._begin()
        self._time = self.monitor.time
        await self.take_revisions()
        player = Player(recording, self.monitor.time)
        if self.monitor.time < player.end:
            await import_for(player.capabilities)
            await self._play(player)
        self._played = True
        await self.save(with_state=True)
        log.info("%s: the recording has ended.", self.id)
        self._ended = True
        self.turned_at = math.inf
        self.announce_status()
        del recording, player
        await asyncio.Future()  # alerts can still be acknowledged

    async def _play(self, player: Player) -> None:
        monitor = self.monitor
        origin = self.monitor.time
        monitor.attach(self._name, player.capabilities, monitor.time)
        self.announce_status()
        began = time.monotonic()
        saved_at = began
        try:
            while True:
                self.turned_at = time.monotonic()
                self._obey(player)
                while (wait_s := began + (monitor.next_tick - origin) / self._band.speed - time.monotonic()) <= 0:
                    if not self._tick(player):
                        return
                    if self._checkpoint_due:  # at its own minute, however fast the recording is played
                        await self.save(with_state=True)
                    if time.monotonic() - self.turned_at > _TURN_S:
                        break
                if time.monotonic() + max(wait_s, 0) - saved_at > _COMMIT_EVERY_S:
                    saved_at = time.monotonic()
                    await self.save()
                    self.announce_status()
                await asyncio.sleep(min(wait_s, _LONGEST_SLEEP_S))
        except asyncio.CancelledError:
            monitor.sensor_changed(self._name, False, monitor.time, "stopped")
            await self.save(with_state=True)
            raise

    def _tick(self, player: Player) -> bool:
        """False at the end."""
        monitor = self.monitor
        until = min(monitor.next_tick, player.end)
        self._time = until
        for block in player.read(until):
            monitor.feed(self._name, block)
            if not monitor.paused:
                self.archive(self._name, block)
        if until >= player.end:
            monitor.finish(until)
            return False
        monitor.advance(until)
        self._obey(player)
        return True

    def _obey(self, player: Player) -> None:
        for command in self.monitor.take_commands():
            player.switch(command.on, self.monitor.time)
            self.monitor.sensor_changed(self._name, command.on, self.monitor.time)
