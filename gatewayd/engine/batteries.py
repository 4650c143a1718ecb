"""The batteries of a wearer's bands: what each has taught, and how long those in use will last."""

from collections.abc import Iterable

import msgspec

from gatewayd.contract.observations import Span
from gatewayd.engine.connected_bands import ConnectedBand, ConnectedBands
from gatewayd.engine.drain import Drain, design_of
from gatewayd.signals.samples import Samples

MOST_BANDS = 8
MOST_WAITING = 1000
FLAT_PERCENT = 3.0


class Batteries(msgspec.Struct):
    drains: dict[str, Drain] = {}  # by band, the one that connected last at the end
    in_use: list[str] = []  # the connected bands, or the last that were. One on its charger counts only if it is alone
    # Readings wait for their tick, so that it does not matter when they were fed: time, band, percent, charging.
    waiting: list[tuple[float, str, float, bool]] = []

    def attach(self, member: ConnectedBand) -> None:
        drain = self.drains.pop(member.name, None)
        if not drain or drain.design != design_of(member.capabilities):
            drain = Drain.of(member.capabilities)
        drain.keeps_log = member.capabilities.keeps_log
        self.drains[member.name] = drain
        if len(self.drains) > MOST_BANDS:
            del self.drains[next(iter(self.drains))]

    def feed(self, band: str, block: Samples) -> None:
        for time, (percent, charging) in zip(block.t.tolist(), block.values.tolist(), strict=True):
            if 0 <= percent <= 100:
                self.waiting.append((time, band, float(percent), bool(charging)))
        del self.waiting[:-MOST_WAITING]

    def on_tick(self, tick: Span, bands: ConnectedBands, planned: float) -> None:
        """`planned` is the share of the worn time for which the sensor may be on."""
        if bands.in_use:
            self.in_use = bands.in_use
        if (pulse := bands.pulse) and pulse.capabilities.switchable and (drain := self.drains.get(pulse.name)):
            drain.on_s += tick.sensor_on_s
            drain.planned = planned
        if self.waiting:
            for time, band, percent, charging in self.waiting:
                if time <= tick.end and band in self.drains:
                    self.drains[band].note_reading(time, percent, charging)
            self.waiting = [reading for reading in self.waiting if reading[0] > tick.end]

    def days_left(self, time: float) -> float | None:
        """Of the first band to run out. None until the drain of each is known."""
        return _least((drain.charge(time) or 0.0) / drain.per_day(drain.planned) for drain in self._all_known())

    def days_a_charge(self) -> float | None:
        return _least(100 / drain.per_day(drain.planned) for drain in self._all_known())

    def are_flat(self, time: float) -> bool:
        """Whether every band in use has probably run out by now."""
        charges = [self.drains[name].charge(time) if name in self.drains else None for name in self.in_use]
        return bool(charges) and all(charge is not None and charge <= FLAT_PERCENT for charge in charges)

    def _all_known(self) -> list[Drain]:
        drains = [drain for name in self.in_use if (drain := self.drains.get(name)) and drain.reading is not None]
        return drains if all(drain.known for drain in drains) else []


def _least(days: Iterable[float]) -> float | None:
    least = min(days, default=None)
    return None if least is None else round(least, 2 if least < 1 else 1)
