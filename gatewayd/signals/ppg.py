"""Pulse rate and beats from raw PPG, by the stages in `gatewayd.signals.pulse`. See docs/methods/pulse.md."""

from collections import deque

import numpy as np

from gatewayd.signals.pulse.evenness import evenness
from gatewayd.signals.pulse.found import Found
from gatewayd.signals.pulse.grid import Resampler
from gatewayd.signals.pulse.run import Run
from gatewayd.signals.pulse.tracker import RateTracker, Weights, shipped_weights
from gatewayd.signals.samples import NO_READINGS, Intervals, Readings, Samples

READING_S = 2.0
# Longer blocks are worked through in pieces. Larger ones are little faster, and take more memory.
_PIECE_S = 180


class PpgProcessor:
    """Causal: what it has returned by any time does not depend on how the calls before then were cut.

    It works in whole seconds, and only on those that hold PPG.
    """

    def __init__(self, weights: Weights | None = None) -> None:
        """`weights` replace the shipped ones, for evaluation on people whom they have not seen."""
        self._tracker = RateTracker(weights or shipped_weights())
        self._ppg = Resampler()
        self._acc = Resampler()
        self._waiting: list[int] = []
        self._sensor = (0.0, 0)  # its rate and channels
        self._polarity = 0.0
        self._run: Run | None = None
        self._found: deque[Found] = deque()

    def restart(self, last_bpm: float | None, last_age_s: float) -> None:
        """The sensor was switched on. `last_bpm` is the last good measurement, taken `last_age_s` ago."""
        if self._found:  # it was worked ahead, and the sensor went off first
            self._polarity = self._found[0].polarities[0]
            self._found.clear()
        self._ppg = Resampler()
        self._waiting = []
        self._run = None
        self._tracker.restart(last_bpm, last_age_s)

    @property
    def is_waiting(self) -> bool:
        """It holds PPG of a second that is not over."""
        return bool(self._waiting)

    def process(self, ppg: Samples | None, acc: Samples | None, until: float) -> tuple[Readings, Intervals]:
        """Take everything new from before `until`.

        Returns a reading for each even second passed while PPG flows, with a NaN rate where it can't tell,
        and the intervals that have become certain.
        """
        self.work(ppg, acc, until)
        return self.take(until)

    def work(self, ppg: Samples | None, acc: Samples | None, until: float) -> None:
        """The first half of `process`. It may run ahead of the second: `restart` undoes what has not been taken."""
        if acc:
            self._acc.add(acc)
        if ppg:
            self._add(ppg)
        self._found += [self._work(start, seconds) for start, seconds in self._take_due(until)]
        self._ppg.forget_before(until)

    def take(self, until: float) -> tuple[Readings, Intervals]:
        self._acc.forget_before(until)
        found = self._found
        taken = []
        while found and found[0].start + 1 <= until:
            if found[0].end <= until:
                taken.append(found.popleft())
            else:
                first, found[0] = found[0].split(int(until))
                taken.append(first)
        return Readings.join([part.readings for part in taken]), Intervals.join([part.intervals for part in taken])

    def _add(self, ppg: Samples) -> None:
        if (sensor := (ppg.hz, ppg.values.shape[1])) != self._sensor:
            self._sensor = sensor
            self._polarity = 0.0
            self._run = None
        self._ppg.add(ppg)
        seconds = np.floor(ppg.t)
        if self._waiting[-1:] != [seconds[0]]:
            self._waiting.append(int(seconds[0]))
        self._waiting += seconds[1:][seconds[1:] != seconds[:-1]].astype(int).tolist()

    def _take_due(self, until: float) -> list[list[int]]:
        """The start and length of each stretch of waiting seconds that are over."""
        due: list[list[int]] = []
        for second in self._waiting:
            if second + 1 > until:
                break
            if due and sum(due[-1]) == second and due[-1][1] < _PIECE_S:
                due[-1][1] += 1
            else:
                due.append([second, 1])
        del self._waiting[: sum(seconds for _, seconds in due)]
        return due

    def _work(self, start: int, seconds: int) -> Found:
        if self._run and self._run.end != start:
            self._tracker.wait(max(start - self._run.end, 0))
            self._run = None
        run = self._run = self._run or Run(start, self._sensor[1], self._polarity)
        intervals, certain_in, t, evidence = run.advance(self._ppg, self._acc, seconds)
        self._polarity = run.mixer.polarity
        readings = NO_READINGS
        if evidence is not None:
            bpm, quality = self._tracker.read(evidence)
            readings = Readings(t, bpm, quality, np.full(len(t), READING_S), evenness(evidence, bpm))
        return Found(start, readings, intervals, certain_in, run.mixer.polarities)
