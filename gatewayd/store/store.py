"""The store as the event loop sees it.

One thread does all of the writing, so transactions never meet. Each method hands that thread a function of the
database. `Failover` may replace the database and call the function a second time, so it must be safe to repeat.
Long jobs run in short steps, and wearers' commits get in between the steps.
"""

import asyncio
import json
import logging
import math
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Self, TypeVar

from msgspec import structs

from gatewayd.contract.payloads import Payload
from gatewayd.contract.status import Backlog, Dropped, Expired, StoreStatus
from gatewayd.errors import InputError
from gatewayd.store import facts, parts, records, retention, reviews, salvage, schema
from gatewayd.store.archive import Archive, BandBlock, Record
from gatewayd.store.database import Database, Row
from gatewayd.store.facts import WearerFacts
from gatewayd.store.failover import MEMORY_BYTES, Failover
from gatewayd.store.history import History
from gatewayd.store.outbox import URGENT_KINDS, Cursor, Queues
from gatewayd.store.read_cache import ReadCache
from gatewayd.store.settings import StoreSettings
from gatewayd.store.stamps import Stamp, read_stamp, stamp_note
from gatewayd.store.state_log import Rows, StateLog

T = TypeVar("T")
log = logging.getLogger(__name__)

_STEP = 500  # rows in one transaction of a long job, so that a wearer's commit never waits long


@dataclass
class Commit:
    """Results by kind, and the state, the facts and the samples that produced them."""

    results: list[tuple[str, Payload]] = field(default_factory=list)
    state: dict[str, bytes] | None = None  # from `parts.freeze`
    samples: list[BandBlock] = field(default_factory=list)
    undated: bool = False  # whether they wait for the clock
    settled_until: float = -math.inf  # results up to this time may fill a gap, and revise nothing
    facts: WearerFacts | None = None
    records: list[Record] = field(default_factory=list)  # for the archive, beside the samples


