"""Read a store, whether or not the daemon is writing to it."""

import heapq
import json
import math
import sqlite3
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import chain, starmap
from pathlib import Path
from typing import Any, Self

import msgspec

from gatewayd.contract.payloads import Payload
from gatewayd.contract.results import Reanalysis
from gatewayd.errors import InputError
from gatewayd.signals.samples import Samples, Stream
from gatewayd.store import blocks
from gatewayd.store.archive import Archive
from gatewayd.store.columns import SEPARATOR, Columns
from gatewayd.store.facts import WearerFacts, from_rows
from gatewayd.store.outbox import URGENT_KINDS
from gatewayd.store.read_cache import ReadCache
from gatewayd.store.records import record_note
from gatewayd.store.schema import FILE_NAME, open_for_reading

# A long read would hold up the writer's checkpoints, so results are fetched a page at a time.
_PAGE = 1000
# Columns are read and kept in pieces of this length, counted from 1970, so that any period can use them.
PIECE_S = 12 * 3600
_PAGE_CACHE_KIB = 1200  # enough for the pages of one piece, which all of its kinds share
_IN_PIECE = "FROM results WHERE wearer = ? AND kind = ? AND time > ? AND time <= ?"
_decode = msgspec.json.Decoder().decode


class History:
    """Use it in a `with`. Times are Unix seconds. Results are payloads as published, each in its latest revision."""

    def __init__(self, state_dir: Path | str, cache: ReadCache | None = None) -> None:
        """Whoever gives a `cache` must give a new one once the database has been reopened for writing."""
        self._cache = cache or ReadCache(0)
        self._path = Path(state_dir) / FILE_NAME
        self.archive = Archive(Path(state_dir))
        try:
            self._inode = self._path.stat().st_ino
            self._connection = open_for_reading(self._path)
            self._connection.execute(f"PRAGMA cache_size = -{_PAGE_CACHE_KIB}")
        except FileNotFoundError:
            raise InputError(f"{state_dir} holds no store. Check `state_dir`, and that the daemon has run.") from None
        except (OSError, sqlite3.Error) as error:
            raise self._unreadable(error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def wearers(self) -> list[str]:
        return list(self._distinct("SELECT min(wearer) FROM results WHERE wearer > ?"))

    def kinds(self, wearer: str) -> list[str]:
        return list(self._distinct("SELECT min(kind) FROM results WHERE wearer = ? AND kind > ?", wearer))

    def sites(self, wearer: str) -> list[str]:
        """Those under which the wearer's results were made. It reads all of them."""
        query = "SELECT DISTINCT substr(id, 1, instr(id, ':') - 1) FROM results WHERE wearer = ? ORDER BY 1"
        return [site for (site,) in self._fetch(query, wearer)]

    def highest_revision(self, wearer: str) -> int:
        """It reads all of the wearer's results."""
        return int(self._fetch("SELECT coalesce(max(revision), 0) FROM results WHERE wearer = ?", wearer)[0][0])

    def span(self, wearer: str) -> tuple[float, float] | None:
        """The times of the first and the last result."""
        times = [
            self._fetch(f"SELECT {which}(time) FROM results WHERE wearer = ? AND kind = ?", wearer, kind)[0][0]
            for kind in self.kinds(wearer)
            for which in ("min", "max")
        ]
        return (min(times), max(times)) if times else None

    def results(self, wearer: str, kind: str, start: float = -math.inf, end: float = math.inf) -> Iterator[Payload]:
        """Those with `start < time <= end`, oldest first."""
        return chain.from_iterable(map(_decoded, self._pages("payload", wearer, kind, start, end)))

    def columns(
        self, wearer: str, names: Mapping[str, tuple[str, ...]], start: float, end: float
    ) -> Iterator[tuple[str, Columns]]:
        """As `results`, for some fields of several kinds. The kinds take turns, as they lie side by side on disk."""
        following = f"SELECT time {_IN_PIECE} ORDER BY time LIMIT 1"
        reanalyses = self._rows_version(wearer, Reanalysis.kind, -math.inf, math.inf)
        while times := [time for kind in names for (time,) in self._fetch(following, wearer, kind, start, end)]:
            piece_end = math.ceil(min(times) / PIECE_S) * PIECE_S
            for kind, own in names.items():
                if found := self._piece(wearer, kind, own, piece_end, reanalyses).between(start, end):
                    yield kind, found
            start = piece_end

    def _piece(self, wearer: str, kind: str, names: tuple[str, ...], end: int, reanalyses: Hashable) -> Columns:
        """A row is never rewritten, and each new one has a higher number, so a piece's version shows every change:

        - A new row, be it late, revised or restored, raises the highest number. A deleted one lowers the count.
        - A row is superseded by a new one of the same time, or withdrawn by a new `reanalysis` result.
        - Only an urgent kind is superseded by a row of another time, so those are not kept.
        """
        place = (wearer, kind, end - PIECE_S, end)
        read = partial(self._read_piece, place, names)
        if kind in URGENT_KINDS:
            return read()
        return self._cache.get((place, names), (self._inode, self._rows_version(*place), reanalyses), read)

    def _rows_version(self, wearer: str, kind: str, start: float, end: float) -> Hashable:
        """It reads only the index."""
        return tuple(self._fetch(f"SELECT count(*), max(seq) {_IN_PIECE}", wearer, kind, start, end)[0])

    def _read_piece(self, place: tuple[str, str, int, int], names: tuple[str, ...]) -> Columns:
        payloads = f"SELECT payload {_IN_PIECE} AND NOT superseded ORDER BY time, seq"
        [(text,)] = self._fetch(f"SELECT CAST(group_concat(payload, ?) AS BLOB) FROM ({payloads})", SEPARATOR, *place)
        return Columns.decode(text or b"", names)

    def messages(
        self, wearer: str, kinds: Iterable[str] | None = None, start: float = -math.inf, end: float = math.inf
    ) -> Iterator[tuple[str, Payload]]:
        """As `results`, for several kinds or all, each with its kind."""
        rows = (self._rows(wearer, kind, start, end) for kind in (self.kinds(wearer) if kinds is None else kinds))
        return ((kind, json.loads(payload)) for _, _, kind, payload in heapq.merge(*rows))

    def latest(self, wearer: str, kind: str, end: float = math.inf) -> Payload | None:
        found = self._fetch(
            "SELECT payload FROM results WHERE wearer = ? AND kind = ? AND time <= ? AND NOT superseded"
            " ORDER BY time DESC, seq DESC LIMIT 1",
            *(wearer, kind, end),
        )
        return json.loads(found[0][0]) if found else None

    def last_seq(self) -> int:
        """The number of the newest row. Rows are numbered as they are stored."""
        return int(self._fetch("SELECT coalesce(max(seq), 0) FROM results")[0][0])

    def numbered(self, wearer: str, kind: str, start: float, end: float) -> Iterator[tuple[int, Payload]]:
        """As `results`, each with the number of its row."""
        return ((seq, json.loads(payload)) for _, seq, _, payload in self._rows(wearer, kind, start, end))

    def facts(self, wearer: str) -> WearerFacts:
        """Empty in a store of format 1, which kept them in the state."""
        if not self._fetch("SELECT 1 FROM sqlite_master WHERE name = 'facts'"):
            return WearerFacts()
        return from_rows(dict(self._fetch("SELECT name, value FROM facts WHERE wearer = ?", wearer)))

    def record(self, name: str, wearer: str) -> Any:
        """What an output keeps about the wearer, or None."""
        found = self._fetch("SELECT value FROM notes WHERE key = ?", record_note(name, wearer))
        return json.loads(found[0][0]) if found else None

    def samples(
        self, wearer: str, start: float = 0.0, end: float = math.inf, streams: Collection[Stream] | None = None
    ) -> Iterator[tuple[str, Samples]]:
        """Raw samples from `start` to `end`, hour by hour: one block for each band and stream, with the band's name."""
        return self.archive.read(wearer, start, end, streams)

    def battery(self, wearer: str, start: float, end: float) -> Iterator[tuple[str, float, float]]:
        """Each report from `start` to `end`, as the band's name, the time and the percentage."""
        for path in self.archive.paths(wearer, start, end):
            with suppress(FileNotFoundError):  # retention came first
                # A file is appended to, or replaced by another.
                stat = path.stat()
                version = (stat.st_ino, stat.st_size, stat.st_mtime_ns)
                reports = self._cache.get(str(path), version, partial(_battery_reports, path))
                yield from (report for report in reports if start <= report[1] <= end)

    def _rows(self, wearer: str, kind: str, start: float, end: float) -> Iterator[tuple[float, int, str, bytes]]:
        return chain.from_iterable(self._pages("time, seq, kind, payload", wearer, kind, start, end))

    def _pages(self, columns: str, wearer: str, kind: str, start: float, end: float) -> Iterator[list[Any]]:
        """Each column costs time, so the place where a page ends is looked up first, in the index alone."""
        rest = "FROM results WHERE wearer = ?1 AND kind = ?2 AND time BETWEEN ?3 AND ?4 AND (time > ?3 OR seq > ?5)"
        time = start
        seq = math.inf
        while True:
            full = self._fetch(
                f"SELECT time, seq {rest} ORDER BY time, seq LIMIT 1 OFFSET ?6", wearer, kind, time, end, seq, _PAGE - 1
            )
            last_time, last_seq = full[0] if full else (end, math.inf)
            yield self._fetch(
                f"SELECT {columns} {rest} AND (time < ?4 OR seq <= ?6) AND NOT superseded ORDER BY time, seq",
                *(wearer, kind, time, last_time, seq, last_seq),
            )
            if not full:
                return
            time = last_time
            seq = last_seq

    def _distinct(self, query: str, *values: str) -> Iterator[str]:
        """One look into the index for each value, where DISTINCT would read all of it."""
        name = ""
        while name := self._fetch(query, *values, name)[0][0]:
            yield name

    def _fetch(self, query: str, *values: Any) -> list[Any]:
        try:
            return self._connection.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise self._unreadable(error) from error

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(
            f"{self._path}: can't read it ({getattr(error, 'strerror', error)}). Run as the daemon's user, or with"
            " sudo; if the file is damaged, the daemon recovers what it can when it starts."
        )


def _battery_reports(path: Path) -> list[tuple[str, float, float]]:
    """Band by band in order of time, and none twice. Most records hold one report, which is too little for numpy."""
    by_band: dict[str, dict[float, float]] = defaultdict(dict)
    for band, block in blocks.unpack_rare(path.read_bytes(), Stream.BATTERY):
        for time, values in zip(block.t.tolist(), block.values.tolist(), strict=True):
            by_band[band].setdefault(time, values[0])
    return [(band, *report) for band, percents in by_band.items() for report in sorted(percents.items())]


def _decoded(page: list[tuple[bytes]]) -> list[Payload]:
    try:
        return list(starmap(_decode, page))
    except (msgspec.DecodeError, UnicodeError):  # `json` takes more, and raises what callers expect
        return [json.loads(payload) for (payload,) in page]
