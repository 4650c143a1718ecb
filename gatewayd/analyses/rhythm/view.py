"""The rhythm on the page: its verdicts, each day's burden, and the beats that an alert rests on."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from gatewayd.analyses.rhythm.evidence_view import evidence_figures
from gatewayd.plugin import Payload, Reach, View, draw

# Past this age a verdict no longer stands for the present.
STALE_S = 1800.0
# In the order in which they win a slot.
_VERDICTS = {"af": "AF", "not_af": "Not AF", "unreadable": "Unreadable"}
_COLOURS = {"af": "red", "not_af": "green", "unreadable": "grey"}


class RhythmView(View):
    title = "Rhythm"
    reads = {"rhythm": Reach(columns=("verdict",)), "af_burden": Reach()}
    order = 20

    def __init__(self, canvas: draw.Canvas) -> None:
        super().__init__(canvas)
        self._verdicts: draw.Tallies[dict[str, int]] = draw.Tallies(canvas, lambda: defaultdict(int))
        self._burdens: dict[date, float | None] = {}

    def add(self, kind: str, result: Payload) -> None:
        self._burdens[self.canvas.period.local(result["start"]).date()] = result["af_share"]

    def add_columns(self, kind: str, columns: draw.Columns) -> None:
        for tallies, rows in self._verdicts.runs(columns):
            found = columns["verdict"][rows]
            for verdict in set(found):
                count = found.count(verdict)
                for verdicts in tallies:
                    verdicts[verdict] += count

    def _by_slot(self) -> dict[int, str]:
        return {slot: next(v for v in _VERDICTS if own[v]) for slot, own in self._verdicts.slots.items()}

    def figures(self) -> Iterator[draw.Html]:
        period = self.canvas.period
        verdicts = self._verdicts.total
        readable = verdicts["af"] + verdicts["not_af"]
        alerts = sum(episode.type.name == "af" for episode in self.canvas.episodes.values())
        basis = f"AF in {verdicts['af']:,} of {draw.counted(readable, 'readable look')}"
        if len(dates := period.dates()) == 1 and period.view != "hours" and (burden := self._burdens.get(dates[0])):
            basis += f"; burden {draw.share(burden)}"
        if alerts:
            yield draw.figure(self.title, draw.counted(alerts, "AF alert"), basis if readable else None, style="bad")
        elif readable:
            yield draw.figure(self.title, "AF unconfirmed" if verdicts["af"] else "No AF seen", basis)
        else:
            yield draw.figure(self.title, "Not known", "no readable look")

    def lanes(self) -> Iterator[draw.Html]:
        canvas = self.canvas
        plot = canvas.plot()
        slots = self._by_slot()
        # AF stands taller, so that colour is not all that tells it apart.
        for verdict, top in (("unreadable", 0.25), ("not_af", 0.5), ("af", 1.0)):
            plot.boxes(_COLOURS[verdict], ((*canvas.edges(i), 0, top) for i, own in slots.items() if own == verdict))
        keys = [*((f"box {_COLOURS[v]}", name) for v, name in _VERDICTS.items()), ("box blank", "Not looked at")]
        counts = ", ".join(f"{self._verdicts.total[verdict]} {name}" for verdict, name in _VERDICTS.items())
        yield draw.lane(self.title, "", keys, plot.svg("strip", f"Rhythm readings: {counts}.", x_labels=False))

    def lane_notes(self) -> Iterator[str]:
        if self.canvas.slot_s > 60:
            yield "A rhythm mark shows AF if any reading in it did."

    def readings(self) -> Iterator[tuple[int, str]]:
        return ((slot, f"rhythm: {_VERDICTS[verdict]}") for slot, verdict in self._by_slot().items())

    def day_columns(self) -> Iterator[draw.DayColumn]:
        yield draw.DayColumn("Looks with AF", {day: _looks(verdicts) for day, verdicts in self._verdicts.days.items()})
        yield draw.DayColumn(
            "AF burden",
            {day: draw.share(burden) for day, burden in self._burdens.items()},
            "AF burden is the share of the readable time in AF, known when the day ends. It differs from the share of "
            "looks, as those are not evenly spread.",
        )

    def splits(self) -> Iterator[draw.Html]:
        total = self._verdicts.total
        yield draw.split("Looks at the rhythm", [(_COLOURS[v], name, total[v]) for v, name in _VERDICTS.items()])

    def evidence(self, episode: draw.Episode) -> Iterator[draw.Html]:
        return evidence_figures(self.canvas, episode)

    def summary(self) -> Iterator[draw.Line]:
        total = self._verdicts.total
        yield "rhythm", f"{total['af']} AF, {total['not_af']} not AF, {total['unreadable']} unreadable"

    def tiles(self, present: draw.Present) -> Iterator[draw.Html]:
        verdict = present.state.get("rhythm")
        time = present.state.get("rhythm_time")
        if not verdict or not time:
            yield draw.figure(self.title, "Not known", "no readable look yet")
            return
        stale = present.is_stale(time, STALE_S)
        since = present.state.get("af_since")
        yield draw.figure(
            "Last rhythm, out of date" if stale else self.title,
            "Possible AF" if verdict == "af" else _VERDICTS[verdict],
            (f"AF alert since {present.live.stamp(since)} · " if since else "") + f"read {present.ago(time)}",
            # Age does not make AF less alarming.
            style="bad" if verdict == "af" else "stale" if stale else None,
        )

    def status(self, present: draw.Present) -> Iterator[draw.Line]:
        if rhythm := present.latest("rhythm"):
            verdict = {"af": "AF", "not_af": "not AF"}.get(rhythm["verdict"], rhythm["verdict"])
            yield "rhythm", f"{verdict}, {draw.duration(present.age_s(rhythm['time']))} ago"


def _looks(verdicts: dict[str, int]) -> str:
    if not (readable := verdicts["af"] + verdicts["not_af"]):
        return draw.UNKNOWN
    looks = f"{verdicts['af']} of {readable}"
    return draw.tag("strong.bad", looks) if verdicts["af"] else looks
