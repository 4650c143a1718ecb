"""What each address shows or does."""

import asyncio
import gzip
from collections.abc import Callable
from typing import Any

from aiohttp import web

from gatewayd.errors import InputError
from gatewayd.memory import give_back_freed
from gatewayd.service import Gateway
from gatewayd.store.history import History
from gatewayd.web.digest import Digest, read_digest
from gatewayd.web.exchange import form_of, html
from gatewayd.web.markup import Child, Html, join, tag
from gatewayd.web.parts import prose
from gatewayd.web.period import Period
from gatewayd.web.present import Present
from gatewayd.web.status_reader import Status, StatusReader
from gatewayd.web.views import gateway as gateway_views
from gatewayd.web.views import pages, top

# Seconds between two readings of the store by an open page, while its period lasts.
_REFRESH_S = {"live": 5, "hours": 15, "day": 60, "week": 300}
_NOT_ON_DISK = (
    "This history is not up to date. The disk has failed, and what has come since is only in memory: results and "
    "alerts are missing here until it works again."
)
_SECTIONS = Html("<!--sections-->")


class Routes:
    def __init__(self, gateway: Gateway, reader: StatusReader, reading: asyncio.Lock) -> None:
        self._gateway = gateway
        self._reader = reader
        self._reading = reading

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._overview),
            web.get("/gateway", self._health),
            web.get("/wearer/{id}", self._wearer_page),
            web.get("/wearer/{id}/now", self._now),
            web.get("/wearer/{id}/alerts", self._to_review),
            web.get("/wearer/{id}/report", self._report),
            web.post("/wearer/{id}/{command:measure|pause|resume|acknowledge}", self._command),
        ]

    async def _overview(self, request: web.Request) -> web.Response:
        status = await self._reader.status()
        return self._page(request, status, "Wearers", gateway_views.overview(status, self._reader.wearers(status)))

    async def _health(self, request: web.Request) -> web.Response:
        status = await self._reader.status()
        return self._page(request, status, "Gateway", gateway_views.health(status, self._reader.wearers(status)))

    async def _to_review(self, request: web.Request) -> web.Response:
        status, wearer = await self._reader.find(request)
        return self._page(request, status, "Alerts to review", top.to_review(wearer))

    def _page(self, request: web.Request, status: Status, title: str, content: Child) -> web.Response:
        whole = join(pages.region("all", content), pages.refresh(request.path, 3))
        return html(pages.page(title, whole, self._reader.navigation(status, request.path)))

    async def _now(self, request: web.Request) -> web.Response:
        status, wearer = await self._reader.find(request)
        return html(join(self._reader.navigation(status), _present(wearer)))

    async def _wearer_page(self, request: web.Request) -> web.Response:
        status, wearer = await self._reader.find(request)
        period = _period(request, wearer)
        navigation = self._reader.navigation(status)

        def page(sections: Child) -> Html:
            content = [
                _present(wearer),
                pages.period_bar(wearer.url, period, wearer.now),
                pages.region("period", sections),
                pages.refresh(f"{wearer.url}/now", 2),
                pages.refresh(request.path_qs, _REFRESH_S[period.view]) if wearer.now <= period.end else None,
            ]
            return pages.page(wearer.name, content, navigation)

        def with_history(digest: Digest) -> bytes:
            gap = _gap(status)
            # Each tag copies its content, so the large part goes in last.
            frame = page([tag("p.banner.critical.stays", gap) if gap else None, _SECTIONS])
            return _encoded(frame).replace(_encoded(_SECTIONS), _encoded(pages.sections(digest, reviewable=True)), 1)

        try:
            return await self._from_store(request, wearer, period, with_history, wearer.url)
        except InputError as error:  # the present and the buttons don't need the disk
            return html(page(tag("p.banner.critical", tag("strong", "The history can't be read. "), prose(str(error)))))

    async def _report(self, request: web.Request) -> web.Response:
        status, wearer = await self._reader.find(request)
        period = _period(request, wearer)

        def report(digest: Digest) -> bytes:
            return _encoded(pages.report(wearer.name, digest, _gap(status)))

        response = await self._from_store(request, wearer, period, report)
        name = f"{wearer.id}-{period.view}-{period.own_date}.html"
        response.headers["Content-Disposition"] = f'attachment; filename="{name}"'
        return response

    async def _from_store(
        self,
        request: web.Request,
        wearer: Present,
        period: Period,
        draw: Callable[[Digest], bytes],
        url: str | None = None,
    ) -> web.Response:
        packed = "gzip" in request.headers.get("Accept-Encoding", "")

        def build(history: History) -> bytes:
            digest = read_digest(history, wearer.id, period, wearer.now, url, wearer.state.get("latest"))
            digest.canvas.log_due_since = wearer.log_due_since
            body = draw(digest)
            return gzip.compress(body, 5) if packed else body

        async with self._reading:
            if not request.transport:
                raise web.HTTPRequestTimeout  # the browser has moved on while this waited
            body = await self._gateway.query(build)
        give_back_freed()
        headers = {"Content-Encoding": "gzip"} if packed else {}
        return web.Response(body=body, content_type="text/html", charset="utf-8", headers=headers)

    async def _command(self, request: web.Request) -> web.Response:
        _, wearer = await self._reader.find(request)
        arguments: dict[str, Any] = await form_of(request) | {"wearer": wearer.id}
        if "minutes" in arguments:
            try:
                arguments["minutes"] = float(arguments["minutes"])
            except ValueError:
                raise InputError("The length of a pause is a number of minutes.") from None
        answer = await self._gateway.command(request.match_info["command"], arguments)
        return html(pages.message("Done", answer["text"], wearer.url))


def _period(request: web.Request, wearer: Present) -> Period:
    return Period.around(request.query.get("view", "live"), request.query.get("at"), wearer.now, wearer.zone)


def _encoded(markup: Html) -> bytes:
    return markup.encode(errors="replace")


def _gap(status: Status) -> str | None:
    return _NOT_ON_DISK if status["store"]["state"] == "memory" else None


def _present(wearer: Present) -> Html:
    parts = {"heading": top.heading, "banners": top.banners, "values": top.values}
    return join(pages.region(name, draw(wearer)) for name, draw in parts.items())
