"""A look: the beats on which one verdict rests, and the gate that says whether they can be read.

The gate judges each interval by movement and by the quality of its signal, never by its length: a gate that prefers
regular beats throws the fibrillation away. A fidget costs only the intervals that it touches.
"""

import math

import msgspec
import numpy as np

from gatewayd.analyses.rhythm.interval_features import FEWEST_INTERVALS, INTERVAL_FEATURES, interval_features
from gatewayd.analyses.rhythm.pattern_features import PATTERN_FEATURES, pattern_features
from gatewayd.analyses.rhythm.pulse_features import PULSE_FEATURES, Pulse, pulse_features
from gatewayd.analyses.rhythm.rate_features import stepped_rates
from gatewayd.analyses.rhythm.results import Reason
from gatewayd.plugin import GOOD_QUALITY, Floats, Intervals, Span

# The first release's features come first, so that a model made with it can be given just those.
LOOK_FEATURES = (*INTERVAL_FEATURES, *PATTERN_FEATURES, *PULSE_FEATURES)

# Guidelines define an episode of AF by 30 s of it.
FULL_LOOK_S = 30.0
SHORTEST_LOOK_S = 6.0
# Far below what a heart rate asks of a beat. Pulses in AF differ in size, which costs them quality, and the scorer
# is trained to bear a few wrong ones.
LEAST_QUALITY = 0.1
# Usable beats must cover this share of the time in which the wrist was still.
LEAST_COVERAGE = 0.6
MOST_MOVING_SHARE = 0.6
# Noise is irregular too. A look whose median quality is under this can show a regular rhythm, but not AF.
LEAST_QUALITY_FOR_AF = 0.4
# A wave that is this even shows a regular rhythm, even if its beats can't be timed. An arm's swing is even too, so the
# wrist must be still for most of the reading's window.
LEAST_EVENNESS = 0.47
_EVEN_WINDOW_S = 8.0
_MOST_MOVING_IN_WINDOW_S = 2.0
# An interval strays if it differs from the even wave's period by this share. Noise explains a few.
_STRAY = 0.08
_MOST_STRAYS = 6
# A band's own rate can't be cut around a fidget, since the band averages it.
MOST_MOVING_SHARE_BY_RATE = 0.3
# A longer interval is a pause, and says nothing about fibrillation.
LONGEST_INTERVAL_S = 3.0
# No interval can span the start of a burst or its end, and PPG's last beat is not yet certain.
_EDGES_S = 2.0
# The start of a look is dropped if it is spoilt, and usable beats cover less than this share of it.
DROPPED_UNDER = 0.35
# An interval follows another if it starts within this of the other's end.
_SLACK_S = 0.05


