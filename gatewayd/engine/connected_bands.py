"""A wearer's connected bands: which gives movement, which gives pulse, and whether its sensor is on."""

import math
from dataclasses import dataclass

from gatewayd.contract.capabilities import Capabilities
from gatewayd.signals.samples import MOVEMENT_STREAMS, PULSE_STREAMS, Samples, Stream


@dataclass(slots=True)
class ConnectedBand:
    name: str
    capabilities: Capabilities
    rank: int
    # The latest burst, by the band's own word.
    on_at: float = math.inf
    off_at: float = -math.inf
    battery_percent: float | None = None
    charging: bool = False
    off_skin: bool = False

    @property
    def sensor_on(self) -> bool:
        return self.off_at == math.inf

    @property
    def ready_at(self) -> float:
        return self.on_at + self.capabilities.warm_up_s

    def note_condition(self, block: Samples) -> None:
        """From a block of its contact or of its battery."""
        if block.stream is Stream.CONTACT:
            self.off_skin = not block.values[-1]
        elif 0 <= block.values[-1, 0] <= 100:
            self.battery_percent = float(block.values[-1, 0])
            self.charging = bool(block.values[-1, 1])

    def settled(self, block: Samples) -> Samples:
        """The part of a block of pulse data from when the sensor was on and warm."""
        if block.t[0] >= self.ready_at and block.t[-1] < self.off_at:
            return block
        return block[(block.t >= self.ready_at) & (block.t < self.off_at)]


class ConnectedBands:
    def __init__(self) -> None:
        self.members: dict[str, ConnectedBand] = {}
        self.pulse: ConnectedBand | None = None
        self.movement: ConnectedBand | None = None
        # Every tick reads these, so they are worked out only when something changes.
        self.in_use: list[str] = []  # one on its charger counts only if all are
        self.keep_a_log = False
        self.off_body = True  # no band is connected, or those in use say themselves that they are not worn
        self._accelerometer = False

    def choose(self) -> None:
        """A band on the body beats one that is not, a sensor that is on anyway beats one with a switch, then rank."""
        ranked = sorted(self.members.values(), key=lambda m: (m.charging, m.off_skin, m.rank))
        pulse = [m for m in ranked if m.capabilities.streams & PULSE_STREAMS]
        self.pulse = min(pulse, key=lambda m: (m.charging, m.off_skin, m.capabilities.switchable), default=None)
        self.movement = next((m for m in ranked if m.capabilities.streams & MOVEMENT_STREAMS), None)
        if self.pulse and self.movement and self.pulse.charging != self.movement.charging:
            # What lies on the charger says nothing about the wearer of the other.
            self.pulse, self.movement = (None, self.movement) if self.pulse.charging else (self.pulse, None)
        self.in_use = [name for name, m in self.members.items() if not m.charging] or list(self.members)
        self.keep_a_log = any(m.capabilities.keeps_log for m in ranked)
        self.off_body = all(m.charging or m.off_skin for m in (self.pulse, self.movement) if m)
        self._accelerometer = bool(self.movement and Stream.ACC in self.movement.capabilities.streams)

    @property
    def may_be_quiet(self) -> bool:
        """Those that are connected have nothing to send: they are off the body, or have only a sensor that is off."""
        return bool(self.members) and (
            self.off_body or not (self._accelerometer or (self.pulse and self.pulse.sensor_on))
        )
