"""A wearer's archive, hour by hour, as the samples and events that a monitor can play as measured."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from gatewayd.contract import registry
from gatewayd.contract.payloads import seconds
from gatewayd.contract.results import Activity
from gatewayd.engine.as_measured import Span, Stretch
from gatewayd.engine.events import Connected, Disconnected, Event, Running
from gatewayd.engine.inferred import with_inferred
from gatewayd.signals.samples import TALLY_STREAMS
from gatewayd.store import blocks
from gatewayd.store.archive import HOUR_S, joined
from gatewayd.store.blocks import Checkpoint
from gatewayd.store.derived_events import DerivedEvents
from gatewayd.store.history import History
from gatewayd.zones import is_zone

DAY_S = 86400
# A checkpoint is taken each day, so the last one is among this many files.
_FILES_TO_A_CHECKPOINT = 50


class StoredPast:
    def __init__(
        self,
        history: History,
        wearer: str,
        added_hours: Collection[int] = (),
        added: Callable[[int], bytes] = lambda hour: b"",
    ) -> None:
        """`added` gives records that are not in the archive yet, by hours since 1970."""
        self.history = history
        self.wearer = wearer
        self.hours = {*history.archive.hours(wearer), *added_hours}
        self.thinned: set[int] = set()  # of the hours that were read
        self.imported: dict[tuple[str, float], Span] = {}  # likewise, by band and start
        self._added = added

    def stretches(self, start: float, end: float) -> Iterator[Stretch]:
        """Every hour from the one that holds `start`, with a band of their own for samples that came late."""
        return with_inferred(self._as_archived(start, end))

    def checkpoint_before(self, time: float) -> Checkpoint | None:
        earlier = sorted((hour for hour in self.hours if hour * HOUR_S <= time), reverse=True)
        for hour in earlier[:_FILES_TO_A_CHECKPOINT]:
            found = blocks.unpack_checkpoint(self._read(hour))
            if found and found.time <= time:
                return found
        return None

    def has_band(self, band: str, hour: int) -> bool:
        events = blocks.unpack_events(self._read(hour))
        return any(isinstance(event, Connected) and event.band == band for event in events)

    def not_worn(self, start: float, end: float) -> list[Span]:
        """As the gateway found at the time."""
        minutes = self.history.results(self.wearer, Activity.kind, start, end)
        return [(seconds(minute["start"]), seconds(minute["time"])) for minute in minutes if minute["worn"] is False]

    def zone(self) -> tzinfo | None:
        """The one in which the wearer was last monitored."""
        for hour in sorted(self.hours, reverse=True)[:_FILES_TO_A_CHECKPOINT]:
            for event in reversed(blocks.unpack_events(self._read(hour))):
                if isinstance(event, Running) and event.zone and is_zone(event.zone):
                    return ZoneInfo(event.zone)
                if isinstance(event, Running) and event.utc_offset_s is not None:
                    return timezone(timedelta(seconds=event.utc_offset_s))
        return self._zone_of_results()

    def _zone_of_results(self) -> tzinfo | None:
        """The first release noted no zone, but most of its daily results are dated at midnight."""
        daily = [name for name, kind in registry.kinds().items() if kind.days]
        last = max(self.hours, default=0) * HOUR_S
        found = self.history.messages(self.wearer, daily, last - 3 * DAY_S)
        times = [seconds(result["time"]) for _, result in found]
        span = self.history.span(self.wearer)
        offsets = Counter(-time % DAY_S for time in times if time % 900 == 0 and span and time < span[1])
        for offset_s, count in offsets.most_common(1):
            if count > 1:
                return timezone(timedelta(seconds=offset_s - DAY_S * (offset_s > 14 * HOUR_S))) if offset_s else UTC
        return None

    def _as_archived(self, start: float, end: float) -> Iterator[Stretch]:
        derived = DerivedEvents(self.history, self.wearer)
        first = int(start // HOUR_S)
        following = self._read(first)
        for hour in range(first, math.floor(end / HOUR_S) + 1):
            data = following
            following = self._read(hour + 1)
            yield self._stretch(hour, data, following, derived)

    def _stretch(self, hour: int, data: bytes, following: bytes, derived: DerivedEvents) -> Stretch:
        began = hour * HOUR_S
        ended = began + HOUR_S
        # A tally that is stamped on the hour is filed under the next one.
        tallies = ((band, block.split(ended)[0]) for band, block in blocks.unpack(following, TALLY_STREAMS))
        found = [(band, block.split(began)[1]) for band, block in joined([*blocks.unpack(data), *tallies])]
        events = blocks.unpack_events(data)
        journal_from = min((event.at for event in events if isinstance(event, Running)), default=ended)
        if hour in self.hours and journal_from >= began + 60:
            events = sorted([*derived.between(began, journal_from // 60 * 60, found), *events], key=lambda e: e.at)
        self._note_imports(events, ended)
        stretch = Stretch(began, ended, events, [(band, block) for band, block in found if len(block)])
        if blocks.thinned_bytes(data):
            self.thinned.add(hour)
            stretch.not_worn = self.not_worn(began, ended)
        return stretch

    def _note_imports(self, events: list[Event], until: float) -> None:
        for event in events:
            if isinstance(event, Connected) and event.origin == "import":
                self.imported[event.band, event.time] = (event.time, until)
            elif isinstance(event, Disconnected):
                for (band, start), (_, end) in self.imported.items():
                    if band == event.band and end == until:
                        self.imported[band, start] = (start, math.ceil(event.time / 60) * 60)

    def _read(self, hour: int) -> bytes:
        return self.history.archive.records(self.wearer, hour) + self._added(hour) if hour in self.hours else b""
