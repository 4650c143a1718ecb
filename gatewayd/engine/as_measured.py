"""Play samples as they were measured: bands connect, switch and pause when their events say, whatever the policy wants.

The policy still runs, for its predictions. Time in which the gateway was off is skipped, as it was live, unless a
band's log or an imported file covers it.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from gatewayd.contract import registry
from gatewayd.engine.events import Connected, Disconnected, Event, Finished, Running, Started, Stopped, Switched
from gatewayd.engine.monitor import Monitor
from gatewayd.signals.samples import PULSE_STREAMS, Samples, Stream

REASON = "as_measured"
# Fine enough to tell one burst from the next.
_FINE_TICK_S = 5.0
# These take effect as they are fed.
_CONDITIONS = (Stream.BATTERY, Stream.CONTACT)

Span = tuple[float, float]


@dataclass
class Stretch:
    """A piece of a wearer's past that is small enough to hold, usually an hour."""

    start: float
    end: float
    events: list[Event]  # in the order of `at`
    blocks: list[tuple[str, Samples]]  # each with its band
    # Where the samples are too few to show that the band was off the wrist, but it is known.
    not_worn: list[Span] = field(default_factory=list)


class AsMeasured:
    def __init__(self, stretches: Iterable[Stretch], *, thin: bool = False) -> None:
        """With `thin`, a sensor is on only where it was on and the monitor's policy wants it too."""
        self._stretches = iter(stretches)
        self._thin = thin
        self._end = -math.inf  # of the present stretch
        self._fed_until = -math.inf
        self._events: deque[Event] = deque()
        self._blocks: list[tuple[str, Samples]] = []
        self._not_worn: deque[Span] = deque()
        self._connected: dict[str, Connected] = {}
        self._on_since: dict[str, float] = {}
        self._wanted: set[str] = set()
        self._running: Running | None = None

    @property
    def idle(self) -> bool:
        """The gateway was off, and nothing else covers this time."""
        return not self._running and not self._connected

    def feed(self, monitor: Monitor, end: float) -> None:
        while True:
            if monitor.time >= self._end:
                self._take_stretch(monitor)
                continue
            due = self._events[0].at if self._events else math.inf
            if self.idle and monitor.time < (target := min(due, self._end, end)):
                monitor.skip_to(target)
            elif due < monitor.next_tick and due <= end:
                self._apply(monitor, self._events.popleft())
            else:
                break
        commands = monitor.take_commands()
        for command in commands if self._thin else ():
            (self._wanted.add if command.on else self._wanted.discard)(command.band)
            self._switch(monitor, command.band, monitor.time)
        until = min(monitor.next_tick, end)
        while self._not_worn and self._not_worn[0][1] < until:
            self._not_worn.popleft()
        monitor.known_unworn = bool(self._not_worn) and self._not_worn[0][0] < until
        if until <= self._fed_until:
            return
        # A tick that an event has cut may hold samples of two bands.
        if not self._thin and self._fed_until <= monitor.time and until == monitor.next_tick:
            until += max(min(self._next_change(), end) - until, 0) // monitor.tick_s * monitor.tick_s
            monitor.note_fed_until(until)
        self._feed_until(monitor, until)

    def _next_change(self) -> float:
        """Until then samples may be fed ahead: no band comes, goes or switches, and each stream has a single block."""
        times = [self._end, self._events[0].at if self._events else math.inf]
        begun = set(_CONDITIONS)
        for start, stream in sorted((float(block.t[0]), block.stream) for _, block in self._blocks if len(block.t)):
            if stream in begun:
                return min(*times, start)
            begun.add(stream)
        return min(times)

    def _take_stretch(self, monitor: Monitor) -> None:
        self._blocks = []  # so that two stretches are never held at once
        stretch = next(self._stretches, None) or Stretch(self._end, math.inf, [], [])
        if not stretch.events and not stretch.blocks:
            self._events.append(Stopped(at=stretch.start, time=stretch.start))
            self._events.extend(Disconnected(at=stretch.start, time=stretch.start, band=b) for b in self._connected)
        self._end = stretch.end
        self._fed_until = -math.inf
        self._events.extend(stretch.events)
        self._blocks = [(band, block.split(monitor.time)[1]) for band, block in stretch.blocks]
        self._not_worn = deque(stretch.not_worn)
        # Play may begin later than the stretch does. What is in force by then must still be learnt.
        while self._events and self._events[0].at < monitor.time:
            self._apply(monitor, self._events.popleft())

    def _apply(self, monitor: Monitor, event: Event) -> None:
        if event.time > monitor.time:
            self._feed_until(monitor, event.time)
        match event:
            case Connected() if not self._is_repeat(event):
                self._connect(monitor, event)
            case Disconnected(band=band):
                self._disconnect(monitor, band, event.time)
            case Switched(band=band, on=on):
                if on:
                    self._on_since[band] = event.time
                else:
                    self._on_since.pop(band, None)
                self._switch(monitor, band, event.time)
            case Running():
                self._follow(monitor, event)
            case Started():
                self._restart(monitor)
            case Stopped():
                self._running = None
            case Finished():
                if event.time >= monitor.time:
                    monitor.finish(event.time)
                self._running = None
                self._restart(monitor)
        self._choose_tick(monitor)

    def _is_repeat(self, event: Connected) -> bool:
        known = self._connected.get(event.band)
        return bool(known and (known.time, known.capabilities) == (event.time, event.capabilities))

    def _connect(self, monitor: Monitor, event: Connected) -> None:
        self._disconnect(monitor, event.band, event.time)
        self._connected[event.band] = event
        monitor.attach(event.band, event.capabilities, event.time, event.rank)

    def _disconnect(self, monitor: Monitor, band: str, time: float) -> None:
        self._connected.pop(band, None)
        self._on_since.pop(band, None)
        self._wanted.discard(band)
        monitor.detach(band, time)

    def _switch(self, monitor: Monitor, band: str, time: float) -> None:
        if not self._thin:
            monitor.sensor_changed(band, band in self._on_since, time, REASON)
        elif band in self._wanted and band in self._on_since:
            monitor.sensor_changed(band, True, time)
        else:
            monitor.sensor_changed(band, False, time)

    def _follow(self, monitor: Monitor, running: Running) -> None:
        self._running = running
        facts = monitor.facts()
        if max(running.paused_until, monitor.time) != max(facts.paused_until, monitor.time):
            monitor.pause(max(running.paused_until - monitor.time, 0.0))
        monitor.steers = self._thin
        if not self._thin and running.budget != monitor.budget:
            monitor.set_budget(running.budget)
        for alert_type in {*running.muted} ^ {*facts.muted}:
            monitor.mute(alert_type, alert_type in running.muted)

    def _restart(self, monitor: Monitor) -> None:
        """A restart of the gateway ends only its own links."""
        staying = [event for event in self._connected.values() if event.origin != "live"]
        on = [event.band for event in staying if event.band in self._on_since]
        self._connected = {}
        self._on_since = {}
        self._wanted = set()
        monitor.restart()
        for event in staying:
            self._connect(monitor, event)
        for band in on:
            self._on_since[band] = monitor.time
            self._switch(monitor, band, monitor.time)

    def _choose_tick(self, monitor: Monitor) -> None:
        """A policy that decides once a minute would miss the bursts of one that decided more often."""
        if any(event.origin == "late" for event in self._connected.values()):
            monitor.tick_at_least_every(_FINE_TICK_S)
        elif self._running and not self._thin:
            monitor.tick_at_least_every(registry.policy(self._running.policy).tick_s)
        else:
            monitor.tick_at_least_every(math.inf)

    def _feed_until(self, monitor: Monitor, until: float) -> None:
        self._fed_until = max(self._fed_until, until)
        for index, (band, block) in enumerate(self._blocks):
            if len(block.t) and block.t[0] <= until:
                now, later = block.split(until)
                self._blocks[index] = (band, later)
                connected = self._connected.get(band)
                if connected and (now.stream in connected.capabilities.streams or now.stream not in PULSE_STREAMS):
                    monitor.feed(band, now)
