"""The pieces and the wording that the views share."""

import re
from collections.abc import Iterable, Sequence
from html import unescape
from itertools import zip_longest

from gatewayd.web.markup import Child, Html, join, tag
from gatewayd.web.plot import Plot, legend

UNKNOWN = "–"


def card(title: str, *content: Child, aside: Child = None, style: str | None = None) -> Html:
    return tag("section.card", tag("header", tag("h2", title), aside), content, class_=style)


def figure(label: str, value: Child, *details: Child, unit: str = "", style: str | None = None) -> Html:
    """One entry of a `dl.figures`."""
    number = tag("dd.value", value, tag("small", f" {unit}") if unit and value != UNKNOWN else None)
    return tag("div", tag("dt", label), number, (tag("dd", detail) for detail in details if detail), class_=style)


def badge(text: str, style: str = "plain") -> Html:
    return tag(f"span.badge.{style}", text)


def empty(text: str) -> Html:
    return tag("p.empty", text)


def note(*text: Child) -> Html:
    return tag("p.note", text)


def prose(text: str) -> Html:
    """Messages put commands and keys between backticks, as a terminal shows them."""
    parts = re.split("`([^`]+)`", text)
    return join(tag("code", part) if index % 2 else part for index, part in enumerate(parts))


def table(
    caption: str, heads: Sequence[str], rows: Iterable[Sequence[Child]], style: str | None = None, folds: bool = False
) -> Html:
    """One that `folds` is a list on a phone, in which each cell names its column."""
    head = tag("thead", tag("tr", (tag("th", text, scope="col") for text in heads)))
    names = [unescape(text) if folds else None for text in heads[1:]]
    body = tag("tbody", (tag("tr", tag("th", row[0], scope="row"), _cells(row[1:], names)) for row in rows))
    whole = tag("table.folds" if folds else "table", head, body, class_=style)
    # It scrolls sideways on a phone, which a keyboard can do only with the focus on it.
    return tag("div.scrolls", whole, role="region", aria_label=caption, tabindex=0)


def _cells(cells: Sequence[Child], names: Sequence[str | None]) -> Iterable[Html]:
    return (tag("td", cell, data_head=name) for cell, name in zip_longest(cells, names[: len(cells)]))


def lane(title: str, unit: str, keys: Iterable[tuple[str, str]], chart: Child) -> Html:
    """One lane of the timeline. `keys` are its legend's entries."""
    return tag("div.lane", tag("header", tag("h3", title, tag("small", f" {unit}")), legend(keys)), chart)


def split(title: str, parts: Sequence[tuple[str, str, float]]) -> Html:
    """A bar that shows how a whole divides. Each part is a style, a name and an amount."""
    if not (whole := sum(amount for _, _, amount in parts)):
        return Html()
    plot = Plot((0, whole))
    left = 0.0
    keys = []
    for style, name, amount in parts:
        if amount:
            plot.spans(style, [(left, left + amount)])
            left += amount
            keys.append((f"box {style}", f"{name} {share(amount, whole)}"))
    return tag("div.split", tag("h3", title), plot.svg("bar", title, x_labels=False), legend(keys))


def words(key: str) -> str:
    return key.replace("_", " ")


def number(value: float | None, unit: str = "", digits: int = 0) -> str:
    return UNKNOWN if value is None else f"{value:,.{digits}f} {unit}".strip()


def share(part: float | None, whole: float = 1) -> str:
    """A little is never rounded to nothing, nor most to all."""
    if part is None or whole <= 0:
        return UNKNOWN
    ratio = min(1.0, part / whole)
    return "<1%" if 0 < ratio < 0.005 else ">99%" if 0.995 <= ratio < 1 else f"{ratio:.0%}"


def duration(span_s: float) -> str:
    minutes = round(max(0, span_s) / 60)
    if span_s < 60:
        return f"{max(0, span_s):.0f} s"
    if minutes < 60:
        return f"{minutes} min"
    if minutes < 48 * 60:
        return f"{minutes // 60} h" + (f" {minutes % 60} min" if minutes % 60 else "")
    return f"{minutes / 1440:.1f} days".replace(".0", "")
