"""What people have asked of a monitor: a pause, a measurement, a test alert, a budget."""

from typing import Literal

from msgspec import Struct

from gatewayd.contract.core import TEST_ALERT
from gatewayd.contract.results import Pause
from gatewayd.engine.context import Shared

MEASURE_NOW_S = 65.0
TEST_ALERT_S = 60.0
# For how long a measurement that found no pulse is told of.
_FAILURE_TOLD_S = 1800.0

Progress = Literal["measuring", "no_pulse"]


class Controls(Struct):
    paused_until: float = 0.0
    measure_until: float = 0.0
    test_alert_until: float = 0.0
    budget: tuple[float, float] | None = None  # as in `Facts`

    def pause(self, shared: Shared, now: float, seconds: float) -> None:
        self.paused_until = now + seconds if seconds or now < self.paused_until else 0.0
        if self.paused_until:
            shared.emit(Pause(time=now, until=self.paused_until))

    def measurement(self, time: float, last_pulse_at: float | None) -> Progress | None:
        until = self.measure_until
        if not until or (last_pulse_at or 0) > until - MEASURE_NOW_S:
            return None
        return "measuring" if time < until else "no_pulse" if time < until + _FAILURE_TOLD_S else None

    def raise_test_alert(self, shared: Shared, now: float) -> None:
        self.test_alert_until = now + TEST_ALERT_S
        shared.alerts.raise_(TEST_ALERT.name, now, now, "info", "This is a test. It clears in a minute.")

    def end_test_alert(self, shared: Shared, time: float) -> None:
        if self.test_alert_until <= time:
            self.test_alert_until = 0.0
            shared.alerts.clear(TEST_ALERT.name, time, "The test is over.")
