"""The SQLite file: its tables, its versions, and how it is opened."""

import sqlite3
from contextlib import closing
from pathlib import Path

from gatewayd.errors import InputError
from gatewayd.store import facts

FILE_NAME = "store.sqlite3"
PAGE_BYTES = 1024
_APPLICATION_ID = 0x67776479

# Script n takes a store from version n to n + 1. A released script never changes.
MIGRATIONS = (
    """
    CREATE TABLE results (
        seq INTEGER PRIMARY KEY, wearer TEXT NOT NULL, kind TEXT NOT NULL, time REAL NOT NULL,
        id TEXT NOT NULL, revision INTEGER NOT NULL, superseded INTEGER NOT NULL, payload BLOB NOT NULL
    );
    CREATE INDEX results_by_time ON results (wearer, kind, time);
    CREATE TABLE outbox (seq INTEGER PRIMARY KEY, urgent INTEGER NOT NULL, refusal TEXT);
    CREATE INDEX urgent_outbox ON outbox (seq) WHERE urgent;
    CREATE TABLE undated (seq INTEGER PRIMARY KEY);
    CREATE TABLE state (wearer TEXT, part TEXT, data BLOB NOT NULL, PRIMARY KEY (wearer, part));
    CREATE TABLE notes (key TEXT PRIMARY KEY, value BLOB NOT NULL);
    """,
    """
    ALTER TABLE outbox RENAME TO outbox_1;
    DROP INDEX urgent_outbox;
    CREATE TABLE outbox (
        seq INTEGER NOT NULL, output TEXT NOT NULL, urgent INTEGER NOT NULL, refusal TEXT, PRIMARY KEY (seq, output)
    ) WITHOUT ROWID;
    CREATE INDEX urgent_outbox ON outbox (output, seq) WHERE urgent;
    INSERT INTO outbox SELECT seq, 'mqtt', urgent, refusal FROM outbox_1;
    DROP TABLE outbox_1;
    CREATE TABLE holding_outputs (name TEXT PRIMARY KEY) WITHOUT ROWID;
    INSERT INTO holding_outputs VALUES ('mqtt');
    CREATE TABLE facts (wearer TEXT, name TEXT, value BLOB NOT NULL, PRIMARY KEY (wearer, name));
    """,
    # No table changes, but `state` may now hold a log. An earlier release would miss it, and use an outdated state.
    "",
)
# What a script can't do in SQL, by the version that it leads to. It runs in the script's transaction.
_AFTER_SCRIPT = {2: facts.take_from_format_1}
# A store that is only read can't be migrated: it may be damaged, or on a read-only disk. By its version, these
# temporary views make it look like the newest.
_AS_NEWEST = {
    1: """
    CREATE TEMP VIEW outbox AS SELECT seq, 'mqtt' AS output, urgent, refusal FROM main.outbox;
    CREATE TEMP VIEW holding_outputs AS SELECT 'mqtt' AS name;
    """,
}


class NewerStore(InputError):
    def __init__(self, path: Path | str) -> None:
        super().__init__(
            f"{path} was written by a newer gatewayd, and is left as it is. "
            "Upgrade gatewayd, or `gatewayd restore` a backup made by this release."
        )


def refuse_newer(path: Path) -> None:
    """Reads the header without SQLite, which would create files beside it.

    Closing a file drops this process's locks on it, so call this only before SQLite has it open.
    """
    try:
        with path.open("rb") as file:
            header = file.read(72)
    except OSError:
        return
    if int.from_bytes(header[68:72]) == _APPLICATION_ID and int.from_bytes(header[60:64]) > len(MIGRATIONS):
        raise NewerStore(path)


def open_for_writing(path: Path | None) -> sqlite3.Connection:
    """Creates or migrates the store. None gives one in memory."""
    if path and not path.exists():
        path.touch(0o600)
    connection = sqlite3.connect(path or ":memory:", timeout=2, check_same_thread=False)
    try:
        version = _version(connection, path or "")
        # A commit rewrites every page that it touches, so small pages spare the SD card three quarters.
        connection.executescript(
            f"""
            PRAGMA page_size = {PAGE_BYTES}; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
            PRAGMA wal_autocheckpoint = 4000; PRAGMA journal_size_limit = 8000000;
            PRAGMA secure_delete = ON; PRAGMA cache_size = -1000; PRAGMA temp_store = MEMORY;
            """
        )
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            marks = f"PRAGMA user_version = {number}; PRAGMA application_id = {_APPLICATION_ID};"
            connection.executescript(f"BEGIN; {script} {marks}")
            if finish := _AFTER_SCRIPT.get(number):
                finish(connection)
            connection.commit()
    except BaseException:
        connection.close()
        raise
    return connection


def open_for_reading(path: Path) -> sqlite3.Connection:
    try:
        return _reader(path, "mode=ro")
    except sqlite3.OperationalError:
        return _reader(path, "immutable=1")  # a read-only or full disk has no room for the WAL's index


def _reader(path: Path, how: str) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?{how}", uri=True, check_same_thread=False)
    try:
        if views := _AS_NEWEST.get(_version(connection, path)):
            connection.executescript(f"PRAGMA temp_store = MEMORY; {views}")
    except BaseException:
        connection.close()
        raise
    return connection


def _version(connection: sqlite3.Connection, path: Path | str) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > len(MIGRATIONS):
        raise NewerStore(path)
    return version


def find_damage(path: Path, in_payloads: bool = True) -> str | None:
    """Words for the first damage in a store, or None. An error that is not damage is raised."""
    # SQLite checks nothing on the last page of a long row.
    garbled = (
        f"SELECT 1 FROM results WHERE length(payload) > {PAGE_BYTES // 2} AND NOT json_valid(CAST(payload AS TEXT))"
    )
    try:
        with closing(open_for_reading(path)) as connection:
            verdict = connection.execute("PRAGMA main.quick_check(1)").fetchone()[0]
            if verdict == "ok" and in_payloads and connection.execute(garbled).fetchone():
                return "a result is garbled"
    except sqlite3.Error as error:
        if not is_damage(error):
            raise
        return str(error)
    return None if verdict == "ok" else str(verdict).splitlines()[-1]


def is_damage(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
