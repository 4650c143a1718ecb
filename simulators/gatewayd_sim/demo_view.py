"""The demo's screen, drawn only from the messages that a subscriber gets, and the synthetic wearer's truth."""

import shutil
from collections import deque
from datetime import datetime
from typing import Any, NamedTuple, Self

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from gatewayd.bands.clock import Clock
from gatewayd.contract.payloads import seconds
from gatewayd_sim.wearer import SyntheticWearer

_MARKS = {"measured": ("●", "green"), "partial": ("◐", "cyan"), "predicted": ("○", "magenta")}
_ROWS = 10
_MINUTES_KEPT = 240


class _Minute(NamedTuple):
    bpm: float | None
    source: str
    true_bpm: float


class DemoView:
    """On a terminal it is a live chart. Anywhere else it prints a line a minute."""

    def __init__(
        self, console: Console, wearer: SyntheticWearer, clock: Clock, way: list[str], notes: list[str]
    ) -> None:
        self._console = console
        self._wearer = wearer
        self._clock = clock
        self._title = f"A synthetic wearer at {clock.speed:g} times real time: {', '.join(way)}"
        self._notes = [*notes, "gatewayd is research software, not a certified medical device. Ctrl-C stops it."]
        self._live = Live(console=console, auto_refresh=False) if console.is_terminal else None
        self._minutes: deque[_Minute] = deque(maxlen=_MINUTES_KEPT)
        self._errors: list[float] = []
        self._last: dict[str, Any] = {}
        self._began: float | None = None
        self._on_since: float | None = None
        self._on_s = 0.0

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        else:
            self._say("\n".join([self._title, *self._notes]))
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
        else:
            self._say(self._saving())

    def _say(self, text: str) -> None:
        self._console.print(Text(text), soft_wrap=True)

    def take(self, kind: str, payload: Any) -> None:
        if not payload:
            return
        self._last[kind] = payload
        time = seconds(payload["time"])
        if kind == "provenance" and self._began is None:
            self._began = time
        elif kind == "state" and payload["sensor_on"] != (self._on_since is not None):  # sooner than `sensor` says it
            self._on_s += time - (self._on_since or time)
            self._on_since = time if payload["sensor_on"] else None
        elif kind == "heart_rate" and not payload["revision"]:
            end = self._second(time)
            true_bpm = float(self._wearer.bpm[max(0, end - 60) : end + 1].mean())
            self._minutes.append(_Minute(payload["bpm"], payload["source"], true_bpm))
            self._errors += [] if payload["bpm"] is None else [abs(payload["bpm"] - true_bpm)]
            if not self._live:
                self._say(f"{self._at(time):%H:%M}  {self._rate()}; truly {true_bpm:.0f}. {self._saving()}")

    def refresh(self) -> None:
        if not self._live:
            return
        now = self._clock.now()
        pulse = self._last.get("pulse")
        light = Text("sensor off", "dim")
        if self._on_since is not None:
            fresh = pulse and pulse["bpm"] and seconds(pulse["time"]) > self._on_since
            switch = self._last.get("sensor")  # a burst's own comes with the minute's results
            why = (
                f" ({switch['reason']})"
                if switch and switch["on"] and seconds(switch["time"]) > self._on_since - 10
                else ""
            )
            light = Text(f"sensor on{why}" + (f", pulse {pulse['bpm']:.0f}" if pulse and fresh else ""), "green")
        legend = [Text(f"{mark} {source}   ", style) for source, (mark, style) in _MARKS.items()]
        alerts = [Text(f"Alert: {a['text']}", "bold red") for a in self._last.get("state", {}).get("alerts", ())]
        lines = [
            Text(self._title, "bold"),
            Text(),
            Text.assemble(f"{self._at(now):%H:%M:%S}  {self._wearer.doing[self._second(now)]:<7} ", light),
            Text(f"Last minute: {self._rate()}", "bold"),
            *self._chart(),
            Text.assemble("     ", *legend, ("· the truth", "dim")),
            Text(),
            Text(self._saving(), "bold"),
            *alerts,
            *(Text(note, "dim") for note in self._notes),
        ]
        self._live.update(Group(*lines), refresh=True)

    def _second(self, time: float) -> int:
        return max(0, min(int(time - self._wearer.start.timestamp()), len(self._wearer.bpm) - 1))

    def _at(self, time: float) -> datetime:
        return datetime.fromtimestamp(time, self._wearer.start.tzinfo)

    def _rate(self) -> str:
        if not (rate := self._last.get("heart_rate")) or rate["bpm"] is None:
            return "no heart rate yet"
        return f"{rate['bpm']:.0f} bpm ({rate['low']:.0f} to {rate['high']:.0f}), {rate['source']}"

    def _saving(self) -> str:
        if self._began is None:
            return "Looking for the band."
        now = self._clock.now()
        on_s = self._on_s + now - (self._on_since or now)
        all_s = max(1.0, now - self._began)
        error = f", mean error {sum(self._errors) / len(self._errors):.1f} bpm" if self._errors else ""
        return f"Sensor on for {on_s / 60:.1f} of {all_s / 60:.0f} min: {max(0, 1 - on_s / all_s):.0%} saved{error}."

    def _chart(self) -> list[Text]:
        minutes = list(self._minutes)[-max(1, (shutil.get_terminal_size().columns - 6) // 2) :]
        values = [value for minute in minutes for value in (minute.bpm, minute.true_bpm) if value is not None]
        low = min([60.0, *values]) // 5 * 5
        step = max(3, -(-(max([0.0, *values]) - low) // (_ROWS - 1)))
        rows = []
        for row in reversed(range(_ROWS)):
            line = Text.assemble((f"{low + row * step:3.0f} │", "dim"))
            for minute in minutes:
                if minute.bpm is not None and round((minute.bpm - low) / step) == row:
                    line.append(*_MARKS[minute.source])
                else:
                    line.append("·" if round((minute.true_bpm - low) / step) == row else " ", "dim")
                line.append(" ")
            rows.append(line)
        return rows