class Store:
    def __init__(self, state_dir: Path, settings: StoreSettings, queues: Queues | None = None) -> None:
        """Blocks while it opens. Without `queues`, nothing new is queued and the outbox is left as it is."""
        self.state_dir = state_dir
        self.settings = settings
        self.archive = Archive(state_dir)
        self.queues = queues or {}
        self._wake_ups: defaultdict[str, asyncio.Event] = defaultdict(asyncio.Event)
        self._failover = Failover(state_dir, queues)
        self._thread = ThreadPoolExecutor(1, "store")
        self._generation = self._failover.generation
        self._state_logs: dict[str, StateLog] = {}
        self._episodes: dict[str, tuple[object, dict[str, reviews.StoredEpisode]]] = {}  # by wearer, with a version
        self._erased_in: dict[str, int] = {}  # by wearer, the generation of their last `forget`
        self._read_cache = (self._generation, ReadCache())
        self._raw_problem: str | None = None
        self._raw_bytes = 0
        self._expired = Expired()
        self._salvaging = asyncio.Lock()
        self.salvages = 0  # that have been finished since the start

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.try_disk()
        await self._do(Database.write_deliveries)
        await self._do(self._fold_state_logs)
        await asyncio.wrap_future(self._thread.submit(self._failover.close))
        self._thread.shutdown()

    def _fold_state_logs(self, database: Database) -> None:
        self._state_logs = {}
        database.fold_state_logs()

    @property
    def on_disk(self) -> bool:
        return self._failover.problem is None

    async def reconfigure(self, settings: StoreSettings, queues: Queues) -> None:
        self.settings = settings
        self.queues = queues
        await self._do(lambda _: self._failover.follow(queues))

    async def query(self, read: Callable[[History], T]) -> T:
        """Calls `read` in a thread of its own, beside the writer."""
        if self._read_cache[0] != self._failover.generation:
            self._drop_read_cache()
        cache = self._read_cache[1]

        def with_history() -> T:
            with History(self.state_dir, cache) as history:
                return read(history)

        return await asyncio.to_thread(with_history)

    def _drop_read_cache(self) -> None:
        self._read_cache = (self._failover.generation, ReadCache())

    async def _do(self, work: Callable[[Database], T]) -> T:
        def on_current(database: Database) -> T:
            if self._generation != self._failover.generation:
                self._generation = self._failover.generation
                self._state_logs = {}
            return work(database)

        generation = self._failover.generation
        # Shielded: results that have left a monitor must reach the store, even if their task is cancelled.
        done = await asyncio.shield(asyncio.wrap_future(self._thread.submit(self._failover.run, on_current)))
        if generation != self._failover.generation:
            self._wake_all()
        return done

    async def apply(self, work: Callable[[Database], T]) -> T:
        """For a short piece of work with no method here. No other work comes between its reads and its writes."""
        done = await self._do(work)
        self._wake_all()
        return done

    # Results and state

    async def commit(self, wearer: str, commit: Commit) -> list[tuple[str, Payload]]:
        """Durable on return, unless the disk is failing. Returns the results that were news, with their revisions."""
        fact_rows = facts.to_rows(commit.facts) if commit.facts else None

        def write(database: Database) -> list[tuple[str, Payload]]:
            if (commit.samples or commit.records) and self.settings.raw_days:
                self._write_raw(partial(self.archive.append, wearer, commit.samples, commit.undated, commit.records))
            rows: Rows = {}
            if commit.state is not None:
                known = self._state_logs.get(wearer) or StateLog(outdated=frozenset(database.parts(wearer)))
                # So a damaged log never takes the state back to before an alert.
                whole = any(kind in URGENT_KINDS for kind, _ in commit.results)
                rows, state_log = known.after(commit.state, whole)
            news = database.add(wearer, commit.results, rows, commit.undated, commit.settled_until, fact_rows)
            if commit.state is not None:
                self._state_logs[wearer] = state_log
            return news

        news = await self._do(write)
        for output, delivery in self.queues.items():
            if any(delivery.wants(kind) for kind, _ in news):
                self.wake_up(output).set()
        return news

    def _write_raw(self, write: Callable[[], None]) -> None:
        try:
            write()
            self._raw_problem = None
        except OSError as error:
            problem = f"Raw samples are not being kept ({error.strerror}). Free some space, or check the card."
            if problem != self._raw_problem:
                log.error("%s", problem)
            self._raw_problem = problem

    async def state(self, wearer: str) -> dict[str, Any]:
        return await self._do(lambda database: parts.thaw(database.parts(wearer)))

    async def facts(self, wearer: str) -> WearerFacts:
        return facts.from_rows(await self._do(lambda database: database.facts(wearer)))

    async def episodes(self, wearer: str) -> Mapping[str, reviews.StoredEpisode]:
        """A page asks every few seconds, so they are read again only after a change."""

        def read(database: Database) -> dict[str, reviews.StoredEpisode]:
            version = (self._generation, reviews.version(database, wearer))
            if wearer not in self._episodes or self._episodes[wearer][0] != version:
                messages = reviews.messages_in(database, wearer)
                if not self.on_disk:  # the database in memory has only what came since the disk failed
                    with suppress(InputError, ValueError), History(self.state_dir) as history:
                        messages = [*history.messages(wearer, reviews.KINDS), *messages]
                self._episodes[wearer] = (version, reviews.gathered(messages))
            return self._episodes[wearer][1]

        return await self._do(read)

    async def replace_state(self, wearer: str, stored_parts: Mapping[str, bytes], new: WearerFacts | None) -> None:
        """With the wearer's facts. None leaves them without any."""

        def write(database: Database) -> None:
            self._state_logs.pop(wearer, None)
            self._episodes.pop(wearer, None)
            database.replace_state(wearer, stored_parts, facts.to_rows(new) if new else {})

        await self._do(write)

    async def note(self, key: str) -> Any:
        return await self._do(lambda database: database.note(key))

    async def set_note(self, key: str, value: Any) -> None:
        await self._do(lambda database: database.set_note(key, value))

    async def records(self, name: str) -> dict[str, Any]:
        return await self._do(partial(records.read_all, name))

    async def change_record(self, name: str, wearer: str, rewrite: Callable[[Any], Any]) -> None:
        await self._do(partial(records.change, name, wearer, rewrite))

    async def date(self, shift_s: float | None) -> None:
        """Give what waited for the clock its times plus `shift_s`. None lets it go as it is, marked unsynchronised."""
        await self._do(lambda _: self._write_raw(partial(self.archive.date, shift_s or 0.0)))
        while await self._do(lambda database: database.date(shift_s, _STEP)):
            self._wake_all()

    async def merge(self, rows: Iterator[Row], stale: bool = False) -> int:
        """As `Database.merge`, in short steps."""
        added = 0
        while page := await asyncio.to_thread(lambda: list(islice(rows, _STEP))):
            added += await self._do(partial(Database.merge, rows=page, stale=stale))
            self._wake_all()
        return added

    async def undelivered(self, wearer: str) -> int:
        await self._do(Database.write_deliveries)
        return await self._do(lambda database: database.undelivered(wearer))

    async def stamp(self, wearer: str, new: Stamp) -> None:
        """It goes on each of their results from now on."""
        key = stamp_note(wearer)
        await self._do(lambda database: database.set_note(key, new.after(read_stamp(database.note(key)))))

    async def forget(self, wearer: str, but: Sequence[str] = ()) -> int:
        """All that is stored of them, `but` the results with these ids, and their stamp. Returns how many went."""
        await self.try_disk()
        self._erased_in[wearer] = self._failover.generation
        condition = "wearer = ? AND id NOT IN (SELECT value FROM json_each(?))"
        values = (wearer, json.dumps(but))
        removed = 0
        generation = None
        # Damage that is met on the way leads to a salvage, which would bring back what is not yet removed.
        while generation != self._failover.generation:
            generation = self._failover.generation
            await self.finish_salvage()
            while count := await self._do(lambda database: database.remove(condition, values, _STEP)):
                removed += count
            await self.replace_state(wearer, {}, None)
            await self._do(partial(_delete_notes_of, wearer))
            await self._do(Database.scrub)
        await self._do(lambda _: self._write_raw(partial(self.archive.remove, wearer)))
        self._drop_read_cache()  # it would never be shown again, but nothing of theirs may stay in memory either
        if problem := self._failover.problem or self._raw_problem:
            raise InputError(f"Not all of it could be removed. {problem} Then try again.")
        return removed

    # The outbox

    def wake_up(self, output: str) -> asyncio.Event:
        """Set when this output's queue may have grown. Its reader clears it."""
        return self._wake_ups[output]

    def _wake_all(self) -> None:
        for event in self._wake_ups.values():
            event.set()

    async def take(self, cursor: Cursor, most: int, with_backlog: bool = True) -> list[Row]:
        """The next rows to deliver: alerts, and when none is left, up to `most` of the backlog and of the rest."""

        def read(database: Database) -> list[Row]:
            if cursor.generation != self._generation:
                database.write_deliveries()
                cursor.begin(self._generation, database.last_seq)
            return database.take(cursor, most, with_backlog)

        return await self._do(read)

    async def settle(self, cursor: Cursor, delivered: Sequence[Row], refused: Mapping[int, str]) -> None:
        """Record the answers for rows from `take`. The reasons for refusals are given by row number."""
        output = cursor.output

        def write(database: Database) -> None:
            at_once = output in database.outbox.unrepeatable()
            if cursor.generation == self._generation:
                database.outbox.unwritten.update((row.seq, output) for row in delivered)
                urgent = any(row.kind in URGENT_KINDS for row in delivered)
                if at_once or urgent or refused or len(database.outbox.unwritten) >= _STEP:
                    database.write_deliveries()
                    database.refuse(output, refused)
            elif at_once:
                # The database has changed under the delivery, and with it the row numbers. A merge goes by the id.
                kept = (row for row in delivered if self._erased_in.get(row.wearer, -1) < cursor.generation)
                database.merge(row._replace(pending=(row.pending or frozenset()) - {output}) for row in kept)

        await self._do(write)

    async def backlogs(self) -> dict[str, Backlog]:
        """For each output that is configured, or that has left results behind."""
        return await self._do(_backlogs)

    # Maintenance

    async def status(self) -> StoreStatus:
        def read(database: Database) -> StoreStatus:
            holding = database.outbox.holding()
            held = (backlog for output, backlog in _backlogs(database).items() if output in holding)
            longest = max(held, key=lambda backlog: backlog.undelivered, default=Backlog())
            damaged = sorted(path.name for path in self.state_dir.glob(f"{salvage.DAMAGED}-*.sqlite3"))
            return StoreStatus(
                state="ok" if self.on_disk else "memory",
                problem=self._failover.problem or self._failover.file_problem() or self._raw_problem,
                undelivered=longest.undelivered,
                refused=longest.refused,
                refusal=longest.refusal,
                undated=database.undated_count(),
                size_mb=round((database.used_bytes() + self._raw_bytes) / 1e6, 1),
                dropped=_dropped(self._failover.dropped),
                expired=copy(self._expired),
                damaged=damaged,
                salvaged={name: report for name, report in salvage.reports(database).items() if name in damaged},
            )

        return await self._do(read)

    async def try_disk(self) -> None:
        if not self.on_disk:
            await self._do(Database.write_deliveries)
            await self._steps(lambda database: retention.drop_results(database, MEMORY_BYTES, self._failover.dropped))
            await self._do(lambda _: None if self.on_disk else self._failover.try_disk())

    async def check(self) -> None:
        """Look for damage that no write has met yet."""
        generation = self._failover.generation
        damage = None
        with suppress(sqlite3.Error):  # a failing disk, which the next write will report
            damage = await asyncio.to_thread(schema.find_damage, self._failover.path) if self.on_disk else None
        if damage:
            error = sqlite3.DatabaseError(damage)
            await self._do(lambda _: self._failover.fail(error, True) if generation == self._generation else None)

    async def finish_salvage(self) -> None:
        """Recover the results of each store that was set aside as damaged, unless the disk is failing."""
        async with self._salvaging:
            while self.on_disk and (names := await self._do(salvage.pending)):
                generation = self._failover.generation
                search = salvage.ResultSearch(self.state_dir / names[0])
                await self.merge(search.rows())
                by_text = await self.merge(search.last_resort())
                for wearer, stamp in search.stamps().items():
                    await self.stamp(wearer, stamp)
                recovered = search.found + by_text
                lost = max(0, search.missing - by_text)
                if generation == self._failover.generation:
                    log.warning("Recovered %d results from %s. %d could not be read.", recovered, names[0], lost)
                    await self._do(partial(salvage.conclude, name=names[0], recovered=recovered, lost=lost))
                    self.salvages += 1

    async def prune(self, now: float) -> None:
        if not self.on_disk:
            return
        most_bytes = self.settings.max_mb * 1e6
        dropped = self._failover.dropped
        before = dropped.copy()
        await self._do(Database.write_deliveries)
        with suppress(OSError):  # a read-only disk, which the next write will report
            await self._steps(lambda db: retention.drop_old(db, self.archive, self.settings, now, self._expired))
            room = most_bytes - await self._do(Database.used_bytes)
            await self._steps(lambda _: retention.thin_for_room(self.archive, self.state_dir, room))
            self._raw_bytes = await self._do(
                lambda database: retention.drop_raw(
                    self.archive, self.state_dir, most_bytes - database.used_bytes(), dropped
                )
            )
        await self._steps(lambda database: retention.drop_results(database, most_bytes, dropped))
        if dropped != before:
            counts = structs.astuple(_dropped(dropped - before))
            log.warning("For lack of room, %d raw hours and %d delivered and %d undelivered results went.", *counts)

    async def _steps(self, job: Callable[[Database], Iterator[None]]) -> None:
        """Lets other work in between the steps. The job is given up if the database changes under it."""
        first, steps = await self._do(lambda database: (database, job(database)))
        while await self._do(lambda database: database is first and next(steps, False) is None):
            pass


def _delete_notes_of(wearer: str, database: Database) -> None:
    theirs = {key for key in database.note_keys() if key.endswith(f"/{wearer}")}
    database.set_notes(dict.fromkeys(theirs - {stamp_note(wearer)}))


def _backlogs(database: Database) -> dict[str, Backlog]:
    outbox = database.outbox
    found = {output: outbox.backlog(output) for output in sorted(outbox.known())}
    if outbox.unwritten and any(backlog.refused for backlog in found.values()):
        database.write_deliveries()  # or a row that was refused and then accepted would still count
        return _backlogs(database)
    return {output: backlog for output, backlog in found.items() if output in outbox.queues or backlog.undelivered}


def _dropped(counts: Counter[str]) -> Dropped:
    return Dropped(raw_hours=counts["raw_hours"], delivered=counts["delivered"], undelivered=counts["undelivered"])
