"""One wearer's core: samples and the passing of time in, results and sensor commands out. It does no I/O.

Samples wait in the front end until the monitor's time passes them. Time moves on a fixed grid of ticks, and each tick
goes the same way:

1. The front end turns the tick's samples into pulse readings, beats, movement and steps.
2. The wear detector says whether the band is on the body, and the arbiter is charged for the sensor's time.
3. The runner hands the tick to the policy and the analyses, and the minute and the day where one ends.
4. They ask for the sensor, the arbiter grants one request or none, and a change becomes a command to the band.

Because of the grid, neither the size of the blocks nor the speed of a replay can change a result.

This file keeps the time and the order. `intake.py` has the bands' side, `controls.py` what people ask for,
`sensor_choice.py` the rules for the switch, and `status.py` what the monitor says of itself.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, timedelta, tzinfo
from typing import Any

import msgspec

from gatewayd.contract import observations
from gatewayd.contract.analysis import Analysis
from gatewayd.contract.capabilities import Capabilities
from gatewayd.contract.core import BATTERY_WISH, CORE
from gatewayd.contract.declarations import PolicyType
from gatewayd.contract.late import Revision
from gatewayd.contract.monitor_status import BandState, Facts, Fault
from gatewayd.contract.results import Result
from gatewayd.contract.settings import CommonSettings
from gatewayd.engine import own_state
from gatewayd.engine.activity import activity
from gatewayd.engine.arbiter import Arbiter
from gatewayd.engine.connected_bands import ConnectedBand
from gatewayd.engine.context import Shared
from gatewayd.engine.controls import MEASURE_NOW_S, TEST_ALERT_S, Progress
from gatewayd.engine.features import Features, chosen, installed
from gatewayd.engine.foresight import Foresight
from gatewayd.engine.intake import Intake
from gatewayd.engine.provenance import ProvenanceLog
from gatewayd.engine.reception import Reception
from gatewayd.engine.runner import Runner
from gatewayd.engine.saved_state import SavedState
from gatewayd.engine.sensor_choice import SensorChoice
from gatewayd.engine.status import Status
from gatewayd.engine.steering import Steering
from gatewayd.engine.switchboard import SensorCommand
from gatewayd.signals.samples import NO_INTERVALS, NO_READINGS, PULSE_STREAMS, Samples

__all__ = ["MEASURE_NOW_S", "TEST_ALERT_S", "Monitor"]


class Monitor:
    """Feed it blocks of any size, `advance` it, and collect what it has to say.

    `advance(t)` promises that everything before `t` has been fed; what comes later is late, and ignored here.
    """

    def __init__(
        self,
        settings: CommonSettings,
        start: float,
        zone: tzinfo = UTC,
        state: Mapping[str, Any] | None = None,
        facts: Facts | None = None,
        features: Features | None = None,
    ) -> None:
        """With a `state` from `snapshot`, time goes on from that snapshot's, and from `start` only if that is lost.

        `facts` win over the state. Neither bad state nor an analysis that can't start raises here: see `faults`.
        `features` stand in for those that the settings choose.
        """
        features = features or chosen(settings)
        saved = SavedState(state or {}, installed())
        had_state = any("/" in name for name in state or ())
        self._own = own = own_state.take_up(saved, start, facts, had_state)
        self._shared = shared = Shared(settings, features.traits, zone, settings.budget)
        shared.alerts.take_up(own.facts)
        if settings.battery_days:
            shared.budget = own.steering.budget or settings.budget
        else:
            own.steering = Steering()
            if own.controls.budget and own.controls.budget[1] == settings.budget:
                shared.budget = own.controls.budget[0]
        self.time = own.time  # the end of the last tick
        self.known_unworn = False  # set by a player that knows more than its samples show
        self.steers = True  # cleared by a player that knows which budget was in force
        self._tick_s = features.traits.tick_s
        self._ticks = own.ticks
        self._controls = own.controls
        self._reception = Reception(own.time)
        self._arbiter = Arbiter(shared, own.arbiter)
        self._intake = Intake(shared, own.batteries, self._reception)
        self._runner = Runner(features, shared, saved)
        self._runner.start(self.time, own.given, own.with_state)
        self._provenance = ProvenanceLog(shared, self._runner.models)
        self._choice = SensorChoice(shared, own.controls, own.wear, self._runner, self._arbiter)
        self._status = Status(shared, own, self._runner, self._arbiter)
        self._now = self.time
        self._day = self._day_around(self.time)

    @property
    def next_tick(self) -> float:
        """No decision is taken before this time."""
        return (self.time // self._tick_s + 1) * self._tick_s

    @property
    def tick_s(self) -> float:
        return self._tick_s

    @property
    def paused(self) -> bool:
        return self._now < self._controls.paused_until

    @property
    def owes_a_day(self) -> bool:
        """Time was skipped past a midnight, and the next tick reports that day."""
        return self.time >= self._day[1]

    @property
    def policy(self) -> PolicyType:
        return self._shared.policy

    @property
    def budget(self) -> float:
        return self._shared.budget

    # The bands' side

    def attach(self, band: str, capabilities: Capabilities, time: float, rank: int = 0) -> None:
        """A band has connected, with its sensor off unless it has no switch. The lower rank is preferred."""
        self.detach(band, time)
        self._intake.attach(ConnectedBand(band, capabilities, rank), self._now)
        self._provenance.note_band(band, capabilities)
        self._provenance.state(time)
        if not capabilities.switchable and capabilities.streams & PULSE_STREAMS:
            self.sensor_changed(band, True, time)
        wear = self._own.wear
        if not wear.worn and wear.unworn_s == 0:
            wear.worn = not self._intake.bands.off_body
        self._decide()

    def detach(self, band: str, time: float) -> None:
        self.sensor_changed(band, False, time, "link_lost")
        self._intake.detach(band, self._now)

    def sensor_changed(self, band: str, on: bool, time: float, reason: str | None = None) -> None:
        """The band's word that its sensor really is on or off."""
        self._intake.sensor_changed(band, on, time, reason)

    def feed(self, band: str, block: Samples) -> None:
        self._intake.feed(band, block, self._now, self.time, self._controls.paused_until)

    def foresee(self, foresight: Foresight) -> None:
        """Saves time, and changes no result. It is for one attached band, played from tick to tick without a pause."""
        if self._tick_s % 1 == 0:
            self._intake.front_end.foresee(foresight)

    def note_fed_until(self, time: float) -> None:
        """Likewise. Up to `time`, a tick's end, each stream is fed as one block, and no band changes or switches."""
        if self._tick_s % 1 == 0:
            self._intake.front_end.note_fed_until(time)

    def note_log(self, pending: bool) -> None:
        """Whether a band's log is on its way, or waits to be analysed."""
        self._own.absence.note_log(pending, bool(self._intake.bands.members))

    # Time

    def advance(self, time: float) -> None:
        while (end := self.next_tick) <= time:
            self._now = max(self._now, end)
            self._tick(end)
            self._decide()
            if end % 60 == 0:
                self._steer()
        if time > self._now:
            self._now = time
            self._intake.front_end.keep_pulse_live(time, self._own.wear.worn)

    def skip_to(self, time: float) -> None:
        """Pass over a stretch in which the gateway was off, without a result for each of its minutes."""
        if self._ticks:
            self.advance(min(time, math.ceil(self.time / 60) * 60))
        if time > self.time:
            self.time = self._now = time

    def finish(self, time: float) -> None:
        """A recording has ended: report the part of its last minute, and what the analyses still hold."""
        self.advance(time)
        if time > self.time:
            self._tick(time)
        if self._ticks:
            self._shared.emit(activity(observations.merge(self._ticks), self._intake.front_end.take_cadence()))
            self._ticks = []
        self._runner.on_finish(time)

    def revise(self, revision: Revision) -> None:
        """Past days have been analysed again. `revision.parts` is the other monitor's whole snapshot."""
        self._runner.on_revised(revision)

    def restart(self) -> None:
        """Go on as a new monitor would from this one's snapshot: with no band, and with fresh signal filters."""
        self._intake = Intake(self._shared, self._own.batteries, self._reception)
        self._runner.reload_all()

    def tick_at_least_every(self, seconds: float) -> None:
        """For samples whose bursts are shorter than the policy's own ticks."""
        self._tick_s = min(self._shared.policy.tick_s, seconds)

    def hear(self, result: Result) -> None:
        """A stored result of a spot device or a person, for the analyses that hear its kind."""
        self._runner.on_result(result)

    def take_results(self) -> list[Result]:
        results = self._shared.results
        taken = results.copy()
        results.clear()
        return taken

    def take_commands(self) -> list[SensorCommand]:
        return self._intake.switches.take_commands()

    # People's side

    def measure_now(self) -> None:
        self._controls.measure_until = self._now + MEASURE_NOW_S
        self._decide()

    def pause(self, seconds: float) -> None:
        """Record and alert nothing for this long; 0 resumes."""
        self._controls.pause(self._shared, self._now, seconds)
        self._decide()

    def set_budget(self, budget: float) -> None:
        self._controls.budget = (budget, self._shared.settings.budget)
        self._change_budget(budget)

    def acknowledge(self, episode: str) -> bool:
        return self._shared.alerts.acknowledge(episode, self._now)

    def mute(self, alert_type: str, muted: bool = True) -> None:
        self._shared.alerts.mute(alert_type, muted)

    def test_alert(self) -> None:
        self._controls.raise_test_alert(self._shared, self._now)

    def raise_alert(self, alert_type: str, lasted_s: float, text: str, evidence: dict[str, Any]) -> bool:
        """A warning about the gateway, whose cause the monitor can't see. False if it is muted, or open already."""
        alerts = self._shared.alerts
        was_open = alerts.is_open(alert_type)
        alerts.raise_(alert_type, self._now, self._now - lasted_s, "warning", text, evidence)
        return alerts.is_open(alert_type) and not was_open

    def clear_alert(self, alert_type: str, text: str, reason: str | None = None) -> bool:
        """False if none was open. Give a `reason` unless its cause has ended."""
        was_open = self._shared.alerts.is_open(alert_type)
        self._shared.alerts.clear(alert_type, self._now, text, reason=reason)
        return was_open

    def end_unwatched_alerts(self) -> None:
        """Those of an analysis that has been turned off or uninstalled, which nothing would ever clear."""
        own = {alert.name for alert in CORE.alerts if alert is not BATTERY_WISH or self._shared.settings.battery_days}
        for alert in self._shared.alerts.open():
            if alert.type not in own and not self._runner.may_clear(alert.type):
                self._shared.alerts.end(alert.type, self._now, "analysis_off")

    def name_episodes(self, lead_s: float, taken: Iterable[str]) -> None:
        self._shared.alerts.name_episodes(lead_s, taken)

    # What it says of itself

    def status(self) -> dict[str, Any]:
        """The wearer's present state, as plain data: the fields of `MonitorStatus`, and those of each analysis."""
        return self._status.fields(self._intake.bands, self.time, self.paused)

    def band_state(self) -> BandState | None:
        return self._status.band_state(self._intake.bands, self.time)

    def silent_since(self) -> float | None:
        """When the last sample came, if a connected band should have sent more since."""
        return self._reception.silent_since(self._now) if self._intake.bands.members else None

    def measurement(self) -> Progress | None:
        """How the last `measure_now` goes. None once a pulse has been found."""
        return None if self.paused else self._controls.measurement(self.time, self._own.last_pulse.time)

    def facts(self) -> Facts:
        controls = self._controls
        return msgspec.structs.replace(
            self._shared.alerts.facts(),
            paused_until=controls.paused_until,
            test_alert_until=controls.test_alert_until,
            budget=controls.budget,
        )

    def faults(self) -> list[Fault]:
        """Analyses that are suspended or were just now, and saved state that was set aside in the last week."""
        return self._runner.faults()

    def raise_first_error(self) -> None:
        """For a caller to whom incomplete results are a failure: a replay, an evaluation, a check of the settings."""
        if error := self._runner.first_error():
            raise error

    def snapshot(self) -> dict[str, Any]:
        """Everything worth keeping, as named parts of plain data. Signal filters start afresh after a restart."""
        runner = self._runner
        parts = runner.snapshot()
        own = replace(
            self._own,
            time=self.time,
            ticks=self._ticks,
            given=runner.given(),
            with_state=runner.with_state(),
            facts=self.facts(),
        )
        return parts | own.parts()

    # For the checks

    def instance(self, feature: str) -> Analysis[Any] | None:
        return self._runner.supervised(feature).analysis

    def reload(self, feature: str) -> None:
        """Save and restore one analysis or policy, and leave the rest and the signal filters running."""
        self._runner.reload(feature)

    def _tick(self, end: float) -> None:
        own = self._own
        intake = self._intake
        bands = intake.bands
        start = self.time
        self.time = end
        tick = intake.front_end.tick(start, end, own.wear.worn)
        intake.switches.note_sensor_time(tick)
        own.absence.on_tick(tick, bands, own.wear.worn)
        own.batteries.on_tick(tick, bands, self._arbiter.budget if self._shared.policy.follows_budget else 1.0)
        if end <= self._controls.paused_until:
            self._ticks = []
            self._reception.excuse(end)
            self._controls.end_test_alert(self._shared, end)
            return
        if start >= self._day[1]:
            self._end_day(start)
        tick.connected = tick.heard or bool(bands.members)
        tick.worn = own.wear.update(tick, bands.off_body if bands.members else not tick.heard)
        tick.worn &= not self.known_unworn
        if not tick.worn:
            tick.pulse = NO_READINGS
            tick.intervals = NO_INTERVALS
            tick.long_intervals = NO_INTERVALS
        own.last_pulse.on_tick(tick)
        if bands.may_be_quiet:
            self._reception.excuse(end)
        self._arbiter.account(tick)
        self._runner.on_tick(tick)
        self._ticks.append(tick)
        if end % 60 == 0:
            self._end_minute(end)
        self._runner.review()

    def _end_minute(self, end: float) -> None:
        minute = observations.merge(self._ticks)
        self._ticks = []
        minute.start = end - 60
        if not self._provenance.stated or self._runner.troubled:  # the models in use may have changed
            self._provenance.state(minute.start)
        self._shared.emit(activity(minute, self._intake.front_end.take_cadence()))
        self._shared.battery_days_left = self._status.best_days_left(end)
        self._shared.band_state = self.band_state()
        self._runner.on_minute(minute)
        if end >= self._day[1]:
            self._end_day(end)
        self._controls.end_test_alert(self._shared, end)

    def _steer(self) -> None:
        """After the tick's decision, as a command would come, so that the archive can be played in the same way."""
        shared = self._shared
        pulse = self._intake.bands.pulse
        if not (shared.settings.battery_days and pulse) or self.paused or self.time < self._own.steering.due_at:
            return
        drain = self._own.batteries.drains.get(pulse.name)
        if drain and drain.known:
            switchable = pulse.capabilities.switchable and self.policy.follows_budget
            budget = self._own.steering.steer(shared, drain, switchable, self.time)
            if self.steers and budget != shared.budget:
                self._change_budget(budget)

    def _change_budget(self, budget: float) -> None:
        self._shared.budget = budget
        self._provenance.state(self._now)

    def _end_day(self, time: float) -> None:
        self._runner.on_day(*self._day)
        self._day = self._day_around(time)

    def _day_around(self, time: float) -> tuple[float, float]:
        midnight = self._shared.local(time).replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
        return midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()

    def _decide(self) -> None:
        on, reason = self._choice.wanted(self._now, self.time, self._tick_s)
        self._intake.switches.want(on, reason)
