"""The output that serves the page: the listener, and what every request passes through."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from aiohttp import web

from gatewayd.errors import InputError
from gatewayd.plugin import Gateway, Output
from gatewayd.security import is_loopback
from gatewayd.web import access
from gatewayd.web.exchange import form_of, html, see_other
from gatewayd.web.form_routes import FormRoutes
from gatewayd.web.read_ahead import keep_reading_ahead
from gatewayd.web.routes import Routes
from gatewayd.web.settings import WebSettings
from gatewayd.web.status_reader import StatusReader, WearerGone
from gatewayd.web.views import pages

log = logging.getLogger(__name__)

_ASSETS = {"page.css": "text/css", "page.js": "text/javascript", "icon.svg": "image/svg+xml"}
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Server": "gatewayd",
}
_LARGEST_REQUEST_BYTES = 32 * 1024
_NEEDED = "This page shows health data, so it needs the gateway's password."
_EXPIRED = (
    f"Your session has ended: it lasts {access.SESSION_S // 3600} hours, or until the gateway restarts. "
    "What you have typed into a form is kept."
)

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class WebOutput(Output[WebSettings]):
    async def run(self) -> None:
        await _serve(self.settings, self.gateway)


async def _serve(settings: WebSettings, gateway: Gateway) -> None:
    login = await asyncio.to_thread(access.load_login, settings)
    tls = await asyncio.to_thread(access.load_tls, settings)
    for name in _ASSETS:
        await asyncio.to_thread(pages.asset, name)
    reader = StatusReader(gateway, has_login=bool(login))
    access_check = _AccessCheck(login, settings.port)
    app = web.Application(middlewares=[access_check.guard], client_max_size=_LARGEST_REQUEST_BYTES)
    # One reading at a time, so that many open pages cost neither memory nor the monitors' share of the processor.
    reading = asyncio.Lock()
    for part in (Routes(gateway, reader, reading), FormRoutes(gateway, reader), access_check):
        app.add_routes(part.table())
    app.add_routes([web.get("/static/{name}", _static)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0, keepalive_timeout=75.0, auto_decompress=False)
    await runner.setup()
    stop_watching = gateway.watch(reader.note)
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port, ssl_context=tls).start()
        except (OSError, UnicodeError) as error:
            where = f"{settings.host}:{settings.port}"
            why = getattr(error, "strerror", "no such host")
            raise InputError(f"Can't listen on {where} ({why}). Change `host` or `port`.") from None
        log.info("The page is at %s", settings.url)
        if not tls and not is_loopback(settings.host):
            log.warning("The page's password and health data cross the network in the clear. Set `web.cert_file`.")
        await keep_reading_ahead(gateway, reader, reading)
    finally:
        stop_watching()
        await runner.cleanup()


class _AccessCheck:
    def __init__(self, login: access.Login | None, port: int) -> None:
        # Cookies know no ports, and two gateways may be reached through one host.
        self._login = login
        self._cookie = f"gatewayd-{port}"

    def table(self) -> list[web.RouteDef]:
        return [web.get("/login", self._ask), web.post("/login", self._enter), web.post("/logout", self._leave)]

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            response = await self._admitted(request, handler)
        except InputError as error:
            response = html(pages.message("That did not work", str(error)), 400)
        except WearerGone as error:
            response = html(pages.message("Not monitored", str(error), ends_drafts=True), 404)
        except web.HTTPException as error:
            text = "There is no such page or wearer." if error.status == 404 else "The gateway can't take that request."
            response = html(pages.message(error.reason, text), error.status)
        except ConnectionError:
            raise
        except Exception:
            log.exception("A fault in the page; monitoring goes on.")
            response = html(pages.message("An internal fault", "Monitoring goes on. The gateway's log has more."), 500)
        response.headers.update(HEADERS)
        return response

    async def _admitted(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if why := access.refusal(request.method, request.headers, bool(self._login)):
            return web.Response(status=403, text=why)
        public = request.match_info.handler in (_static, self._ask, self._enter)
        token = request.cookies.get(self._cookie, "")
        if self._login and not public and not self._login.admits(token):
            # Logging out deletes the cookie, so one that is still there has run out.
            asked = _asked_for(request)
            return html(pages.login(_EXPIRED if token else _NEEDED, asked, ends_drafts=not token), 401)
        return await handler(request)

    async def _ask(self, request: web.Request) -> web.Response:
        why = "You have logged out." if "out" in request.query else _NEEDED
        return html(pages.login(why, "/", ends_drafts="out" in request.query)) if self._login else see_other("/")

    async def _enter(self, request: web.Request) -> web.Response:
        form = await form_of(request)
        password = form.get("password", "")
        asked = access.own_address(form.get("next", ""))
        address = request.remote or ""
        if not self._login:
            return see_other(asked)
        if token := self._login.enter(password, address):
            response = see_other(asked)
            # The Origin tells of TLS that ends at a proxy, too.
            secure = request.headers["Origin"].startswith("https:")
            response.set_cookie(self._cookie, token, httponly=True, samesite="Lax", secure=secure)
            return response
        if wait_s := self._login.wait_s(address):
            response = html(pages.login(f"Too many wrong passwords. Try again in {wait_s} s.", asked, wrong=True), 429)
            response.headers["Retry-After"] = str(wait_s)
            return response
        log.warning("A wrong password for the page came from %s.", address)
        return html(pages.login("That is not the password.", asked, wrong=True), 401)

    async def _leave(self, request: web.Request) -> web.Response:
        if self._login:
            self._login.leave(request.cookies.get(self._cookie, ""))
        response = see_other("/login?out")
        response.del_cookie(self._cookie)
        return response


def _asked_for(request: web.Request) -> str:
    """A command is not given again after a login, which leads back to the page that sent it."""
    if request.method != "POST":
        return access.own_address(request.raw_path)
    came_from = request.headers.get("Referer", "").removeprefix(request.headers["Origin"])
    return access.own_address(came_from)


async def _static(request: web.Request) -> web.Response:
    if (name := request.match_info["name"]) not in _ASSETS:
        raise web.HTTPNotFound
    return web.Response(text=pages.asset(name), content_type=_ASSETS[name])
