"""What the analyses see: the wearer's signals, cut on the monitor's own grid."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from gatewayd.signals.samples import NO_INTERVALS, Floats, Intervals, Readings, Samples, join

PulseSource = Literal["ppg", "rate", "beats"]
IntervalSource = Literal["ppg", "beats"]
MovementSource = Literal["acc", "counts", "steps"]


@dataclass(slots=True)
class Span:
    """Everything that became known from `start` to `end`. All of it is measured, and none from an unworn band.

    A tick is a span of 5 s, or of a minute under the `always` policy. Beats from PPG become certain a moment
    after they happen, so a span's first intervals may be stamped before its start.
    """

    start: float
    end: float
    pulse: Readings
    intervals: Intervals
    # What the bands in use can give, whether or not any came in this span.
    pulse_source: PulseSource | None = None
    interval_source: IntervalSource | None = None
    movement_source: MovementSource | None = None
    # None where nothing came: a band that reports steps once a minute leaves the ticks between without any.
    movement_mg: float | None = None
    steps: float | None = None
    worn: bool = True  # false as well while no band is connected
    connected: bool = True
    heard: bool = False  # a band sent something
    sensor_on_s: float = 0.0  # warm-up included
    # When the present burst's warm-up ended, or will; None if the sensor is off at `end`.
    measuring_since: float | None = None
    # What lies behind `movement_mg` and `steps`. A restart in mid-minute loses these.
    movement_by_second: tuple[Floats, Floats] | None = None
    acc: Samples | None = None
    counts: Samples | None = None
    step_counts: Samples | None = None
    # In ticks only: intervals that are too long for a rate. Each is a pause of the heart, or else beats that were lost.
    long_intervals: Intervals = field(default_factory=lambda: NO_INTERVALS)
    _most_mg: float | None = field(default=None, init=False, repr=False, compare=False)

    def moved_over(self, mg: float) -> bool:
        """Whether the wrist moved more than this in some second of a tick."""
        if self.movement_by_second is None:
            return False
        if self._most_mg is None:  # most analyses ask
            self._most_mg = max(self.movement_by_second[1].tolist() or (0.0,))
        return self._most_mg > mg


def merge(ticks: list[Span]) -> Span:
    """A minute from its ticks. Movement by the second stays with the ticks."""
    last = ticks[-1]
    if len(ticks) == 1:
        return last
    moved = [t.movement_mg for t in ticks if t.movement_mg is not None]
    steps = [t.steps for t in ticks if t.steps is not None]
    return Span(
        ticks[0].start,
        last.end,
        Readings.join([t.pulse for t in ticks]),
        Intervals.join([t.intervals for t in ticks]),
        last.pulse_source,
        last.interval_source,
        last.movement_source,
        movement_mg=sum(moved) / len(moved) if moved else None,
        steps=sum(steps) if steps else None,
        worn=2 * sum([t.worn for t in ticks]) >= len(ticks),
        connected=2 * sum([t.connected for t in ticks]) >= len(ticks),
        heard=any([t.heard for t in ticks]),  # noqa: C419 (a list is faster than a generator this short)
        sensor_on_s=sum([t.sensor_on_s for t in ticks]),
        measuring_since=last.measuring_since,
        acc=_joined([t.acc for t in ticks if t.acc]),
        counts=_joined([t.counts for t in ticks if t.counts]),
        step_counts=_joined([t.step_counts for t in ticks if t.step_counts]),
    )


def _joined(blocks: list[Samples]) -> Samples | None:
    return join([b for b in blocks if b.hz == blocks[-1].hz]) if blocks else None


_PLAIN_FIELDS = (
    "start", "end", "pulse_source", "interval_source", "movement_source",
    "movement_mg", "steps", "worn", "connected", "heard", "sensor_on_s", "measuring_since",
)  # fmt: skip


def to_plain(tick: Span) -> dict[str, Any]:
    pulse = tick.pulse
    intervals = tick.intervals
    return {
        "fields": [getattr(tick, name) for name in _PLAIN_FIELDS],
        "pulse": [column.tolist() for column in (pulse.t, pulse.bpm, pulse.quality, pulse.span_s)],
        "intervals": [column.tolist() for column in (intervals.t, intervals.rr_s, intervals.quality)],
        "pulses": None if intervals.pulses is None else intervals.pulses.tolist(),
    }


def from_plain(plain: dict[str, Any]) -> Span:
    t, rr_s, quality = (np.array(column, float) for column in plain["intervals"])
    pulses = np.array(plain["pulses"], float) if plain.get("pulses") else None
    return Span(
        pulse=Readings(*(np.array(column, float) for column in plain["pulse"])),
        intervals=Intervals(t, rr_s, quality, pulses),
        **dict(zip(_PLAIN_FIELDS, plain["fields"], strict=True)),
    )
