"""The morning round, and the list of all wearers."""

from collections.abc import Iterator
from urllib.parse import urlencode

from gatewayd.contract.payloads import seconds
from gatewayd.fleet.care.calls import Call
from gatewayd.fleet.care.round import GatewayEntry, Group, ReviewedEntry, Round, RoundEntry
from gatewayd.fleet.care.signs import STALE_S, stamp
from gatewayd.fleet.care.views import frame, reasons
from gatewayd.fleet.care.wearer_actions import WearerEntry
from gatewayd.fleet.care.wearers import wearer_url
from gatewayd.fleet.messages import SILENT
from gatewayd.web.markup import Child, Html, join, tag
from gatewayd.web.parts import UNKNOWN, badge, duration, empty, note, table
from gatewayd.web.period import Period
from gatewayd.web.views.pages import region
from gatewayd.wording import counted

_NEWS_EVERY_S = 60
_OLD_AFTER_S = 900
_MOST_NAMED = 10
_ABOUT: dict[Group, str] = {
    "call": "An alert about them has had no review. It stays here until it has one, even when it is over.",
    "look": "Something is worse than usual, or a reviewed alert is still open or has only just ended.",
    "check": "Too little is known to say that all is well, or a notice about the kit waits for a review.",
    "nothing": "They were measured lately, and it showed nothing. That does not rule illness out.",
}


def morning_round(call: Call, round: Round) -> Html:
    clock = Period.whole(call.now, call.now, call.zone)
    groups = {group: [entry for entry in round.entries if entry.group == group] for group in _ABOUT}
    back = frame.address("/", call.query)
    heading = tag(
        "div.heading",
        tag("h1", "Morning round"),
        tag("span.soft", f"{clock.stamp(call.now)} {clock.local(call.now).tzname()}"),
        _search(call, "/"),
    )
    refresh = f"/news?{urlencode({'since': round.time})}"
    return frame.page(
        call,
        "Morning round",
        "/",
        heading,
        news(0, 0),
        tag("span", hidden=True, data_refresh=refresh, data_every=_NEWS_EVERY_S),
        _no_data(round, clock),
        _undelivered(round, clock),
        _counts(groups) if round.entries else tag("p.card.empty", _nobody(call)),
        (_group(call, group, entries, back) for group, entries in groups.items() if entries and group != "nothing"),
        _gateways(call, round.gateways, back),
        _group(call, "nothing", groups["nothing"], back) if groups["nothing"] else None,
        _reviewed(call, round.reviewed),
        note("Each wearer's times are in their own zone."),
    )


def news(age_s: float, new_alerts: int) -> Html:
    if not new_alerts and age_s < _OLD_AFTER_S:
        return region("news", None)
    new = f"{counted(new_alerts, 'alert')} came after this round was drawn. " if new_alerts else ""
    text = tag("p", tag("strong", new) if new else None, f"What you see is {duration(age_s)} old.")
    return region("news", tag("div.banner.warning.news", text, tag("a.button", "Draw it again", href="/")))


def _no_data(round: Round, clock: Period) -> Html | None:
    if not round.last_received or seconds(round.time) - seconds(round.last_received) < STALE_S:
        return None
    title = f"Nothing has come from any gateway since {stamp(clock, round.last_received)}"
    return tag("div.banner.critical", tag("p", tag("strong", title), "The collector or the broker may be down."))


def _undelivered(round: Round, clock: Period) -> Iterator[Html]:
    for contact in dict.fromkeys(one.contact for one in round.undelivered):
        own = [one for one in round.undelivered if one.contact == contact]
        title = f"{counted(len(own), 'notification')} to {contact} could not be sent"
        about = list(dict.fromkeys(one.wearer or one.site for one in own))
        names = ", ".join(about[:_MOST_NAMED]) + " and others" * (len(about) > _MOST_NAMED)
        text = f"Since {stamp(clock, own[0].since)}, about {names}. {own[-1].problem}"
        yield tag("div.banner.warning", tag("p", tag("strong", title), text))


def _nobody(call: Call) -> str:
    if call.query.get("search"):
        return "No wearer on the round has that in their id, name or site."
    return f"No wearer is monitored among those that you may see ({call.scope})."


def _search(call: Call, action: str) -> Html:
    label = "Name, id or site"
    box = tag(
        "input", type="search", name="search", value=call.query.get("search"), placeholder=label, aria_label=label
    )
    return tag("form.controls", box, tag("button", "Find"), action=action, role="search")


