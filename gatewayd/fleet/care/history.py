"""A wearer's results in the fleet's database, read as the gateway's views read its store."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

import msgspec

from gatewayd.contract.payloads import Payload, iso, seconds
from gatewayd.fleet.database import Database, Row, marks
from gatewayd.store.columns import SEPARATOR, Columns

_decode = msgspec.json.Decoder(dict[str, Any]).decode
_DAY_S = 86400
_YEAR_9000 = 221_845_392_000


class FleetHistory:
    """Of one wearer at some sites. Each result comes in its highest revision, and none that was withdrawn."""

    def __init__(self, database: Database, wearer: str, sites: Collection[str]) -> None:
        self._database = database
        self._sites = tuple(sites)
        self._theirs = f"wearer = ? AND site IN ({marks(sites)})"
        sql = f"SELECT id, max(revision) FROM withdrawn WHERE {self._theirs} GROUP BY id"
        self._withdrawn: dict[str, int] = dict(database.execute(sql, wearer, *sites))

    def kinds(self, wearer: str) -> list[str]:
        """One look into the index for each, where DISTINCT would read all of the wearer's rows."""
        rows = self._database.execute(
            """WITH RECURSIVE kinds(kind) AS (
                   SELECT min(kind) FROM results WHERE wearer = ? UNION ALL
                   SELECT (SELECT min(kind) FROM results WHERE wearer = ? AND kind > kinds.kind) FROM kinds
                   WHERE kind IS NOT NULL)
               SELECT kind FROM kinds WHERE kind IS NOT NULL""",
            wearer, wearer,
        )  # fmt: skip
        return [kind for (kind,) in rows]

    def results(self, wearer: str, kind: str, start: float = -math.inf, end: float = math.inf) -> Iterator[Payload]:
        """Those with `start < time <= end`, oldest first."""
        rows = self._rows("CAST(payload AS text)", wearer, kind, start, end)
        found = highest_revisions((text for (text,) in rows), self._withdrawn)
        if kind == "alert":
            found += [ending for ending in self._endings(wearer, found) if start < seconds(ending["time"]) <= end]
            found.sort(key=lambda alert: seconds(alert["time"]))
        return iter(found)

    def latest(self, wearer: str, kind: str, end: float = math.inf) -> Payload | None:
        rows = self._database.execute(
            f"""SELECT CAST(payload AS text) FROM latest_results
                WHERE {self._theirs} AND kind = ? AND time <= ? ORDER BY time DESC LIMIT 1""",
            wearer, *self._sites, kind, self._moment(end),
        )  # fmt: skip
        return _decode(rows[0][0]) if rows else None

    def columns(
        self, wearer: str, names: Mapping[str, tuple[str, ...]], start: float, end: float
    ) -> Iterator[tuple[str, Columns]]:
        """As `results`, for some fields of several kinds. A day at a time, which takes little memory."""
        edges = range((int(start) // _DAY_S + 1) * _DAY_S, math.ceil(end), _DAY_S)
        for after, until in pairwise([start, *edges, end]):
            for kind, own in names.items():
                if found := self._columns(wearer, kind, own, after, until):
                    yield kind, found

    def _columns(self, wearer: str, kind: str, names: tuple[str, ...], start: float, end: float) -> Columns:
        """On most days no result was revised, withdrawn or garbled. Those are decoded in one call."""
        rows = self._rows("id, CAST(payload AS text)", wearer, kind, start, end)
        ids = {id for id, _ in rows}
        texts = [text for _, text in rows]
        if len(ids) == len(rows) and self._withdrawn.keys().isdisjoint(ids):
            with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
                return Columns.decode_strictly(SEPARATOR.join(texts).encode(), names)
        return Columns.of(highest_revisions(texts, self._withdrawn), names)

    def battery(self, wearer: str, start: float, end: float) -> Iterator[tuple[str, float, float]]:
        """Raw samples never leave the home."""
        return iter(())

    def _rows(self, columns: str, wearer: str, kind: str, start: float, end: float) -> list[Row]:
        return self._database.execute(
            f"SELECT {columns} FROM results WHERE {self._theirs} AND kind = ? AND time > ? AND time <= ? ORDER BY time",
            wearer, *self._sites, kind, self._moment(start), self._moment(end),
        )  # fmt: skip

    def _endings(self, wearer: str, alerts: list[Payload]) -> Iterator[Payload]:
        """For alerts that the collector or the operator has closed, the message that their gateway never sent."""
        raised = {alert.get("episode"): alert for alert in alerts}
        rows = self._database.execute(
            f"""SELECT episode, cleared, reason FROM alerts
                WHERE subject = ? AND site IN ({marks(self._sites)}) AND closed_by IS NOT NULL""",
            wearer, *self._sites,
        )  # fmt: skip
        for episode, cleared, reason in rows:
            if episode in raised:
                time = iso(self._database.seconds(cleared))
                ending = {"state": "cleared", "time": time, "end": time, "reason": reason, "evidence": {}}
                yield raised[episode] | ending | {"id": f"{episode}:closed", "text": "Monitoring ended."}

    def _moment(self, time: float) -> Any:
        return self._database.moment(min(max(time, -1.0), _YEAR_9000))


def highest_revisions(texts: Iterable[str], withdrawn: dict[str, int]) -> list[Payload]:
    """What the view `latest_results` does, without its two look-ups for each row."""
    highest: dict[str, Payload] = {}
    for text in texts:
        try:
            result = _decode(text)
        except (msgspec.DecodeError, RecursionError):  # format 1 checked less
            continue
        known = highest.get(result["id"])
        if result["revision"] > (known["revision"] if known else withdrawn.get(result["id"], -1)):
            highest[result["id"]] = result
    return list(highest.values())
