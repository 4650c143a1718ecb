"""A wearer with real bands.

Each band runs in a task of its own, and what it says waits in the inbox. One loop does the rest, turn by turn: it hands
the inbox to the monitor, advances the monitor to the watermark (the time up to which every stream has delivered),
passes the monitor's sensor commands to the bands, and commits. It then sleeps until the next tick or the next event.
"""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from dataclasses import asdict
from functools import partial

from gatewayd.bands.band import Band, BandStatus
from gatewayd.bands.registry import band_type
from gatewayd.bands.settings import BandSettings
from gatewayd.config import WearerSettings
from gatewayd.contract.payloads import Payload, seconds
from gatewayd.contract.results import Activity
from gatewayd.contract.status import BandReport, LiveBandReport
from gatewayd.daemon.clock import Timeline
from gatewayd.daemon.supervisor import Supervisor
from gatewayd.daemon.wearers import band_owners
from gatewayd.daemon.wearers.backfill import Backfill
from gatewayd.daemon.wearers.band_events import BandEvents
from gatewayd.daemon.wearers.base import Home, Wearer, import_for
from gatewayd.daemon.wearers.inbox import BandSlot, Connected, Inbox
from gatewayd.daemon.wearers.late_days import DayRevisions
from gatewayd.daemon.wearers.shell import Shell
from gatewayd.daemon.wearers.watermark import Watermark
from gatewayd.engine.features import chosen
from gatewayd.signals.samples import Samples
from gatewayd.store.facts import WearerFacts

log = logging.getLogger(__name__)

DAY_S = 86400
# The minutes of a shorter break get their results, mostly null; a longer one is left as a gap.
LONGEST_BRIDGED_S = 300.0
_TURN_S = 0.02
_LONGEST_SLEEP_S = 5.0
# A link that drops is usually back sooner. The first one takes longer, with a scan and perhaps a pairing.
_LOST_S = 30.0
_NEVER_FOUND_S = 120.0

MakeBand = Callable[[BandSettings], Awaitable[Band]]


