"""The views that a kind gets from its declaration alone: a tile, a lane, a trend, or else a plain table."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator
from datetime import date

from gatewayd.contract import registry
from gatewayd.contract.declarations import Kind
from gatewayd.contract.display import Lane, Stock, Tile, TrendCard
from gatewayd.contract.fields import BOOKKEEPING, ResultField, fields_of
from gatewayd.contract.payloads import Payload, seconds
from gatewayd.web.canvas import Canvas, Mean, Tallies
from gatewayd.web.markup import Html, tag
from gatewayd.web.parts import UNKNOWN, card, duration, figure, lane, note, number, table, words
from gatewayd.web.plot import axis
from gatewayd.web.present import Present
from gatewayd.web.view import Line, Reach, View
from gatewayd.wording import counted

_MOST_ROWS = 10
_MOST_COLUMNS = 6
_MOST_CHARACTERS = 80
# How a field's name spells a unit, where that is not the unit's own letters.
_UNIT_WORDS = {"%": "percent", "min": "minutes", "milli-g": "mg"}


def stock_views(canvas: Canvas, kind: Kind) -> Iterator[View]:
    """A field has one line in a terminal, however many views show it."""
    spoken: set[str] = set()
    for stock in sorted(kind.show, key=lambda stock: not isinstance(stock, Tile)):
        speaks = stock.field not in spoken
        spoken.add(stock.field)
        if isinstance(stock, Tile):
            yield _TileView(canvas, kind, stock, speaks)
        elif isinstance(stock, Lane):
            yield _LaneView(canvas, kind, stock, speaks)
        else:
            yield _TrendView(canvas, kind, stock, speaks)


def _text(value: object, digits: int | None = None) -> str:
    if value is None:
        return UNKNOWN
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        if digits is not None or abs(value) >= 100:
            return number(value, digits=digits or 0)
        return f"{value:.3g}"
    text = words(str(value))
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"


def _without_unit(name: str, unit: str) -> str:
    """A field's name in words, to stand beside a value that has the unit. `rssi_dbm` is "rssi", and `kg` is nothing."""
    parts = name.split("_")
    for spelling in (unit, unit.replace("/", ""), unit.replace("/", " per "), _UNIT_WORDS.get(unit, "")):
        ending = re.findall("[a-z0-9]+", spelling.lower())
        if ending and parts[-len(ending) :] == ending:
            return " ".join(parts[: -len(ending)])
    return words(name)


def _titled(title: str, kind: str) -> str:
    return f"{title} (may be predicted)" if registry.may_be_predicted(kind) else title


def _in_period(canvas: Canvas, result: Payload) -> bool:
    return canvas.period.start < seconds(result["time"]) <= canvas.period.end


class _FieldView(View):
    def __init__(self, canvas: Canvas, kind: Kind, stock: Stock, speaks: bool) -> None:
        super().__init__(canvas)
        self.title = _titled(stock.title, kind.name)
        self.reads = {kind.name: Reach()}
        self._kind = kind.name
        self._field = stock.field
        self._digits = stock.digits
        self._described = fields_of(kind.result)[stock.field]
        self._unit = self._described.unit
        self._speaks = speaks
        self._count = 0
        self._mean = Mean()
        self._last: Payload | None = None  # in the period, and with a value

    def add(self, kind: str, result: Payload) -> None:
        if not _in_period(self.canvas, result):
            return
        self._count += 1
        if (value := result.get(self._field)) is not None:
            self._last = result
            if self._described.holds == "number":
                self._mean.add(value)

    def summary(self) -> Iterator[Line]:
        if self._speaks and self._count:
            found = f"last {self._said(self._last[self._field])}" if self._last else "no value"
            found = f"mean {self._said(self._mean.value)}, {found}" if self._mean.count > 1 else found
            yield self.title, f"{found}; {counted(self._count, 'result')}"

    def status(self, present: Present) -> Iterator[Line]:
        if self._speaks and (latest := present.latest(self._kind)):
            yield self.title, f"{self._said(latest.get(self._field))}, {duration(present.age_s(latest['time']))} ago"

    def _said(self, value: object) -> str:
        return "not known" if value is None else f"{_text(value, self._digits)} {self._unit}".strip()


class _TileView(_FieldView):
    def __init__(self, canvas: Canvas, kind: Kind, tile: Tile, speaks: bool) -> None:
        super().__init__(canvas, kind, tile, speaks)
        self._stale_after_s = tile.stale_after_s

    def tiles(self, present: Present) -> Iterator[Html]:
        if not (latest := present.latest(self._kind)):
            yield figure(self.title, UNKNOWN, "no result yet")
            return
        stale = present.is_stale(latest["time"], self._stale_after_s)
        yield figure(
            f"{self.title}, out of date" if stale else self.title,
            _text(latest.get(self._field), self._digits),
            present.ago(latest["time"]),
            unit=self._unit,
            style="stale" if stale else None,
        )

    def figures(self) -> Iterator[Html]:
        """A report has no present, so the period's last value stands in its headline."""
        if last := self._last:
            when = f"the last value, {self.canvas.period.stamp(last['time'])}"
            yield figure(self.title, _text(last[self._field], self._digits), when, unit=self._unit)


