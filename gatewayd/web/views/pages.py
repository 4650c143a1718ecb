"""Whole documents: the frame of the page, a period's sections in their order, and the report."""

import base64
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import resources
from itertools import groupby
from typing import Any
from urllib.parse import urlencode

from gatewayd.version import __version__
from gatewayd.web.digest import Digest
from gatewayd.web.markup import Child, Html, join, tag
from gatewayd.web.parts import note, prose
from gatewayd.web.period import Period
from gatewayd.web.views import summary
from gatewayd.web.views.alerts import alerts
from gatewayd.web.views.own import SensorView
from gatewayd.web.views.timeline import timeline
from gatewayd.wording import counted

NOTICE = (
    "gatewayd is research software, not a certified medical device. It makes no diagnosis, and no alert is no "
    "all-clear. If you feel unwell, seek medical help."
)
_VIEWS = {"live": "Live", "day": "Day", "week": "Week"}


@cache
def asset(name: str) -> str:
    return (resources.files("gatewayd.web") / "static" / name).read_text(encoding="utf-8")


def page(title: str, content: Child, navigation: Child = None, head: Child = None, server: str = "gateway") -> Html:
    own_head = [
        tag("link", rel="stylesheet", href="/static/page.css"),
        tag("link", rel="icon", href="/static/icon.svg"),
        tag("script", src="/static/page.js", type="module"),
    ]
    lost = tag(
        "p.banner.critical",
        tag("strong", f"The {server} does not answer. "),
        tag("span", id="lost-since"),
        id="lost",
        role="alert",
        hidden=True,
    )
    return _document(
        title,
        [own_head, head],
        tag("a.skip", "Skip to the content", href="#main"),
        tag(
            "header.top",
            tag("a.brand", "gatewayd", href="/"),
            navigation,
            tag("small", "Research software, not a medical device"),
        ),
        tag("div.notices", lost, tag("p.said", id="said", role="status")),
        tag("main.stack", content, id="main"),
    )


def navigation(status: dict[str, Any], current: str, logged_in: bool) -> Html:
    problems = status["problems"]
    links: dict[str, Child] = {
        "/": ["Wearers"],
        "/gateway": ["Gateway", tag("span.badge.critical", counted(len(problems), "problem")) if problems else None],
    }
    return tag(
        "nav",
        (
            tag("a", text, href=url, id=f"to-{url[1:]}", aria_current=url == current and "page")
            for url, text in links.items()
        ),
        tag("form", tag("button", "Log out", id="log-out"), method="post", action="/logout") if logged_in else None,
        aria_label="Pages",
    )


def region(name: str, content: Child) -> Html:
    """A part of the page that the script replaces when it has changed."""
    return tag("div.region", content, id=f"region-{name}")


def refresh(url: str, every_s: int) -> Html:
    """Has the script fetch `url` now and then, and take the regions from it."""
    return tag("span", hidden=True, data_refresh=url, data_every=every_s)


def login(why: str, asked: str, wrong: bool = False, ends_drafts: bool = False) -> Html:
    """It leads on to the address that was `asked` for."""
    password = tag(
        "input",
        type="password",
        name="password",
        id="password",
        autocomplete="current-password",
        autofocus=True,
        required=True,
    )
    form = tag(
        "form.card.stack.narrow",
        tag("h1", "Log in"),
        tag("p.banner.critical", why, role="alert") if wrong else tag("p", why),
        tag("input", type="hidden", name="next", value=asked),
        tag("div.field", tag("label", "Password", for_="password"), password),
        tag("button.primary", "Log in"),
        method="post",
        action="/login",
        data_ends_drafts=ends_drafts,
    )
    return page("Log in", form)


def message(title: str, text: str, back: str = "/", ends_drafts: bool = False) -> Html:
    """With `ends_drafts`, the script drops all that was typed into forms and not saved."""
    content = [tag("h1", title), tag("p", prose(text), id="message"), tag("a", "Back to the page", href=back)]
    return page(title, tag("div.card.stack.narrow", content, data_ends_drafts=ends_drafts))


