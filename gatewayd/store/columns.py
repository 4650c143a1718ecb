"""Many results of one kind as a list for each field, which is much faster to decode and to fold than payloads."""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from itertools import compress
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from gatewayd.contract.payloads import Payload, seconds
from gatewayd.signals.samples import Floats

# Between payloads that are joined. JSON has it nowhere but between values.
SEPARATOR = "\n"


@dataclass(frozen=True, slots=True)
class Columns:
    """In order of time. `columns["bpm"]` has that field of each result, and raises `KeyError` if one lacks it."""

    time: Floats  # Unix seconds
    start: Floats  # the same as `time` for a result without a span
    unsynchronised: list[bool]
    fields: Mapping[str, list[Any]]

    @classmethod
    def of(cls, results: Sequence[Payload], names: Sequence[str]) -> "Columns":
        return cls(
            np.array([seconds(result["time"]) for result in results], float),
            np.array([seconds(result.get("start") or result["time"]) for result in results], float),
            ["unsynchronised" in result for result in results],
            {name: [result[name] for result in results] for name in names if all(name in one for one in results)},
        )

    @classmethod
    def decode(cls, joined: bytes, names: tuple[str, ...]) -> "Columns":
        """From payloads with a `SEPARATOR` between them."""
        try:
            return cls.decode_strictly(joined, names)
        except (msgspec.DecodeError, UnicodeError):  # `json` takes more, and raises what callers expect
            return cls.of([json.loads(line) for line in joined.split(SEPARATOR.encode())], names)

    @classmethod
    def decode_strictly(cls, joined: bytes, names: tuple[str, ...]) -> "Columns":
        """Raises `msgspec.DecodeError` if a payload is garbled, or lacks one of the fields."""
        rows = _decoder(names).decode_lines(joined)
        time = np.array([row.time.timestamp() for row in rows], float)
        has_spans = any(row.start for row in rows)
        return cls(
            time,
            np.array([(row.start or row.time).timestamp() for row in rows], float) if has_spans else time,
            [row.unsynchronised is not msgspec.UNSET for row in rows],
            {name: _shared(list(map(attrgetter(name), rows))) for name in names},
        )

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, name: str) -> list[Any]:
        return self.fields[name]

    def between(self, after: float, until: float) -> "Columns":
        """Those with `after < time <= until`."""
        rows = slice(*self.time.searchsorted((after, until), "right").tolist())
        if rows == slice(0, len(self)):
            return self
        fields = {name: values[rows] for name, values in self.fields.items()}
        return Columns(self.time[rows], self.start[rows], self.unsynchronised[rows], fields)

    def having(self, name: str) -> "Columns":
        """Those with a value in this field."""
        if None not in self[name]:
            return self
        kept = [value is not None for value in self[name]]
        fields = {name: list(compress(values, kept)) for name, values in self.fields.items()}
        return Columns(self.time[kept], self.start[kept], list(compress(self.unsynchronised, kept)), fields)


def _shared(values: list[Any]) -> list[Any]:
    """A column of text repeats a few words. As one object each, they are smaller to keep and faster to compare."""
    try:
        return list(map(sys.intern, values))
    except TypeError:
        return values


@cache
def _decoder(names: tuple[str, ...]) -> msgspec.json.Decoder[Any]:
    """It passes over the other fields without making objects of them."""
    fields: list[Any] = [("time", datetime), *names, ("start", datetime | None, None)]
    fields.append(("unsynchronised", Any, msgspec.UNSET))
    return msgspec.json.Decoder(msgspec.defstruct("Row", fields, gc=False))
