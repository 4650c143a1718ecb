"""Why no band is connected, as far as its last minutes show.

A link ends in the same way whether the band has left or died. But nobody leaves the house without moving, so a band
that fell silent on a sleeper or on a table is not away.
"""

import math

import msgspec

from gatewayd.contract.monitor_status import BandState
from gatewayd.contract.observations import Span
from gatewayd.engine.connected_bands import ConnectedBands

# Seconds of walking, or of movement above a fidget, in a sum that fades. A turn in bed gives fewer.
MOVING_MG = 60.0
LEAVING_TAKES_S = 10.0
MOVEMENT_MEMORY_S = 300.0
# A band that is back has this long to hand over its log, unless it says that it is at it.
HANDOVER_S = 900.0


class Absence(msgspec.Struct):
    seen_at: float | None = None  # the last tick with a band
    keeps_log: bool = False
    moving_s: float = 0.0
    # The first of the gaps that a log may still fill, and the end of the last.
    gap_start: float | None = None
    gap_end: float = 0.0
    handing_over: bool = False

    def note_log(self, pending: bool, connected: bool) -> None:
        """`pending` while a band's log is on its way, or waits to be analysed."""
        if self.handing_over and connected and not pending:
            self.gap_start = None
        self.handing_over = pending and connected

    def on_tick(self, tick: Span, bands: ConnectedBands, worn: bool) -> None:
        # A stretch in which the gateway was off has no ticks, and is a gap too.
        if self.keeps_log and self.seen_at is not None and (not bands.members or tick.start > self.seen_at):
            self.gap_start = self.gap_start or self.seen_at
            self.gap_end = tick.end
        elif tick.end - self.gap_end >= HANDOVER_S and not self.handing_over:
            self.gap_start = None
        if not bands.members:
            return
        fade = math.exp((tick.start - tick.end) / MOVEMENT_MEMORY_S)
        self.moving_s = self.moving_s * fade + _moving_s(tick) if worn else 0.0
        self.keeps_log = bands.keep_a_log
        self.seen_at = tick.end

    def state(self, connected: bool, flat: bool) -> BandState | None:
        if connected:
            return "connected"
        if self.seen_at is None:
            return None
        if flat:
            return "flat"
        return "away" if self.keeps_log and self.moving_s >= LEAVING_TAKES_S else "lost"


def _moving_s(tick: Span) -> float:
    if tick.steps:
        return tick.end - tick.start
    if not (tick.movement_by_second and tick.moved_over(MOVING_MG)):
        return 0.0
    return sum([mg > MOVING_MG for mg in tick.movement_by_second[1].tolist()])
