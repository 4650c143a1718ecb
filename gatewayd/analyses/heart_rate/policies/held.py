"""The policies `interval` and `always`: whole minutes are measured, and the last value is held between them."""

import math
from typing import Any

import msgspec

from gatewayd.analyses.heart_rate.ppg_minute import guessed_in_exercise
from gatewayd.plugin import Context, Estimate, Measurement, Policy, Request, Section, SensorBudget, Span, Urgency

# Heart rate wanders off more slowly than a random walk, whose power would be 0.5.
AGE_POWER = 0.3
MARGIN_STEP = 0.15
LEAST_MARGIN_BPM = 1.0
MOST_MARGIN_BPM = 40.0

_INTERVAL = Request("interval", Urgency.ROUTINE)


class Margin(msgspec.Struct):
    """A 90% margin for a prediction of any age, tuned by the errors that later measurements reveal."""

    after_a_minute_bpm: float = 9.0
    measured_at: float | None = None

    def at(self, time: float) -> float:
        age_s = 60.0 if self.measured_at is None else max(60.0, time - self.measured_at)
        return self.after_a_minute_bpm * math.pow(age_s / 60, AGE_POWER)

    def settle(self, time: float, predicted_bpm: float | None, measured: Measurement) -> Estimate:
        """The estimate for a minute with a measurement, which also tests what would have been predicted."""
        if predicted_bpm is not None:
            missed = abs(predicted_bpm - measured.bpm) > self.at(time)
            moved = self.after_a_minute_bpm * math.exp(MARGIN_STEP * (missed - 0.1))
            self.after_a_minute_bpm = min(max(moved, LEAST_MARGIN_BPM), MOST_MARGIN_BPM)
        self.measured_at = time
        return Estimate(measured.bpm, self.after_a_minute_bpm * max(0.0, 1 - measured.seconds / 60))


class _State(msgspec.Struct):
    last_bpm: float | None = None
    margin: Margin = msgspec.field(default_factory=Margin)
    minutes_due: float = 1.0


class Held(Policy[Section]):
    def __init__(self, context: Context[Section]) -> None:
        super().__init__(context)
        self._state = _State()

    def estimate(self, minute: Span, measured: Measurement | None) -> Estimate | None:
        state = self._state
        if minute.worn:
            # Rounded, because five times 0.2 must make a whole minute.
            state.minutes_due = round(state.minutes_due - self._due + self.context.budget, 9)
        if measured:
            predicted_bpm = state.last_bpm
            state.last_bpm = measured.bpm
            return state.margin.settle(minute.end, predicted_bpm, measured)
        if state.last_bpm is None:
            return None
        if self.context.policy.always_on and (guess := guessed_in_exercise(minute, state.last_bpm)):
            return guess
        return Estimate(state.last_bpm, state.margin.at(minute.end))

    @property
    def _due(self) -> bool:
        return self._state.minutes_due >= 1

    def request(self, time: float, budget: SensorBudget) -> Request | None:
        return _INTERVAL if self._due else None

    def snapshot(self) -> dict[str, Any]:
        return {"held": msgspec.to_builtins(self._state)}

    def restore(self, parts: dict[str, Any]) -> None:
        self._state = msgspec.convert(parts["held"], _State)
