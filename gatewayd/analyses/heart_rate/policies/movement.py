"""Movement on one scale and at several time scales, whatever the band gives and however often."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from gatewayd.plugin import Measurement, Span

STEP_S = 5.0  # the monitor's tick
SCALES_S = (3.0, 10.0, 25.0, 60.0, 180.0, 900.0)
CHANNEL_NAMES = ("stirring", "walking", "effort")
CHANNELS = len(CHANNEL_NAMES)
# Puts a brisk walk near 250 mg, as for acceleration and counts.
MG_PER_STEP_A_SECOND = 130.0
# An accelerometer at rest shows its own noise, where counts show nothing.
NOISE_FLOOR_MG = 10.0
# Movement that has not been reported for this long has stopped.
LONGEST_TALLY_S = 120.0

KEEP = np.repeat([math.exp(-STEP_S / scale_s) for scale_s in SCALES_S], CHANNELS)


def input_index(channel: str, scale_s: float) -> int:
    """Where a channel, smoothed over this time, stands among the prior's inputs."""
    return SCALES_S.index(scale_s) * CHANNELS + CHANNEL_NAMES.index(channel)


# The input that says how far "moving" applies: from 0 to 2.
MOVING_INPUT = input_index("walking", 10)


def channels(mg: float) -> tuple[float, float, float]:
    """Whether the wrist moves at all, whether it moves as in walking, and how hard."""
    mg += 1e-6  # decaying to exactly 0 passes through subnormal numbers, which are slow
    return mg / (mg + 20), 2 * mg / (mg + 200), min(mg, 1500) / 500


class Step(NamedTuple):
    mg: float
    reading: Measurement | None


class StepQueue(msgspec.Struct):
    """Holds ticks back until their movement is known: a band may report a minute's steps only at its end."""

    waiting: list[Measurement | None] = []
    mg: float = 0.0
    reported_at: float | None = None

    def add(self, tick: Span, reading: Measurement | None) -> list[Step]:
        """The steps that are ready, in order. None waits past the end of its minute."""
        since_s = tick.end - (tick.start if self.reported_at is None else self.reported_at)
        mg = _movement_mg(tick, since_s)
        if mg is not None:
            self.mg = mg
            self.reported_at = tick.end
            return [*self.flush(), Step(mg, reading)] if self.waiting else [Step(mg, reading)]
        self.waiting.append(reading)
        if not tick.movement_source or since_s > LONGEST_TALLY_S:
            self.mg = 0.0
        elif tick.end % 60:
            return []
        return self.flush()

    def flush(self) -> list[Step]:
        ready = self.waiting
        self.waiting = []
        return [Step(self.mg, reading) for reading in ready]


def _movement_mg(tick: Span, since_s: float) -> float | None:
    if tick.movement_source == "acc":
        return None if tick.movement_mg is None else max(0.0, tick.movement_mg - NOISE_FLOOR_MG)
    since_s = min(max(since_s, STEP_S), LONGEST_TALLY_S)
    if tick.movement_source == "steps":
        return None if tick.steps is None else MG_PER_STEP_A_SECOND * min(tick.steps / since_s, 5.0)
    if tick.movement_mg is None:
        return None
    lone_tally = tick.counts is not None and len(tick.counts) == 1
    return tick.movement_mg * STEP_S / since_s if lone_tally else tick.movement_mg
