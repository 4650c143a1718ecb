"""Each measure over weeks and months, against the wearer's usual range."""

from collections.abc import Iterator

from gatewayd.analyses.decline.measures import MEASURES, Measure
from gatewayd.plugin import Payload, Reach, View, draw, seconds

_WEEKS_DAYS = 28
_MONTHS_DAYS = 182
_VERDICTS = {
    "not_judged": "could not be judged",
    "learning": "went into the baseline",
    "usual": "was as usual",
    "watching": "was worse than usual, but not enough for an alert",
    "decline": "was part of a decline",
}


class TrendView(View):
    title = "Trends"
    reads = {"trend": Reach(days=_MONTHS_DAYS), "baseline_restart": Reach(days=_MONTHS_DAYS)}
    order = 43
    wide = True

    def __init__(self, canvas: draw.Canvas) -> None:
        super().__init__(canvas)
        self._days: list[Payload] = []
        self._restarts: list[Payload] = []

    def add(self, kind: str, result: Payload) -> None:
        (self._days if kind == "trend" else self._restarts).append(result)

    def cards(self) -> Iterator[draw.Html]:
        if not self._days:
            return
        days = [(seconds(day["start"]), seconds(day["time"]), day["measures"]) for day in self._days]
        weeks = [day for day in days if day[1] > self.canvas.until - _WEEKS_DAYS * 86400]
        spans = [("4 weeks", weeks)] + [("6 months", days)] * (len(weeks) < len(days))
        rows = [[chart for span in spans if (chart := self._chart(measure, *span))] for measure in MEASURES]
        restarts = (
            f" The baseline was restarted {self.canvas.period.stamp(one['time'])}"
            + (f": {one['reason']}." if one["reason"] else ".")
            for one in self._restarts[-3:]
        )
        yield draw.card(
            self.title,
            draw.tag("p", f"{self._last()}.", restarts),
            [draw.tag("div.evidence", charts) for charts in rows if charts],
            draw.legend([("dots daily", "A valid day"), ("box teal pale", "The wearer's usual range")]),
            draw.note("Days in AF and days with too little wear are left out. A usual day does not rule illness out."),
        )

    def summary(self) -> Iterator[draw.Line]:
        if self._days:
            yield self.title, self._last()

    def status(self, present: draw.Present) -> Iterator[draw.Line]:
        if needed := present.state.get("baseline_days_needed"):
            yield self.title, f"no baseline yet; it needs {draw.counted(needed, 'more valid day')}"
        elif latest := present.latest("trend"):
            yield self.title, f"{present.live.day(latest['start'])} {_VERDICTS[latest['verdict']]}"

    def _last(self) -> str:
        last = self._days[-1]
        if needed := last["days_needed"]:
            return f"No baseline yet: it needs {draw.counted(needed, 'more valid day')}"
        return f"{self.canvas.period.day(last['start'])} {_VERDICTS[last['verdict']]}"

    def _chart(self, measure: Measure, span: str, days: list[tuple[float, float, Payload]]) -> draw.Child:
        rows = [(start, end, measures[measure.field]) for start, end, measures in days]
        points = [((start + end) / 2, own["value"]) for start, end, own in rows if own["value"] is not None]
        if not points:
            return None
        ranges = [(start, end, own["low"], own["high"]) for start, end, own in rows if own["usual"] is not None]
        values = [*(value for _, value in points), *(edge for box in ranges for edge in box[2:])]
        plot = self.canvas.daily_plot(points[0][0], *draw.axis(values, (), 3))
        plot.boxes("teal pale", ranges)
        plot.daily(points)
        name = measure.words.capitalize()
        heading = draw.tag("h3", name, draw.tag("small", f" {measure.unit}, {span}"))
        return draw.tag("figure", heading, plot.svg("short", f"{name} by day over {span}, against the usual range."))
