"""What a monitor says of the wearer's present state."""

from typing import Any

import msgspec

from gatewayd.contract.monitor_status import BandState, MonitorStatus
from gatewayd.contract.payloads import iso
from gatewayd.engine.arbiter import Arbiter
from gatewayd.engine.connected_bands import ConnectedBands
from gatewayd.engine.context import Shared
from gatewayd.engine.own_state import OwnState
from gatewayd.engine.runner import Runner


class Status:
    def __init__(self, shared: Shared, own: OwnState, runner: Runner, arbiter: Arbiter) -> None:
        self._shared = shared
        self._own = own
        self._runner = runner
        self._arbiter = arbiter

    def fields(self, bands: ConnectedBands, time: float, paused: bool) -> dict[str, Any]:
        shared = self._shared
        own = self._own
        pulse = bands.pulse
        analyses = self._runner.status()
        status = MonitorStatus(
            policy=shared.settings.policy,
            budget=shared.budget,
            worn=own.wear.worn if bands.members else None,
            last_pulse_time=iso(own.last_pulse.time) if own.last_pulse.time else None,
            last_pulse_bpm=own.last_pulse.bpm,
            sensor_on=bool(pulse and pulse.sensor_on),
            always_measured=bool(pulse and not pulse.capabilities.switchable),
            paused_until=iso(own.controls.paused_until) if paused else None,
            battery_percent=shared.battery_percent,
            charging=shared.charging,
            alerts=shared.alerts.status(),
            muted=shared.alerts.muted(),
            budget_in_force=round(self._arbiter.budget, 4),
            sensor_on_share=self._arbiter.on_share(),
            battery_days_left_estimate=self.best_days_left(time),
            battery_days_left=own.batteries.days_left(time),
            battery_days_a_charge=own.batteries.days_a_charge(),
            battery_wish=own.steering.wish if shared.settings.battery_days else None,
            band_state=self.band_state(bands, time),
            band_gone_since=iso(own.absence.seen_at) if own.absence.seen_at and not bands.members else None,
            log_due_since=iso(own.absence.gap_start) if own.absence.gap_start else None,
            analyses=self._runner.analyses(),
            suspended=self._runner.suspended(),
        )
        return {**msgspec.to_builtins(status, enc_hook=float), **analyses}

    def best_days_left(self, time: float) -> float | None:
        learnt = self._own.batteries.days_left(time)
        return self._arbiter.days_left() if learnt is None else learnt

    def band_state(self, bands: ConnectedBands, time: float) -> BandState | None:
        connected = bool(bands.members)
        return self._own.absence.state(connected, not connected and self._own.batteries.are_flat(time))
