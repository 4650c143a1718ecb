"""The period's alerts, each with the measurement that it rests on."""

import math
from urllib.parse import quote, urlencode

from gatewayd.contract import registry
from gatewayd.contract.payloads import Payload
from gatewayd.web.canvas import Episode
from gatewayd.web.digest import Digest
from gatewayd.web.markup import Html, tag
from gatewayd.web.parts import badge, card, duration, empty, note, prose
from gatewayd.web.period import Period
from gatewayd.wording import counted

OUTCOME_TITLES = {"confirmed": "Confirmed", "false": "False alarm", "unclear": "Unclear"}
_MOST_DRAWN = 12


def review_url(wearer_url: str, episode: str) -> str:
    return f"{wearer_url}/review?{urlencode({'episode': episode})}"


def alone(digest: Digest, name: str, close_up: str) -> Html | None:
    episode = digest.canvas.episodes.get(name)
    return tag("div.card", _episode(digest, episode, close_up, _evidence(digest, episode))) if episode else None


def alerts(digest: Digest, close_up: str | None, reviewable: bool = False) -> Html:
    """`close_up` is the address of the hours around a time, less that time."""
    episodes = sorted(digest.canvas.episodes.values(), key=lambda episode: -episode.onset)
    if not episodes:
        return card("Alerts", empty("No alert in this period. Only what was measured can raise one."))
    articles = []
    drawn = 0
    for episode in episodes:
        evidence = _evidence(digest, episode) if drawn < _MOST_DRAWN else []
        drawn += bool(evidence)
        articles.append(_episode(digest, episode, close_up, evidence, reviewable))
    left_out = f"{counted(digest.earlier_episodes, 'earlier alert')} left out. Choose a shorter period to see all."
    return card(
        "Alerts",
        articles,
        note(left_out) if digest.earlier_episodes else None,
        style="flows",
    )


def _episode(
    digest: Digest, episode: Episode, close_up: str | None, evidence: list[Html], reviewable: bool = False
) -> Html:
    period = digest.period
    alert = episode.first
    when = f"Since {period.stamp(episode.onset)} ({duration(digest.canvas.now - episode.onset)} so far)"
    if math.isfinite(episode.end):
        end = period.clock if period.day(episode.end) == period.day(episode.onset) else period.stamp
        when = f"{period.stamp(episode.onset)} to {end(episode.end)} ({duration(episode.end - episode.onset)})"
    head = tag(
        "header",
        tag("h3", episode.type.title),
        _state(episode),
        _answered(period, episode),
        badge(_source(alert)) if alert.get("late") else None,
        tag("a", when, href=close_up + quote(period.at(episode.onset)), id=alert["episode"])
        if close_up
        else tag("span", when),
    )
    return tag(
        f"article.episode.{alert['severity']}",
        head,
        tag("p", f"When it was raised, at {period.clock(alert['time'])}: ", prose(alert["text"])),
        _review(period, episode.review),
        _review_link(digest.canvas.url, episode) if reviewable and digest.canvas.url else None,
        tag("div.evidence", evidence) if evidence else None,
        class_="prominent" if episode.type.prominent else None,
    )


def _state(episode: Episode) -> Html:
    if not episode.cleared:
        return badge("Open", episode.first["severity"])
    return badge("Ended without a recovery", "warning") if episode.cleared.get("reason") else badge("Ended")


def _answered(period: Period, episode: Episode) -> Html:
    if episode.review:
        return badge(f"Reviewed: {OUTCOME_TITLES.get(episode.review['outcome'], 'other').lower()}", "info")
    return badge(f"Acknowledged {period.stamp(episode.acknowledged)}" if episode.acknowledged else "Not acknowledged")


def _review(period: Period, review: Payload | None) -> Html | None:
    if not review:
        return None
    who = tag("strong", f"Reviewed by {review['by']}, {period.stamp(review['time'])}")
    return tag("p.written", who, f": {review['text']}" if review["text"] else None)


def _review_link(wearer_url: str, episode: Episode) -> Html:
    name = episode.first["episode"]
    text = "Correct the review" if episode.review else "Review this alert"
    return tag("p", tag("a", text, href=review_url(wearer_url, name), id=f"review-of-{name}"))


def _evidence(digest: Digest, episode: Episode) -> list[Html]:
    owner = registry.owner_of_alert(episode.type.name)
    own = [panel for panel in digest.panels if panel.analysis == owner]
    return [figure for panel in own for figure in panel.draw(lambda view: view.evidence(episode))]


def _source(alert: Payload) -> str:
    if alert.get("imported"):
        return "From an imported file"
    return "From a re-analysis" if alert.get("reanalysed") else "From late data"
