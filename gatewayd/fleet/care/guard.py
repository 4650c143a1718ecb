"""What every request passes before its handler: the login, the form's key, the role, and the wearer's scope."""

import gzip
import hmac
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from http import HTTPStatus
from urllib.parse import urlencode

import msgspec

from gatewayd.contract.payloads import encode
from gatewayd.errors import InputError
from gatewayd.fleet.care import api, logins
from gatewayd.fleet.care.accounts import allows
from gatewayd.fleet.care.calls import Call, Refused, Reply, Route, Visit, redirect
from gatewayd.fleet.care.openapi import Problem
from gatewayd.fleet.care.views import frame
from gatewayd.fleet.database import BadValue, DatabaseUnavailable

log = logging.getLogger(__name__)

_PACKED_FROM_BYTES = 2048


@dataclass(frozen=True)
class Credentials:
    session: str  # from the cookie
    token: str | None  # from `Authorization`


def admit(
    route: Route, visit: Visit, credentials: Credentials, target: str, body: bytes, on_review: Callable[[], None]
) -> Reply:
    """`target` is the path and the query."""
    for_program = route.path.startswith(api.PREFIX)
    # A browser may read the API, as it may the page. Only a token can write to it, and no other site has one.
    if for_program and (credentials.token is not None or route.method != "GET"):
        caller = logins.identify(visit.database, "token", credentials.token or "", visit.now)
    else:
        caller = logins.identify(visit.database, "session", credentials.session, visit.now, not route.background)
    if not caller:
        if for_program or route.background:
            raise Refused(401, "Send a valid token as `Authorization: Bearer SECRET`.")
        return _to_login(route, visit.form, credentials, target)
    call = Call(**vars(visit), caller=caller, on_review=on_review)
    key = visit.form.get(frame.FORM_KEY, "").encode(errors="replace")
    if route.method != "GET" and not for_program and not hmac.compare_digest(key, caller.form_key.encode()):
        raise Refused(403, "This form is from an earlier login, or from another site. Load the page again.")
    if not allows(caller.role, route.role):
        call.audit.did("was refused", f"{route.method} {route.path} needs the role {route.role}")
        raise Refused(403, f"That needs the role `{route.role}`, and yours is `{caller.role}`. Ask an administrator.")
    if "wearer" in visit.path:
        _ = call.wearer
    answer = route.handler(call, _decoded(body, route.body)) if route.body else route.handler(call)
    if isinstance(answer, Reply):
        return answer
    return Reply(status=204) if answer is None else Reply(encode(answer), content_type="application/json")


def _to_login(route: Route, form: Mapping[str, str], credentials: Credentials, target: str) -> Reply:
    if route.method != "GET" and route.path != "/logout":
        text = "Your session has ended, so nothing was saved. Log in, and send it again."
        return Reply(frame.problem("Not saved", text, form.get("text"), "/login"), 401)
    query = {"next": target} if route.method == "GET" and target != "/" else {}
    query |= {"ended": "1"} if credentials.session and route.method == "GET" else {}
    return redirect("/login" + f"?{urlencode(query)}" * bool(query))


def _decoded(body: bytes, expected: type) -> object:
    try:
        return msgspec.json.decode(body, type=expected)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"The body is not the JSON that /api/openapi.json describes: {error}") from None


def problem(error: Exception, path: str, form: Mapping[str, str]) -> Reply:
    """What was typed is shown again, so that it is not lost."""
    headers = {}
    match error:
        case Refused():
            status = error.status
            text = str(error)
        case logins.TooManyAttempts():
            status = 429
            text = str(error)
            headers["Retry-After"] = str(error.wait_s)
        case InputError():
            status = 400
            text = str(error)
        case BadValue() | UnicodeError():
            status = 400
            text = "The request holds characters that can't be stored. Type it again."
        case DatabaseUnavailable():
            log.warning("Database: %s", error)
            status = 503
            text = "The database does not answer, so nothing is known just now. Try again soon."
        case _:
            log.error("A fault in the page.", exc_info=error)
            status = 500
            text = "An internal fault. The server's log has more."
    if path.startswith(api.PREFIX):
        headers |= {"WWW-Authenticate": "Bearer"} if status == 401 else {}
        return Reply(encode(Problem(text)), status, "application/json", headers)
    title = "That did not work" if status == 400 else HTTPStatus(status).phrase
    return Reply(frame.problem(title, text, form.get("text")), status, headers=headers)


def packed(reply: Reply) -> Reply:
    """A thousand wearers' round is a tenth of the size so."""
    body = reply.body.encode(errors="replace") if isinstance(reply.body, str) else reply.body
    if len(body) >= _PACKED_FROM_BYTES:
        reply.body = gzip.compress(body, 1)
        reply.headers["Content-Encoding"] = "gzip"
    return reply