def period_bar(url: str, period: Period, now: float) -> Html:
    """The choice of view and of date. All of it follows a period that moves on at midnight."""
    today = period.local(now - 1).date()
    day = today if period.view == "live" else period.own_date
    # An address without a date stays with the present.
    at = None if day == today or (period.view == "week" and period.start < now <= period.end) else str(day)

    def address(view: str, at: str | None, path: str = "") -> str:
        return f"{url}{path}?{urlencode({'view': view} | ({'at': at} if at else {}))}"

    tabs = (
        tag(
            "a",
            name,
            href=address(view, None if view == "live" else at),
            id=f"view-{view}",
            aria_current=view == period.view and "page",
        )
        for view, name in _VIEWS.items()
    )
    view = "hours" if period.view == "live" else period.view
    earlier = tag("a.button", "‹", href=address(view, period.neighbour(-1)), id="earlier", aria_label="Earlier")
    onward = address(view, period.neighbour(1)) if period.end < now else None
    later = tag(
        "a.button", "›", href=onward, id="later", role="link", aria_label="Later", aria_disabled=not onward and "true"
    )
    choose = tag(
        "form.controls",
        tag("input", type="hidden", name="view", value="week" if view == "week" else "day"),
        tag("input", type="date", name="at", value=str(day), id="date", aria_label="Date", required=True),
        tag("button", "Go", id="go"),
    )
    title = "The last two hours" if period.view == "live" else period.title
    report = tag("a.button", "Report", href=address(period.view, period.anchor, "/report"), id="report")
    return tag(
        "div.period",
        region("tabs", tag("nav.tabs", tabs, aria_label="Views")),
        region("steps", tag("div.steps", earlier, tag("h2", title), later)),
        region("date", tag("div.controls", choose, report)),
    )


def sections(digest: Digest, reviewable: bool = False) -> Html:
    """Where the digest has the wearer's address they link onward, and the timeline answers to the pointer."""
    period = digest.period
    url = digest.canvas.url
    close_up, day = (url and f"{url}?view={view}&at=" for view in ("hours", "day"))
    zoom = {"week": day, "day": close_up}.get(period.view)
    drawn = join(
        summary.headline(digest) if period.view != "live" else None,
        timeline(digest, zoom),
        alerts(digest, close_up, reviewable),
        summary.days(digest, day),
        _cards(digest),
        note(f"Times are in {period.zones}. ", _provenance(digest)),
    )
    # Known only now, and shown first. An analysis's evidence is drawn even where its panel is not shown.
    faults = (panel.fault for panel in digest.panels if panel.fault and (panel.shown or digest.canvas.episodes))
    return join((tag("p.banner.warning", prose(fault)) for fault in faults), drawn)


def _cards(digest: Digest) -> Iterator[Child]:
    """Narrow cards stand in pairs."""
    cards: list[tuple[bool, Html]] = []
    for panel in digest.shown():
        cards += [(panel.view.wide, card) for card in panel.draw(lambda view: view.cards())]
        if isinstance(panel.view, SensorView) and (completeness := summary.completeness(digest)):
            cards.append((False, completeness))
    for wide, group in groupby(cards, lambda card: card[0]):
        own = [card for _, card in group]
        yield own if wide else [tag("div.columns", own[first : first + 2]) for first in range(0, len(own), 2)]


def _provenance(digest: Digest) -> str | None:
    if not (made := digest.provenance):
        return None
    said = []
    # A collector also takes one that lacks fields.
    with suppress(KeyError, TypeError, ValueError, AttributeError):
        policy = f"the {made['policy']} policy and a budget of {made['budget']:.0%}"
        said.append(f"Found by gatewayd {made['version']} with {policy}.")
        bands = ", ".join(band["model"] for band in made["bands"]) or "none"
        models = ", ".join(f"{name} {sha256[:8]}" for name, sha256 in made["models"].items())
        said.append(f"Bands: {bands}. Models: {models}.")
    return " ".join(said) or None


def report(name: str, digest: Digest, remark: str | None = None) -> Html:
    """One file with no script, which may fetch nothing."""
    style = asset("page.css")
    checksum = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    head = [
        tag("meta", http_equiv="Content-Security-Policy", content=f"default-src 'none'; style-src 'sha256-{checksum}'"),
        tag("meta", name="generator", content=f"gatewayd {__version__}"),
        tag("style", Html(style)),
    ]
    title = digest.period.title
    cover = tag("header.cover", tag("h1", name), tag("p", title), note(remark) if remark else None, note(NOTICE))
    # Browsers repeat the head of a table on each printed page.
    running = tag("thead", tag("tr", tag("td", f"{name} · {title}")))
    body = tag("tbody", tag("tr", tag("td", tag("main.stack", cover, sections(digest)))))
    return _document(f"{name}, {title}", head, tag("table.sheet", running, body, role="presentation"))


def _document(title: str, head: Child, *body: Child) -> Html:
    meta = [tag("meta", charset="utf-8"), tag("meta", name="viewport", content="width=device-width, initial-scale=1")]
    return join(
        Html("<!doctype html>"),
        tag(
            "html",
            tag("head", meta, tag("title", f"{title} · gatewayd"), head),
            tag("body", body, tag("footer", NOTICE)),
            lang="en",
        ),
    )
