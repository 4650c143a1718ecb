"""A wearer's monitor tied to the store.

Whatever the monitor finds is committed, and only then announced. A commit holds the results together with the state
and the facts that produced them, so after a kill or a fault the wearer goes on from a point where all three agree.

A monitor's time never goes back, but a wall clock can. The monitor then runs ahead of the wearer's time, by its `lead`.
Every time that leaves the monitor is moved back by the lead that held at that time, so a step moves nothing before it.
"""

import asyncio
import hashlib
import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, tzinfo
from functools import partial
from typing import Any

import msgspec

from gatewayd.config import WearerSettings
from gatewayd.contract import registry
from gatewayd.contract.capabilities import Capabilities
from gatewayd.contract.payloads import SCHEMA, Payload, encode, iso, payload, seconds
from gatewayd.contract.results import Alert, Result, Sensor
from gatewayd.contract.status import AnalysisFault, BandReport, WearerStatus
from gatewayd.daemon.wearers.held_results import HeldResults
from gatewayd.daemon.wearers.pauses import Pauses
from gatewayd.daemon.wearers.shell import SHELL_PART, Shell, read_shell
from gatewayd.engine.front_end import FrontEnd
from gatewayd.engine.journal import JournalledMonitor
from gatewayd.engine.saved_state import SavedState
from gatewayd.errors import InputError
from gatewayd.models import loader
from gatewayd.reanalysis import writing
from gatewayd.reanalysis.changes import RevisedSpan
from gatewayd.signals.samples import Samples
from gatewayd.store import parts, salvage, submitted
from gatewayd.store.archive import BandBlock, Record, checkpoint_day, checkpoint_record, event_records
from gatewayd.store.dating import moved, redated
from gatewayd.store.facts import Lead, WearerFacts, new_origin
from gatewayd.store.history import History
from gatewayd.store.store import Commit, Store
from gatewayd.zones import live_zone, zone_name

log = logging.getLogger(__name__)

_MOST_UNSAVED_SAMPLES = 200_000


@dataclass(frozen=True)
class Home:
    """What all wearers share."""

    site: str
    store: Store
    announce: Callable[[str, str, Payload], None]  # wearer, kind, payload
    # Monitors are made one at a time. Threads that find a cache empty together would each load a model of their own.
    making_a_monitor: asyncio.Lock = field(default_factory=asyncio.Lock)


@dataclass(frozen=True)
class Saved:
    """A wearer's last commit."""

    state: dict[str, Any]
    shell: Shell | None
    facts: WearerFacts


