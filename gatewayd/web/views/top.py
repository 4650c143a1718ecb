"""The top of a wearer's page: whether the band is there, the open alerts, the latest values and the buttons."""

from gatewayd.contract.core import ANALYSIS_FAULT
from gatewayd.contract.payloads import Payload, seconds
from gatewayd.web.canvas import alert_type
from gatewayd.web.markup import Child, Html, join, tag
from gatewayd.web.panels import tiles
from gatewayd.web.parts import badge, duration, note, prose, words
from gatewayd.web.present import Present
from gatewayd.web.views.alerts import review_url
from gatewayd.wording import counted

Notice = tuple[str, str]  # a title and its text

_RECENT_PULSE_S = 1800.0
_MOST_UNSEEN = 3
_MEASUREMENTS = {
    "measuring": ("Measuring", "No pulse has been found yet. Keep still for a minute."),
    "no_pulse": (
        "The measurement failed",
        "No pulse was found. Check that the band sits snugly, keep still, and try again.",
    ),
}
_PAUSES = {15: "15 min", 60: "1 hour", 480: "8 hours", 1440: "1 day"}


def condition(wearer: Present) -> Html:
    """Green needs a pulse that was measured lately, from a band that still sends."""
    state = wearer.state
    if wearer.paused:
        return badge("Paused", "warning")
    if wearer.away:
        return badge("Away", "info")
    if not wearer.online:
        return badge("Offline", "critical")
    if wearer.suspended:
        return badge("Analysis stopped", "critical")
    if wearer.silent_since:
        return badge("No data", "critical")
    if state.get("worn") is False:
        return badge("Not worn", "warning")
    if not (pulse := state.get("last_pulse_time")):
        # The state of release 0.1.0 does not tell.
        return badge("Connected, no pulse yet" if "last_pulse_time" in state or not state else "Connected")
    if wearer.age_s(pulse) > _RECENT_PULSE_S:
        return badge(f"No pulse read for {duration(wearer.age_s(pulse))}", "warning")
    return badge("Connected", "good")


def why_nothing_comes(wearer: Present) -> Notice | None:
    if wearer.status["problem"]:
        return "Monitoring has stopped", wearer.status["problem"]
    if since := wearer.silent_since:
        title = f"The band has sent nothing for {duration(wearer.age_s(since))}"
        return title, "It is connected. Check that it is on the body, or restart it."
    if wearer.online:
        return None
    if wearer.away:
        left = wearer.live.stamp(wearer.state["band_gone_since"])
        return f"Probably away, since {left}", "The band keeps a log. Nothing is known until it is back."
    why = " ".join(f"{band['name']}: {band['problem'] or 'Looking for it.'}" for band in wearer.status["bands"])
    why = "Its battery has probably run out." if wearer.state.get("band_state") == "flat" else why
    since = wearer.state.get("band_gone_since")
    title = f"No band is connected: gone for {duration(wearer.age_s(since))}" if since else "No band is connected"
    return title, why or "Give this wearer a band in the configuration."


def alert_badges(wearer: Present) -> list[Html]:
    """Those that are open, and then each type of which one has ended unseen."""
    shown = [badge(alert_type(alert["type"]).title, tone(alert)) for alert in wearer.state.get("alerts", ())]
    unseen = {alert["type"]: alert for alert in _unseen(wearer)}
    return shown + [badge(f"Not seen: {alert_type(type).title}", tone(alert)) for type, alert in unseen.items()]


def _unseen(wearer: Present) -> list[Payload]:
    """The alerts that are over, and that nobody has acknowledged. Findings come before notices about the band."""
    over = [alert for alert in wearer.unreviewed if alert["end"] and not alert["acknowledged"]]
    return sorted(over, key=lambda alert: (not (type := alert_type(alert["type"])).prominent, not type.clinical))


def tone(alert: Payload) -> str:
    return "critical" if alert_type(alert["type"]).prominent else str(alert["severity"])


def heading(wearer: Present) -> Html:
    if wearer.paused:
        controls = [_command(wearer, "resume", "Resume", style="primary")]
    else:
        lengths = (tag("option", text, value=minutes, selected=minutes == 60) for minutes, text in _PAUSES.items())
        length = tag("select", lengths, name="minutes", id="pause-minutes", aria_label="Length of the pause")
        controls = [
            _command(wearer, "measure", "Measure now", style="primary", disabled=not wearer.online),
            _command(wearer, "pause", "Pause for", length),
        ]
    controls.append(tag("a.button", "Add a note", href=f"{wearer.url}/note", id="add-note"))
    if wearer.unreviewed:
        count = badge(str(wearer.unreviewed_count))
        controls.append(tag("a.button", "To review", count, href=f"{wearer.url}/alerts", id="to-review"))
    return tag("div.heading", tag("h1", wearer.name), condition(wearer), tag("div.controls", controls))