class Look(msgspec.Struct):
    burst: float  # when its burst began to measure
    start: float
    end: float
    from_ppg: bool
    follows_verdict: bool = False  # an earlier look of this burst had one
    heard: bool = False
    rr_ms: list[int] = []  # the usable intervals
    breaks: list[int] = []  # the places in `rr_ms` of those that do not follow the one before
    last_beat: float = 0.0
    pulses: list[Pulse] = []  # one for each interval from raw PPG
    moving_s: float = 0.0
    moves: list[tuple[float, float]] = []  # when the latest movements began and ended
    even: bool = False  # the wave was, for a while
    even_bpm: float = 0.0  # its rate then
    # A spoilt start is dropped, so that it does not spoil what follows.
    dropped_s: float = 0.0
    dropped_for: Reason | None = None
    # From a band that gives only its own rate.
    rate_t: list[float] = []
    rate_bpm: list[float] = []

    def add(self, tick: Span, still_mg: float) -> None:
        self.end = tick.end
        self._add_movement(tick, still_mg)
        self._add_readings(tick)

    def add_last(self, tick: Span, still_mg: float) -> None:
        """The sensor went off during this tick, or just before it."""
        times = tick.intervals.t if len(tick.intervals.t) or tick.pulse_source != "rate" else tick.pulse.t
        if len(times):
            self.end = max(self.end, round(float(times[-1]), 3))
            self._add_movement(tick, still_mg)
            self._add_readings(tick)

    def drop_if_spoilt(self) -> None:
        """Begin again, if what it holds so far is of no use."""
        fault = self.fault
        if fault in ("moving", "poor_signal") and self.good_s < DROPPED_UNDER * self._judged_s:
            self.dropped_s = self.length_s
            self.dropped_for = fault
            self.rr_ms = []
            self.breaks = []
            self.pulses = []
            self.last_beat = 0.0
            self.moving_s = 0.0

    def _add_movement(self, tick: Span, still_mg: float) -> None:
        if self.moves:
            self.moves = [move for move in self.moves if move[1] > tick.start - _EVEN_WINDOW_S]
        if tick.movement_by_second is None or not len(tick.movement_by_second[0]):
            return
        ends, mg = tick.movement_by_second
        each_s = 1.0 if tick.movement_source == "acc" else (tick.end - tick.start) / len(ends)
        for end in ends[mg > still_mg].tolist():
            self.moving_s += max(min(end, self.end) - max(end - each_s, self.start), 0.0)
            joins = self.moves and self.moves[-1][1] >= end - each_s
            self.moves.append((self.moves.pop()[0] if joins else end - each_s, end))

    def _add_readings(self, tick: Span) -> None:
        if tick.pulse.evenness is not None and not self.even:
            even = (tick.pulse.evenness >= LEAST_EVENNESS) & (tick.pulse.quality >= GOOD_QUALITY)
            self._add_evenness(tick.pulse.t[even], tick.pulse.bpm[even])
        intervals = tick.intervals
        if not len(intervals.t):
            if tick.pulse_source == "rate":
                self.rate_t += tick.pulse.t.tolist()
                self.rate_bpm += tick.pulse.bpm.tolist()
            return
        self.heard = True
        if intervals.pulses is None and not self.moves and self._add_unbroken(intervals):
            return
        pulses = None if intervals.pulses is None else intervals.pulses.tolist()
        rows = zip(intervals.t.tolist(), intervals.rr_s.tolist(), intervals.quality.tolist(), strict=True)
        for row, (time, rr_s, quality) in enumerate(rows):
            if quality < LEAST_QUALITY or rr_s > LONGEST_INTERVAL_S:
                continue
            if self.moves and any(began < time and ended > time - rr_s for began, ended in self.moves):
                continue
            if abs(time - rr_s - self.last_beat) >= _SLACK_S:
                self.breaks.append(len(self.rr_ms))
            self.last_beat = time
            self.rr_ms.append(round(1000 * rr_s))
            if pulses:
                height, misfit, rival = pulses[row]
                self.pulses.append((round(quality, 2), round(math.log(height), 2), round(misfit, 1), round(rival, 2)))

    def _add_evenness(self, times: Floats, rates: Floats) -> None:
        for end, bpm in zip(times.tolist(), rates.tolist(), strict=True):
            start = end - _EVEN_WINDOW_S
            moving_s = sum(max(min(ended, end) - max(began, start), 0.0) for began, ended in self.moves)
            if moving_s <= _MOST_MOVING_IN_WINDOW_S and start >= self.start - 1:
                self.even = True
                self.even_bpm = bpm

    def _add_unbroken(self, intervals: Intervals) -> bool:
        """A quick way for what a strap mostly sends: usable intervals that follow each other. Otherwise False."""
        rr_s = intervals.rr_s.tolist()
        first = intervals.t.item(0) - rr_s[0]
        last = intervals.t.item(-1)
        if abs(last - first - sum(rr_s)) >= _SLACK_S or max(rr_s) > LONGEST_INTERVAL_S:
            return False
        if min(intervals.quality.tolist()) < LEAST_QUALITY:
            return False
        if abs(first - self.last_beat) >= _SLACK_S:
            self.breaks.append(len(self.rr_ms))
        self.last_beat = last
        self.rr_ms += [round(1000 * one) for one in rr_s]
        return True

    @property
    def length_s(self) -> float:
        return self.end - self.start

    @property
    def _judged_s(self) -> float:
        return self.length_s - self.dropped_s

    @property
    def good_s(self) -> float:
        return sum(self.rr_ms) / 1000

    @property
    def by_rate(self) -> bool:
        return bool(self.rate_t) and not self.heard

    @property
    def rates(self) -> list[float] | None:
        return stepped_rates(self.rate_t, self.rate_bpm, self.start)

    @property
    def full(self) -> bool:
        """Whether it is long enough to stand alone."""
        return self.rates is not None if self.by_rate else self.good_s >= FULL_LOOK_S

    @property
    def promising(self) -> bool:
        """What has come since its start was dropped is mostly usable."""
        return bool(self.dropped_s) and self.good_s >= self._judged_s / 2

    @property
    def noisy(self) -> bool:
        return 2 * sum([pulse[0] < LEAST_QUALITY_FOR_AF for pulse in self.pulses]) > len(self.pulses)

    @property
    def beats_belie_wave(self) -> bool:
        """Too many of the beats that were found do not keep to the even wave's rate."""
        return sum([abs(ms * self.even_bpm / 60_000 - 1) >= _STRAY for ms in self.rr_ms]) > _MOST_STRAYS

    @property
    def fault(self) -> Reason | None:
        """Why it can't be read."""
        length_s = self._judged_s
        if self.by_rate:
            moving = self.moving_s > MOST_MOVING_SHARE_BY_RATE * length_s
            return "moving" if moving else None if self.full else "too_short"
        if self.moving_s > MOST_MOVING_SHARE * length_s:
            return "moving"
        good_s = self.good_s
        # A movement also takes the intervals on either side of it.
        poor = good_s < LEAST_COVERAGE * (length_s - _EDGES_S - 1.5 * self.moving_s)
        if not poor and good_s >= SHORTEST_LOOK_S and len(self.rr_ms) >= FEWEST_INTERVALS:
            return None
        return "moving" if 5 * self.moving_s >= length_s else "poor_signal" if poor else self.dropped_for or "too_short"

    def features(self) -> list[float]:
        """`LOOK_FEATURES` of a look that has no fault."""
        rr_ms = np.array(self.rr_ms, float)
        return [
            *interval_features(rr_ms, self.from_ppg),
            *pattern_features(self.rr_ms, self.breaks),
            *pulse_features(rr_ms, self.breaks, self.pulses, self.good_s / self._judged_s),
        ]