class Wearer(ABC):
    monitor: JournalledMonitor

    def __init__(self, id: str, settings: WearerSettings, home: Home) -> None:
        self.id = id
        self.settings = settings
        self.home = home
        self.zone = live_zone(settings.timezone)
        self.running = False  # whether there is a monitor to command
        self.turned_at = math.inf  # when the loop last came round, on the monotonic clock
        self.state: Payload | None = None
        self.lead = Lead()
        self._clock_steps: int | None = None
        # After a restore the monitor knows less than the store does, up to this time.
        self._settled_until = -math.inf
        self.pauses = Pauses()
        self._origins: list[str] = []
        self.latest: dict[str, Payload] = {}
        self._samples: list[BandBlock] = []
        self._unsaved_samples = 0
        self._checkpoint_day = date.min
        self._readings: list[Result] = []
        self._held = HeldResults()
        self._problem: str | None = None
        self._status_seen: object = None

    @abstractmethod
    async def _run(self) -> None:
        """Call `_load` and `_begin`, then drive the monitor until cancelled."""

    @abstractmethod
    def _bands(self) -> list[BandReport]: ...

    @abstractmethod
    def now(self) -> float:
        """On the wearer's own clock."""

    def _dating(self) -> tuple[bool, bool]:
        """Whether results are marked as unsynchronised, and whether they wait to be dated."""
        return False, False

    @abstractmethod
    def _shell(self) -> Shell: ...

    @property
    def lead_s(self) -> float:
        return self.lead.present_s

    @property
    def analysed_until(self) -> float:
        """How far the monitor has come, in the wearer's time."""
        return self.monitor.time - self.lead_s

    def muted(self) -> list[str]:
        return sorted({*self.monitor.facts().muted, *self.settings.alerts.muted})

    async def run(self) -> None:
        """After a fault it may be run again, and goes on from the last commit."""
        self._problem = None
        self._samples = []
        self._unsaved_samples = 0
        self._held = HeldResults()
        try:
            await self._run()
        except Exception as error:
            self._problem = str(error) if isinstance(error, InputError) else "An internal fault; see the log."
            raise
        finally:
            self.running = False
            self.turned_at = math.inf
            self.announce_status()

    async def _read_saved(self) -> Saved:
        state = await self.home.store.state(self.id)
        return Saved(state, read_shell(state), await self.home.store.facts(self.id))

    async def _load(self, saved: Saved, start: float, zone: tzinfo) -> None:
        """`start` is in the wearer's time. It counts only where nothing says how far the monitor had come."""
        shell = saved.shell
        self.zone = zone
        self.lead = shell.lead(saved.facts.lead) if shell else saved.facts.lead
        self._clock_steps = saved.facts.clock_steps
        self.pauses = Pauses(saved.facts.pauses)
        self._origins = saved.facts.origins or [new_origin()]
        start = shell.time + shell.lead_s if shell else start + self.lead_s
        state = _monitor_parts(saved, start)
        facts = saved.facts.with_lead(self.lead)
        async with self.home.making_a_monitor:
            await asyncio.to_thread(loader.runtime)  # or the first score would import it on the event loop
            self.monitor = await asyncio.to_thread(JournalledMonitor, self.settings.monitor, start, zone, state, facts)
        self._checkpoint_day = checkpoint_day(self.analysed_until, zone)
        latest = await asyncio.to_thread(self._read_latest)
        self.latest = {kind: found for kind, found in latest.items() if _is_shown(kind)} | self.latest
        self._tell_monitor(await asyncio.to_thread(self._read_submitted))
        whole = not await self.home.store.apply(salvage.pending)  # or the last switch may not be back yet
        if (last := latest.get(Sensor.kind)) and last["on"] and whole and not (shell and shell.ended):
            # The daemon was killed in a burst. This is the last moment at which the sensor is known to have been on.
            at = max(seconds(last["time"]), self.analysed_until)
            self.keep_reading(Sensor(time=at, on=False, reason="restart", band=last["band"]))

    def _begin(self) -> None:
        """Once the monitor has come up to the present. A command before that would be given a time in the past."""
        self.running = True
        self.turned_at = time.monotonic()

    def _read_latest(self) -> dict[str, Payload]:
        with suppress(InputError, ValueError), History(self.home.store.state_dir) as history:
            end = self.now() + 60  # anything later is from a clock that was wrong
            return {kind: found for kind in history.kinds(self.id) if (found := history.latest(self.id, kind, end))}
        return {}

    def _read_submitted(self) -> list[tuple[str, Payload]]:
        """They may have come while the daemon was off, or since the backup that the state is from."""
        with suppress(InputError, ValueError), History(self.home.store.state_dir) as history:
            return list(submitted.recalled(history, self.id, self.now() + 60))
        return []

    def _tell_monitor(self, messages: Iterable[tuple[str, Payload]]) -> None:
        for result in submitted.heard(messages, self.lead_s):
            self.monitor.hear(result)

    def keep_reading(self, reading: Result) -> None:
        """A result that a device made by itself. It goes with the next commit."""
        self._readings.append(reading)

    def archive(self, band: str, block: Samples) -> None:
        """It goes with the next commit of the state."""
        if len(block):
            self._samples.append((band, block))
            self._unsaved_samples += len(block) + 20  # a small block costs more than its samples

    async def save(self, with_state: bool = False, *, may_wait: bool = False) -> None:
        """Commit what the monitor has found, if anything, with the state that produced it, and then announce it.

        With `may_wait`, a result such as a burst's verdict may be held for a later commit.
        """
        found = self.monitor.take_results()
        with_state = with_state or self._unsaved_samples > _MOST_UNSAVED_SAMPLES
        holding = may_wait and not with_state
        results = self._held.due_with(found, self.monitor.time) if holding else self._held.all_with(found)
        with_state = with_state or any(map(_follows_from_state, results))
        commit = self._commit_of(results)
        # The wearer's `state` shows a switch at once, even while its result is held.
        if not (with_state or commit.results or any(isinstance(result, Sensor) for result in found)):
            return
        now = self.now()
        zone = zone_name(self.zone, now)
        if with_state:
            self._add_state(commit, zone)
        status = moved(self.monitor.status(), self.lead.wearer_time) if self.lead_s else self.monitor.status()
        if with_state or commit.results:
            self._take_in(await self.home.store.commit(self.id, commit))
        who = {"name": self.settings.name, "timezone": zone}
        self.state = self._enveloped("state", now, {**who, **status, "latest": dict(self.latest)})
        self.home.announce(self.id, "state", self.state)

    def _commit_of(self, results: list[Result]) -> Commit:
        """With the readings that have come in. A result of a kind that is never stored is announced here."""
        unsynchronised, undated = self._dating()
        commit = Commit(undated=undated, settled_until=self._settled_until)
        readings = self._readings
        self._readings = []
        for result, lead in (*((r, Lead()) for r in readings), *((r, self.lead) for r in results)):
            message = self._payload(result, lead, unsynchronised)
            if result.stored:
                commit.results.append((result.kind, message))
            else:
                self.home.announce(self.id, result.kind, message)
        return commit

    def _add_state(self, commit: Commit, zone: str) -> None:
        """With the facts, and all that waits for the archive."""
        commit.state = parts.freeze(self.monitor.snapshot() | {SHELL_PART: self._shell()})
        commit.facts = WearerFacts(
            monitor=self.monitor.facts(),
            lead_s=self.lead_s,
            earlier_leads=self.lead.earlier,
            clock_steps=self._clock_steps,
            pauses=self.pauses.spans,
            origins=self._origins,
            zone=zone,
        )
        commit.records = self._take_records(commit.state, commit.undated)
        commit.samples = self._samples
        self._samples = []
        self._unsaved_samples = 0

    def _take_records(self, state: dict[str, bytes], undated: bool) -> list[Record]:
        """What re-analysis needs beside the samples: the monitor's events, and once a day its state."""
        events = (event.shifted(-self.lead_s) for event in self.monitor.take_events())
        # After a restore, the monitor's time is behind what the archive has already been told.
        since = self._settled_until
        records = event_records(
            msgspec.structs.replace(e, at=max(e.at, since), time=max(e.time, since)) for e in events
        )
        day = checkpoint_day(self.analysed_until, self.zone)
        if day != self._checkpoint_day and not (self.lead_s or undated or self.analysed_until < self._settled_until):
            records.append(checkpoint_record(self.monitor.time, state))
        self._checkpoint_day = day
        return records

    @property
    def _checkpoint_due(self) -> bool:
        return self.monitor.time % 60 == 0 and checkpoint_day(self.analysed_until, self.zone) != self._checkpoint_day

    async def add(self, results: list[tuple[str, Payload]]) -> list[tuple[str, Payload]]:
        """Store results that do not come from the monitor."""
        news = await self.home.store.commit(self.id, Commit(results))
        self._take_in(news)
        return news

    async def take_revisions(self) -> None:
        """The days that `reanalyse` or `import` has changed."""
        for path, revised in writing.pending_revisions(self.home.store.state_dir, self.id):
            await self.revise(revised)
            path.unlink(missing_ok=True)

    async def revise(self, revised: RevisedSpan) -> None:
        """Let the analyses mend what they have learnt."""
        read = partial(writing.as_revision, wearer=self.id, revised=revised, lead_s=self.lead_s)
        revision = await self.home.store.query(read)
        latest = await asyncio.to_thread(self._read_latest)
        for kind in [
            kind for kind, known in self.latest.items() if revised.start < seconds(known["time"]) <= revised.end
        ]:
            del self.latest[kind]  # it may have been withdrawn
        self.latest = {kind: found for kind, found in latest.items() if _is_shown(kind)} | self.latest
        self.monitor.revise(revision)
        await self.save(with_state=True)

    def _take_in(self, news: list[tuple[str, Payload]]) -> None:
        self._tell_monitor(news)
        for kind, message in news:
            known = self.latest.get(kind)
            if _is_shown(kind) and (not known or seconds(known["time"]) <= seconds(message["time"])):
                self.latest[kind] = message
            self.home.announce(self.id, kind, message)

    def _payload(self, result: Result, lead: Lead, unsynchronised: bool) -> Payload:
        shift_s = -lead.at(result.time)
        message = payload(result, self.home.site, self.id, shift_s)
        if shift_s:
            message |= {key: redated(value, shift_s) for key, value in message.items() if isinstance(value, dict)}
        if isinstance(result, Alert):  # unlike any other result, it may reach back past a step of the clock
            message["onset"] = iso(lead.wearer_time(result.onset))
            message["end"] = result.end and iso(min(lead.wearer_time(result.end), result.time + shift_s))
        return message | {"unsynchronised": True} if unsynchronised else message

    @property
    def online(self) -> bool:
        return self.running and any(band.connected for band in self._bands())

    def faults(self) -> list[AnalysisFault]:
        return [
            AnalysisFault(
                analysis=one.analysis, reason=one.reason, since=iso(self.lead.wearer_time(one.since)), text=one.text
            )
            for one in (self.monitor.faults() if self.running else ())
        ]

    def status(self) -> WearerStatus:
        return self._status(self._bands(), self.faults(), self._reception())

    def _status(self, bands: list[BandReport], faults: list[AnalysisFault], reception: dict[str, Any]) -> WearerStatus:
        state = "online" if self.online else "offline"
        fields = {"state": state, "problem": self._problem, "bands": bands, "faults": faults}
        return WearerStatus(**self._enveloped("status", self.now(), fields | reception))

    def _reception(self) -> dict[str, Any]:
        if not self.running:
            return {}
        since = self.monitor.silent_since() if self.online else None
        return {"silent_since": since and iso(self.lead.wearer_time(since)), "measurement": self.monitor.measurement()}

    def band_problem(self) -> str | None:
        """Why nothing is being measured, where that needs someone's attention."""
        return None

    def announce_status(self) -> None:
        """If more than its counters has changed."""
        bands = self._bands()
        faults = self.faults()
        reception = self._reception()
        seen = (self.running, self._problem, faults, [(band.connected, band.problem) for band in bands], reception)
        if seen != self._status_seen:
            self._status_seen = seen
            self.home.announce(self.id, "status", msgspec.to_builtins(self._status(bands, faults, reception)))

    def _enveloped(self, kind: str, now: float, fields: dict[str, Any]) -> Payload:
        """These are not stored, so the id is made from the content: one id is still one payload."""
        fields = {"time": iso(now), **fields} | ({"unsynchronised": True} if self._dating()[0] else {})
        digest = hashlib.sha256(encode(fields)).hexdigest()[:12]
        identity = f"{self.home.site}:{self.id}:{kind}:{fields['time']}:{digest}"
        return {"schema": SCHEMA, "wearer": self.id, "id": identity, "revision": 0, **fields}

    async def commanded(self) -> None:
        """Someone has changed the monitor."""
        await self.save(with_state=True)


def _follows_from_state(result: Result) -> bool:
    """A switch is the band's word, so it can be committed without the state."""
    return result.stored and not isinstance(result, Sensor)


def _is_shown(kind: str) -> bool:
    """Whether the wearer's state shows the latest result of this kind."""
    declared = registry.kinds().get(kind)
    return bool(declared and declared.latest)


def _monitor_parts(saved: Saved, time: float) -> dict[str, Any]:
    """A shell that can't be read is handed over as set aside, so that the monitor keeps it and shows the fault."""
    state = {name: part for name, part in saved.state.items() if name != SHELL_PART}
    if saved.shell or SHELL_PART not in saved.state:
        return state
    aside = SavedState(state, ())
    aside.set_aside(SHELL_PART, {SHELL_PART: saved.state[SHELL_PART]}, time, "can't be read")
    return aside.kept()


async def import_for(capabilities: Capabilities) -> None:
    """Attaching a band may import its signal processing, which would hold up the event loop."""
    await asyncio.to_thread(FrontEnd(lambda _: None).use, capabilities.streams, capabilities.streams)
