"""The monitor's own saved parts, "monitor" and "alerts". Either can be lost without the other, or the analyses."""

from dataclasses import dataclass, field
from typing import Any

import msgspec
from msgspec import Struct

from gatewayd.contract import observations
from gatewayd.contract.declarations import State
from gatewayd.contract.monitor_status import Facts
from gatewayd.contract.observations import Span
from gatewayd.contract.results import Alert
from gatewayd.engine.absence import Absence
from gatewayd.engine.arbiter import BudgetState
from gatewayd.engine.batteries import Batteries
from gatewayd.engine.controls import Controls
from gatewayd.engine.reception import LastPulse
from gatewayd.engine.saved_state import VERSION, Parts, SavedState, up_to_date, why_unreadable
from gatewayd.engine.steering import Steering
from gatewayd.engine.wear import WearDetector

MONITOR = "monitor"
ALERTS = "alerts"
_STATE = State(version=2, migrations={1: f"{__name__}:from_version_1"})


class _MonitorPart(Struct):
    time: float
    wear: WearDetector
    controls: Controls
    arbiter: BudgetState
    minute: list[dict[str, Any]]
    given: dict[str, Any]
    with_state: list[str]
    batteries: Batteries = msgspec.field(default_factory=Batteries)
    steering: Steering = msgspec.field(default_factory=Steering)
    absence: Absence = msgspec.field(default_factory=Absence)
    version: int = _STATE.version
    last_pulse: LastPulse = msgspec.field(default_factory=LastPulse)


_SAVED_AS_THEY_ARE = [name for name in _MonitorPart.__struct_fields__ if name not in ("minute", "version")]


class _AlertsPart(Struct):
    open: list[Alert]
    acknowledged: list[str]
    muted: list[str]


@dataclass
class OwnState:
    time: float
    wear: WearDetector = field(default_factory=WearDetector)
    controls: Controls = field(default_factory=Controls)
    arbiter: BudgetState = field(default_factory=BudgetState)
    ticks: list[Span] = field(default_factory=list)  # of the minute that has not ended
    given: dict[str, Any] = field(default_factory=dict)
    with_state: list[str] = field(default_factory=list)
    batteries: Batteries = field(default_factory=Batteries)
    steering: Steering = field(default_factory=Steering)
    absence: Absence = field(default_factory=Absence)
    facts: Facts = field(default_factory=Facts)
    last_pulse: LastPulse = field(default_factory=LastPulse)

    def parts(self) -> Parts:
        minute = [observations.to_plain(tick) for tick in self.ticks]
        own = _MonitorPart(minute=minute, **{name: getattr(self, name) for name in _SAVED_AS_THEY_ARE})
        alerts = _AlertsPart(self.facts.open_alerts, self.facts.acknowledged, self.facts.muted)
        plain: Parts = msgspec.to_builtins({MONITOR: own, ALERTS: alerts}, enc_hook=lambda value: value.tolist())
        return plain


def take_up(saved: SavedState, start: float, facts: Facts | None, expected: bool) -> OwnState:
    """`facts` win over what the parts say. `expected` says that there is saved state, so the parts should be there."""
    state = OwnState(start)
    for name, read in ((MONITOR, _read_monitor), (ALERTS, _read_alerts)):
        part = saved.claim_one(name)
        if part is None:
            if expected:
                saved.set_aside(name, {}, state.time, "is missing")
            continue
        try:
            state = read(part, state)
        except Exception as error:
            saved.set_aside(name, {name: part}, state.time, why_unreadable(error))
    controls = state.controls
    if facts:
        state.facts = facts
        controls.paused_until = facts.paused_until
        controls.test_alert_until = facts.test_alert_until
        controls.budget = facts.budget
    return state


def from_version_1(parts: Parts) -> Parts:
    own = parts[MONITOR]
    return {MONITOR: own | {"given": {"in_af": own["in_af"]}, "with_state": []}}


def _read_monitor(part: Any, state: OwnState) -> OwnState:
    parts = up_to_date({MONITOR: part, VERSION: part.get("version")}, _STATE)
    own = msgspec.convert(parts[MONITOR], _MonitorPart)
    ticks = [observations.from_plain(tick) for tick in own.minute]
    return OwnState(ticks=ticks, **{name: getattr(own, name) for name in _SAVED_AS_THEY_ARE})


def _read_alerts(part: Any, state: OwnState) -> OwnState:
    alerts = msgspec.convert(up_to_date({ALERTS: part}, State())[ALERTS], _AlertsPart)
    state.facts = Facts(open_alerts=alerts.open, acknowledged=alerts.acknowledged, muted=alerts.muted)
    return state
