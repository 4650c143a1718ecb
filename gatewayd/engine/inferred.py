"""Events for samples that came with none, from a band's log or a relay's spool.

Such a band counts as connected in each minute that has its samples, and its sensor as on while it gives a pulse.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from gatewayd.contract.capabilities import Capabilities
from gatewayd.engine.as_measured import Span, Stretch
from gatewayd.engine.events import Connected, Disconnected, Event, Finished, Started, Switched
from gatewayd.signals.samples import MOVEMENT_STREAMS, PULSE_STREAMS, TALLY_STREAMS, Samples, Stream, join

# Longer than the pauses in a band's own rate, shorter than those between bursts.
_BURST_GAP_S = 16.0
# PPG has no pauses, so its burst is over much sooner. Time without it would count against the burst's quality.
_PPG_GAP_S = 3.0
_TICK_S = 5.0
# A band's first and last samples may lie this far outside its link.
_LINK_SLACK_S = 5.0
# After every band that was really connected.
_RANK = 1000


def with_inferred(stretches: Iterable[Stretch]) -> Iterator[Stretch]:
    """Samples from outside every link of their band get a band of their own, with its events."""
    links = Links()
    bands: dict[str, _LateBand] = {}

    def completed(stretch: Stretch) -> Stretch:
        spans = links.spans(stretch)
        blocks = []
        strays: dict[str, list[Samples]] = defaultdict(list)
        for band, block in stretch.blocks:
            linked = within(block, spans.get(band, ()), _LINK_SLACK_S)
            blocks.append((band, block if linked.all() else block[linked]))
            if not linked.all():
                strays[f"{band} (late)"].append(block[~linked])
        events = stretch.events.copy()
        for name in sorted(strays.keys() | bands.keys()):
            events += bands.setdefault(name, _LateBand(name)).events(strays[name], stretch.start, stretch.end)
            blocks += [(name, _by_second(block)) for block in strays[name]]
        events.sort(key=lambda event: event.at)
        return Stretch(stretch.start, stretch.end, events, blocks, stretch.not_worn)

    # A loop's variables would hold one hour's samples while the next hour is read.
    return map(completed, stretches)


def within(block: Samples, spans: Iterable[Span], slack_s: float = 0.0) -> NDArray[np.bool_]:
    inside = np.zeros(len(block), bool)
    for start, end in spans:
        inside[block.t.searchsorted(start - slack_s) : block.t.searchsorted(end + slack_s, "right")] = True
    return inside


class Links:
    """When each band was connected. Give it the stretches in order."""

    def __init__(self) -> None:
        self._open: dict[str, Connected] = {}

    def spans(self, stretch: Stretch) -> dict[str, list[Span]]:
        spans = defaultdict(list)
        if not stretch.events and not stretch.blocks:
            self._open = {}
        for event in stretch.events:
            ended = []
            if isinstance(event, Connected):
                self._open.setdefault(event.band, event)
            elif isinstance(event, Disconnected):
                ended = [event.band]
            elif isinstance(event, Started | Finished):
                ended = [band for band, link in self._open.items() if link.origin == "live"]
            for band in ended:
                if link := self._open.pop(band, None):
                    spans[band].append((link.time, event.time))
        for band, link in self._open.items():
            spans[band].append((link.time, math.inf))
        return spans


class _LateBand:
    def __init__(self, name: str) -> None:
        self._name = name
        self._streams: frozenset[Stream] = frozenset()
        self._last_pulse_at: float | None = None  # None while the sensor is off

    def events(self, blocks: list[Samples], start: float, end: float) -> Iterator[Event]:
        minute = start // 60 * 60
        while minute < end and (blocks or self._streams):
            parts = [block.split(minute + 60) for block in blocks]
            blocks = [later for _, later in parts if len(later)]
            present = [now for now, _ in parts if len(now)]
            found = frozenset(block.stream for block in present)
            if any(block.stream is Stream.COUNTS and len(block) > 1 for block in present):
                found |= self._streams & {Stream.ACC}  # reduced from it, and it comes only in bursts
            yield from self._link(found, minute)
            yield from self._switches([block for block in present if block.stream in PULSE_STREAMS], minute)
            minute += 60

    def _link(self, found: frozenset[Stream], time: float) -> Iterator[Event]:
        streams: frozenset[Stream] = frozenset()
        if found & (PULSE_STREAMS | MOVEMENT_STREAMS):
            pulse = found & PULSE_STREAMS or self._streams & PULSE_STREAMS or {Stream.RATE}
            streams = found & MOVEMENT_STREAMS | pulse
        if streams == self._streams:
            return
        self._streams = streams
        self._last_pulse_at = None
        if streams:
            capabilities = Capabilities("archive", streams, warm_up_s=0.0)
            yield Connected(at=time, time=time, band=self._name, capabilities=capabilities, rank=_RANK, origin="late")
        else:
            yield Disconnected(at=time, time=time, band=self._name)

    def _switches(self, pulse: list[Samples], minute: float) -> Iterator[Event]:
        times = np.sort(np.concatenate([block.t for block in pulse])) if pulse else np.empty(0)
        edges = minute + np.arange(0, 61, _TICK_S)
        rows = times.searchsorted(edges).tolist()
        only_ppg = self._streams & PULSE_STREAMS == {Stream.PPG}
        for tick, first, after in zip(edges.tolist(), rows, rows[1:], strict=False):
            if first < after:
                if self._last_pulse_at is None:
                    yield Switched(at=tick, time=float(times[first]), band=self._name, on=True)
                self._last_pulse_at = float(times[after - 1])
            if self._last_pulse_at is None:
                continue
            next_at = times[after] if after < len(times) else minute + 60
            if only_ppg and next_at - self._last_pulse_at > _PPG_GAP_S:
                yield Switched(at=tick, time=max(tick, self._last_pulse_at + 0.001), band=self._name, on=False)
                self._last_pulse_at = None
            elif first == after and tick + _TICK_S - self._last_pulse_at > _BURST_GAP_S:
                yield Switched(at=tick, time=tick, band=self._name, on=False)
                self._last_pulse_at = None


def _by_second(block: Samples) -> Samples:
    """A log has one tally for a whole minute, which must not look like a sprint in its last tick."""
    if block.stream not in TALLY_STREAMS:
        return block
    minutes, firsts, counts = np.unique(np.ceil(block.t / 60) * 60 - 60, return_index=True, return_counts=True)
    parts = [
        Samples(block.stream, minute + np.arange(1.0, 61), np.repeat(block.values[first : first + 1] / 60, 60, axis=0))
        if count == 1
        else block[first : first + count]
        for minute, first, count in zip(minutes, firsts, counts, strict=True)
    ]
    return join(parts)
