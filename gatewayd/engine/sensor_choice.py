"""Whether the pulse sensor should be on through the next tick, and why. The arbiter settles what these rules leave."""

from gatewayd.contract.requests import Request, Urgency
from gatewayd.engine.arbiter import Arbiter
from gatewayd.engine.context import Shared
from gatewayd.engine.controls import Controls
from gatewayd.engine.runner import Runner
from gatewayd.engine.wear import WearDetector

_ASKED = Request("requested", Urgency.USER)


class SensorChoice:
    def __init__(
        self, shared: Shared, controls: Controls, wear: WearDetector, runner: Runner, arbiter: Arbiter
    ) -> None:
        self._shared = shared
        self._controls = controls
        self._wear = wear
        self._runner = runner
        self._arbiter = arbiter

    def wanted(self, now: float, ticked_until: float, tick_s: float) -> tuple[bool, str]:
        shared = self._shared
        wear = self._wear
        if not shared.pulse_band:
            return False, "no_band"
        if now < self._controls.paused_until:
            return False, "paused"
        if not shared.pulse_band.switchable:
            return True, "no_switch"
        asked = now < self._controls.measure_until
        always = shared.policy.always_on
        if not wear.worn and not asked:
            if shared.charging:
                return False, "charging"
            # With the sensor always on, only an accelerometer is trusted to notice that the band is back on.
            if not always or wear.sees_acceleration:
                return (True, "wear_check") if wear.wants_probe(tick_s) else (False, "not_worn")
        if always:
            return True, "always"
        requests, refused = self._runner.requests(ticked_until, self._arbiter)
        granted = self._arbiter.decide([*requests, _ASKED] if asked else requests)
        return (True, granted.reason) if granted else (False, "budget" if requests or refused else "done")
