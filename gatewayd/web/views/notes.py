"""The view of people's notes: a mark on the timeline for each, and their words in a card."""

from collections import deque
from collections.abc import Iterator
from textwrap import shorten

from gatewayd.contract.payloads import Payload, seconds
from gatewayd.contract.results import NOTE_TITLES
from gatewayd.web.canvas import Canvas
from gatewayd.web.markup import Html, tag
from gatewayd.web.parts import card, lane, note
from gatewayd.web.view import Reach, View
from gatewayd.wording import counted

MOST_NOTES = 200
_COLOURS = {"symptom": "pink", "medicine": "blue", "event": "gold", "text": "slate"}


class NotesView(View):
    title = "Notes"
    reads = {"note": Reach()}
    order = 45
    wide = True

    def __init__(self, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._notes: deque[Payload] = deque(maxlen=MOST_NOTES)
        self._count = 0

    def add(self, kind: str, result: Payload) -> None:
        canvas = self.canvas
        time = seconds(result["time"])
        # A recording has a clock of its own, so a note of today lies after the whole of it.
        if time >= canvas.period.start and (time < canvas.period.end or canvas.now <= canvas.period.end):
            self._notes.append(result)
            self._count += 1

    def _on_timeline(self) -> list[Payload]:
        return [one for one in self._notes if seconds(one["time"]) < self.canvas.period.end]

    def lanes(self) -> Iterator[Html]:
        if not (notes := self._on_timeline()):
            return
        plot = self.canvas.plot()
        keys = []
        for type, title in NOTE_TITLES.items():
            if times := [seconds(one["time"]) for one in notes if one["type"] == type]:
                half_s = self.canvas.period.length_s / 400  # wide enough to be seen on a phone
                plot.spans(_COLOURS[type], ((time - half_s, time + half_s) for time in times))
                keys.append((f"box {_COLOURS[type]}", title))
        yield lane("Notes", "", keys, plot.svg("strip", f"{counted(len(notes), 'note')}.", x_labels=False))

    def readings(self) -> Iterator[tuple[int, str]]:
        for one in self._on_timeline():
            yield self.canvas.slot_of(seconds(one["time"])), f"{_title(one).lower()}: {shorten(one['text'], 80)}"

    def cards(self) -> Iterator[Html]:
        if not self._notes:
            return
        entries = (
            tag(
                "li",
                tag("p", tag("strong", _title(one)), f" · {self.canvas.period.stamp(one['time'])} · {one['by']}"),
                tag("p.written", one["text"]),
            )
            for one in reversed(self._notes)
        )
        left_out = self._count - len(self._notes)
        more = note(f"{counted(left_out, 'earlier note')} not shown. An export has all.") if left_out else None
        yield card("Notes", tag("ul.notes", entries), more)


def _title(one: Payload) -> str:
    return NOTE_TITLES.get(one["type"], "Note")