def alert_banner(wearer: Present, alert: Payload) -> Html:
    """Of an alert that is open or over."""
    name = alert_type(alert["type"]).title
    onset = wearer.live.stamp(alert["onset"])
    if end := alert.get("end"):
        lasted = duration(seconds(end) - seconds(alert["onset"]))
        title = f"{name}: {onset}, for {lasted}" + ("" if alert["acknowledged"] else ". Not yet seen")
    else:
        title = f"{name}: {duration(wearer.age_s(alert['onset']))} so far, since {onset}"
    text = tag("p", tag("strong", title), "When it was raised: ", prose(alert["text"]))
    episode = alert["episode"]
    field = tag("input", type="hidden", name="episode", value=episode)
    seen = _command(wearer, "acknowledge", "Acknowledge", field, id=f"acknowledge-{episode}")
    review = tag("a.button", "Review", href=review_url(wearer.url, episode), id=f"review-{episode}")
    controls = tag("div.controls", badge("Acknowledged") if alert["acknowledged"] else seen, review)
    return tag(f"div.banner.{tone(alert)}", text, controls)


def to_review(wearer: Present) -> Html:
    """Every alert that has no review yet."""
    unseen = any(not alert["acknowledged"] for alert in wearer.unreviewed)
    controls = [
        _command(wearer, "acknowledge", "Acknowledge all") if unseen else None,
        tag("a.button", "Back", href=wearer.url, id="back"),
    ]
    more = wearer.unreviewed_count - len(wearer.unreviewed)
    return join(
        tag("div.heading", tag("h1", f"Alerts to review for {wearer.name}"), tag("div.controls", controls)),
        note("To acknowledge an alert says that someone has seen it. Only a review takes it off this list."),
        [alert_banner(wearer, alert) for alert in wearer.unreviewed]
        or tag("p.empty.card", "No alert awaits a review."),
        note(f"{more:,} more will be listed as these are reviewed.") if more else None,
    )


def banners(wearer: Present) -> Html:
    unseen = _unseen(wearer)
    shown = [alert_banner(wearer, alert) for alert in (*wearer.state.get("alerts", ()), *unseen[:_MOST_UNSEEN])]
    notices: list[Notice] = []
    if more := len(unseen[_MOST_UNSEEN:]):
        notices.append((f"{counted(more, 'more alert')} not yet seen", "They are listed under “To review”."))
    if wearer.paused:
        until = wearer.live.stamp(wearer.state["paused_until"])
        notices.append((f"Paused until {until}", "Nothing is recorded, and no alert is raised."))
    if why := why_nothing_comes(wearer):
        notices.append(why)
    if measurement := wearer.status.get("measurement"):
        notices.append(_MEASUREMENTS[measurement])
    # The alert says so too, unless it is muted.
    if wearer.suspended and not any(alert["type"] == ANALYSIS_FAULT.name for alert in wearer.state.get("alerts", ())):
        names = ", ".join(map(words, wearer.suspended))
        notices.append((ANALYSIS_FAULT.title, f"Not running: {names}. Its results and alerts are missing."))
    if muted := wearer.state.get("muted"):
        notices.append(("Muted alerts", ", ".join(alert_type(name).title for name in muted)))
    if wearer.status.get("unsynchronised"):
        notices.append(("The gateway's clock is not synchronised", "Times may be wrong, and history waits for it."))
    said = (tag("p", tag("strong", title), prose(text)) for title, text in notices)
    return join(shown, (tag("div.banner.warning", notice) for notice in said))


def values(wearer: Present) -> Html:
    if not wearer.state:
        return tag("p.empty.card", "Waiting for the first results. They come within a minute of a band connecting.")
    return tag("dl.figures.card.present", tiles(wearer))


def _command(
    wearer: Present,
    name: str,
    text: str,
    *fields: Child,
    style: str | None = None,
    id: str = "",
    disabled: bool = False,
) -> Html:
    # Pause and Resume take each other's place, so they share an id and the keyboard's focus stays.
    button = tag("button", text, id=id or name.replace("resume", "pause"), class_=style, disabled=disabled)
    return tag("form.command", button, fields, method="post", action=f"{wearer.url}/{name}")
