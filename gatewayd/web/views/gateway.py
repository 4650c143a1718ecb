"""Every wearer at a glance, and the gateway's own health."""

from typing import Any

from gatewayd.web.markup import Child, Html, join, tag
from gatewayd.web.parts import UNKNOWN, badge, card, duration, figure, note, number, prose, table, words
from gatewayd.web.present import Present
from gatewayd.web.views import top
from gatewayd.wording import counted


def overview(status: dict[str, Any], wearers: list[Present]) -> Html:
    rows = [
        tag(
            "section.stack.tight",
            tag(
                "div.heading",
                tag("h2", tag("a", wearer.name, href=wearer.url, id=f"wearer-{wearer.id}")),
                top.condition(wearer),
                top.alert_badges(wearer),
            ),
            note(tag("strong", f"{why[0]}. "), prose(why[1])) if (why := top.why_nothing_comes(wearer)) else None,
            top.values(wearer),
        )
        for wearer in wearers
    ]
    absent = _not_monitored(status)
    none = "There is no wearer yet. Add one to the configuration, then run `gatewayd reload`."
    empty = tag("p.empty.card", "No one is being monitored." if absent else prose(none))
    return join(tag("h1", "Wearers"), rows or empty, absent)


def _not_monitored(status: dict[str, Any]) -> list[Html]:
    groups = {
        "Forgotten, and not monitored: {}. `gatewayd resume` starts a wearer afresh.": status["forgotten"],
        "Not in the configuration, and not monitored: {}.": status["unconfigured"],
    }
    return [note(prose(text.format(", ".join(ids)))) for text, ids in groups.items() if ids]


def health(status: dict[str, Any], wearers: list[Present]) -> Html:
    broker = status["broker"]
    store = status["store"]
    adapter = status["adapter"]
    problems = status["problems"]
    link = "None set" if not broker else "Connected" if broker["connected"] else "Not connected"
    waiting = ", ".join(f"{store[key]:,} {key}" for key in ("undelivered", "refused", "undated") if store[key])
    dropped = ", ".join(f"{count:,} {words(what)}" for what, count in store["dropped"].items() if count)
    on_disk = store["state"] == "ok"
    synchronised = status["clock"]["synchronised"]
    figures = tag(
        "dl.figures.card",
        figure(
            "Broker", link, waiting or (broker and "nothing waits"), style="bad" if link == "Not connected" else None
        ),
        figure(
            "Store",
            f"{store['size_mb']:g} MB" if on_disk else "In memory",
            "the disk has failed" if not on_disk else "has a problem" if store["problem"] else "on disk",
            dropped and f"dropped for room: {dropped}",
            style="bad" if store["problem"] else None,
        ),
        figure(
            "Bluetooth",
            words(adapter["state"]).capitalize().replace("Ok", "Working") if adapter else "Not in use",
            style="bad" if adapter and adapter["problem"] else None,
        ),
        figure("Clock", "Trusted" if synchronised else "Not set", style=None if synchronised else "bad"),
        figure("Running for", duration(status["uptime_s"]), f"gatewayd {status['version']}"),
    )
    verdict = badge(counted(len(problems), "problem"), "critical") if problems else badge("No problems", "good")
    return join(
        tag("div.heading", tag("h1", f"Gateway {status['site']}/{status['gateway']}"), verdict),
        (tag("p.banner.critical", prose(problem)) for problem in problems),
        figures,
        _bands(wearers),
        _not_monitored(status),
    )


def _link(wearer: Present, band: dict[str, Any]) -> Html:
    if not band["connected"]:
        return badge("Not connected", "warning")
    return badge("Connected, no data", "warning") if wearer.silent_since else badge("Connected", "good")


def _bands(wearers: list[Present]) -> Html | None:
    rows: list[list[Child]] = [
        [
            [f"{wearer.name}: {band['name']}", tag("small", prose(band["problem"])) if band["problem"] else None],
            _link(wearer, band),
            number(band.get("rssi_dbm"), "dBm"),
            *(number(band[key]) if key in band else UNKNOWN for key in ("links", "frames", "bad_frames", "gaps")),
        ]
        for wearer in wearers
        for band in wearer.status["bands"]
    ]
    heads = ("Band", "State", "Signal", "Links", "Frames", "Bad frames", "Gaps")
    return card("Bands", table("Bands", heads, rows, "numbers")) if rows else None
