"""Who may speak to the server. Listening on loopback keeps out neither other users nor other sites."""

import re
import secrets

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

_LOOPBACK = re.compile(r"(?:127\.0\.0\.1|localhost|\[::1\])(?::(\d{1,5}))?", re.ASCII | re.IGNORECASE)
_HEADERS = {
    "Content-Security-Policy": "connect-src 'self'; img-src 'self' blob: data:; object-src 'none'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def guarded_by(token: str) -> Middleware:
    def is_token(given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(errors="replace"), token.encode())

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Any port will do, since a tunnel has one of its own.
        if not (host := _LOOPBACK.fullmatch(request.headers.get("Host", ""))):
            raise web.HTTPForbidden(text="This server answers only to 127.0.0.1 and localhost.")
        if any(
            origin.lower() != f"http://{host[0].lower()}" for origin in request.headers.getall("Origin", ())
        ):
            raise web.HTTPForbidden(text="This server answers only its own page.")
        cookie = f"gpufractal-{host[1]}"  # all ports share their cookies
        in_address = is_token(request.query.get("token"))
        if not in_address and not is_token(request.cookies.get(cookie)):
            raise web.HTTPForbidden(text="Open the address that gpufractal explore printed, with its token.")
        response = await handler(request)
        if not response.prepared:
            response.headers.update(_HEADERS)
            if in_address:  # the page's own files are then asked for with no token in their address
                response.set_cookie(cookie, token, httponly=True, samesite="Lax")
        return response

    return guard
