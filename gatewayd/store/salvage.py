"""Get what can still be read out of a failing or damaged store, and count what can't.

Each thing is looked for in the surest way first:

| | first | then | last |
| facts and notes | their second copy | SQLite | the pages |
| state | SQLite | the pages | |
| results | SQLite, which also knows their deliveries | the pages | their text, on a page that has lost its own list |

A result is counted as lost if the index still lists it and none of these finds it.
"""

import json
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import Any

import msgspec

from gatewayd.contract.payloads import seconds
from gatewayd.contract.results import Reanalysis
from gatewayd.contract.status import Salvage
from gatewayd.store import facts, mirror, parts
from gatewayd.store.database import Database, Row, read_rows
from gatewayd.store.pages import Pages, Value
from gatewayd.store.schema import open_for_reading
from gatewayd.store.stamps import Stamp
from gatewayd.store.state_log import LOG_PART

DAMAGED = "damaged"
PENDING_NOTE = "salvage"  # the files whose results are still to be recovered
REPORTS_NOTE = "salvaged"
_PAGE = 500
# How many row numbers in a row may be unreadable before the rest is left to the search of the pages.
_MOST_MISSES = 500
_LARGEST_SEQ = 2**27
# Monitoring waits for the state, and a large store on a card takes minutes to read.
_LONGEST_SEARCH_S = 15.0
_PAYLOAD = re.compile(rb'\{"schema":\d+,"wearer":"([\w-]+)","id":"[\w-]+:\1:(\w+):')
_TABLES = {"state": "?, ?, ?", "facts": "?, ?, ?", "notes": "?, ?", "holding_outputs": "?"}


def free_name(path: Path, why: str) -> Path:
    """The first name such as `damaged-1.sqlite3` that no file has."""
    return next(free for n in count(1) if not (free := path.with_name(f"{why}-{n}.sqlite3")).exists())


def set_aside(path: Path, why: str) -> Path:
    """Renames a store, with its log."""
    kept = free_name(path, why)
    for ending in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{ending}").rename(f"{kept}{ending}")
    return kept


def pending(database: Database) -> list[str]:
    return list(database.note(PENDING_NOTE) or ())


def reports(database: Database) -> dict[str, Salvage]:
    """By the damaged file's name."""
    return msgspec.convert(database.note(REPORTS_NOTE) or {}, dict[str, Salvage])


def begin(path: Path, into: Database, state_dir: Path) -> None:
    """Copies all but the results, and notes that those are still to come. It may be done again."""
    report = copy_state(path, into, state_dir)
    names = [name for name in pending(into) if name != path.name]
    into.set_notes({PENDING_NOTE: [*names, path.name], REPORTS_NOTE: reports(into) | {path.name: report}})


def conclude(database: Database, name: str, recovered: int, lost: int) -> None:
    known = reports(database)
    known[name] = msgspec.structs.replace(known.get(name, Salvage()), recovered=recovered, lost=lost)
    names = [other for other in pending(database) if other != name]
    database.set_notes({PENDING_NOTE: names or None, REPORTS_NOTE: known})


def copy_state(path: Path, into: Database, state_dir: Path) -> Salvage:
    """Everything but the results and their queues. `state_dir` has the second copy of the facts."""
    second_copy = mirror.read(state_dir)
    if second_copy:
        mirror.fill(into, second_copy)
    format_1 = _readable(path, "PRAGMA user_version") == ([(1,)], True)
    tables = ["state"] if second_copy else [table for table in _TABLES if not (format_1 and table == "facts")]
    broken = set()
    for table in tables:
        rows, whole = _readable(path, f"SELECT * FROM {table}")
        sound = [row for row in rows if table not in ("facts", "notes") or mirror.is_json(row[-1])]
        _insert(into, table, sound)
        if not whole or len(sound) < len(rows):
            broken.add(table)
    if broken:
        for table, row in _small_rows(path):
            if table in broken:
                _insert(into, table, [row])
    run = into.connection.execute
    if not second_copy and not run("SELECT 1 FROM facts").fetchone():
        with into.connection:
            facts.take_from_format_1(into.connection)
    stateless = run("SELECT wearer FROM facts EXCEPT SELECT wearer FROM state") if "state" in broken else ()
    return Salvage(state_lost=[wearer for (wearer,) in stateless], facts_doubtful=bool(broken) and second_copy is None)


def _insert(into: Database, table: str, rows: list[Any]) -> None:
    with into.connection:
        into.connection.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({_TABLES[table]})", rows)


def _readable(path: Path, query: str) -> tuple[list[Any], bool]:
    """The rows up to the first that can't be read, and whether that is all of them."""
    rows: list[Any] = []
    try:
        with closing(open_for_reading(path)) as source:
            rows.extend(source.execute(query))
    except sqlite3.Error:
        return rows, False
    return rows, True


