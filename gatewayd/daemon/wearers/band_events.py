"""What a live wearer's bands say, handed on to the monitor and the archive.

Samples from before the monitor's time are late. They go to the archive, and the backfill revises their minutes.
"""

import math
from collections.abc import Callable

import numpy as np

from gatewayd.contract.capabilities import Capabilities
from gatewayd.contract.results import Result
from gatewayd.daemon.wearers.base import Wearer
from gatewayd.daemon.wearers.inbox import BandSlot, Connected, Disconnected, Event, Switched
from gatewayd.daemon.wearers.pauses import Pauses
from gatewayd.daemon.wearers.watermark import Watermark
from gatewayd.signals.samples import MOVEMENT_STREAMS, PULSE_STREAMS, Samples
from gatewayd.store.archive import shifted

_DAY_S = 86400
_OLDEST_LATE_S = 14 * _DAY_S
# A band's estimate of the gateway's time may run a little ahead.
_FURTHEST_AHEAD_S = 10.0
# A few samples that just missed their tick change no result.
_TRIFLE_S = 5.0
_ANALYSED_STREAMS = PULSE_STREAMS | MOVEMENT_STREAMS


class BandEvents:
    def __init__(self, wearer: Wearer, speed: float, note_late: Callable[[Samples], None]) -> None:
        self.watermark = Watermark(speed)
        self.given_at: dict[str, float] = {}  # by band, when it passed to this wearer from another
        self._wearer = wearer
        self._note_late = note_late

    def handle(self, slot: BandSlot, event: Event) -> None:
        match event:
            case Samples():
                self._feed(slot, event)
            case Connected(capabilities, at):
                self._attach(slot, capabilities, at)
            case Disconnected(at):
                self._detach(slot, at)
            case Switched(on, at):
                self._sensor_changed(slot, on, at)
            case Result() if not self._wearer.monitor.paused and self._is_theirs(slot.name, event.time):
                self._wearer.keep_reading(event)

    def take_late(self, band: str, blocks: list[Samples]) -> None:
        earliest, latest = self._possible_times()
        for block in blocks:
            kept = self._theirs(band, block[(block.t >= earliest) & (block.t <= latest)])
            self._wearer.archive(band, kept)
            self._note_late(kept)

    def _is_theirs(self, band: str, time: float) -> bool:
        """A spot device keeps its readings until it is next connected."""
        return time > self.given_at.get(band, -math.inf)

    def _attach(self, slot: BandSlot, capabilities: Capabilities, time: float) -> None:
        if capabilities.streams:  # a spot device has none
            slot.capabilities = capabilities
            slot.ready_at = math.inf if capabilities.switchable else time + capabilities.warm_up_s
            self._wearer.monitor.attach(slot.name, capabilities, time + self._wearer.lead_s, slot.rank)

    def _detach(self, slot: BandSlot, time: float) -> None:
        slot.capabilities = None
        slot.ready_at = math.inf
        self.watermark.drop(slot.name)
        self._wearer.monitor.detach(slot.name, time + self._wearer.lead_s)

    def _sensor_changed(self, slot: BandSlot, on: bool, time: float) -> None:
        if not slot.capabilities:
            return
        slot.ready_at = min(slot.ready_at, time + slot.capabilities.warm_up_s) if on else math.inf
        if on:
            self.watermark.expect_pulse(slot.name, slot.ready_at)
        else:
            self.watermark.expect_no_pulse(slot.name)
        self._wearer.monitor.sensor_changed(slot.name, on, time + self._wearer.lead_s)

    def _feed(self, slot: BandSlot, block: Samples) -> None:
        earliest, latest = self._possible_times()
        if not (earliest <= block.t[0] and block.t[-1] <= latest and (np.diff(block.t) >= 0).all()):
            slot.dropped_blocks += 1
            block = block[(block.t >= earliest) & (block.t <= latest)]
            order = block.t.argsort(kind="stable")
            if not (block := Samples(block.stream, block.t[order], block.values[order], block.hz)):
                return
        kept = self._theirs(slot.name, block)
        if block.stream in _ANALYSED_STREAMS and not (slot.capabilities and block.stream in slot.capabilities.streams):
            self._wearer.archive(slot.name, kept)  # from the band's own log
            self._note_late(kept)
            return
        self.watermark.heard(slot.name, block)
        self._wearer.monitor.feed(slot.name, shifted(block, self._wearer.lead_s))
        closed = self._wearer.analysed_until
        late, live = kept.split(closed)
        self._wearer.archive(slot.name, late)
        self._wearer.archive(slot.name, live.split(slot.ready_at)[1] if block.stream in PULSE_STREAMS else live)
        if block.stream in _ANALYSED_STREAMS and len(late) and late.t[0] < closed - _TRIFLE_S:
            self._note_late(late)

    def _theirs(self, band: str, block: Samples) -> Samples:
        """Without what a band has logged during a pause, or for its last wearer."""
        block = self._wearer.pauses.outside(block)
        return Pauses([(-math.inf, self.given_at[band])]).outside(block) if band in self.given_at else block

    def _possible_times(self) -> tuple[float, float]:
        """Anything outside them is the work of a band's wrong clock."""
        now = self._wearer.now()
        return now - min(_OLDEST_LATE_S, self._wearer.home.store.settings.result_days * _DAY_S), now + _FURTHEST_AHEAD_S
