"""What is usual for this wearer, as features for the ensemble.

The filter follows the last few readings. The longer ago they were, the more it helps to know where this person's rate
usually lies at rest and at this time of day. How much it helps is for the ensemble to learn.
"""

import math
from functools import lru_cache

import msgspec
import numpy as np

from gatewayd.analyses.heart_rate.policies.tracker import Situation
from gatewayd.plugin import Floats

HABIT_FEATURES = 8
USUAL_BURSTS = 150
# The low level is the rate that this share of recent bursts lie under. It moves by a part of this step at each.
LOW_SHARE = 0.25
LOW_STEP_BPM = 2.0
UNIT_BPM = 15.0
# A rate that is far from the usual one, as in AF, must not be pulled back the harder for it.
FARTHEST_UNITS = 1.5
# The features' squares add up to no more than this times the staleness's: the four pulls, and the daily rhythm.
MOST_HABIT_SQUARE = 2 / 2**2 + 2 * FARTHEST_UNITS**2 + 2 / 4**2


class Habits(msgspec.Struct):
    """Each level is a departure from the prior, in bpm."""

    bursts: int = 0
    usual: float = 0.0
    low: float = 0.0
    last: float = 0.0

    def note(self, departure_bpm: float) -> None:
        if not self.bursts:
            self.low = departure_bpm
        self.bursts = min(self.bursts + 1, USUAL_BURSTS)
        self.usual += (departure_bpm - self.usual) / self.bursts
        self.low += LOW_STEP_BPM * (LOW_SHARE - (departure_bpm < self.low))
        self.last = departure_bpm

    def features(self, situation: Situation, hour: float) -> Floats:
        if not self.bursts:
            return np.zeros(HABIT_FEATURES)
        to_usual = _pull(self.usual - situation.departure_bpm)
        to_low = _pull(self.low - situation.departure_bpm)
        to_last = _pull(self.last - situation.departure_bpm)
        pulls = (math.tanh(2 * to_low) / 2, math.tanh(2 * to_usual) / 2, to_usual * situation.rest, to_last)
        staleness = situation.staleness
        return np.array([staleness * feature for feature in pulls + _daily_rhythm(hour)])


def _pull(bpm: float) -> float:
    units = bpm / UNIT_BPM
    return math.copysign(FARTHEST_UNITS, units) if abs(units) > FARTHEST_UNITS else units


@lru_cache(maxsize=4)
def _daily_rhythm(hour: float) -> tuple[float, ...]:
    angle = 2 * math.pi * hour / 24
    return math.sin(angle) / 4, math.cos(angle) / 4, math.sin(2 * angle) / 4, math.cos(2 * angle) / 4
