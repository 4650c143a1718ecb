"""Raw samples in, ticks out: pulse, beats, movement and steps from whatever the bands give."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from gatewayd.contract.observations import IntervalSource, MovementSource, PulseSource, Span
from gatewayd.contract.results import Result
from gatewayd.engine.foresight import Foresight
from gatewayd.signals import movement
from gatewayd.signals.buffer import SampleBuffer
from gatewayd.signals.samples import (
    HIGHEST_BPM,
    LONGEST_PAUSE_S,
    LONGEST_RR_S,
    LOWEST_BPM,
    NO_INTERVALS,
    NO_READINGS,
    SHORTEST_RR_S,
    Intervals,
    Readings,
    Samples,
    Stream,
)

if TYPE_CHECKING:
    from gatewayd.engine.acceleration import Acceleration
    from gatewayd.engine.raw_pulse import RawPulse

# A band's rate stands for the time since the one before, up to this.
LONGEST_RATE_SPAN_S = 15.0
# The largest byte, which many bands give when they have no rate.
NO_READING_BPM = 255


class FrontEnd:
    def __init__(self, emit: Callable[[Result], None]) -> None:
        self._emit = emit
        self._ppg, self._rate, self._beats = (SampleBuffer() for _ in range(3))
        self._acc, self._counts, self._steps = (SampleBuffer() for _ in range(3))
        self._buffers = {
            Stream.PPG: self._ppg,
            Stream.RATE: self._rate,
            Stream.BEATS: self._beats,
            Stream.ACC: self._acc,
            Stream.COUNTS: self._counts,
            Stream.STEPS: self._steps,
        }
        self._pulse_source: PulseSource | None = None
        self._interval_source: IntervalSource | None = None
        self._movement_source: MovementSource | None = None
        self._raw_pulse: RawPulse | None = None
        self._acceleration: Acceleration | None = None
        self._only_raw_movement = False
        self._last_rate_at = -math.inf

    def use(self, pulse: frozenset[Stream], moves: frozenset[Stream]) -> None:
        """Take the best of what the bands in use give. Heavy modules load only for bands that need them."""
        pulses: tuple[PulseSource, ...] = ("ppg", "rate", "beats")
        intervals: tuple[IntervalSource, ...] = ("beats", "ppg")
        movements: tuple[MovementSource, ...] = ("acc", "counts", "steps")
        self._pulse_source = next((s for s in pulses if s in pulse), self._pulse_source)
        self._interval_source = next((s for s in intervals if s in pulse), None if pulse else self._interval_source)
        self._movement_source = next((s for s in movements if s in moves), None)
        self._only_raw_movement = Stream.COUNTS not in moves
        if self._pulse_source == "ppg" and not self._raw_pulse:
            from gatewayd.engine.raw_pulse import RawPulse

            self._raw_pulse = RawPulse(self._emit, self._ppg)
        if self._movement_source == "acc" and not self._acceleration:
            from gatewayd.engine.acceleration import Acceleration

            self._acceleration = Acceleration(self._acc)

    def add(self, block: Samples) -> None:
        self._buffers[block.stream].add(block)
        if block.stream is Stream.ACC and self._raw_pulse:
            self._raw_pulse.acc.add(block)

    def foresee(self, foresight: Foresight) -> None:
        if self._raw_pulse:
            self._raw_pulse.foresight = foresight

    def note_fed_until(self, time: float) -> None:
        if self._raw_pulse:
            self._raw_pulse.fed_until = time

    def sensor_ready(self, time: float) -> None:
        """A burst's data starts at `time`."""
        if self._raw_pulse:
            self._raw_pulse.sensor_ready(time)
        self._last_rate_at = max(self._last_rate_at, time - 1)

    def keep_pulse_live(self, until: float, worn: bool) -> None:
        if self._raw_pulse:
            self._raw_pulse.keep_live(until, worn)

    def tick(self, start: float, end: float, worn: bool) -> Span:
        tick = Span(
            start, end, NO_READINGS, NO_INTERVALS, self._pulse_source, self._interval_source, self._movement_source
        )
        if self._raw_pulse:
            tick.pulse, tick.intervals, tick.heard = self._raw_pulse.tick(end, worn)
        if beats := self._beats.take(end):
            tick.heard = True
            beats = beats[(beats.values >= SHORTEST_RR_S) & (beats.values <= LONGEST_PAUSE_S)]
            tick.intervals = Intervals(beats.t, beats.values, np.ones(len(beats)))
        intervals = tick.intervals
        if len(intervals.t) and max(intervals.rr_s.tolist()) > LONGEST_RR_S:
            long = intervals.rr_s > LONGEST_RR_S
            tick.long_intervals = intervals[long]
            tick.intervals = intervals = intervals[~long]
        if len(intervals.t) and self._pulse_source == "beats":
            tick.pulse = Readings(intervals.t, 60 / intervals.rr_s, intervals.quality, intervals.rr_s)
        if rates := self._rate.take(end):
            tick.heard = True
            if self._pulse_source == "rate":
                tick.pulse = self._readings(rates)
        if self._movement_source:
            self._add_movement(tick)
        return tick

    def take_cadence(self) -> float | None:
        return self._acceleration.step_counter.take_cadence() if self._acceleration else None

    def _readings(self, rates: Samples) -> Readings:
        t = rates.t
        bpm = rates.values
        span_s = t.copy()
        span_s[1:] -= t[:-1]
        span_s[0] = max(t[0] - self._last_rate_at, 0.5)
        self._last_rate_at = max(self._last_rate_at, t[-1])
        readings = Readings(t, bpm, np.ones(len(t)), np.minimum(span_s, LONGEST_RATE_SPAN_S))
        possible = (bpm >= LOWEST_BPM) & (bpm <= HIGHEST_BPM) & (bpm != NO_READING_BPM)
        return readings if possible.all() else readings[possible]

    def _add_movement(self, tick: Span) -> None:
        tick.acc = acc = self._acc.take(tick.end)
        tick.counts = self._counts.take(tick.end)
        tick.step_counts = self._steps.take(tick.end)
        # A band that reduces its own movement sends acceleration only in bursts. Its steps run on across their edges.
        reduced = bool(self._movement_source == "acc" and tick.counts)
        if acc is not None and self._acceleration:
            if reduced and tick.step_counts:
                tick.movement_by_second = movement.from_acceleration(acc)
            else:
                ahead = self._only_raw_movement and tick.start % 1 == tick.end % 1 == 0
                tick.movement_by_second, tick.steps = self._acceleration.measure(acc, tick.end, ahead)
            if tick.counts:
                tick.movement_by_second = movement.filled_in(tick.movement_by_second, tick.counts)
        elif tick.counts:
            tick.movement_by_second = movement.from_counts(tick.counts, 1.0 if reduced else tick.end - tick.start)
        if reduced and tick.step_counts and self._acceleration:
            self._acceleration.step_counter.note_counted(tick.step_counts)
        if tick.movement_by_second and len(mg := tick.movement_by_second[1]):
            mean = sum(mg.tolist()) / len(mg)
            tick.movement_mg = mean if math.isfinite(mean) else None
        if tick.step_counts and tick.steps is None:
            steps = sum(tick.step_counts.values.tolist())
            tick.steps = steps if 0 <= steps < math.inf else None
        tick.heard = bool(tick.heard or acc is not None or tick.counts or tick.step_counts)