class LiveWearer(Wearer):
    def __init__(self, id: str, settings: WearerSettings, home: Home, clock: Timeline, make_band: MakeBand) -> None:
        super().__init__(id, settings, home)
        self._inbox = Inbox()
        self._clock = clock
        self._make_band = make_band
        self._slots: dict[str, BandSlot] = {}
        self._tasks = Supervisor()
        self._days = DayRevisions(self, clock)
        self._backfill = Backfill(self, home.site, home.store, clock, self._days.note)
        self._band_events = BandEvents(self, clock.speed, self._note_late)
        self._unsynchronised_before: bool | None = None  # set while results are from before the start
        self._lost_at = math.inf  # on the loop's clock: from when it is a problem that no band gives data

    def now(self) -> float:
        return self._clock.now()

    def _dating(self) -> tuple[bool, bool]:
        if self._unsynchronised_before is not None:
            return self._unsynchronised_before, self._unsynchronised_before and self._clock.holding
        return self._clock.unsynchronised, self._clock.holding

    def _shell(self) -> Shell:
        return Shell(
            time=self.analysed_until,
            live=True,
            lead_s=self.lead_s,
            unsynchronised=self._clock.unsynchronised,
            late=self._backfill.unfinished(),
            days=self._days.spans,
            settled_until=self._settled_until if self._settled_until > -math.inf else None,
        )

    def _bands(self) -> list[BandReport]:
        faults = self._tasks.faults()
        bands: list[BandReport] = []
        for slot in self._slots.values():
            known = (
                slot.band.status()
                if slot.band
                else BandStatus(problem="It is not in use yet, is lent, or waits to be erased.")
            )
            report = LiveBandReport(
                name=slot.name, type=slot.settings.type, dropped_blocks=slot.dropped_blocks, **asdict(known)
            )
            report.problem = faults.get(slot.title) or known.problem
            bands.append(report)
        return bands

    def band_problem(self) -> str | None:
        worn = [band for band in self._bands() if not band_type(band.type).occasional]
        if not (self.running and worn) or asyncio.get_running_loop().time() < self._lost_at:
            return None
        if any(band.connected for band in worn):
            return "The band is connected, but sends nothing. Check that it is on the body, or restart it."
        return "No band is connected, so nothing is measured. Check that it is charged and within range."

    def _follow_reception(self) -> None:
        connected = any(slot.capabilities for slot in self._slots.values())
        away = self.monitor.band_state() == "away"  # its log will fill the gap
        if self.monitor.paused or (self.monitor.silent_since() is None if connected else away):
            self._lost_at = math.inf
        elif self._lost_at == math.inf:
            self._lost_at = asyncio.get_running_loop().time() + _LOST_S

    async def _run(self) -> None:
        await self._resume()
        await self.take_revisions()
        self._inbox.events.clear()
        self._band_events.watermark = Watermark(self._clock.speed)
        slots = [BandSlot(self.id, band, rank, self._inbox, self.now) for rank, band in enumerate(self.settings.bands)]
        self._slots = {slot.name: slot for slot in slots}
        self._lost_at = asyncio.get_running_loop().time() + _NEVER_FOUND_S
        try:
            for slot in slots:
                self._tasks.start(slot.title, partial(self._run_band, slot))
            self._tasks.start(f"{self.id}, late data", self._backfill.run)
            self._tasks.start(f"{self.id}, days with late data", self._days.run)
            while True:
                await self._turn()
        except asyncio.CancelledError:
            await self._finish()
            raise
        finally:
            self.running = False
            await self._tasks.stop_all()

    async def _run_band(self, slot: BandSlot) -> None:
        raw_acceleration = chosen(self.settings.monitor).need_raw_acceleration
        slot.band = await self._make_band(slot.settings.for_needs(raw_acceleration))
        try:
            await slot.band.run(slot)
        except Exception:
            slot.disconnected("fault")
            raise

    async def let_go(self, addresses: Collection[str]) -> None:
        """Disconnect these bands. Each is taken up again as soon as `make_band` gives it."""
        for slot in list(self._slots.values()):
            if self.running and slot.band and slot.settings.address in addresses:
                await self._tasks.stop(slot.title)
                slot.band = None
                slot.disconnected("lent")
                if self.running:
                    self._tasks.start(slot.title, partial(self._run_band, slot))

    async def _resume(self) -> None:
        saved = await self._read_saved()
        shell = saved.shell or Shell(time=-math.inf)
        self._days = DayRevisions(self, self._clock, shell.days)
        self._backfill = Backfill(
            self, self.home.site, self.home.store, self._clock, self._days.note, shell.late, self._is_log_coming
        )
        self._settled_until = shell.settled_until or -math.inf
        if self._settled_until > self.now() + 60:  # by a clock that was wrong
            self._settled_until = -math.inf
        addresses = [band.address for band in self.settings.bands if band.address]
        since = await self.home.store.apply(partial(band_owners.claim, self.id, addresses, self._clock))
        self._band_events.given_at = {
            band.label: since[band.address] for band in self.settings.bands if band.address in since
        }
        stored = [alert for _, alert in await self.home.store.apply(lambda database: database.alerts(self.id))]
        _agree_with_published(saved.facts, stored)
        await self._load(saved, max(self._clock.begins, self.now() - 1), self.zone)
        self._keep_stored_minutes()
        self._unsynchronised_before = shell.unsynchronised
        try:
            await self._catch_up(shell.settled_until or -math.inf)
        finally:
            self._unsynchronised_before = None
        self.monitor.name_episodes(self.lead_s, (alert["episode"] for alert in stored))
        self.monitor.end_unwatched_alerts()
        await self.save(with_state=True)
        self._begin()

    def _keep_stored_minutes(self) -> None:
        """Damage to the state's log takes the monitor back. The minutes that it passes again have their results."""
        last = self.latest.get(Activity.kind)
        if last and not self.lead_s and self.analysed_until < seconds(last["time"]) <= self.now():
            self._settled_until = max(self._settled_until, seconds(last["time"]))

    async def _catch_up(self, settled_until: float) -> None:
        """Pass over a long break, or a step of the clock. A short break is left to the first turn."""
        monitor = self.monitor
        clock = self._clock
        reached = max(self.analysed_until, settled_until)
        begins = clock.begins + self.lead_s
        goes_back = self.now() - self.analysed_until <= -60
        long_break = self.now() + self.lead_s - max(monitor.time, begins) > LONGEST_BRIDGED_S
        minute_end = math.ceil(monitor.time / 60) * 60
        if goes_back or long_break or begins > monitor.time:
            monitor.skip_to(minute_end if goes_back or long_break else min(minute_end, begins))
            await self.save()
        # Nothing is saved from here on, so a kill finds either all of the step allowed for or none of it.
        paused_until = monitor.facts().paused_until - self.lead_s
        spans = self.pauses.spans
        step_s = clock.stepped_s(self._clock_steps, spans[-1][0] if spans else math.inf)
        if reached + step_s > self.now() + 120:  # a step back that no daemon saw
            step_s = self.now() - reached
        if goes_back:
            self._run_ahead()
        monitor.skip_to(self.now() + self.lead_s if goes_back or long_break else begins)
        if step_s:
            self.pauses.follow_step(reached, step_s)
        if paused_until > reached and (step_s or goes_back):
            monitor.pause(max(0.0, paused_until + step_s - self.analysed_until))
        self._clock_steps = clock.steps

    def _run_ahead(self) -> None:
        """A monitor can't go back. It runs ahead by whole days, which keeps its nights at night."""
        now = self.now()
        lead_s = math.ceil((self.monitor.time + 120 - now) / DAY_S) * DAY_S
        self.lead = self.lead.changed((now + lead_s) // 60 * 60 - 1, lead_s)
        self.latest = {}

    async def _turn(self) -> None:
        self._inbox.wake.clear()
        await self._drain()
        watermark = self._band_events.watermark
        self._advance(watermark.at(self.now()))
        self.monitor.note_log(self._is_log_coming() or bool(self._backfill.unfinished()))
        for command in self.monitor.take_commands():
            if band := self._slots[command.band].band:
                band.want_sensor(command.on)
        await self.save(with_state=self._backfill.take_unsaved(), may_wait=True)
        self.announce_status()
        self._follow_reception()
        self.turned_at = time.monotonic()
        tick = self.monitor.next_tick - self.lead_s
        due_s = (tick if watermark.at(tick) >= tick else tick + watermark.patience_s) - self.now()
        with suppress(TimeoutError):
            async with asyncio.timeout(min(_LONGEST_SLEEP_S, max(due_s / self._clock.speed, 0.01))):
                await self._inbox.wake.wait()

    def _note_late(self, block: Samples) -> None:
        self._backfill.note(block)

    def _is_log_coming(self) -> bool:
        bands = (slot.band for slot in self._slots.values() if slot.band and slot.capabilities)
        return any(band.status().log_pending for band in bands)

    async def _drain(self) -> None:
        began = time.monotonic()
        events = self._inbox.events
        while events:
            if isinstance(first := events[0][1], Connected):
                await import_for(first.capabilities)
            self._band_events.handle(*events.popleft())
            if time.monotonic() - began > _TURN_S:
                await asyncio.sleep(0)
                began = time.monotonic()

    def _advance(self, time: float) -> None:
        self.monitor.advance(min(time, self._clock.ends) + self.lead_s)

    async def _finish(self) -> None:
        """The bands switch their sensors off as they stop, but it is the daemon that is leaving, and not the link."""
        await self._drain()
        now = min(self.now(), self._clock.ends)
        self._advance(now)
        for slot in self._slots.values():
            if slot.capabilities:
                self.monitor.sensor_changed(slot.name, False, now + self.lead_s, "stopped")
        await self.save(with_state=True)

    async def commanded(self) -> None:
        self._inbox.wake.set()
        self.pauses.note(self.now(), self.monitor.facts().paused_until - self.lead_s, self.monitor.paused)
        await super().commanded()

    async def take_late(self, band: str, blocks: list[Samples]) -> None:
        """Commit a relay's backlog. It goes to the archive, and from there improves the results."""
        self._band_events.take_late(band, blocks)
        await self.save(with_state=True)


def _agree_with_published(facts: WearerFacts, stored: list[Payload]) -> None:
    """An alert that was published as cleared is not open, and one that was dated afterwards has its new onset."""
    if not facts.monitor:
        return
    cleared = {alert["episode"] for alert in stored if alert["state"] == "cleared"}
    onsets = {alert["episode"]: seconds(alert["onset"]) for alert in stored if alert["state"] == "raised"}
    facts.monitor.open_alerts = [alert for alert in facts.monitor.open_alerts if alert.episode not in cleared]
    for alert in facts.monitor.open_alerts:
        if alert.episode in onsets and abs(onsets[alert.episode] - facts.lead.wearer_time(alert.onset)) > 1:
            alert.onset = onsets[alert.episode] + facts.lead_s
