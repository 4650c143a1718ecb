"""What was decoded from the store lately, so that a page that is drawn again reads only what has changed."""

import pickle
import threading
from collections.abc import Callable, Hashable
from typing import TypeVar

T = TypeVar("T")
# A week of one wearer takes about 1.5 MiB.
MOST_BYTES = 4 * 2**20
MOST_WEARERS = 2  # whose weeks fit


class ReadCache:
    """Only in memory. Values are kept pickled: they are small that way, and no reader can change another's."""

    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._most_bytes = most_bytes
        self._entries: dict[Hashable, tuple[Hashable, bytes]] = {}  # the least recently used comes first
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, version: Hashable, read: Callable[[], T]) -> T:
        """`version` must change whenever the source does, and never come back.

        Take it before the source is read. A change in between then costs one more reading, and hides nothing.
        """
        with self._lock:
            known = self._entries.get(key)
        if known and known[0] == version:
            pickled = known[1]
            value: T = pickle.loads(pickled)
        else:
            value = read()
            pickled = pickle.dumps(value)
        with self._lock:
            self._drop(key)
            self._entries[key] = (version, pickled)
            self._bytes += len(pickled)
            while self._bytes > self._most_bytes:
                self._drop(next(iter(self._entries)))
        return value

    def _drop(self, key: Hashable) -> None:
        if entry := self._entries.pop(key, None):
            self._bytes -= len(entry[1])
