"""The bands' side of a monitor: which are connected, which are in use, and whose samples reach the front end."""

from gatewayd.engine.batteries import Batteries
from gatewayd.engine.connected_bands import ConnectedBand, ConnectedBands
from gatewayd.engine.context import Shared
from gatewayd.engine.front_end import FrontEnd
from gatewayd.engine.reception import Reception
from gatewayd.engine.switchboard import Switchboard
from gatewayd.signals.samples import MOVEMENT_STREAMS, PULSE_STREAMS, TALLY_STREAMS, Samples, Stream


class Intake:
    """None of it is saved, so a restart begins with a new one. `now` is the monitor's time."""

    def __init__(self, shared: Shared, batteries: Batteries, reception: Reception) -> None:
        self.bands = ConnectedBands()
        self.switches = Switchboard(self.bands, shared.emit)
        self.front_end = FrontEnd(shared.emit)
        self._shared = shared
        self._batteries = batteries
        self._reception = reception
        shared.battery_percent = None
        self._choose(0.0)

    def attach(self, member: ConnectedBand, now: float) -> None:
        self.bands.members[member.name] = member
        self._batteries.attach(member)
        self._choose(now)

    def detach(self, band: str, now: float) -> None:
        if band in self.bands.members:
            del self.bands.members[band]
            self.switches.forget(band)
            self._choose(now)

    def sensor_changed(self, band: str, on: bool, time: float, reason: str | None) -> None:
        member = self.bands.members.get(band)
        if member and member.sensor_on != on:
            self.switches.changed(member, on, time, reason)
            if on and member is self.bands.pulse:
                self.front_end.sensor_ready(member.ready_at)

    def feed(self, band: str, block: Samples, now: float, ticked_until: float, paused_until: float) -> None:
        member = self.bands.members.get(band)
        stream = block.stream
        if not member or not len(block.t):
            return
        if stream is not Stream.BATTERY:
            self._reception.heard(block.t.item(-1))
        if stream is Stream.BATTERY or stream is Stream.CONTACT:
            member.note_condition(block)
            self._choose(now)
            if stream is Stream.BATTERY:
                self._batteries.feed(band, block.split(paused_until)[1])
            return
        earliest = max(ticked_until, paused_until)
        if block.t[0] < earliest or (block.t[0] == earliest and stream in TALLY_STREAMS):
            block = block.split(earliest)[1]
            if not block:
                return
        if stream in PULSE_STREAMS and member is self.bands.pulse:
            self.front_end.add(member.settled(block))
        elif stream in MOVEMENT_STREAMS and member is self.bands.movement:
            self.front_end.add(block)

    def _choose(self, now: float) -> None:
        bands = self.bands
        shared = self._shared
        before = bands.pulse
        bands.choose()
        pulse = bands.pulse
        movement = bands.movement
        self.front_end.use(
            pulse.capabilities.streams if pulse else frozenset(),
            movement.capabilities.streams if movement else frozenset(),
        )
        if pulse and pulse is not before and pulse.sensor_on:
            self.front_end.sensor_ready(max(now, pulse.ready_at))
        shared.pulse_band = pulse.capabilities if pulse else None
        in_use = [bands.members[name] for name in bands.in_use]
        shared.charging = bool(in_use) and in_use[0].charging
        levels = [m.battery_percent for m in in_use if m.battery_percent is not None]
        shared.battery_percent = min(levels, default=shared.battery_percent)
