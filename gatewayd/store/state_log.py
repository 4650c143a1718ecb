"""A wearer's state, written as its changes from one commit to the next.

Many parts change a little in every minute, and writing each of them again would be most of the wear on the card. So
the parts are written whole only now and then. In between, a commit adds one entry to a log. The entry holds each
changed part, compressed against its text in the commit before.

The log is one more row among the wearer's parts, so it shares their transaction, backup and erasure. Its size never
changes. SQLite then overwrites it in place, and writes only the pages that differ.
"""

import logging
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec

from gatewayd.store import parts

log = logging.getLogger(__name__)

LOG_PART = "$log"
# About 25 minutes. A shorter log is full too often, and a longer one adds to each of SQLite's checkpoints.
LOG_BYTES = 64_000
_END = b"\0"  # no zlib stream begins so

Rows = dict[str, bytes | None]  # by part. None stands for one that is gone


@dataclass(frozen=True)
class StateLog:
    """What the writer knows of the rows that are stored."""

    texts: Mapping[str, bytes] = field(default_factory=dict)  # the state at the last commit
    outdated: frozenset[str] = frozenset()  # the parts whose own rows do not hold that
    row: bytes = b""  # empty while there is no log
    used: int = 0

    def after(self, frozen: Mapping[str, bytes], whole: bool) -> tuple[Rows, "StateLog"]:
        """The rows that store this state, and what holds once they are committed."""
        changed = sorted(name for name in {*frozen, *self.texts} if frozen.get(name) != self.texts.get(name))
        outdated = self.outdated.union(changed)
        if self.texts and not whole:
            if not changed:
                return {}, self
            entry = _entry({name: _packed(frozen.get(name), self.texts.get(name, b"")) for name in changed})
            if self.used + len(entry) < LOG_BYTES:
                row = _overwritten(self.row or bytes(LOG_BYTES), self.used, entry + _END)
                return {LOG_PART: row}, StateLog(frozen, outdated, row, self.used + len(entry))
        written = parts.compressed({name: text for name, text in frozen.items() if name in outdated})
        # The old entries stay behind the end mark, since clearing them would write all of their pages again.
        row = self.row and _overwritten(self.row, 0, _END)
        return {**dict.fromkeys(outdated - frozen.keys()), **written, LOG_PART: row or None}, StateLog(frozen, row=row)


def folded(rows: Mapping[str, bytes]) -> dict[str, bytes]:
    """The compressed parts as of the last commit, without the log. A damaged part spoils no other."""
    stored = {name: data for name, data in rows.items() if name != LOG_PART}
    texts: dict[str, bytes] = {}
    for entry in _entries(rows.get(LOG_PART, _END)):
        for name, change in entry.items():
            if change is None:
                stored.pop(name, None)
                texts.pop(name, None)
                continue
            try:
                before = texts[name] if name in texts else zlib.decompress(stored[name]) if name in stored else b""
                texts[name] = zlib.decompressobj(zdict=before).decompress(change)
            except (zlib.error, TypeError):
                texts.pop(name, None)
                if name not in stored or parts.is_packed(stored[name]):
                    stored[name] = change  # it can't be read alone, so the part is reported as damaged
    return stored | parts.compressed(texts)


def _packed(text: bytes | None, before: bytes) -> bytes | None:
    if text is None:
        return None
    packer = zlib.compressobj(zdict=before)
    return packer.compress(text) + packer.flush()


def _entry(changes: Rows) -> bytes:
    """zlib shortens the names, marks where the entry ends, and gives it a checksum."""
    return zlib.compress(msgspec.msgpack.encode(changes))


def _entries(row: bytes) -> Iterator[Rows]:
    """Up to the first that is damaged."""
    with suppress(zlib.error, msgspec.MsgspecError, TypeError):
        while not row.startswith(_END):
            unpacker = zlib.decompressobj()
            entry = unpacker.decompress(row)
            if not unpacker.eof:
                break
            yield msgspec.msgpack.decode(entry, type=Rows)
            row = unpacker.unused_data
        else:
            return
    log.error("The latest changes to a wearer's saved state can't be read. The state from before them is used.")


def _overwritten(row: bytes, at: int, data: bytes) -> bytes:
    return row[:at] + data + row[at + len(data) :]
