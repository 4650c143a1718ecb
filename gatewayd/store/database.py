"""The tables, read and written through one connection. Each public method is one transaction."""

import json
import math
import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from gatewayd.contract.payloads import Payload, encode, is_live, seconds
from gatewayd.contract.results import Alert, Reanalysis
from gatewayd.store.dating import redated
from gatewayd.store.outbox import URGENT_KINDS, Cursor, Outbox, Queues
from gatewayd.store.stamps import read_stamp, stamp_note
from gatewayd.store.state_log import LOG_PART, folded
from gatewayd.store.withdrawals import withdraw

_ROWS = """
    SELECT wearer, kind, time, id, revision, payload,
        (SELECT group_concat(output, ' ') FROM outbox WHERE outbox.seq = results.seq), undated.seq NOT NULL, results.seq
    FROM results LEFT JOIN undated USING (seq)
"""


class Row(NamedTuple):
    wearer: str
    kind: str
    time: float
    id: str
    revision: int
    payload: bytes
    pending: frozenset[str] | None  # the outputs that have yet to deliver it; None where that is not known
    undated: bool = False
    seq: int = 0


def read_rows(connection: sqlite3.Connection, condition: str, *values: Any) -> sqlite3.Cursor:
    cursor = connection.execute(f"{_ROWS} WHERE {condition}", values)
    cursor.row_factory = _row
    return cursor


def _row(_: object, fields: tuple[Any, ...]) -> Row:
    wearer, kind, time, id, revision, payload, outputs, undated, seq = fields
    return Row(wearer, kind, time, id, revision, payload, frozenset(str(outputs or "").split()), undated, seq)


def unpublished_note(wearer: str) -> str:
    """Set once a result of theirs is stored while no output takes a copy of everything.

    Like every note that is named "TOPIC/WEARER", it is erased with that wearer.
    """
    return f"unpublished/{wearer}"


def _is_another_episode(alert: Payload, stored: Row) -> bool:
    """After the clock has stepped back, two episodes can change at the same time. Neither revises the other."""
    return is_live(alert) and alert.get("episode") != json.loads(stored.payload).get("episode")


