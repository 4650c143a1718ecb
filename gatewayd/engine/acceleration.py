"""Raw acceleration, cut into ticks with their movement and steps.

Working on a tick costs almost as much as working on minutes. So where whole minutes are waiting, as in a replay, they
are worked through at once, and each tick takes its part.
"""

import math
from bisect import bisect_left, bisect_right

from gatewayd.signals import movement
from gatewayd.signals.buffer import SampleBuffer
from gatewayd.signals.samples import NOTHING, Floats, Samples, join
from gatewayd.signals.steps import Peak, StepCounter

MOST_AHEAD_S = 600.0


class Acceleration:
    def __init__(self, waiting: SampleBuffer) -> None:
        self.step_counter = StepCounter()
        self._waiting = waiting
        self._worked_until = 0.0
        # What has been worked out, and how many of its seconds and peaks have been taken.
        self._ends: Floats = NOTHING
        self._end_list: list[float] = []  # quicker to search
        self._mg: Floats = NOTHING
        self._peaks: list[Peak] = []
        self._seconds_taken = 0
        self._peaks_taken = 0

    def measure(self, acc: Samples, end: float, may_work_ahead: bool) -> tuple[tuple[Floats, Floats], int]:
        """Movement by the second, and steps, for the samples that a tick has taken from those waiting."""
        if end > self._worked_until:
            self._work(acc, end, may_work_ahead)
        first = self._seconds_taken
        self._seconds_taken = last = bisect_right(self._end_list, math.ceil(end), first)
        by_second = (self._ends[first:last], self._mg[first:last])
        if end % 1:  # what was worked ahead has the whole second
            by_second = movement.from_acceleration(acc)
        first = self._peaks_taken
        if first == len(self._peaks) or self._peaks[first].known_at >= end:
            return by_second, 0
        self._peaks_taken = last = bisect_left(self._peaks, (end,), first)
        return by_second, self.step_counter.count_peaks(self._peaks[first:last])

    def _work(self, acc: Samples, end: float, may_work_ahead: bool) -> None:
        # Every length of tick divides a minute, so no tick lies partly in what is worked ahead.
        until = min(self._waiting.newest, end + MOST_AHEAD_S) // 60 * 60
        if may_work_ahead and until > end:
            blocks = [acc, *self._waiting.peek(until)]
            if all(block.hz == acc.hz for block in blocks):  # otherwise another band takes over
                acc = join(blocks)
                end = until
        self._worked_until = end
        self._ends, self._mg = movement.from_acceleration(acc)
        self._end_list = self._ends.tolist()
        self._peaks = self.step_counter.find_peaks(acc)
        self._seconds_taken = 0
        self._peaks_taken = 0
