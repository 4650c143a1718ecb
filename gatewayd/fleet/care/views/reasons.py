"""Why a wearer has their place: alerts with the form to review them, signs, and values against their usual."""

from urllib.parse import urlencode

from gatewayd.contract.payloads import seconds
from gatewayd.contract.results import LONGEST_TEXT
from gatewayd.contract.round import Comparison, Sign
from gatewayd.fleet.care.accounts import allows
from gatewayd.fleet.care.alerts import CareAlert, CareReview, type_of
from gatewayd.fleet.care.calls import Call
from gatewayd.fleet.care.round import Group
from gatewayd.fleet.care.signs import stamp
from gatewayd.fleet.care.views import frame
from gatewayd.fleet.care.wearers import wearer_url
from gatewayd.fleet.messages import SILENT
from gatewayd.web.markup import Child, Html, join, tag
from gatewayd.web.parts import UNKNOWN, badge, duration, figure, number, words
from gatewayd.web.period import Period
from gatewayd.web.views.alerts import OUTCOME_TITLES
from gatewayd.wording import counted
from gatewayd.zones import named_zone

# The title and the tone. Nothing here is green: no measurement rules illness out.
GROUPS: dict[Group, tuple[str, str]] = {
    "call": ("Call first", "critical"),
    "look": ("Look at today", "warning"),
    "check": ("Can't tell, or check the kit", "unknown"),
    "nothing": ("Nothing to report", "info"),
    "not_monitored": ("Not monitored now", "plain"),
}
_ORIGINS = {"imported": "From an imported file", "reanalysed": "From a re-analysis"}
# The same in every form, and a round may have a thousand.
_REVIEW_FIELDS = join(
    tag(
        "fieldset.outcomes",
        tag("legend", "Was the alert right?"),
        (
            tag("label.tick", tag("input", type="radio", name="outcome", value=value, required=True), text)
            for value, text in OUTCOME_TITLES.items()
        ),
    ),
    tag(
        "label.field",
        tag("span", "What you found or did"),
        tag("textarea", name="text", rows=2, maxlength=LONGEST_TEXT),
    ),
)


def clock_of(call: Call, timezone: str) -> Period:
    return Period.whole(call.now, call.now, named_zone(timezone) or call.zone)


def alert(call: Call, shown: CareAlert, clock: Period, back: str) -> Html:
    """`back` is where its form returns to."""
    urgent = type_of(shown.type).prominent or shown.severity == "critical"
    says_more = shown.text and shown.type != SILENT and not type_of(shown.type).no_wear
    earlier = f"And {counted(shown.earlier, 'earlier one')} without a review." if shown.earlier else None
    return tag(
        "article.episode",
        tag(
            "header",
            tag("h4", shown.title),
            _state(shown),
            badge(_ORIGINS.get(shown.origin, words(shown.origin))) if shown.origin else None,
            _when(shown, clock, call.now),
        ),
        tag("p", tag("span.soft", "When raised: "), shown.text) if says_more else None,
        tag("p", earlier) if earlier else None,
        (review(one, clock, counts=one is shown.reviews[-1]) for one in shown.reviews),
        _review_form(call, shown, back) if allows(call.caller.role, "review") else None,
        class_="unknown" if not shown.clinical else "critical" if urgent else "warning",
    )


def _state(shown: CareAlert) -> Html:
    if not shown.end:
        return badge("Still open", "own")
    return badge("Ended without a recovery", "warning") if shown.reason else badge("Ended")


def span(shown: CareAlert, clock: Period, now: float) -> str:
    onset = seconds(shown.onset)
    if not shown.end:
        return f"Since {stamp(clock, onset)} ({duration(now - onset)})"
    end = clock.clock(shown.end) if clock.day(shown.end) == clock.day(onset) else clock.stamp(shown.end)
    return f"{stamp(clock, onset)} to {end} ({duration(seconds(shown.end) - onset)})"


def _when(shown: CareAlert, clock: Period, now: float) -> Html:
    if shown.type == SILENT:
        return tag("span", span(shown, clock, now))
    day = urlencode({"view": "day", "at": clock.local(shown.raised).date()})
    return tag("a", span(shown, clock, now), href=f"{wearer_url(shown.site, shown.subject)}?{day}#period")


def review(one: CareReview, clock: Period, counts: bool = True) -> Html:
    return tag(
        "p.review",
        tag("strong", OUTCOME_TITLES.get(one.outcome, one.outcome)),
        f" · {one.by}, {stamp(clock, one.time)}",
        None if counts else " · corrected later",
        tag("span.said-text", one.text) if one.text else None,
        class_=None if counts else "replaced",
    )


def _review_form(call: Call, shown: CareAlert, back: str) -> Html:
    several = shown.earlier and not shown.clinical
    return frame.fold(
        "Correct the review" if shown.reviews else "Review",
        frame.form(
            call,
            "/reviews",
            frame.hidden(site=shown.site, subject=shown.subject, episode=shown.episode, back=back),
            _REVIEW_FIELDS,
            frame.tick(f"Also the {counted(shown.earlier, 'earlier one')}", "earlier", True) if several else None,
            tag("button.primary", "Save the review"),
            style="stack tight",
        ),
        style="quiet" if shown.reviews else "action",
    )


def signs(said: list[Sign]) -> Html | None:
    return tag("ul.signs", (tag("li", sign.text, class_=f"is-{sign.level}") for sign in said)) if said else None


def comparisons(values: list[Comparison]) -> Html | None:
    if all(one.value is None for one in values):
        return None
    days = ", ".join(dict.fromkeys(one.day for one in values if one.day))
    each = (figure(one.title, value(one), usual(one), style="warn" if one.worse else None) for one in values)
    return tag(
        "div.usual", tag("p.note", f"Their last whole day, {days}" if days else None), tag("dl.figures.small", each)
    )


def value(one: Comparison) -> Child:
    if one.value is None:
        return UNKNOWN
    unit = tag("small", one.unit if one.unit == "%" else f" {one.unit}")
    return [_number(one.value), unit if one.unit else None]


def usual(one: Comparison) -> str:
    if one.usual is None:
        return "no usual yet"
    # Colour is not all that marks a worse one.
    arrow = ("▲ " if one.value > one.usual else "▼ ") if one.worse and one.value is not None else ""
    return f"{arrow}usually {_number(one.usual)}{'%' * (one.unit == '%')}"


def _number(amount: float) -> str:
    """A little is never rounded to nothing."""
    return "<1" if 0 < amount < 0.5 else number(amount)
