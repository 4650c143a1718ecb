"""The view of what the gateway records by itself: the sensor, movement and the battery."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from gatewayd.contract import registry
from gatewayd.contract.display import Colour
from gatewayd.store.columns import Columns
from gatewayd.web.canvas import Canvas, Mean, Tallies
from gatewayd.web.markup import Child, Html, tag
from gatewayd.web.parts import UNKNOWN, duration, figure, lane, number, share, split
from gatewayd.web.period import HOUR_S
from gatewayd.web.plot import axis
from gatewayd.web.present import Present
from gatewayd.web.view import DayColumn, Line, Reach, View

PULSE_STALE_S = 15.0


class _Why(NamedTuple):
    """A `Purpose` as a tuple, which is much quicker to look up in the tallies."""

    title: str
    colour: Colour


_OTHER = _Why("Wear check or other", "grey")


@dataclass(slots=True)
class _Movement:
    steps: int | None = None
    intensity_mg: Mean = field(default_factory=Mean)


class SensorView(View):
    title = "Sensor and movement"
    reads = {
        "activity": Reach(columns=("steps", "intensity_mg")),
        "sensor": Reach(previous=True, columns=("band", "on", "reason")),
    }
    order = 50

    def __init__(self, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._purposes = {reason: _Why(own.title, own.colour) for reason, own in registry.purposes().items()}
        self._movement = Tallies(canvas, _Movement)
        self._on_s: Tallies[dict[_Why, float]] = Tallies(canvas, lambda: defaultdict(float))
        self._bursts: list[tuple[float, float, _Why]] = []  # only in a close view
        self._on: dict[str, tuple[float, str]] = {}  # by band, since when and why
        self._counted_until = canvas.period.start
        # A slot has many bursts, which are summed by their reasons before they go into the tallies.
        self._cell = (canvas.period.start, canvas.period.start)
        self._cell_s: dict[str, float] = defaultdict(float)
        self._plain_until = -math.inf  # a burst that ends by then lies in that cell, and no pause cuts it

    def add_columns(self, kind: str, columns: Columns) -> None:
        if kind == "sensor":
            self._add_switches(columns)
            return
        for tallies, rows in self._movement.runs(columns):
            steps = [count for count in columns["steps"][rows] if count is not None]
            intensity_mg = Mean.of([value for value in columns["intensity_mg"][rows] if value is not None])
            for movement in tallies:
                movement.intensity_mg.merge(intensity_mg)
                if steps:
                    movement.steps = (movement.steps or 0) + sum(steps)

    def _add_switches(self, switches: Columns) -> None:
        on = self._on
        rows = zip(switches.time.tolist(), switches["band"], switches["on"], switches["reason"], strict=True)
        for time, band, is_on, reason in rows:
            if was := on.pop(band, None):
                on_at, why = was
                if self._counted_until <= on_at < time <= self._plain_until:
                    self._cell_s[why] += time - on_at
                    self._counted_until = time
                else:
                    self._add_burst(on_at, time, why)
            if is_on:
                on[band] = (time, reason)

    def close(self) -> None:
        for start, reason in self._on.values():
            self._add_burst(start, self.canvas.until, reason)
        self._tally_cell()

    def _add_burst(self, on_at: float, off_at: float, reason: str) -> None:
        canvas = self.canvas
        # Where two bands were on at once, the time counts once.
        on_at = on_at if on_at > self._counted_until else self._counted_until
        for start, end in canvas.unpaused(on_at, off_at if off_at < canvas.until else canvas.until):
            if canvas.is_close:
                self._bursts.append((start, end, self._purposes.get(reason, _OTHER)))
            while end > (cell_end := self._cell[1]):
                if start < cell_end:
                    self._cell_s[reason] += cell_end - start
                    start = cell_end
                self._tally_cell()
                self._cell = (start, canvas.cell_end(start))
                if not canvas.is_close and list(canvas.unpaused(*self._cell)) == [self._cell]:
                    self._plain_until = min(self._cell[1], canvas.until)
            self._cell_s[reason] += end - start
            self._counted_until = end

    def _tally_cell(self) -> None:
        tallies = self._on_s.at(self._cell[0]) if self._cell_s else ()
        for reason, span_s in self._cell_s.items():
            purpose = self._purposes.get(reason, _OTHER)
            for on_s in tallies:
                on_s[purpose] += span_s
        self._cell_s.clear()

    def _unworn_s(self) -> Iterator[tuple[int, float]]:
        """By slot, the sensor time beyond the worn time, as of a strap that lies on a table."""
        wear_s = self.canvas.wear_s.slots
        for slot, on_s in self._on_s.slots.items():
            if (beyond_s := sum(on_s.values()) - (wear_s[slot]["worn"] if slot in wear_s else 0)) > 0:
                yield slot, beyond_s

    def _totals(self) -> dict[_Why, float]:
        """In the order of their colours, so that a purpose keeps its place."""
        totals = self._on_s.total
        return {p: totals[p] for p in sorted(totals, key=lambda p: (get_args(Colour).index(p.colour), p.title))}

    def figures(self) -> Iterator[Html]:
        steps = self._movement.total.steps
        on_s = max(0, round(sum(self._on_s.total.values()) - sum(beyond_s for _, beyond_s in self._unworn_s())))
        yield figure("Steps", number(steps), "not reported by this band" if steps is None else None)
        yield figure("Sensor on", share(on_s, self.canvas.wear_s.total["worn"]), f"of the worn time, {duration(on_s)}")

    def lanes(self) -> Iterator[Html]:
        yield self._sensor_lane()
        yield self._activity_lane()
        if any(len(levels) > 1 for levels in self.canvas.battery.values()):
            yield self._battery_lane()

    def _sensor_lane(self) -> Html:
        canvas = self.canvas
        plot = canvas.plot()
        totals = self._totals()
        stacked: dict[int, float] = defaultdict(float)
        for purpose in totals:
            if canvas.is_close:
                plot.spans(purpose.colour, ((start, end) for start, end, own in self._bursts if own == purpose))
                continue
            boxes = []
            for slot, on_s in self._on_s.slots.items():
                if purpose in on_s:
                    bottom = stacked[slot]
                    stacked[slot] += on_s[purpose] / canvas.slot_s
                    boxes.append((*canvas.edges(slot), bottom, stacked[slot]))
            plot.boxes(purpose.colour, boxes)
        keys = [(f"box {purpose.colour}", purpose.title) for purpose in totals]
        said = f"The pulse sensor was on for {duration(sum(totals.values()))}."
        unit = "never" if not totals else "" if canvas.is_close else "share of the time"
        return lane("Sensor on", unit, keys, plot.svg("strip" if canvas.is_close else "low", said, x_labels=False))

    def _activity_lane(self) -> Html:
        canvas = self.canvas
        slots = self._movement.slots
        if self._movement.total.steps is not None:
            values = {slot: float(movement.steps) for slot, movement in slots.items() if movement.steps}
            unit = "steps a minute" if canvas.slot_s == 60 else f"steps in {duration(canvas.slot_s)}"
        elif self._movement.total.intensity_mg.count:
            values = {slot: own.intensity_mg.value for slot, own in slots.items() if own.intensity_mg.count}
            unit = "movement, milli-g"
        else:
            return lane("Activity", "not reported by this band", [], None)
        plot = canvas.plot(*axis(values.values(), (0, 50), 3))
        plot.boxes("slate", ((*canvas.edges(slot), 0, value) for slot, value in values.items()))
        return lane("Activity", unit, [], plot.svg("short", f"Activity, in {unit}.", x_labels=False))

    def _battery_lane(self) -> Html:
        canvas = self.canvas
        plot = canvas.plot((0, 100), [(0, "0"), (100, "100")])
        for band, levels in canvas.battery.items():
            points = [(canvas.slot_start(slot + 0.5), percent) for slot, percent in sorted(levels.items())]
            plot.line("slate", points, longest_gap=max(HOUR_S, canvas.slot_s))
            if len(canvas.battery) > 1:
                plot.note("battery", *points[-1], band)
        return lane("Battery", "%", [], plot.svg("low", "The band's battery.", x_labels=False))

    def readings(self) -> Iterator[tuple[int, str]]:
        for slot, on_s in self._on_s.slots.items():
            yield from ((slot, f"sensor {duration(own)}: {purpose.title.lower()}") for purpose, own in on_s.items())
        yield from ((slot, f"{own.steps} steps") for slot, own in self._movement.slots.items() if own.steps)

    def day_columns(self) -> Iterator[DayColumn]:
        on_s = defaultdict(float, {day: sum(own.values()) for day, own in self._on_s.days.items()})
        for slot, beyond_s in self._unworn_s():
            on_s[self.canvas.day_of(self.canvas.slot_start(slot))] -= beyond_s
        yield DayColumn("Steps", {day: number(movement.steps) for day, movement in self._movement.days.items()})
        wear_s = self.canvas.wear_s.days
        yield DayColumn("Sensor on", {day: share(max(0, on_s[day]), wear_s[day]["worn"]) for day in wear_s})

    def splits(self) -> Iterator[Html]:
        yield split("Why the sensor was on", [(p.colour, p.title, on_s) for p, on_s in self._totals().items()])

    def summary(self) -> Iterator[Line]:
        steps = self._movement.total.steps
        length_s = self.canvas.until - self.canvas.period.start
        yield "steps", "no movement data" if steps is None else f"{steps:,}"
        yield "sensor on", f"{sum(self._on_s.total.values()) / length_s:.0%} of the time" if length_s else "never"

    def tiles(self, present: Present) -> Iterator[Html]:
        yield _sensor_tile(present)
        battery = present.state["battery_percent"]
        charge = "charging" if present.state["charging"] else "not reported" if battery is None else present.days_left
        yield figure(
            "Battery",
            UNKNOWN if battery is None else share(battery, 100),
            charge if present.online or battery is None else "when last connected",
            style=None if present.online else "stale",
        )


def _sensor_tile(present: Present) -> Html:
    state = present.state
    pulse = present.pulse
    if not present.online:
        return figure("Pulse sensor", UNKNOWN, "no band", style="stale")
    value: Child = "On" if state["sensor_on"] else "Off"
    if state["sensor_on"] and pulse and pulse["bpm"] and present.age_s(pulse["time"]) < PULSE_STALE_S:
        value = ["On", tag("small", f" reading {pulse['bpm']:.0f} bpm")]
    used = "" if state["sensor_on_share"] is None else f"on for {share(state['sensor_on_share'])} · "
    always = state["always_measured"] or registry.policy(state["policy"]).always_on
    return figure("Pulse sensor", value, "always on" if always else f"{used}budget {share(state['budget'])}")
