"""A monitor that notes what it is told, for the archive."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

from msgspec import structs

from gatewayd.contract.capabilities import Capabilities
from gatewayd.contract.monitor_status import Facts
from gatewayd.contract.settings import CommonSettings
from gatewayd.engine.events import Connected, Disconnected, Event, Finished, Running, Started, Stopped, Switched
from gatewayd.engine.monitor import Monitor

HOUR_S = 3600


class JournalledMonitor(Monitor):
    """What is in force is stated again each hour, so that an hour of the archive needs none before it."""

    def __init__(
        self, settings: CommonSettings, start: float, zone: tzinfo, state: Mapping[str, Any], facts: Facts | None
    ) -> None:
        super().__init__(settings, start, zone, state, facts)
        self._events: list[Event] = [Started(at=self.time, time=self.time)]
        self._in_force: dict[str, list[Connected | Switched]] = {}
        self._state_all()

    def take_events(self) -> list[Event]:
        taken = self._events
        self._events = []
        return taken

    def attach(self, band: str, capabilities: Capabilities, time: float, rank: int = 0) -> None:
        super().attach(band, capabilities, time, rank)
        event = Connected(at=self.time, time=float(time), band=band, capabilities=capabilities, rank=rank)
        self._events.append(event)
        self._in_force[band] = [event]

    def detach(self, band: str, time: float) -> None:
        super().detach(band, time)
        if self._in_force.pop(band, None):
            self._events.append(Disconnected(at=self.time, time=float(time), band=band))

    def sensor_changed(self, band: str, on: bool, time: float, reason: str | None = None) -> None:
        member = self._intake.bands.members.get(band)
        if member and member.sensor_on != on and band in self._in_force:
            event = Switched(at=self.time, time=float(time), band=band, on=on)
            self._events.append(event)
            self._in_force[band][1:] = [event]
        super().sensor_changed(band, on, time, reason)

    def advance(self, time: float) -> None:
        hour = self.time // HOUR_S
        super().advance(time)
        if self.time // HOUR_S != hour:
            self._state_all()

    def skip_to(self, time: float) -> None:
        if time > self.time:
            self._events.append(Stopped(at=self.time, time=self.time))
            super().skip_to(time)
            self._state_all()

    def finish(self, time: float) -> None:
        super().finish(time)
        self._events.append(Finished(at=time, time=time))

    def pause(self, seconds: float) -> None:
        super().pause(seconds)
        self._state_conditions()

    def mute(self, alert_type: str, muted: bool = True) -> None:
        super().mute(alert_type, muted)
        self._state_conditions()

    def _change_budget(self, budget: float) -> None:
        super()._change_budget(budget)
        self._state_conditions()

    def _state_all(self) -> None:
        self._state_conditions()
        self._events += [structs.replace(e, at=self.time) for events in self._in_force.values() for e in events]

    def _state_conditions(self) -> None:
        shared = self._shared
        facts = self.facts()
        offset = shared.local(self.time).utcoffset()
        self._events.append(
            Running(
                at=self.time,
                time=float(self._now),
                policy=shared.settings.policy,
                budget=shared.budget,
                paused_until=float(facts.paused_until),
                muted=tuple(facts.muted),
                zone=getattr(shared.zone, "key", None),
                utc_offset_s=offset.total_seconds() if offset is not None else None,
            )
        )
