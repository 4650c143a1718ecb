"""A recording in memory, whatever file it came from."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gatewayd.recordings.measured import Measured
from gatewayd.signals.samples import TALLY_STREAMS, Floats, Samples, Stream

# Where a recording that states no start is placed.
UNKNOWN_START = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass
class Track:
    """One stream, kept in the file's own number type. A waveform has `hz`; anything else has `t`.

    Times are seconds from the recording's start. `values` times `scale` gives the stream's unit and shape.
    A waveform starts with the recording, and is NaN where samples are missing.
    """

    values: NDArray[Any]
    hz: float = 0.0
    t: Floats | None = None
    scale: float = 1.0

    @property
    def duration_s(self) -> float:
        if self.t is None:
            return len(self.values) / self.hz
        return float(self.t[-1]) if len(self.t) else 0.0

    def first_from(self, time_s: float) -> int:
        """The index of a waveform's first sample that is no earlier."""
        return max(0, math.ceil(min(time_s * self.hz - 1e-4, len(self.values))))

    @cached_property
    def has_gaps(self) -> bool:
        return self.values.dtype.kind == "f" and bool(self.values.size) and bool(np.isnan(self.values.min()))


@dataclass
class Recording:
    subject: str = ""
    start: datetime | None = None  # with a zone
    tracks: dict[Stream, Track] = field(default_factory=dict)
    age: float | None = None
    sex: str | None = None
    measured: Measured | None = None  # in a gateway's raw export

    @property
    def origin(self) -> float:
        """Its start, in Unix seconds."""
        return (self.start or UNKNOWN_START).timestamp()

    @property
    def duration_s(self) -> float:
        sampled_s = max((track.duration_s for track in self.tracks.values()), default=0.0)
        return max(sampled_s, self.measured.end_s) if self.measured else sampled_s

    def samples(self, stream: Stream, start_s: float = 0.0, end_s: float = math.inf, origin: float = 0.0) -> Samples:
        """What falls between two times from the start, stamped from `origin`. Missing acceleration is left out."""
        track = self.tracks[stream]
        if track.t is None:
            first = track.first_from(start_s)
            last = track.first_from(end_s)
            t = np.arange(first, last, dtype=float) / track.hz
        else:
            bounds = (start_s, end_s)
            first, last = track.t.searchsorted(bounds, "right" if stream in TALLY_STREAMS else "left").tolist()
            t = track.t[first:last]
        block = Samples(stream, t + origin, np.multiply(track.values[first:last], track.scale, dtype=float), track.hz)
        if stream is Stream.ACC and track.has_gaps:
            return block[~np.isnan(block.values.sum(axis=1))]
        return block


def beat_track(times_s: Floats) -> Track:
    """Beats from their times. It makes no passing copy, which for a month of beats would be the peak of memory."""
    intervals_s = np.full(len(times_s), np.nan)
    np.subtract(times_s[1:], times_s[:-1], out=intervals_s[1:])
    return Track(intervals_s, t=times_s)