def _small_rows(path: Path) -> Iterator[tuple[str, list[Value]]]:
    """The state, the facts and the notes on the file's pages, each with its table."""
    deadline = time.monotonic() + _LONGEST_SEARCH_S
    with Pages(path) as pages:
        for page in pages:
            if time.monotonic() > deadline:
                return
            for _, row in pages.rows(page, range(2, 4)):
                match row:
                    case [str(), value] if mirror.is_json(value):
                        yield "notes", row
                    case [str(), str(), value] if mirror.is_json(value):
                        yield "facts", row
                    case [str(), str(part), bytes(data)] if part == LOG_PART or parts.is_packed(data):
                        yield "state", row


def undelivered_rows(path: Path, most: int) -> list[Row]:
    """Alerts first."""
    rows: list[Row] = []
    with suppress(sqlite3.Error), closing(open_for_reading(path)) as source:
        chosen = "results.seq IN (SELECT seq FROM outbox ORDER BY urgent DESC, seq LIMIT ?) ORDER BY results.seq"
        rows.extend(read_rows(source, chosen, most))
    return rows


class _Numbers:
    """A set of row numbers, in one bit each."""

    def __init__(self) -> None:
        self._bits = bytearray()

    def add(self, number: int) -> bool:
        """False if it was there."""
        if not 0 <= number < _LARGEST_SEQ:
            return True
        byte, bit = divmod(number, 8)
        self._bits.extend(bytes(max(0, byte + 1 - len(self._bits))))
        new = not self._bits[byte] >> bit & 1
        self._bits[byte] |= 1 << bit
        return new


class ResultSearch:
    """Take all of `rows`, and then all of `last_resort`."""

    def __init__(self, path: Path) -> None:
        self.found = 0  # by `rows`
        self.missing = 0  # that the file once held, and `rows` did not find
        self._missing_until: dict[str, float] = {}  # by wearer
        self._highest_revision = 0
        self._path = path
        self._seen = _Numbers()
        self._indexed = False

    def rows(self) -> Iterator[Row]:
        """Of those that SQLite could not read, the delivery is not known."""
        withdrawals = []  # they must come after the results that they name
        with Pages(self._path) as pages:
            for source in (_through_sqlite(self._path), _on_pages(pages)):
                for row in source:
                    if is_whole(row) and self._seen.add(row.seq):
                        self.found += 1
                        self._highest_revision = max(self._highest_revision, row.revision)
                        if row.kind == Reanalysis.kind:
                            withdrawals.append(row)
                        else:
                            yield row
            yield from withdrawals
            for page in pages:
                for entry in pages.index_entries(page):
                    match entry:
                        case [str(wearer), str(), int() | float() as at, int(seq)]:
                            self._indexed = True
                            if self._seen.add(seq):
                                self.missing += 1
                                self._missing_until[wearer] = max(at, self._missing_until.get(wearer, at))

    def stamps(self) -> dict[str, Stamp]:
        """By wearer. A lost result may have been published, in a revision above any that is left."""
        return {wearer: Stamp(None, at, self._highest_revision + 2) for wearer, at in self._missing_until.items()}

    def last_resort(self) -> Iterator[Row]:
        """A payload names itself, so a short one can be found on any page. Most of these have been found already."""
        if self._indexed and not self.missing:
            return
        decoder = json.JSONDecoder()
        with Pages(self._path) as pages:
            for page in pages:
                for found in _PAYLOAD.finditer(page):
                    text = page[found.start() :].decode(errors="surrogateescape")
                    with suppress(ValueError, KeyError, TypeError):
                        payload, length = decoder.raw_decode(text)
                        names = (found[1].decode(), found[2].decode(), seconds(payload["time"]), payload["id"])
                        yield Row(*names, payload["revision"], text[:length].encode(), None)


def _through_sqlite(path: Path) -> Iterator[Row]:
    with suppress(sqlite3.Error), closing(open_for_reading(path)) as source:
        seq = 0
        misses = 0
        while misses < _MOST_MISSES:
            page: list[Row] = []
            with suppress(sqlite3.DatabaseError):
                page.extend(read_rows(source, "results.seq > ? ORDER BY results.seq LIMIT ?", seq, _PAGE))
                if not page:
                    return
            yield from page
            advanced = bool(page) and page[-1].seq > seq
            seq = page[-1].seq if advanced else seq + 1
            misses = 0 if advanced else misses + 1


def _on_pages(pages: Pages) -> Iterator[Row]:
    for page in pages:
        for seq, values in pages.rows(page, range(8, 9)):
            match values:
                case [_, str(wearer), str(kind), int() | float() as at, str(id), int(revision), _, bytes(payload)]:
                    yield Row(wearer, kind, float(at), id, revision, payload, None, seq=seq)


def is_whole(row: Row) -> bool:
    try:
        payload = json.loads(row.payload)
        return (payload["id"], payload["revision"], seconds(payload["time"])) == (row.id, row.revision, row.time)
    except (ValueError, KeyError, TypeError):
        return False