def _counts(groups: dict[Group, list[RoundEntry]]) -> Html:
    def count(group: Group, entries: list[RoundEntry]) -> Html:
        title, tone = reasons.GROUPS[group]
        href = f"#{group}" if entries else None
        return tag("a.card", tag("strong", f"{len(entries):,}"), title, href=href, class_=tone if entries else None)

    return tag("nav.counts", (count(*group) for group in groups.items()), aria_label="Groups")


def _section(id: str, title: str, about: str, content: Child) -> Html:
    return tag("section.stack.tight.group", tag("header", tag("h2", title), note(about)), content, id=id)


def _group(call: Call, group: Group, entries: list[RoundEntry], back: str) -> Html:
    content = _quiet(entries) if group == "nothing" else (_card(call, entry, back) for entry in entries)
    return _section(group, reasons.GROUPS[group][0], _ABOUT[group], content)


def _link(entry: RoundEntry | WearerEntry) -> Html:
    return tag("a", entry.name, href=wearer_url(entry.site, entry.wearer))


def whereabouts(entry: RoundEntry) -> str:
    return " · ".join(filter(None, (entry.wearer if entry.wearer != entry.name else None, entry.site, entry.phase)))


def _card(call: Call, entry: RoundEntry, back: str) -> Html:
    clock = reasons.clock_of(call, entry.timezone)
    there = clock.local(call.now)
    abroad = there.utcoffset() != there.astimezone(call.zone).utcoffset()
    who = tag(
        "header",
        tag("h3", _link(entry)),
        tag("small", whereabouts(entry)),
        badge(f"It is {there:%H:%M} there") if abroad else None,
    )
    why = tag(
        "div.stack.tight",
        (reasons.alert(call, alert, clock, back) for alert in entry.alerts),
        reasons.signs([sign for sign in entry.signs if sign.level != "evidence"]),
    )
    return tag(f"article.card.entry.{reasons.GROUPS[entry.group][1]}", who, why, reasons.comparisons(entry.comparisons))


def _quiet(entries: list[RoundEntry]) -> Html:
    titles = list(dict.fromkeys(one.title for entry in entries for one in entry.comparisons))

    def row(entry: RoundEntry) -> Iterator[Html]:
        yield tag("th", _link(entry), tag("small", whereabouts(entry)), scope="row")
        own = {one.title: one for one in entry.comparisons}
        for title in titles:
            cell = [reasons.value(own[title]), tag("small", reasons.usual(own[title]))] if title in own else UNKNOWN
            yield tag("td", cell, data_title=title)
        yield tag("td.basis", " ".join(sign.text for sign in entry.signs))

    head = tag("thead", tag("tr", (tag("th", text, scope="col") for text in ("Wearer", *titles, "It rests on"))))
    return tag("div.card", tag("table.quiet", head, tag("tbody", (tag("tr", row(entry)) for entry in entries))))


def _gateways(call: Call, entries: list[GatewayEntry], back: str) -> Html | None:
    def card(entry: GatewayEntry) -> Html:
        clock = reasons.clock_of(call, entry.timezone)
        who = tag("header", tag("h3", entry.site), tag("small", ", ".join(entry.wearers) or "no wearer"))
        said = None if any(not alert.end for alert in entry.alerts) else tag("p", entry.problem or "It is heard again.")
        why = tag("div.stack.tight", said, (reasons.alert(call, alert, clock, back) for alert in entry.alerts))
        return tag("article.card.entry.unknown", who, why)

    about = "They are down, or were down and nobody has reviewed it."
    return _section("gateways", "Gateways", about, map(card, entries)) if entries else None


def _reviewed(call: Call, entries: list[ReviewedEntry]) -> Html | None:
    def line(entry: ReviewedEntry) -> Html:
        alert = entry.alert
        clock = reasons.clock_of(call, entry.timezone)
        href = None if alert.type == SILENT else wearer_url(alert.site, alert.subject)
        what = tag("p", tag("a", entry.name, href=href), f": {alert.title}. {reasons.span(alert, clock, call.now)}")
        return tag("li", what, reasons.review(alert.reviews[-1], clock))

    if not entries:
        return None
    return _section("reviewed", "Reviewed", "In the last 24 hours.", tag("ul.card.reviewed", map(line, entries)))


def wearers(call: Call, entries: list[WearerEntry]) -> Html:
    rows = (
        [_link(one), one.wearer, one.site, one.phase or UNKNOWN, "yes" if one.monitored else "no"] for one in entries
    )
    listed = table("Wearers", ["Wearer", "Id", "Site", "Phase", "Monitored now"], rows)
    heading = tag("div.heading", tag("h1", "Wearers"), _search(call, "/wearers"))
    content = listed if entries else empty("There is no such wearer among those that you may see.")
    return frame.page(call, "Wearers", "/wearers", join(heading, tag("div.card", content)))
