"""What a view draws with, as `gatewayd.plugin.draw`. Any string that is not `Html` is text, and is escaped."""

from gatewayd.store.columns import Columns
from gatewayd.web.canvas import Canvas, Episode, Mean, Tallies
from gatewayd.web.form import Field, Form, Submission
from gatewayd.web.markup import Child, Html, tag
from gatewayd.web.parts import (
    UNKNOWN,
    badge,
    card,
    duration,
    empty,
    figure,
    lane,
    note,
    number,
    share,
    split,
    table,
    words,
)
from gatewayd.web.plot import Plot, Point, Ticks, axis, legend
from gatewayd.web.present import Present
from gatewayd.web.view import DayColumn, Line
from gatewayd.wording import counted

__all__ = [
    "UNKNOWN",
    "Canvas",
    "Child",
    "Columns",
    "DayColumn",
    "Episode",
    "Field",
    "Form",
    "Html",
    "Line",
    "Mean",
    "Plot",
    "Point",
    "Present",
    "Submission",
    "Tallies",
    "Ticks",
    "axis",
    "badge",
    "card",
    "counted",
    "duration",
    "empty",
    "figure",
    "lane",
    "legend",
    "note",
    "number",
    "share",
    "split",
    "table",
    "tag",
    "words",
]
