"""The policy `adaptive`: short bursts, a filter that starts from other people, and the wearer's own ensemble."""

import math
from typing import Any

import msgspec
import numpy as np

from gatewayd.analyses.heart_rate.policies.bursts import Bursts
from gatewayd.analyses.heart_rate.policies.ensemble import Ensemble, Example
from gatewayd.analyses.heart_rate.policies.habits import MOST_HABIT_SQUARE, Habits
from gatewayd.analyses.heart_rate.policies.movement import Step, StepQueue
from gatewayd.analyses.heart_rate.policies.settings import AdaptiveSettings
from gatewayd.analyses.heart_rate.policies.tracker import MOVEMENT_FEATURES, Miss, Situation, Tracker
from gatewayd.analyses.heart_rate.ppg_minute import LEAST_QUALITY, latest_bpm
from gatewayd.models import heart_rate_prior
from gatewayd.plugin import Context, Estimate, Floats, Measurement, Policy, Request, SensorBudget, Span, measure

# A slower heart does not answer movement as the prior's healthy ones do. At rest its last measurement is held.
SLOWEST_PREDICTED_BPM = 38.0


class _State(msgspec.Struct):
    queue: StepQueue = msgspec.field(default_factory=StepQueue)
    bursts: Bursts = msgspec.field(default_factory=Bursts)
    habits: Habits = msgspec.field(default_factory=Habits)
    worn_until: float | None = None
    source: str = "none"
    measured_bpm: float | None = None  # of the latest minute that had a pulse


class Adaptive(Policy[AdaptiveSettings]):
    def __init__(self, context: Context[AdaptiveSettings]) -> None:
        super().__init__(context)
        prior, self._prior_sha256 = heart_rate_prior.load(context.settings.prior)
        self._tracker = Tracker(prior)
        self._ensemble = Ensemble(context.settings, context.wearer.seed)
        self._state = _State()
        self._clock = (math.nan, 0.0)  # a minute, and its local hour

    def on_tick(self, tick: Span) -> None:
        state = self._state
        reading = measure(tick.pulse, LEAST_QUALITY) if len(tick.pulse.t) else None
        state.bursts.on_tick(tick, reading)
        if not tick.worn:
            return
        if reading and tick.pulse_source == "ppg":
            reading = reading._replace(bpm=latest_bpm(tick.pulse))
        if state.worn_until is not None and tick.start > state.worn_until:
            self._track(state.queue.flush())
            if state.worn_until // 60 < tick.start // 60:
                self._tracker.take_minute()  # of a minute that a pause or a restart kept from ending
            self._tracker.skip(tick.start - state.worn_until)
        state.worn_until = tick.end
        state.source = tick.movement_source or "none"
        self._track(state.queue.add(tick, reading))

    def _track(self, steps: list[Step]) -> None:
        source = self._state.source
        for step in steps:
            if step.reading:
                self._tracker.allow_for_a_leap(step.reading)
            miss = self._tracker.step(step, source, self._ensemble.weights[:MOVEMENT_FEATURES])
            if miss and source != "none":
                self._learn(miss)

    def _learn(self, miss: Miss) -> None:
        self._ensemble.learn(Example(miss.error_bpm / miss.sd_bpm, self._features(miss.situation) / miss.sd_bpm))
        self._state.habits.note(miss.situation.departure_bpm + miss.error_bpm)

    def _features(self, situation: Situation) -> Floats:
        time = self._state.worn_until or 0.0
        if time // 60 != self._clock[0]:
            local = self.context.local(time)
            self._clock = (time // 60, local.hour + local.minute / 60)
        habits = self._state.habits.features(situation, self._clock[1])
        return np.concatenate((situation.movement, habits))

    def estimate(self, minute: Span, measured: Measurement | None) -> Estimate | None:
        self._track(self._state.queue.flush())
        if not (found := self._tracker.take_minute()):
            return None
        bpm = found.bpm + float(self._ensemble.weights.dot(self._features(found.situation)))
        if measured:
            self._state.measured_bpm = measured.bpm
        last_bpm = self._state.measured_bpm
        if last_bpm is not None and last_bpm < SLOWEST_PREDICTED_BPM and self._tracker.at_rest:
            return Estimate(last_bpm, found.margin_bpm + abs(bpm - last_bpm))
        return Estimate(bpm, found.margin_bpm)

    def request(self, time: float, budget: SensorBudget) -> Request | None:
        return self._state.bursts.request(time, budget, self.context, self._variance, self._most_variance)

    def _variance(self) -> float:
        return self._tracker.variance + self._ensemble.variance(self._features(self._tracker.situation))

    def _most_variance(self) -> float:
        tracker = self._tracker
        most_square = tracker.movement_square + MOST_HABIT_SQUARE * tracker.staleness**2
        return tracker.variance + self._ensemble.spread * most_square

    def models(self) -> dict[str, str]:
        return {"heart_rate": self._prior_sha256}

    def snapshot(self) -> dict[str, Any]:
        own = {"state": msgspec.to_builtins(self._state), "tracker": self._tracker.snapshot()}
        return {"adaptive": own, **self._ensemble.snapshot()}

    def restore(self, parts: dict[str, Any]) -> None:
        self._state = msgspec.convert(parts["adaptive"]["state"], _State)
        self._tracker.restore(parts["adaptive"]["tracker"])
        self._ensemble.restore(parts)
