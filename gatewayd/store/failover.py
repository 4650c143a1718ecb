"""The database on disk, or one in memory that stands in for it while the disk fails. Used from one thread.

All work goes through `run`. When SQLite fails, the database is replaced and the work is done again on the new one:

- A damaged file is set aside, and a new file takes its state at once. Its results are salvaged later.
- A full or read-only disk gives a database in memory, with the state and the undelivered results. `try_disk` merges
  it back when the disk takes writes again.

Each replacement raises `generation`. Whoever keeps row numbers or a `StateLog` must then forget them.
"""

import fcntl
import logging
import os
import sqlite3
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from gatewayd.errors import InputError
from gatewayd.private_files import sync_folder
from gatewayd.store import leftovers, mirror, retention, salvage, schema
from gatewayd.store.archive import Archive
from gatewayd.store.database import Database, read_rows
from gatewayd.store.outbox import Queues

T = TypeVar("T")
log = logging.getLogger(__name__)

# About five days of one wearer's results.
MEMORY_BYTES = 12 * 10**6
_BACKLOG_IN_MEMORY = 5000
# Ends the name of an empty file that stands beside a damaged store until a new one has taken its state.
_UNCOPIED = "-uncopied"


class Failover:
    def __init__(self, state_dir: Path, queues: Queues | None) -> None:
        self._state_dir = state_dir
        self._queues = queues
        self.path = state_dir / schema.FILE_NAME
        self.problem: str | None = None  # why the database is in memory
        self.generation = 0  # row numbers mean nothing across a change of database
        self.dropped: Counter[str] = Counter()
        self._file: tuple[int, int] | None = None  # which file the connection has open
        self._lock = _lock(state_dir)
        try:
            schema.refuse_newer(self.path)
            leftovers.sweep(state_dir)
            try:
                self.database = self._open_disk()
            except (sqlite3.DatabaseError, OSError) as error:
                self._stand_in(error)
        except BaseException:
            os.close(self._lock)
            raise

    def run(self, work: Callable[[Database], T]) -> T:
        """Whatever the disk does, the work is done on some database."""
        try:
            return self._run_and_mirror(work)
        except sqlite3.DatabaseError as error:
            if self.problem or not (isinstance(error, sqlite3.OperationalError) or schema.is_damage(error)):
                raise
            self.fail(error)
        return self._run_and_mirror(work)

    def _run_and_mirror(self, work: Callable[[Database], T]) -> T:
        done = work(self.database)
        if self.database.facts_changed and not self.problem:
            self.database.facts_changed = False
            try:
                mirror.write(self._state_dir, self.database)
            except sqlite3.DatabaseError:
                self.database.facts_changed = True  # the work is done, and must not be done again for this
        return done

    def follow(self, queues: Queues) -> None:
        self._queues = queues
        self.database.facts_changed = True
        self.run(lambda database: database.follow(queues))

    def fail(self, error: Exception, damaged: bool = False) -> None:
        self.database.connection.close()
        self.generation += 1
        if damaged or schema.is_damage(error):
            try:
                self.database = self._replace_damaged(error)
                return
            except (sqlite3.DatabaseError, OSError) as further:
                error = further
        self._stand_in(error)

    def try_disk(self) -> None:
        """Go back to the disk if it takes writes again, with all that was stored in memory meanwhile."""
        memory = self.database
        memory.write_deliveries()
        disk = None
        try:
            with suppress(OSError):
                retention.drop_raw(Archive(self._state_dir), self._state_dir, float("inf"), self.dropped)
            disk = self._open_disk()
            disk.set_note("probe", os.urandom(8).hex())  # opening alone writes nothing
            disk.merge(read_rows(memory.connection, "true ORDER BY results.seq"))
            for wearer in memory.monitored():
                disk.replace_state(wearer, memory.parts(wearer), memory.facts(wearer) or disk.facts(wearer))
            keys = set(memory.note_keys()) - {salvage.PENDING_NOTE, salvage.REPORTS_NOTE}
            disk.set_notes({key: memory.note(key) for key in keys})
        except (sqlite3.DatabaseError, OSError) as error:
            if disk:
                disk.connection.close()
                if schema.is_damage(error):
                    with suppress(sqlite3.DatabaseError, OSError):
                        self._replace_damaged(error).connection.close()
            return
        memory.connection.close()
        self.database = disk
        self.problem = None
        self.generation += 1
        log.warning("The store is back on disk, with what was held in memory.")

    def file_problem(self) -> str | None:
        """SQLite goes on writing to a file that has lost its name, and says nothing."""
        if self.problem or _identity(self.path) == self._file:
            return None
        return (
            f"The store's file {self.path} has been moved, replaced or deleted. The history can't be read, and a "
            "restart would lose it. Move the file back now, or else restart and `gatewayd restore` a backup."
        )

    def close(self) -> None:
        self.database.connection.close()
        os.close(self._lock)

    def _open_disk(self) -> Database:
        try:
            return self._connect()
        except sqlite3.DatabaseError as error:
            if not schema.is_damage(error):
                raise
            return self._replace_damaged(error)

    def _connect(self) -> Database:
        connection = schema.open_for_writing(self.path)
        self._file = _identity(self.path)
        try:
            database = Database(connection)
            for marker in sorted(self._state_dir.glob(f"{salvage.DAMAGED}-*{_UNCOPIED}")):
                if (kept := marker.with_name(marker.name.removesuffix(_UNCOPIED))).exists():
                    salvage.begin(kept, database, self._state_dir)
                    mirror.write(self._state_dir, database)
                marker.unlink()
                sync_folder(self._state_dir)
            mirror.mend(self._state_dir, database)
            self._following(database)
            mirror.write(self._state_dir, database)
            return database
        except BaseException:
            connection.close()
            raise

    def _following(self, database: Database) -> Database:
        if self._queues is not None:
            database.follow(self._queues)
        return database

    def _replace_damaged(self, error: Exception) -> Database:
        """The state is copied at once. The results follow in the background, so that monitoring need not wait."""
        Path(f"{salvage.free_name(self.path, salvage.DAMAGED)}{_UNCOPIED}").touch(0o600)
        kept = salvage.set_aside(self.path, salvage.DAMAGED)
        sync_folder(self._state_dir)
        log.error("The store is damaged (%s). It is kept as %s, and what is readable is recovered.", error, kept)
        return self._connect()

    def _stand_in(self, error: Exception) -> None:
        self.problem = (
            f"Can't write to {self._state_dir} ({getattr(error, 'strerror', None) or error}). Results are published"
            " from memory, and a restart would lose them. Free some space, or check the card and the folder's rights."
        )
        log.error("%s", self.problem)
        self.database = self._following(Database(schema.open_for_writing(None)))
        salvage.copy_state(self.path, self.database, self._state_dir)
        self.database.merge(salvage.undelivered_rows(self.path, _BACKLOG_IN_MEMORY))


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino


def _lock(state_dir: Path) -> int:
    """The folder itself is locked, which works on a full or read-only disk too."""
    try:
        state_dir.mkdir(0o700, parents=True, exist_ok=True)
        descriptor = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(
            f"Can't use {state_dir} ({error.strerror}). Set `state_dir` to a folder that this user may write to."
        ) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(f"Another gatewayd is using {state_dir}. Stop it, or set another `state_dir`.") from None
    return descriptor