class _LaneView(_FieldView):
    def __init__(self, canvas: Canvas, kind: Kind, stock: Lane, speaks: bool) -> None:
        super().__init__(canvas, kind, stock, speaks)
        self._colour = stock.colour
        self._means = Tallies(canvas, Mean)
        self._longest_s = float(canvas.slot_s)

    def add(self, kind: str, result: Payload) -> None:
        super().add(kind, result)
        if (value := result.get(self._field)) is not None:
            for mean in self._means.of(result):
                mean.add(value)
            if result.get("start"):
                self._longest_s = max(self._longest_s, seconds(result["time"]) - seconds(result["start"]))

    def lanes(self) -> Iterator[Html]:
        canvas = self.canvas
        if points := [(canvas.slot_start(slot + 0.5), mean.value) for slot, mean in sorted(self._means.slots.items())]:
            plot = canvas.plot(*axis((value for _, value in points), (), 3))
            plot.line(self._colour, points, longest_gap=1.5 * self._longest_s)
            plot.dots(self._colour, points)
            said = f"{self.title}: mean {self._said(self._means.total.value)}."
            yield lane(self.title, self._unit, [], plot.svg("short", said, x_labels=False))

    def readings(self) -> Iterator[tuple[int, str]]:
        return ((slot, f"{self.title}: {self._said(mean.value)}") for slot, mean in self._means.slots.items())


class _TrendView(_FieldView):
    def __init__(self, canvas: Canvas, kind: Kind, trend: TrendCard, speaks: bool) -> None:
        super().__init__(canvas, kind, trend, speaks)
        self.reads = {kind.name: Reach(days=7 * trend.weeks)}
        self._note = trend.note
        self._days: dict[date, Mean] = defaultdict(Mean)
        self._ends: dict[date, float] = {}  # the time of each day's last value

    def add(self, kind: str, result: Payload) -> None:
        super().add(kind, result)
        if (value := result.get(self._field)) is not None:
            time = seconds(result["time"])
            # A result that ends at midnight is of the day before.
            day = self.canvas.day_of(time - 0.001)
            self._days[day].add(value)
            self._ends[day] = time - 0.001

    def cards(self) -> Iterator[Html]:
        if not self._ends:
            return
        period = self.canvas.period
        days = sorted(self._ends)
        # By the date, so that days that follow each other are always joined.
        last_end = self._ends[days[-1]]
        points = [(last_end - (days[-1] - day).total_seconds(), self._days[day].value) for day in days]
        plot = self.canvas.daily_plot(points[0][0], *axis((value for _, value in points), (), 4))
        plot.daily(points)
        yield card(
            self.title,
            plot.svg("medium", f"{self.title}, day by day."),
            note(
                "Each point is the mean of a day. " if any(m.count > 1 for m in self._days.values()) else None,
                self._note,
            ),
            aside=tag("small", f"{self._said(points[-1][1])} on {period.day(last_end)}"),
        )


class PlainView(View):
    """For a kind that nothing else shows, even one whose plugin is not installed."""

    wide = True
    order = 95

    def __init__(self, canvas: Canvas, kind: str) -> None:
        super().__init__(canvas)
        self.title = _titled(words(kind).capitalize(), kind)
        self.reads = {kind: Reach()}
        self._kind = kind
        self._declared = registry.kinds().get(kind)
        self._rows: deque[Payload] = deque(maxlen=_MOST_ROWS)
        self._count = 0

    def add(self, kind: str, result: Payload) -> None:
        if _in_period(self.canvas, result):
            self._rows.append(result)
            self._count += 1

    def cards(self) -> Iterator[Html]:
        if not self._rows:
            return
        names = self._names(self._rows[-1])
        heads = ["When", *((self._label(name) or words(name)).capitalize() for name in names)]
        stamp = self.canvas.period.stamp
        rows = ([stamp(row["time"]), *(self._said(row, name) for name in names)] for row in reversed(self._rows))
        yield card(
            self.title,
            table(self.title, heads, rows),
            note(
                f"These are the last {len(self._rows)} of {self._count:,}. " if self._count > len(self._rows) else None,
                "An export has every result, with every field.",
                None if self._declared else " The plugin that made them is not installed.",
            ),
        )

    def summary(self) -> Iterator[Line]:
        if self._count:
            yield self.title, f"{counted(self._count, 'result')}; last: {self._listed(self._rows[-1])}"

    def status(self, present: Present) -> Iterator[Line]:
        if latest := present.latest(self._kind):
            yield self.title, f"{self._listed(latest)}; {duration(present.age_s(latest['time']))} ago"

    def _names(self, result: Payload) -> list[str]:
        single = (name for name, value in result.items() if not isinstance(value, list | dict))
        return [name for name in single if name not in BOOKKEEPING][:_MOST_COLUMNS]

    def _field(self, name: str) -> ResultField | None:
        return fields_of(self._declared.result).get(name) if self._declared else None

    def _label(self, name: str) -> str:
        field = self._field(name)
        return _without_unit(name, field.unit) if field else words(name)

    def _said(self, result: Payload, name: str) -> str:
        value = result.get(name)
        field = self._field(name)
        if value is None or not field:
            return _text(value)
        return self.canvas.period.stamp(value) if field.holds == "time" else f"{_text(value)} {field.unit}".strip()

    def _listed(self, result: Payload) -> str:
        return ", ".join(self._named(result, name) for name in self._names(result)) or "no value"

    def _named(self, result: Payload, name: str) -> str:
        """A value with its field's name, less what the title or the unit says already."""
        label = self._label(name)
        said = self._said(result, name)
        if not label and result.get(name) is None:
            label = words(name)  # a missing value has no unit
        return said if label in ("", words(self._kind)) else f"{label} {said}"