class Database:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self.outbox = Outbox(connection)
        self.facts_changed = False  # or a note. Whoever has copied them sets it back
        self._run = connection.execute
        # Counted here because SQLite would use a deleted row's number again, behind the publisher's back.
        self.last_seq: int = self._run("SELECT coalesce(max(seq), 0) FROM results").fetchone()[0]

    def add(
        self,
        wearer: str,
        results: Iterable[tuple[str, Payload]],
        parts: Mapping[str, bytes | None],
        undated: bool = False,
        settled_until: float = -math.inf,
        facts: Mapping[str, bytes] | None = None,
    ) -> list[tuple[str, Payload]]:
        """Store results by kind, with the facts and the changed parts of the state. Returns those that were news."""
        with self.connection:
            self.outbox.write_deliveries()
            stamp = read_stamp(self.note(stamp_note(wearer)))
            stamped = ((kind, stamp.on(kind, one)) for kind, one in results)
            added = ((kind, self._add(wearer, kind, one, undated, settled_until)) for kind, one in stamped)
            stored = [(kind, new) for kind, new in added if new]
            self._save_parts(wearer, parts)
            self._save_facts(wearer, facts or {})
        return stored

    def _add(
        self, wearer: str, kind: str, payload: Payload, undated: bool = False, settled_until: float = -math.inf
    ) -> Payload | None:
        time = seconds(payload["time"])
        if earlier := self._revisions(wearer, kind, time, payload["id"]):
            latest = earlier[-1]
            if kind == Alert.kind and _is_another_episode(payload, latest):
                return self._add(wearer, kind, payload | {"id": f"{payload['id']}+"}, undated)
            same = encode(payload | {"revision": latest.revision}) == latest.payload
            if time <= settled_until or (same and not self._is_superseded(latest.seq)):
                return None
            payload = payload | {"revision": latest.revision + 1}
            self._supersede(latest.seq)
        waits_for_clock = undated and kind not in URGENT_KINDS
        pending = frozenset() if waits_for_clock else self.outbox.wanting(kind)
        self._insert(Row(wearer, kind, time, payload["id"], payload["revision"], encode(payload), pending, undated))
        return payload

    def _revisions(self, wearer: str, kind: str, time: float, id: str) -> list[Row]:
        condition = "wearer = ? AND kind = ? AND time = ? AND id = ? ORDER BY revision"
        return read_rows(self.connection, condition, wearer, kind, time, id).fetchall()

    def _is_superseded(self, seq: int) -> bool:
        return bool(self._run("SELECT superseded FROM results WHERE seq = ?", (seq,)).fetchone()[0])

    def _supersede(self, seq: int) -> None:
        self._run("UPDATE results SET superseded = 1 WHERE seq = ?", (seq,))

    def _insert(self, row: Row, superseded: bool = False) -> None:
        self.last_seq += 1
        seq = self.last_seq
        self._run("INSERT INTO results VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (seq, *row[:5], superseded, row.payload))
        self.outbox.add(seq, row.kind, row.pending or ())
        if row.kind == Reanalysis.kind:
            withdraw(self.connection, row.wearer, row.payload)
        if row.undated:
            self._run("INSERT INTO undated VALUES (?)", (seq,))
        if not self.outbox.copies_everything():
            self._save_note(unpublished_note(row.wearer), True)

    def merge(self, rows: Iterable[Row], stale: bool = False) -> int:
        """Take in rows from another copy of the store. What is here already stays. Returns how many were new.

        What either copy has delivered counts as delivered. A `stale` copy, such as a backup, may have missed
        deliveries, so nothing from it is queued for an output that must not repeat itself.
        """
        added = 0
        with self.connection:
            certain = self.outbox.known()
            doubtful = certain - self.outbox.unrepeatable()
            for row in rows:
                known = self._revisions(*row[:4])
                if same := next((k for k in known if k.revision == row.revision), None):
                    if same.payload == row.payload and same.pending and row.pending is not None:
                        self.outbox.remove((same.seq, output) for output in same.pending - row.pending)
                    continue
                if row.pending is None:
                    pending = self.outbox.wanting(row.kind) & doubtful
                else:
                    pending = row.pending & (doubtful if stale else certain)
                # An alert that was dated afterwards kept its id and changed its time.
                if row.kind in URGENT_KINDS:
                    known = read_rows(
                        self.connection, "wearer = ? AND kind = ? AND id = ? ORDER BY revision", *row[:2], row.id
                    ).fetchall()
                outdated = bool(known) and known[-1].revision > row.revision
                if known and not outdated:
                    self._supersede(known[-1].seq)
                self._insert(row._replace(pending=pending), outdated)
                added += 1
        return added

    def date(self, shift_s: float | None, most: int) -> int:
        """Move results that wait for the clock by `shift_s`, and queue them. None queues them as they are."""
        with self.connection:
            condition = "results.seq IN (SELECT seq FROM undated LIMIT ?) ORDER BY results.seq"
            rows: list[Row] = read_rows(self.connection, condition, most).fetchall()
            for row in rows:
                self._run("DELETE FROM undated WHERE seq = ?", (row.seq,))
                sent_at_once = row.kind in URGENT_KINDS
                if sent_at_once and shift_s is None:
                    continue
                old: Payload = json.loads(row.payload)
                new = old
                if shift_s is not None:
                    new = redated({key: value for key, value in old.items() if key != "unsynchronised"}, shift_s)
                if sent_at_once:
                    self._supersede(row.seq)
                    new |= self._onset_as_raised(row.wearer, new)
                    self._add(row.wearer, row.kind, new | {"revision": row.revision + 1})
                else:
                    self._run("DELETE FROM results WHERE seq = ?", (row.seq,))
                    self._add(row.wearer, row.kind, new | {"id": row.id.replace(old["time"], new["time"])})
        return len(rows)

    def _onset_as_raised(self, wearer: str, message: Payload) -> Payload:
        """An alert may have been raised while the clock was still right."""
        if message.get("state") == "cleared":
            for _, alert in self.alerts(wearer):
                if alert["episode"] == message["episode"] and alert["state"] == "raised":
                    return {"onset": alert["onset"]}
        return {}

    def alerts(self, wearer: str) -> list[tuple[Row, Payload]]:
        """Each in its latest revision, in the order in which they were stored. A garbled one is left out."""
        condition = "wearer = ? AND kind = ? AND NOT superseded ORDER BY results.seq"
        found = []
        for row in read_rows(self.connection, condition, wearer, Alert.kind).fetchall():
            with suppress(ValueError):
                found.append((row, json.loads(row.payload)))
        return [(row, alert) for row, alert in found if "episode" in alert]

    # The outbox

    def follow(self, queues: Queues) -> None:
        with self.connection:
            self.outbox.write_deliveries()
            self.outbox.follow(queues)

    def take(self, cursor: Cursor, most: int, with_backlog: bool) -> list[Row]:
        seqs = self.outbox.advance(cursor, self.last_seq, most, with_backlog)
        condition = f"results.seq IN ({','.join(map(str, seqs))}) ORDER BY results.seq"
        return read_rows(self.connection, condition).fetchall()

    def write_deliveries(self) -> None:
        with self.connection:
            self.outbox.write_deliveries()

    def refuse(self, output: str, reasons: Mapping[int, str]) -> None:
        with self.connection:
            self.outbox.refuse(output, reasons)

    def undated_count(self) -> int:
        return int(self._run("SELECT count(*) FROM undated").fetchone()[0])

    def undelivered(self, wearer: str) -> int:
        """Results that wait for the clock, or for an output that holds results back."""
        waiting = "seq IN (SELECT seq FROM outbox WHERE output IN holding_outputs UNION SELECT seq FROM undated)"
        return int(self._run(f"SELECT count(*) FROM results WHERE +wearer = ? AND {waiting}", (wearer,)).fetchone()[0])

    # State, facts and notes

    def monitored(self) -> list[str]:
        """The wearers who have state or facts here."""
        return [wearer for (wearer,) in self._run("SELECT wearer FROM state UNION SELECT wearer FROM facts")]

    def parts(self, wearer: str) -> dict[str, bytes]:
        return folded(self._state_rows(wearer))

    def _state_rows(self, wearer: str) -> dict[str, bytes]:
        return dict(self._run("SELECT part, data FROM state WHERE wearer = ?", (wearer,)))

    def fold_state_logs(self) -> None:
        """Afterwards each part is whole in its own row."""
        with self.connection:
            for (wearer,) in self._run("SELECT wearer FROM state WHERE part = ?", (LOG_PART,)).fetchall():
                rows = self._state_rows(wearer)
                self._save_parts(wearer, dict.fromkeys(rows) | folded(rows))

    def facts(self, wearer: str) -> dict[str, bytes]:
        return dict(self._run("SELECT name, value FROM facts WHERE wearer = ?", (wearer,)))

    def replace_state(self, wearer: str, parts: Mapping[str, bytes], facts: Mapping[str, bytes]) -> None:
        with self.connection:
            self._run("DELETE FROM state WHERE wearer = ?", (wearer,))
            self._run("DELETE FROM facts WHERE wearer = ?", (wearer,))
            self._save_parts(wearer, parts)
            self._save_facts(wearer, facts)
        self.facts_changed = True

    def _save_facts(self, wearer: str, facts: Mapping[str, bytes]) -> None:
        written = self.connection.executemany(
            "INSERT INTO facts VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = ?3 WHERE value IS NOT ?3",
            ((wearer, name, value) for name, value in facts.items()),
        )
        self.facts_changed |= written.rowcount > 0

    def _save_parts(self, wearer: str, parts: Mapping[str, bytes | None]) -> None:
        for name, data in parts.items():
            if data is None:
                self._run("DELETE FROM state WHERE wearer = ? AND part = ?", (wearer, name))
            else:
                self._run(
                    "INSERT INTO state VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET data = ?3", (wearer, name, data)
                )

    def note(self, key: str) -> Any:
        found = self._run("SELECT value FROM notes WHERE key = ?", (key,)).fetchone()
        return json.loads(found[0]) if found else None

    def set_note(self, key: str, value: Any) -> None:
        self.set_notes({key: value})

    def set_notes(self, notes: Mapping[str, Any]) -> None:
        """None deletes a note."""
        with self.connection:
            for key, value in notes.items():
                self._save_note(key, value)

    def _save_note(self, key: str, value: Any) -> None:
        if value is None:
            written = self._run("DELETE FROM notes WHERE key = ?", (key,))
        else:
            upsert = "INSERT INTO notes VALUES (?, ?) ON CONFLICT DO UPDATE SET value = ?2 WHERE value IS NOT ?2"
            written = self._run(upsert, (key, encode(value)))
        self.facts_changed |= written.rowcount > 0

    def note_keys(self) -> list[str]:
        return [key for (key,) in self._run("SELECT key FROM notes")]

    # Removal

    def remove(self, condition: str, values: tuple[Any, ...], most: int) -> int:
        with self.connection:
            seqs = self._run(f"SELECT seq FROM results WHERE {condition} LIMIT {most}", values).fetchall()
            for table in ("outbox", "undated", "results"):
                self.connection.executemany(f"DELETE FROM {table} WHERE seq = ?", seqs)
        return len(seqs)

    def scrub(self) -> None:
        """Deleted rows are zeroed in the file, but their older pages linger in the WAL."""
        self._run("PRAGMA wal_checkpoint(TRUNCATE)")

    def used_bytes(self) -> int:
        pages, free, size = (
            self._run(f"PRAGMA {p}").fetchone()[0] for p in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * size)
