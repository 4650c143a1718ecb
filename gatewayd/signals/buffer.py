"""Samples waiting for their time to come."""

import math
from collections import deque
from typing import Literal

from gatewayd.signals.samples import TALLY_STREAMS, Samples, join

# An hour of the fastest stream that any supported band sends.
MOST_SAMPLES = 1_500_000


class SampleBuffer:
    """Takes one stream in blocks of any size, and gives it out cut at the times asked for."""

    def __init__(self) -> None:
        self._blocks: deque[Samples] = deque()
        self._count = 0
        self.newest = -math.inf

    def add(self, block: Samples) -> None:
        """Samples no newer than those already seen are dropped, so none counts twice."""
        if len(block.t) and block.t[0] <= self.newest:
            block = block[block.t > self.newest]
        if not len(block.t):
            return
        self._blocks.append(block)
        self._count += len(block.t)
        self.newest = float(block.t[-1])
        while self._count > MOST_SAMPLES and len(self._blocks) > 1:
            self._count -= len(self._blocks.popleft())

    def take(self, until: float) -> Samples | None:
        blocks = self._blocks
        if not blocks:
            return None
        side: Literal["left", "right"] = "right" if blocks[0].stream in TALLY_STREAMS else "left"
        taken: list[Samples] = []
        while blocks:
            block = blocks[0]
            t = block.t
            values = block.values
            cut = int(t.searchsorted(until, side))
            if not cut:
                break
            if taken and (block.hz != taken[0].hz or values.shape[1:] != taken[0].values.shape[1:]):
                taken.clear()  # another band took over: its samples don't join the old one's
            self._count -= cut
            if cut < len(t):
                taken.append(Samples(block.stream, t[:cut], values[:cut], block.hz))
                blocks[0] = Samples(block.stream, t[cut:], values[cut:], block.hz)
                break
            taken.append(blocks.popleft())
        return join(taken) if taken else None

    def peek(self, until: float) -> list[Samples]:
        """What is waiting from before `until`. It stays."""
        return [block.split(until)[0] for block in self._blocks]

    def forget_before(self, time: float) -> None:
        """Drops only whole blocks, which costs next to nothing."""
        while self._blocks and self._blocks[0].t[-1] < time:
            self._count -= len(self._blocks.popleft())
